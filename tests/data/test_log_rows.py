"""What a row is, and rows that skew an estimate. The right answer is always the clean log that was spoilt."""

import numpy as np
import pandas as pd
import pytest
import shapely
from synthetic_log import TIMES, ZONES, assert_times, ingest, town

from emsplan.data.errors import InputError
from emsplan.data.ingest.calls.placing import ZoneFinder

LOG = town()
TENTH = LOG.index % 10 == 3
MINUTE, HOUR = pd.Timedelta(minutes=1), pd.Timedelta(hours=1)
STATUS = {"status": "status", "received": "time"}


def later(log, by, names=TIMES):
    return log.assign(**{name: log[name] + by for name in names})


def as_statuses(log):
    rows = log.melt(["call", "unit", "lon", "lat"], TIMES, "status", "time").dropna(subset="time")
    return rows.sort_values("time", kind="stable")


@pytest.mark.parametrize("none", ["0", "000000", "-1", "999999", "PENDING", "20240000"])
def test_an_id_that_stands_for_none(tmp_path, none):
    result = ingest(tmp_path, LOG.assign(call=LOG["call"].mask(LOG.index % 50 < 10, none)))
    assert_times(result, LOG)
    assert len(result.calls) == len(LOG) and f'"{none}"' in result.warnings


def test_an_id_at_another_place_is_another_call_and_a_second_caller_is_not(tmp_path):
    away = later(LOG[TENTH], 20 * MINUTE).assign(unit="X1", lon=lambda log: 20.08 - log["lon"])
    caller = later(LOG[LOG.index % 10 == 5], 20 * MINUTE, ["received"]).assign(
        lon=lambda log: 20.08 - log["lon"]
    )
    caller["received"] -= 19 * MINUTE
    assert len(ingest(tmp_path, pd.concat([LOG, away, caller])).calls) == len(LOG) + len(away)
    assert len(ingest(tmp_path, pd.concat([LOG, away]), accept=["reused_ids"]).calls) == len(LOG)


@pytest.mark.parametrize("names_units", [True, False])
def test_rows_for_each_patient_or_caller_are_one_response(tmp_path, names_units):
    log = LOG.assign(priority="1")
    patients = log[TENTH].assign(priority="2")
    callers = later(log[::7], MINUTE).assign(**dict.fromkeys(TIMES[1:], pd.NaT))
    rows = pd.concat([log, patients, callers]).sample(frac=1, random_state=0)
    result = ingest(
        tmp_path, rows if names_units else rows.drop(columns="unit"), columns={"priority": "priority"}
    )
    assert_times(result, LOG)
    assert result.rows.duplicate == [len(patients) + len(callers)] and not result.warnings


@pytest.mark.parametrize("files", [1, 2])
def test_a_unit_sent_again_keeps_the_first_call_and_its_arrival(tmp_path, files):
    stood_down = LOG[TENTH].assign(on_scene=pd.NaT, at_hospital=pd.NaT, available=LOG["dispatched"] + MINUTE)
    again = LOG.copy()
    again.loc[TENTH, "received"] = again.loc[TENTH, "dispatched"] = LOG["dispatched"] + 2 * MINUTE
    logs = [stood_down, again] if files == 2 else [pd.concat([stood_down, again])]
    assert_times(ingest(tmp_path, *logs), LOG)


def test_a_return_hours_later_is_not_counted_as_service(tmp_path):
    assert_times(ingest(tmp_path, pd.concat([LOG, later(LOG[TENTH], 3 * HOUR)])), LOG)


def test_an_id_of_the_patient_is_named(tmp_path):
    rows = pd.concat([LOG, LOG[TENTH].assign(call=LOG["call"] + "b")])
    assert "row for each patient" in ingest(tmp_path, rows).warnings


def test_a_log_of_statuses_is_recognised(tmp_path):
    rows = as_statuses(LOG)
    with pytest.raises(InputError, match=r'changes of status.*on_scene = \["on_scene"\]'):
        ingest(tmp_path, rows, columns={"received": "time"})
    coded = ingest(
        tmp_path, rows.assign(status=rows["status"].map(TIMES.index)), columns={"received": "time"}
    )
    assert_times(coded, LOG, ["received"])
    assert "changes of status" in coded.warnings
    assert not ingest(tmp_path, rows, columns={"received": "time"}, accept=["status_rows"]).warnings


