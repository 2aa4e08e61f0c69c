"""Levers in a quiet town on one road, where each gain can be worked out from the log."""

import json

import numpy as np
import pandas as pd
import pytest
from pipeline import NO_HABITS, tables_for
from synthetic_service import ALWAYS, service_log, write_service

from emsplan.data.config.service import Costs
from emsplan.tasks.advice.costs import price_columns, yearly_cost
from emsplan.tasks.effects.effect import Effect
from emsplan.tasks.effects.objectives import MEAN

pytestmark = pytest.mark.full_effort
SITES = {"a": 0, "b": 5, "c": 9, "empty": 12, "far": 18}
TODAY = {"a": 4, "b": 1, "c": 2}
PEOPLE = [100, 100, 300, 300, 300, 100, 100, 200, 500, 500]
QUICK = ("evaluate={levers=true, replications=1}", "stress.none={}", NO_HABITS)
WEEKS = 365.25 / 7


def town_log():
    """Station b turns out a minute late, and hospital H2 keeps crews 20 minutes longer."""
    units = [(site, ALWAYS) for site, count in TODAY.items() for _ in range(count)]
    log = service_log(units, SITES, PEOPLE, per_hour=1.5, days=56, work_min=10, noise=0.1)
    random = np.random.default_rng(1)
    turnout = random.gamma(9, 1 / 9, len(log)) + (log["station"] == "b")
    log["hospital_id"] = random.choice(["H0", "H1", "H2"], len(log))
    log["en_route"] = log["dispatched"] + turnout
    log["on_scene"] += turnout
    log["at_hospital"] = log["available"] + turnout + 2
    log["available"] = log["at_hospital"] + random.gamma(9, 1, len(log)) + 20 * (log["hospital_id"] == "H2")
    return log.drop(columns="unit_id")


@pytest.fixture(scope="module")
def log():
    return town_log()


@pytest.fixture(scope="module")
def town(tmp_path_factory, log):
    config = 'fleet.roster = "flat"\ncosts = { vehicle_hour = 100, station_year = 50000 }'
    return write_service(tmp_path_factory.mktemp("town"), SITES, PEOPLE, log, TODAY, config)


def run(town, *settings):
    return tables_for(town, *QUICK, 'fleet.roster="flat"', *settings)


@pytest.fixture(scope="module")
def found(town):
    return run(
        town,
        'plans.grow={model="fixed", changes={c=1}}',
        'plans.open={model="fixed", changes={a=-1, far=1}}',
        'plans.swap={model="fixed", changes={b=-1, far=1}}',
        *(f'plans.new{most}={{model="search", max_new_stations={most}, fleet_range=0}}' for most in (0, 1)),
    )


@pytest.fixture(scope="module")
def levers(found):
    return found.frame("levers").set_index("lever")


def test_every_lever_is_ranked_and_a_range_holds_the_truth(found, levers):
    assert len(levers) == 9 and not found.rows("missing_levers")
    assert levers["gain_min"].is_monotonic_decreasing and levers.index[0] == "new_station"
    units = [(site, ALWAYS) for site, count in TODAY.items() for _ in range(count)]
    logs = (
        service_log(fleet, SITES, PEOPLE, per_hour=1.5, days=400, work_min=28, seed=2)
        for fleet in (units, [("far", ALWAYS), *units[1:]])
    )
    before, after = ((log["on_scene"] - log["received"] + (log["station"] == "b")).mean() for log in logs)
    low, high = levers.loc["new_station", ["gain_low_min", "gain_high_min"]]
    assert low < before - after < high
    assert levers["gain_min"]["new_station"] == pytest.approx(before - after, rel=0.15)


def test_the_slow_station_and_hospital_are_named_and_no_others(levers, log):
    assert levers["title"]["turnout"] == "Quicker turnout at b"
    assert levers["gain_min"]["turnout"] == pytest.approx((log["station"] == "b").mean(), rel=0.25)
    assert levers["title"]["handover"] == "Quicker handover at H2" and levers["gain_low_min"]["handover"] > 0
    assert levers["gain_min"]["availability"] == 0


def test_call_handling_that_is_alike_at_all_hours_is_no_lever(levers):
    assert levers["gain_min"]["call_handling"] == 0
    assert "`standards.call_handling_min`" in levers["description"]["call_handling"]


def test_a_lever_gains_what_the_same_change_does_as_a_plan(found, levers):
    effects = found.frame("plan_scores").set_index("plan")["effect_min"]
    assert levers["description"]["new_station"] == "Move one vehicle from a to a new station at far."
    assert levers["title"]["one_more_vehicle"] == "Add one vehicle at c"
    gains = levers["gain_min"][["new_station", "one_more_vehicle"]]
    assert gains.tolist() == pytest.approx((-effects[["open", "grow"]]).tolist(), abs=1e-6)


