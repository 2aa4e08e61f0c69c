import re
import tomllib
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from input_files import read_calls, write
from synthetic_log import TIMES, TIMEZONE, assert_times, town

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


def guessed(folder, log, name="log.csv"):
    log.to_csv(folder / name, index=False)
    config, doubts, _ = start(folder)
    return config, config["calls"]["columns"], doubts


@pytest.mark.parametrize("form", ["eTimes.{}", "etimes_{}", "Some Date/Time (eTimes.{})"])
def test_nemsis_elements(tmp_path, form):
    log, name = town(100), form.format
    elements = {"eResponse.03": log["call"], "eResponse.14": log["unit"], name("01"): log["received"][5:]}
    elements |= {name("03"): log["dispatched"], name("07"): log["on_scene"], name("06"): log["on_scene"]}
    elements |= {name("12"): log["at_hospital"], name("11"): log["at_hospital"], name("13"): log["available"]}
    elements["eScene.11"] = log["lat"].astype(str) + "," + log["lon"].astype(str)
    assert guessed(tmp_path, pd.DataFrame(elements))[1] == {
        "call_id": "eResponse.03",
        "unit_id": "eResponse.14",
        "received": [name("01"), name("03")],
        "dispatched": name("03"),
        "on_scene": name("06"),
        "at_hospital": name("11"),
        "available": name("13"),
        "location": "eScene.11",
    }


def test_times_units_and_stations_are_known_with_no_help_from_their_names(tmp_path):
    log = town(1200, days=10)
    east = (log["lon"] > 10.04).to_numpy()
    turn = log.groupby(east).cumcount() % 15
    log = log.assign(unit=turn + 100 * east + 100, base=np.where(east, "Oak", "Elm"), kind=turn % 2)
    log = log.assign(shoe=np.random.default_rng(0).integers(30, size=len(log)))
    names = {"available": "p", "received": "q", "on_scene": "r", "dispatched": "s", "at_hospital": "t"}
    config, columns, doubts = guessed(
        tmp_path, log.rename(columns=names | {"unit": "u", "base": "v", "kind": "w"})
    )
    assert columns == names | {"call_id": "call", "unit_id": "u", "station": "v", "lon": "lon", "lat": "lat"}
    assert "calls.keep" in doubts and "fleet.vehicles" not in doubts and not config["fleet"]


def test_mixed_call_signs_are_marked_and_offsets_give_the_zone(tmp_path):
    log = town(60).assign(
        lon=-86.2, lat=39.8, unit=["M1", "E2", "M3 E4"] * 20
    )  # Indianapolis keeps Eastern time
    log = log.assign(**{name: log[name].dt.tz_localize("America/Chicago") for name in TIMES})
    config, _, doubts = guessed(tmp_path, log)
    assert pd.Timestamp("2024-04-01", tz=config["timezone"]).utcoffset() == timedelta(hours=-5)
    assert '"re:^M[0-9]" (40), "re:^E[0-9]" (40)' in doubts


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("cad_2024-04-{:%d}.csv", "cad_[0-9]*.csv"),
        ("cad/{:%a%d}.csv", "cad/*.csv"),
        ("cad/day={:%d}/part-0.parquet", "cad"),
    ],
)
def test_all_the_parts_of_a_log_are_taken(tmp_path, name, path):
    log = town(600, days=16)
    for day, part in log.groupby(log["received"].dt.floor("D")):
        (file := tmp_path / name.format(day)).parent.mkdir(parents=True, exist_ok=True)
        part.to_parquet(file) if file.suffix == ".parquet" else part.to_csv(file, index=False)
    config, doubts, _ = start(tmp_path)
    assert (config["calls"]["path"], config["evaluate"]["holdout_days"]) == (
        path,
        4,
    ) and "not used" not in doubts
    assert len(read_calls(tmp_path, **config["calls"]).calls) == len(log)


def test_a_log_of_statuses_reads_back(tmp_path):
    log = town(40)
    rows = log.melt(["call", "unit", "lon", "lat"], TIMES, "what", "time").dropna(subset="time")
    section = guessed(tmp_path, rows.replace({"on_scene": "ARRIVED", "available": "CLR"}))[0]["calls"]
    assert_times(read_calls(tmp_path, timezone=TIMEZONE, **section), log)


def test_of_two_columns_the_fuller_is_taken_and_the_other_is_named(tmp_path):
    log = town().rename(columns={"available": "call_closed"})
    log["first_unit_cleared"] = log["call_closed"].mask(log.index % 5 == 0, log["dispatched"])
    log.insert(0, "unit_id", log["unit"].where(log.index % 2 == 0))
    log.to_csv(tmp_path / "calls.csv", index=False)
    config, doubts, _ = start(tmp_path)
    assert (config["calls"]["columns"]["available"], config["calls"]["columns"]["unit_id"]) == (
        "call_closed",
        "unit",
    )
    assert 'could also be "first_unit_cleared"' in doubts and 'could also be "unit_id"' in doubts


@pytest.mark.parametrize(
    ("response", "station"),
    [
        ("firstPumpTime", "firstPumpStation"),
        ("first_pump_arriving_attendance_time", "FirstPumpArriving_DeployedFromStation"),
    ],
)
def test_a_fire_brigades_names_for_the_response_and_the_station(tmp_path, response, station):
    write_log(
        tmp_path,
        f"id,time_of_call,secondPumpTime,{response},IncidentStationGround,{station},lon,lat",
        lambda n, at, _: f"{n},{at},{400 + n},{240 + n},G{n % 3},S{n % 4},-0.1,51.5",
    )
    columns = start(tmp_path)[0]["calls"]["columns"]
    assert (columns["response_s"], columns["station"]) == (response, station)