def test_statuses_become_responses_across_files_and_a_clock_change(tmp_path):
    log = town(60, "2024-11-02", days=3)
    log = log[~log["received"].between("2024-11-02 23:00", "2024-11-03 02:00")]
    across = pd.to_datetime([f"2024-11-03 01:{minute}" for minute in (50, 52, "03", 25, 45)])
    log = pd.concat([log, log[:1].assign(call="X", **dict(zip(TIMES, across, strict=True)))]).sort_values(
        "received"
    )
    rows = as_statuses(log)
    result = ingest(tmp_path, rows[:77], rows[70:150], rows[150:], columns=STATUS)
    assert_times(result, log)
    response = result.responses.set_index("call_id").loc["X"]
    assert response["available_at"] - response["received_at"] == 55 * MINUTE and not result.warnings


def test_statuses_as_a_dispatch_system_writes_them(tmp_path):
    """The call's own row has the place and no unit, free units move with no call, and engines are mixed in."""
    engines = later(LOG[::5], -MINUTE / 2, TIMES[1:]).assign(unit="E1")
    engines.loc[::2, "call"] += "E"
    log = LOG.assign(unit=[f"M{n % 40}" for n in LOG.index])
    rows = as_statuses(
        pd.concat([log, engines.assign(unit=[f"E{n}" for n in engines.index])], ignore_index=True)
    )
    rows.loc[rows["status"] == "received", "unit"] = None
    rows.loc[rows["status"] != "received", ["lon", "lat"]] = None
    rows.loc[rows["status"] == "available", "call"] = None
    free = rows[rows["status"] == "available"]
    moves = [later(free, MINUTE, ["time"]).assign(status="en_route"), later(free, 9 * MINUTE, ["time"])]
    rows = pd.concat([rows, *moves, rows[:9].assign(status="NOTE")]).replace(
        {"received": "NEW", "on_scene": "10-23"}
    )
    statuses = {"received": "new", "on_scene": ["10-23"]}
    result = ingest(tmp_path, rows, columns=STATUS, statuses=statuses, keep={"unit": "M*"})
    assert_times(result, LOG)
    assert result.calls["lon"].tolist() == LOG["lon"].tolist() and '"NOTE"' in result.warnings


def test_statuses_beside_the_time_of_the_call(tmp_path):
    rows = as_statuses(LOG).query("status != 'received'").merge(LOG[["call", "received"]])
    assert_times(ingest(tmp_path, rows, columns={"status": "status", "status_time": "time"}), LOG)
    assert "no status that means received" in ingest(tmp_path, rows, columns=STATUS).warnings


@pytest.mark.parametrize(
    ("alone", "cell", "keys"),
    [
        (["M1"], "M1 E2 RESCUE", {}),
        (["M1"], "M1/RESCUE + E2", {}),
        (["ALPHA", "BRAVO", "HEAVY RESCUE"], "ALPHA HEAVY RESCUE BRAVO", {}),
        (["101", "102", "103"], "101 102 103", {}),
        (["Medic 1"], "Medic 1~Fly Car~Chief", {"unit_separator": "~"}),
    ],
)
def test_three_units_in_a_cell(tmp_path, alone, cell, keys):
    log = LOG.assign(unit=np.where(TENTH, cell, np.resize(alone, len(LOG))))
    assert ingest(tmp_path, log, **keys).calls["vehicles"].tolist() == (1 + 2 * TENTH).tolist()


def test_cells_that_may_hold_several_units_are_named(tmp_path):
    log = LOG.assign(unit=LOG["unit"].mask(TENTH, LOG["unit"] + " RESCUE"))
    assert "several units" in ingest(tmp_path, log).warnings
    assert not ingest(tmp_path, log, unit_separator="").warnings
    assert not ingest(tmp_path, LOG.assign(unit="North Medic " + LOG["unit"].str[1:])).warnings


@pytest.mark.parametrize("none", ["0", "No Transport", "Geen"])
def test_a_hospital_that_stands_for_none(tmp_path, none):
    log = LOG.assign(to=np.where(LOG["at_hospital"].isna(), none, "General"))
    hospitals = ingest(tmp_path, log, columns={"hospital_id": "to"}).responses["hospital_id"]
    assert hospitals.isna().tolist() == LOG["at_hospital"].isna().tolist()


def test_units_left_open(tmp_path):
    few = LOG.index % 50 == 3
    log = LOG.assign(available=LOG["available"].mask(few, LOG["available"] + 9 * HOUR))
    result = ingest(tmp_path, log)
    assert_times(result, LOG.assign(available=LOG["available"].mask(few)))
    assert f"{few.sum()} units" in result.warnings and set(result.quarantine["column_name"]) == {
        "available_at"
    }
    assert_times(ingest(tmp_path, log, longest_service_h=12), log)


