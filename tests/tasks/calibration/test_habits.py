"""Habits that a log does not record are found from its traces, and change what a plan is predicted to do."""

import numpy as np
import pandas as pd
import pytest
from pipeline import NO_HABITS, figures, load, run, summary_of, tables, tables_for
from synthetic_service import ALWAYS, service_log, warnings_of, write_service

from emsplan.tasks.calibration.habit_words import habit_sentences
from emsplan.tasks.workloads.draw import draw
from emsplan.tasks.workloads.service import Service

SITES, SHARES = {"west": 2, "middle": 9, "east": 16}, [2, 3, 2, 2, 3, 3, 2, 3, 3, 2]
TODAY = {"west": 2, "middle": 2, "east": 2}
UNITS = [(site, ALWAYS) for site, vehicles in TODAY.items() for _ in range(vehicles)]
SETTINGS = (
    'travel.factor = "calibrate"\nstress.none = {}\nplans.cut = { model = "fixed", changes = { east = -1 } }'
)
HELD_OUT_FROM_MIN = 56 * 1440


def logged(units=UNITS, days=70, **options):
    return service_log(units, SITES, SHARES, per_hour=2, days=days, noise=0.2, **options)


def project(folder, log):
    return write_service(folder, SITES, SHARES, log, TODAY, SETTINGS)


def effect(found):
    row = found.of_plan("plan_scores", "cut").iloc[0]
    return row[["effect_low_min", "effect_min", "effect_high_min"]].tolist()


def true_effect(**options):
    after, before = (logged(units, days=900, seed=1, **options) for units in (UNITS[:-1], UNITS))
    return np.subtract(*((log["on_scene"] - log["received"]).mean() for log in (after, before)))


@pytest.fixture(scope="module")
def plain():
    return logged()


@pytest.fixture(scope="module")
def with_breaks(tmp_path_factory):
    return project(tmp_path_factory.mktemp("breaks"), logged(break_min=25))


@pytest.mark.full_effort
def test_unlogged_breaks_are_found_and_make_a_cut_as_dear_as_it_is(with_breaks):
    found, truth = tables_for(with_breaks), true_effect(break_min=25)
    assert figures(found)["unavailable_share"] == pytest.approx(2 * 25 / 60 / 6, abs=0.04)
    low, predicted, high = effect(found)
    assert low < truth < high and predicted == pytest.approx(truth, rel=0.25)
    assert "Vehicles that look idle are out of service for" in " ".join(habit_sentences(found))

    ignored = tables_for(with_breaks, "fleet.unavailable_share=0")
    assert effect(ignored)[1] < 0.7 * truth
    assert ignored.frame("backtest_verdict")["fit"].item() != "good"
    assert "passed over (`idle_miss_share`)" in warnings_of(ignored)


@pytest.mark.full_effort
def test_no_habit_is_invented_and_a_barer_log_gets_a_wider_range(tmp_path, plain):
    found, truth = tables_for(project(tmp_path / "whole", plain)), true_effect()
    assert figures(found)[["unavailable_share", "not_nearest_share", "reserve"]].tolist() == [0, 0, 0]
    assert found.rows("late_stamps") == found.rows("place_speeds") == 0
    bare_log = plain[["zone_id", "received", "on_scene"]]
    bare = tables_for(project(tmp_path / "bare", bare_log), "estimates.service_min=43")
    (low, _, high), (bare_low, _, bare_high) = effect(found), effect(bare)
    assert low < truth < high and bare_low < truth < bare_high
    assert bare_high - bare_low > 1.5 * (high - low)


def test_the_config_overrides_each_habit(tmp_path, plain):
    given = {"unavailable_share": 0.2, "not_nearest_share": 0.1, "reserve": 1, "hold_limit_min": 20}
    overrides = [f"fleet.{key}={value}" for key, value in given.items()]
    found = tables_for(project(tmp_path, plain), *overrides, 'fleet.dispatch_by="station"', until="calibrate")
    estimates = found.frame("estimates").set_index("name").loc[[*given, "by_station_share"]]
    assert estimates["value"].tolist() == [*given.values(), 1] and set(estimates["source"]) == {"configured"}
    simulators = found.frame("simulators")
    assert set(simulators["reserve"]) == {1} and set(simulators["second_nearest_share"]) == {0.1}
    assert (simulators["outage_share"] >= 0.2).all()


