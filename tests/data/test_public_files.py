"""Agencies' real files, against figures that were computed without emsplan."""

import tomllib

import pandas as pd
import pytest
from input_files import assert_same, minutes, read_calls, read_sites, read_zones

from emsplan.data.errors import InputError
from emsplan.data.starter import write_config


@pytest.fixture(scope="module")
def san_francisco(shared_data):
    folder = shared_data / "san_francisco"
    config = tomllib.loads((folder / "emsplan.toml").read_text())
    zones = read_zones(folder, **config["zones"]).zones
    assert (len(zones), zones["population"].sum()) == (195, 829_072)
    return lambda **keys: read_calls(folder, zones=zones, **(config["calls"] | keys))


def test_san_francisco(san_francisco):
    log = san_francisco()
    assert (log.rows.read, len(log.responses), len(log.calls)) == ([14_064], 5_778, 5_454)
    assert minutes(log.responses, "dispatched_at", "available_at").mean() == pytest.approx(57.8, rel=0.005)
    arrival = minutes(log.calls, "received_at", "on_scene_at")
    assert [arrival.mean(), *arrival.quantile([0.5, 0.9])] == pytest.approx([11.06, 9.58, 18.94], rel=0.005)


def test_overlapping_exports_equal_the_merged_log(san_francisco):
    exports, merged = san_francisco(path="exports/*.csv.gz", keep={}), san_francisco(keep={})
    assert (exports.rows.duplicate, exports.rows.revised) == ([6_081, 0], [106, 0])
    for table in ("calls", "responses"):
        assert_same(*(getattr(log, table).drop(columns="source_row") for log in (exports, merged)))
    assert len(san_francisco(path="exports/*.csv.gz").calls) == 5_454


def test_a_year_crosses_both_clock_changes(san_francisco):
    log = san_francisco(path="calls_2018_six_neighborhoods.csv.gz", keep={})
    assert log.rows.read == [74_489]
    responses = log.responses.assign(busy=minutes(log.responses, "received_at", "available_at").round())
    for change in ("2018-03-11 10:00Z", "2018-11-04 09:00Z"):
        near = responses[(responses["received_at"] - pd.Timestamp(change)).abs() < pd.Timedelta(hours=1.5)]
        assert minutes(near, "received_at", "on_scene_at").dropna().between(0, 25).all()
        assert near["busy"].dropna().between(0, 90).all()
    # Logged as received at 01:44, and free at 01:08, 01:49 (after a transport) and 01:49 (never set off).
    across = responses[responses["received_at"].dt.floor("min") == "2018-11-04 08:44Z"]
    assert sorted(across["busy"]) == [5, 24, 65]


def test_manhattan(shared_data):
    folder = shared_data / "manhattan"
    zones = read_zones(folder, "block_groups_2000.zip", population="pop2000").zones
    assert (len(zones), zones["population"].sum()) == (876, 1_529_373)
    assert read_sites(folder, "stations.csv", capacity="capacity").sites["capacity"].tolist() == [5] * 8


@pytest.fixture
def from_init(shared_data, tmp_path):
    """Reads a log with the columns that `init` guesses, and no zones file."""

    def read(name, timezone="America/New_York", **keys):
        write_config(tmp_path, calls=shared_data / "call_logs" / name)
        section = tomllib.loads((tmp_path / "emsplan.toml").read_text())["calls"]
        raw = pd.read_csv(shared_data / "call_logs" / name, dtype=str)
        return read_calls(tmp_path, timezone=timezone, **section, **keys), raw

    return read


def test_san_francisco_api_keeps_leading_zeros_and_sets_aside_rows_with_no_point(from_init):
    log, raw = from_init("san_francisco_api.csv", "America/Los_Angeles")
    placed = raw.dropna(subset="case_location")
    assert set(log.calls["call_id"]) == set(placed["call_number"]) and "063520271" in set(
        log.calls["call_id"]
    )
    assert log.rows.quarantined == [len(raw) - len(placed)]


def test_montgomery_is_filtered_by_prefix_and_gets_a_grid(from_init):
    log, _ = from_init("montgomery_pa_911.csv", keep={"title": ["EMS:*"]})
    assert (len(log.calls), log.rows.filtered) == (991, [1_009])
    assert set(log.zones["zone_id"]) == set(log.calls["zone_id"]) and log.zones["geometry"].notna().all()


def test_new_york_has_zip_codes_for_zones_and_seconds_for_arrivals(from_init):
    log, raw = from_init("nyc_ems.csv")
    raw = raw.dropna(subset="ZIPCODE")
    assert set(log.zones["zone_id"]) == set(raw["ZIPCODE"]) and log.zones["lon"].isna().all()
    seconds = raw["INCIDENT_RESPONSE_SECONDS_QY"].astype(float).mean()
    assert minutes(log.calls, "received_at", "on_scene_at").mean() == pytest.approx(seconds / 60)


def test_virginia_beach_is_placed_by_zip_code_as_its_coordinates_are_zero(from_init, shared_data):
    log, raw = from_init("virginia_beach_ems.csv")
    assert (len(log.responses), log.zones["zone_id"].tolist()) == (len(raw), ["23454"])
    assert log.calls["received_at"][0] == pd.Timestamp("2017-01-01 05:57Z")
    with pytest.raises(InputError, match=r"coordinates are \(0, 0\).*zone_id"):
        read_calls(shared_data, "call_logs/virginia_beach_ems.csv", {"received": "CallDateandTime"})


def test_toronto_is_refused_for_having_no_place(from_init):
    with pytest.raises(InputError, match="gives no place"):
        from_init("toronto_fire.csv")


def test_brussels_is_mapped_by_init_as_by_its_own_config(shared_data, tmp_path):
    folder = shared_data / "brussels"
    write_config(
        tmp_path, calls=folder / "calls.csv.gz", zones=folder / "zones.geojson", sites=folder / "sites.csv"
    )
    guessed, own = (
        tomllib.loads((place / "emsplan.toml").read_text())["calls"] for place in (tmp_path, folder)
    )
    assert guessed["columns"] == own["columns"]