def test_the_long_jobs_of_a_wide_spread_stay(tmp_path):
    jobs = pd.to_timedelta(np.random.default_rng(0).exponential(4800, len(LOG)).round(), "s")
    log = LOG.assign(available=LOG["on_scene"] + jobs, at_hospital=pd.NaT)
    assert (jobs > 5 * HOUR).sum() > 5 and not ingest(tmp_path, log).warnings


def test_booked_calls_count_as_demand_alone_and_a_queue_is_left_as_it_is(tmp_path):
    booked = LOG.mask(pd.Series(TENTH), later(LOG, 7 * HOUR, TIMES[1:]), axis=0)
    result = ingest(tmp_path, booked)
    assert_times(result, LOG.assign(**{name: LOG[name].mask(TENTH) for name in TIMES[1:]}))
    assert "may be booked" in result.warnings
    assert_times(ingest(tmp_path, booked, longest_wait_h=8), booked)
    waits = pd.to_timedelta(np.random.default_rng(0).exponential(2400, len(LOG)).round(), "s")
    queued = later(LOG, waits, TIMES[1:])
    assert_times(ingest(tmp_path, queued), queued)


@pytest.mark.parametrize(("first", "last"), [(8, 14), (1, 7), (15, 21)])
def test_days_with_half_of_the_feed(tmp_path, first, last):
    log = town(1500)
    low = log["received"].dt.day.between(first, last)
    half = log[~low | (log.index % 2 == 0)]
    assert f"skip_days = [[2024-04-{first:02}, 2024-04-{last:02}]]" in ingest(tmp_path, half).warnings
    result = ingest(tmp_path, half, skip_days=[[f"2024-04-{first:02}", f"2024-04-{last:02}"]])
    assert_times(result, log[~low])
    assert not result.warnings


def test_a_silent_zone_is_named_and_weekends_and_seasons_are_not(tmp_path):
    log = town(1500)
    silent = log["received"].dt.day.between(8, 10) & (log["lon"] < 10.04) & (log["lat"] < 50.025)
    assert "2024-04-08 to 2024-04-10 have no calls in zone a" in ingest(tmp_path, log[~silent]).warnings
    log = town(8000, days=180)
    season = 0.7 + 0.3 * np.cos(np.arange(len(log)) / len(log) * 2 * np.pi)
    share = season * np.where(log["received"].dt.day_of_week > 4, 0.5, 1)
    assert not ingest(tmp_path, log[np.random.default_rng(0).random(len(log)) < share]).warnings


def test_a_geocoders_default_point(tmp_path):
    log = LOG.assign(lon=LOG["lon"].mask(TENTH, 10.00123), lat=LOG["lat"].mask(TENTH, 50.00456), code="d")
    assert "default_points = [[10.001230, 50.004560]]" in ingest(tmp_path, log).warnings
    calls = ingest(tmp_path, log, columns={"zone_id": "code"}, default_points=[[10.00123, 50.00456]]).calls
    assert set(calls["zone_id"][TENTH]) == {"d"} and calls["lon"].isna().tolist() == TENTH.tolist()


def test_coordinates_coarser_than_the_zones(tmp_path):
    rounded = LOG.round({"lon": 2, "lat": 2})
    assert not ingest(tmp_path, rounded).warnings
    assert "rounded to 2 decimals" in ingest(tmp_path, rounded, zones=None).warnings
    assert not ingest(tmp_path, LOG.round({"lon": 3, "lat": 3}), zones=None).warnings
    centres = LOG.assign(**{axis: np.resize(ZONES[axis], len(LOG)) for axis in ("lon", "lat")})
    assert not ingest(tmp_path, centres).warnings


def test_many_points_are_placed_as_each_would_be_alone():
    random = np.random.default_rng(0)
    cells = shapely.voronoi_polygons(shapely.multipoints(random.random((30, 2)) / 10)).geoms
    shapes = shapely.intersection(list(cells), shapely.Point(0.05, 0.05).buffer(0.06))
    shapes[0] = shapes[0].difference(shapes[0].centroid.buffer(0.001))
    zones = pd.DataFrame({"zone_id": [f"{n:02}" for n in range(30)], "lon": 0.0, "lat": 0.0})
    lon, lat = random.uniform(-0.03, 0.13, (2, 60_000))
    found = ZoneFinder(zones.assign(geometry=shapely.to_wkb(shapes)), 0).find(lon, lat)
    inside = np.array([shapely.intersects_xy(shape, lon, lat) for shape in shapes])
    assert found.tolist() == np.where(inside.any(axis=0), inside.argmax(axis=0), -1).tolist()
