import re

import numpy as np
import pandas as pd
import pytest
from pipeline import figures, tables_for
from synthetic_service import ALWAYS, service_log, shift, warnings_of, write_service

from emsplan.data.errors import InputError

SITES, SHARES = {"west": 1, "middle": 9, "east": 17}, [5, 5, 3, 2, 3, 3, 2, 1, 1, 1]


def baseline_of(folder, *overrides):
    return tables_for(folder, *overrides, until="deploy baseline")


def rotating(start, hours, turn):
    """Works that shift on every third day."""
    return lambda hour: (hour - start) % 24 < hours and (hour - start) // 24 % 3 == turn


FIXED = [
    *((site, ALWAYS) for site in SITES),
    ("west", shift(8, 12)),
    ("middle", shift(14, 10)),
    ("west", shift(7, 10, range(5))),
]
ROTATING = [
    (site, rotating(start, 12, turn))
    for site, start in (*((site, start) for site in SITES for start in (6, 18)), ("west", 9), ("middle", 11))
    for turn in range(3)
]


def on_duty(units):
    return np.array(
        [sum(duty(hour) if callable(duty) else duty[hour] for _, duty in units) for hour in range(168)]
    )


@pytest.mark.parametrize(
    ("units", "per_hour", "days"),
    [(FIXED, 3, 28), (FIXED, 0.8, 56), (ROTATING, 2.6, 28), (FIXED[:3], 0.3, 56)],
    ids=["busy", "quiet", "units that rotate", "always on duty and seldom sent"],
)
def test_a_known_roster_is_read_from_the_log(tmp_path, units, per_hour, days):
    log = service_log(units, SITES, SHARES, per_hour=per_hour, days=days, swing=0.4)
    found = baseline_of(write_service(tmp_path, SITES, SHARES, log))
    roster, true = found.frame("rosters"), on_duty(units)
    assert set(roster["source"]) == {"log"}
    assert np.abs(roster["vehicles"] - true).mean() < 0.3
    assert roster["vehicles"].mean() == pytest.approx(true.mean(), rel=0.05)
    assert set(found.frame("deployments")["source"]) == {"log"}


def test_the_logs_stations_give_the_baseline(tmp_path):
    folder = write_service(tmp_path, SITES, SHARES, service_log(FIXED, SITES, SHARES, per_hour=3, days=14))
    found = baseline_of(folder)
    assert found.frame("deployments").set_index("site_id")["vehicles"].to_dict() == {
        "west": 3,
        "middle": 2,
        "east": 1,
    }
    at_night = found.frame("site_rosters").query("hour_of_week == 27")
    assert at_night["vehicles"].tolist() == [1, 1, 1]
    flat = baseline_of(folder, "fleet.vehicles=5").frame("rosters")
    assert (set(flat["vehicles"]), set(flat["source"])) == ({5}, {"flat"})


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda log: log.query("received < 4000"), "less than a week"),
        (lambda log: log.drop(columns="unit_id"), "does not name the units"),
        (lambda log: log.assign(unit_id="ambulance"), "do not each stand for one vehicle"),
        (lambda log: log.iloc[::12], "too seldom"),
    ],
)
def test_a_log_that_cannot_tell_says_so_and_stays_flat(tmp_path, change, reason):
    log = change(service_log(FIXED, SITES, SHARES, per_hour=3, days=14))
    found = baseline_of(write_service(tmp_path, SITES, SHARES, log))
    assert reason in warnings_of(found)
    assert set(found.frame("rosters")["source"]) == {"flat"}
    if reason != "too seldom":
        with pytest.raises(InputError, match=reason):
            tables_for(tmp_path, 'fleet.roster="log"')


@pytest.fixture
def with_shifts(tmp_path):
    def run(rows, *overrides, header="days,start,hours,vehicles"):
        config = 'fleet.roster = "shifts.csv"\nestimates = { calls_per_hour = 1, service_min = 30 }'
        (write_service(tmp_path, SITES, SHARES, config=config) / "shifts.csv").write_text(
            f"{header}\n{rows}\n"
        )
        return baseline_of(tmp_path, *overrides)

    return run


def test_a_table_of_shifts_gives_the_roster_and_with_sites_the_baseline(with_shifts):
    rows = 'daily,0:00,24,1,east\nMon-Fri,07:00,10,2,west\n"Sat, Sunday",10 pm,8,1,west'
    found = with_shifts(rows, header="Days,Start,Hours,Vehicles,Site")
    expected = 1 + 2 * shift(7, 10, range(5)) + shift(22, 8, (5, 6))
    assert found.frame("rosters")["vehicles"].tolist() == expected.tolist()
    assert found.frame("deployments").set_index("site_id")["vehicles"].to_dict() == {"west": 2, "east": 1}
    assert figures(found)["mean_on_duty"] == pytest.approx(expected.mean())
    assert found.frame("shifts")["source_row"].tolist() == [1] * 7 + [2] * 5 + [3] * 2