def test_each_new_station_is_counted_apart_from_the_moves(found, levers):
    ladder = found.frame("new_stations")
    opened = [set(json.loads(row)) - set(TODAY) for row in ladder["deployment"]]
    assert (
        opened[:2] == [set(), {"far"}] and [len(sites) for sites in opened] == ladder["new_stations"].tolist()
    )
    assert ladder["gain_min"][0] == levers["gain_min"]["moves"]
    assert ladder["adds_min"].cumsum().tolist() == pytest.approx(ladder["gain_min"].tolist(), abs=1e-6)
    stations = found.frame("plan_stations").groupby("plan")["site_id"].agg(set)
    assert [stations[plan] - set(TODAY) for plan in ("new0", "new1")] == [set(), {"far"}]


def test_costs_follow_the_prices(found, levers):
    costs = found.frame("plan_costs").set_index("plan")
    vehicle = 168 * WEEKS * 100
    assert costs["yearly_cost"]["baseline"] == pytest.approx(7 * vehicle + 3 * 50_000)
    assert costs["extra_cost"][["grow", "open", "swap"]].tolist() == pytest.approx([vehicle, 50_000, 50_000])
    assert costs["closing_saves"][["open", "swap"]].tolist() == [0, 50_000]
    seconds = 60 * levers["gain_min"]["one_more_vehicle"]
    assert levers["cost_per_second"]["one_more_vehicle"] == pytest.approx(vehicle / seconds)
    assert levers["extra_cost"][["turnout", "posting"]].isna().all()


@pytest.mark.parametrize(
    ("costs", "hours", "stations", "least_gain", "expected"),
    [
        ({}, 0, 0, 0.1, [np.nan, np.nan]),
        ({"vehicle_hour": 7}, 10, 1, 0.1, [np.nan, np.nan]),
        ({"station_year": 600}, 10, 1, 0.1, [np.nan, np.nan]),
        ({"station_year": 600}, 0, 1, 0.1, [600, 20]),
        ({"station_year": 600}, 0, 1, -0.1, [600, np.nan]),
    ],
)
def test_no_price_is_invented_and_no_unsure_second_is_priced(costs, hours, stations, least_gain, expected):
    priced = price_columns(yearly_cost(Costs(**costs), hours, stations), Effect(MEAN, 0.5, least_gain, 1))
    assert list(priced.values()) == pytest.approx(expected, nan_ok=True)


def test_a_missing_price_leaves_a_yearly_cost_blank(tmp_path):
    config = (
        "estimates = { calls_per_hour = 0.2, service_min = 20 }\ncosts.vehicle_hour = 100\nstress.none = {}"
    )
    town = write_service(tmp_path, SITES, PEOPLE, today=TODAY, config=config)
    costs = tables_for(town, 'plans.grow={model="fixed", changes={c=1}}').frame("plan_costs")
    assert costs["yearly_cost"].isna().all()
    assert costs["extra_cost"].tolist() == pytest.approx([0, 168 * WEEKS * 100])


def test_a_lever_that_the_log_cannot_measure_names_its_column(tmp_path, log):
    bare = log[["received", "on_scene", "zone_id"]]
    found = run(write_service(tmp_path, SITES, PEOPLE, bare, TODAY, "estimates.service_min = 30"), "plans={}")
    needs = found.frame("missing_levers").set_index("lever")["needs"]
    columns = {
        "call_handling": "dispatched",
        "turnout": "en_route",
        "handover": "hospital_id",
        "availability": "at_hospital",
    }
    assert set(needs.index) == set(columns) and not set(found.frame("levers")["lever"]) & set(columns)
    assert all(f"`calls.columns.{column}`" in needs[lever] for lever, column in columns.items())
    assert not found.rows("plan_costs")


def test_a_new_station_follows_the_projection_and_is_also_scored_today(tmp_path):
    config = "estimates = { calls_per_hour = 0.2, service_min = 20, delay_min = 1 }"
    sites, people = {"west": 0, "middle": 8, "east": 16}, [300, 0, 0, 0, 600, 0, 0, 0, 100]
    town = write_service(tmp_path, sites, people, today={"middle": 4}, config=config)
    zones = pd.read_csv(town / "zones.csv")
    zones.assign(later=[*people[:-1], 1100]).to_csv(town / "zones.csv", index=False)
    found = run(town, 'conditions.population="later"', "plans={}")
    first = found.frame("new_stations").iloc[1]
    assert first["site_id"] == "east"
    assert [first["gain_min"], first["present_gain_min"]] == pytest.approx([8 * 0.55, 8 * 0.1], rel=0.1)