def test_slower_dispatching_on_held_out_days_alone_fails_the_backtest(tmp_path, plain):
    slower = plain.copy()
    slower.loc[slower["received"] > HELD_OUT_FROM_MIN, ["dispatched", "on_scene", "available"]] += 5
    found = tables_for(project(tmp_path, slower), "evaluate.holdout_days=14", NO_HABITS, until="backtest")
    assert found.frame("backtest_verdict")["fit"].item() == "poor"
    delays = found.frame("backtest_habits").query("figure == 'dispatch_delay_min'").set_index("sample")
    assert delays["missed"].to_dict() == {"in_sample": False, "held_out": True}
    assert delays.loc["held_out", "observed"] - delays.loc["held_out", "simulated"] == pytest.approx(
        5, abs=0.4
    )


def test_each_priority_and_station_keeps_its_own_turnout(tmp_path, plain):
    turnout = np.where(plain["priority"] == "high", 0.5, 3.0) * np.where(plain["station"] == "east", 2, 1)
    log = plain.assign(en_route=plain["dispatched"] + turnout, on_scene=plain["on_scene"] + turnout)
    log["available"] = log[["on_scene", "available"]].max(axis=1) + 1
    found = tables_for(project(tmp_path, log), "plans={}", NO_HABITS)
    factors = found.frame("station_turnouts").set_index("site_id")["factor"]
    assert factors[["west", "middle", "east"]].tolist() == pytest.approx([0.75, 0.75, 1.5], abs=0.06)
    scores = found.frame("priority_scores").set_index("priority")["mean_response_min"]
    observed = (log["on_scene"] - log["received"]).groupby(log["priority"]).mean()
    assert scores["low"] - scores["high"] == pytest.approx(observed["low"] - observed["high"], rel=0.15)


def test_late_arrival_stamps_count_as_missing_and_quick_real_jobs_stay(tmp_path, plain):
    late = (plain["station"] == "east") & (plain.index % 2 == 0) & (plain.eval("available - on_scene") > 15)
    quick = ~late & (plain.index % 4 == 1)
    log = plain.assign(available=plain["available"].mask(quick, plain["on_scene"] + 0.2))
    only_quick = tables_for(project(tmp_path / "quick", log), check_only=True)
    assert only_quick.rows("late_stamps") == 0
    assert only_quick.frame("estimates").set_index("name")["n"]["mean_response_min"] == len(log)

    log["on_scene"] = log["on_scene"].mask(late, log["available"] - 0.1)
    found = tables_for(town := project(tmp_path / "late", log), check_only=True)
    shares = found.frame("late_stamps").set_index("station_id")["late_share"]
    assert shares["east"] == pytest.approx(late[log["station"] == "east"].mean(), abs=0.01)
    assert shares[["west", "middle"]].max() < 0.01
    true_mean = (log["on_scene"] - log["received"])[~late].mean()
    assert figures(found)["mean_response_min"] == pytest.approx(true_mean, rel=0.02)
    assert f"Late arrivals by station: east {shares['east']:.0%}" in warnings_of(found)
    accepted = tables_for(town, 'calls.accept=["late_stamps"]', check_only=True)
    assert figures(accepted)["mean_response_min"] > 1.5 * true_mean


def test_the_summary_and_the_first_page_name_who_loses_under_the_planners_own_plan(tmp_path):
    config = "estimates = { calls_per_hour = 0.1, service_min = 10 }"
    cut = 'plans.cut={model="fixed", changes={east=-2}}'
    people = [1000 * share for share in SHARES]
    version = run(write_service(tmp_path, SITES, people, today=TODAY, config=config), cut)
    # Zones 7 to 9 lie at 14, 16 and 18: they lose 3, 7 and 7 minutes, and have 8,000 people.
    assert "About 8,000 residents lose over a minute." in summary_of(tables(version))
    first_page = (version.folder / "report.html").read_text(encoding="utf-8").split("</section>")[0]
    assert "About 8,000 residents lose over a minute" in first_page


def test_drawn_calls_go_to_hospitals_by_their_logged_shares(tmp_path, plain):
    log = plain.assign(hospital_id=np.where(plain.index % 4, "far", "near"))
    town = project(tmp_path, log)
    pd.DataFrame({"id": ["near", "far"]}).to_csv(town / "hospitals.csv", index=False)
    rows = [(f"z{zone}", end, minutes) for zone in range(10) for end, minutes in (("near", 2), ("far", 20))]
    pd.DataFrame(rows, columns=["origin", "destination", "minutes"]).to_csv(
        town / "zone_hospital.csv", index=False
    )
    overrides = (
        'hospitals={path="hospitals.csv", id="id"}',
        'travel.zone_hospital="zone_hospital.csv"',
        "plans={}",
        NO_HABITS,
    )
    found = tables_for(town, *overrides, "evaluate.replications=0")
    service = Service.read(load(town, *overrides).config, found)
    units = draw(service, 20, np.random.default_rng(0)).units
    assert (units["hospital"] == service.city.hospital_ids.index("far")).mean() == pytest.approx(
        0.75, abs=0.04
    )
