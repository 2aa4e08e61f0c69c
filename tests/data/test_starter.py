import re
import tomllib
from datetime import datetime, timedelta

import pytest
from input_files import read_calls, write

from emsplan.data.config.project import Config
from emsplan.data.errors import InputError
from emsplan.data.starter import write_config

STARTS = [datetime(2023, 5, 1, 0, 7) + timedelta(hours=7 * n) for n in range(80)]


def start(folder, **named):
    doubts = write_config(folder, **named)
    text = (folder / "emsplan.toml").read_text()
    assert text.count("# CHECK:") == len(doubts)
    config = tomllib.loads(text)
    Config(**config)
    return config, " ".join(doubts), text


def write_log(folder, header, row):
    lines = [
        row(n, at, lambda minutes, at=at: at + timedelta(minutes=minutes)) for n, at in enumerate(STARTS)
    ]
    return folder / write(folder, "export.csv", "\n".join([header, *lines]))


def test_a_folder_is_searched_and_columns_are_guessed(tmp_path):
    write_log(
        tmp_path,
        "IncidentNo,Vehicle Type,Callsign,TimeCleared,ArrivedHospital,TimeArrived,TimeAssigned,TimeOfCall,Lng,Lat",
        lambda n, at, later: (
            f"{n},{'ALS' if n % 4 else 'Car'},A{n % 5},{later(60)},{later(40)},{later(9)},{later(1)},{at},51.4,35.7"
        ),
    )
    write(tmp_path, "areas.csv", 'GEOID,wkt\n01,"POLYGON((51 35,52 35,52 36,51 35))"')
    write(tmp_path, "acs.csv", "GEO_ID,B01003_001E\nGeography,Total\n1400000US01,900")
    write(tmp_path, "stations.csv", 'Name,Ambulances,Latitude,Longitude\n"""A"" \\ B",2,35.7,51.4')
    write(tmp_path, "city.osm.pbf", "")
    config, doubts, text = start(tmp_path)
    assert config["calls"]["columns"] == {
        "call_id": "IncidentNo",
        "unit_id": "Callsign",
        "received": "TimeOfCall",
        "dispatched": "TimeAssigned",
        "on_scene": "TimeArrived",
        "at_hospital": "ArrivedHospital",
        "available": "TimeCleared",
        "lon": "Lng",
        "lat": "Lat",
    }
    assert config["zones"]["population_table"] == {"path": "acs.csv", "column": "B01003_001E"}
    assert (config["sites"]["current"], config["roads"]["path"]) == ("Ambulances", "city.osm.pbf")
    assert config["evaluate"] == {"holdout_days": 6} and "estimates" not in config
    assert '"ALS" (60), "Car" (20)' in doubts and '# timezone = "Asia/Tehran"' in text
    # Every offered line is valid once its mark is removed.
    Config(**tomllib.loads(re.sub(r"(?m)^# (\w+ = |\[plans)", r"\1", text)))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time,Arrival", lambda n, at, later: f"{at:%d/%m/%Y,%H:%M},{later(9):%H:%M}"),
        ("Call Date,Call Time,On Scene", lambda n, at, later: f"{at:%Y%m%d,%H%M},{later(9):%H:%M}"),
        ("id,created,arrived_ts", lambda n, at, later: f"{1_600_000_000 + n},{at},{later(9)}"),
        (
            "timestamp,Response Time (min)",
            lambda n, at, later: f"{(at - datetime(1970, 1, 1)).total_seconds():.0f},9",
        ),
    ],
)
def test_guessed_times_read_back(tmp_path, header, row):
    log = write_log(tmp_path, f"{header},x,y", lambda *cells: f"{row(*cells)},10,50")
    calls = read_calls(tmp_path, timezone="UTC", **start(tmp_path, calls=log)[0]["calls"]).calls
    assert calls["received_at"].dt.tz_localize(None).tolist() == STARTS
    assert set(calls["on_scene_at"] - calls["received_at"]) == {timedelta(minutes=9)}


def test_what_the_files_cannot_say_is_marked(tmp_path):
    log = write_log(tmp_path, "when,x,y", lambda n, at, later: f"04/02/2020 {at:%H:%M},6010000,2110000")
    config, doubts, _ = start(tmp_path / "new", calls=log)
    assert config["calls"]["path"] == "../export.csv"
    for key in ("timezone", "calls.date_order", "calls.crs", "fleet.vehicles", "estimates.service_min"):
        assert key in doubts


def test_a_config_is_never_overwritten_or_written_from_nothing(tmp_path):
    with pytest.raises(InputError, match="--calls or --zones"):
        write_config(tmp_path)
    write(tmp_path, "emsplan.toml", "mine")
    with pytest.raises(InputError, match="already exists"):
        write_config(tmp_path)
    assert (tmp_path / "emsplan.toml").read_text() == "mine"