def test_shifts_may_stand_in_the_config(with_shifts):
    found = with_shifts("", 'fleet.roster=[{days=["Fri-Thu"], start=06:30:00, hours=24, vehicles=2}]')
    assert set(found.frame("rosters")["vehicles"]) == {2}


@pytest.mark.parametrize(
    ("rows", "overrides", "message"),
    [
        ("Mon-Fry,07:00,24,1", [], "shifts.csv, data row 1: `days`"),
        ("1-5,07:00,24,1", [], "Name the days"),
        ("daily,25:00,24,1", [], "`start`"),
        ("daily,07:00,0,1", [], "`hours`"),
        ("daily,07:00,24,-1", [], "`vehicles`"),
        ("daily,07:00,24,1.5", [], "whole number"),
        ("daily,07:00,23,1", [], "7 hours of the week with no vehicle on duty, the first being Mon 06:00"),
        ("daily,07:00,24,2", ["fleet.vehicles=3"], "`fleet.vehicles` is 3"),
        ("", [], "no shifts|no rows"),
        ("", ['fleet.roster=[{days="daily", start=7, hours=24, vehicle=1}]'], "Did you mean `vehicles`"),
        (
            "",
            ['fleet.roster=[{days="daily", start=7, hours=24, vehicles=1, site="wst"}]'],
            "Did you mean `west`",
        ),
    ],
)
def test_a_bad_table_of_shifts_is_refused_with_its_cause(with_shifts, rows, overrides, message):
    with pytest.raises(InputError, match=message):
        with_shifts(rows, *overrides)


def test_a_roster_cannot_staff_a_site_that_reaches_nothing(tmp_path):
    config = "estimates = { calls_per_hour = 1, service_min = 30 }"
    matrix = write_service(tmp_path, SITES, SHARES, config=config) / "site_zone.csv"
    matrix.write_text(re.sub(r"(?m)^(east,z\d+,).*", r"\1", matrix.read_text()))
    with pytest.raises(InputError, match=r"at east \(2\), are lost"):
        tables_for(tmp_path, 'fleet.roster=[{days="daily", start=7, hours=24, vehicles=2, site="east"}]')


@pytest.mark.parametrize(("duty", "hours"), [(ALWAYS, 168), (shift(8, 8), 56)], ids=["always", "by day"])
def test_a_remote_station_with_few_calls_is_staffed_when_it_answers_them(tmp_path, duty, hours):
    sites, shares = {"town": 0, "remote": 18}, [100, *[0] * 8, 1]
    units = [("town", ALWAYS)] * 4 + [("remote", duty)]
    log = service_log(units, sites, shares, per_hour=1.5, days=56, work_min=15)
    write_service(tmp_path, sites, shares, log, today={"town": 4, "remote": 1})
    for name, minutes in (("zones.csv", 2 * np.arange(10)), ("sites.csv", np.array([0, 18]))):
        pd.read_csv(tmp_path / name).assign(lon=10 + minutes / 100, lat=50).to_csv(
            tmp_path / name, index=False
        )
    rosters = baseline_of(tmp_path).frame("site_rosters")
    found = rosters.query("site_id == 'remote'")["vehicles"].sum()
    assert found == 168 if hours == 168 else found < 100


@pytest.mark.parametrize("stations", [True, False])
def test_platoons_that_take_turns_are_one_vehicle(tmp_path, stations):
    log = service_log(FIXED[:3], SITES, SHARES, per_hour=1.2, days=28)
    log["unit_id"] += "-" + ((log["dispatched"] / 60 - 7) // 24 % 3).map(dict(enumerate("ABC")))
    folder = write_service(tmp_path, SITES, SHARES, log if stations else log.drop(columns="station"))
    assert set(baseline_of(folder).frame("rosters")["vehicles"]) == {3}


@pytest.mark.parametrize("source", ["log", "table"])
def test_a_crew_at_two_stations_is_one_vehicle_and_a_study_keeps_all_its_hours(tmp_path, source):
    units = [("west", ALWAYS), ("middle", shift(7, 12)), ("east", shift(19, 12))]
    log = service_log(units, SITES, SHARES, per_hour=1.5, days=28, work_min=20).replace(
        {"unit_id": {"u2": "u1"}}
    )
    rows = [("west", "07:00"), ("west", "19:00"), ("middle", "07:00"), ("east", "19:00")]
    table = ", ".join(
        f'{{days="daily", start="{start}", hours=12, vehicles=1, site="{site}"}}' for site, start in rows
    )
    config = (
        f"fleet.roster = [{table}]\n" * (source == "table")
        + 'plans.bases = { model = "p_median", stations = 2 }'
    )
    found = tables_for(write_service(tmp_path, SITES, SHARES, log, config=config), "stress.none={}")
    assert figures(found)["vehicles"] == 2 and len(found.of_plan("deployments", "baseline")) == 3
    assert found.frame("plan_scores")[["vehicles", "vehicle_hours"]].to_numpy().tolist() == [[2, 336]] * 2
