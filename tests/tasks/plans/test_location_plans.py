import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy.spatial.distance import cdist

from emsplan.data.errors import InputError
from emsplan.data.schema import plans, redeployment
from emsplan.models.outcome import SolverOptions
from emsplan.tasks.city.city import City
from emsplan.tasks.plans import registry
from emsplan.tasks.plans.redeploy import redeploy

MODELS = {
    name: model
    for name, model in registry.MODELS.items()
    if name not in ("hierarchical", "fleet_sizing", "robust_coverage")
}
SCHEMA = {table.name: table for table in (*plans.TABLES, *redeployment.TABLES)}


def town(zones=30, sites=10, **estimates):
    rng = np.random.default_rng(1)
    zone, site, hospital = (rng.uniform(0, 20, (count, 2)) for count in (zones, sites, 2))
    return City(
        [f"z{i}" for i in range(zones)],
        [f"s{j}" for j in range(sites)],
        cdist(site, zone),
        rng.uniform(0, 1, zones),
        hospital_ids=["north", "بیمارستان"],
        site_site=cdist(site, site),
        hospital_site=cdist(hospital, site),
        hospital_shares=np.array([0.7, 0.3]),
        group_sizes=(0.9, 0.1),
        estimates={"calls_per_hour": 3, "service_min": 40, "delay_min": 3, "vehicles": 6} | estimates,
    )


def with_island(city, reached_from=()):
    minutes = city.site_zone.copy()
    minutes[:, 0] = np.inf
    minutes[list(reached_from), 0] = 25
    return replace(city, site_zone=minutes)


def plan(model, city, **parameters):
    return MODELS[model].solve(city, MODELS[model].parameters(**parameters), SolverOptions())


CITIES = {
    "plain": town(),
    "unreachable zone": with_island(town()),
    "zone with one site": with_island(town(), [4]),
    "one site": town(sites=1),
    "one zone": town(zones=1),
    "one vehicle": town(vehicles=1, calls_per_hour=0.5),
    "more vehicles than sites": town(sites=3, vehicles=9),
    "nothing in range": town(delay_min=9.99),
    "required sites": replace(town(), required=(0, 1, 2, 9)),
    "capacities": replace(town(), site_columns={"capacity": np.array([0, 1, 2, np.nan] + [1] * 6)}),
    "no other legs": replace(
        town(), hospital_ids=[], hospital_site=None, site_site=None, hospital_shares=None
    ),
    "by population": replace(town(), weight=np.arange(30.0), demand_share=np.full(30, 1 / 30)),
}


@pytest.mark.parametrize("city", CITIES)
@pytest.mark.parametrize("model", MODELS)
def test_the_model_alone_gives_a_plan_that_fits_the_schema(model, city):
    city = CITIES[city]
    result = plan(model, city)
    assert result.outcome.status == "optimal"
    assert np.isfinite([result.promise.value, *result.metrics.values()]).all()
    assert json.loads(json.dumps(result.used)).keys() == MODELS[model].parameters.model_fields.keys()
    MODELS[model].parameters(**result.used)
    stations = result.tables["plan_stations"]
    assert {city.site_ids[site] for site in city.required} <= set(stations.site_id)
    assert set(result.tables["plan_assignments"].site_id) <= set(stations.site_id)
    assert stations.vehicles.isna().all() or stations.vehicles.sum() == city.vehicles
    for name, rows in result.tables.items():
        assert list(rows) == SCHEMA[name].column_names[1:]
        assert not SCHEMA[name].key or not rows.duplicated(list(SCHEMA[name].key[1:])).any()
        for column in SCHEMA[name].columns[1:]:
            values = rows[column.name].dropna()
            assert not column.required or len(values) == len(rows)
            assert column.low is None or (values >= column.low).all()
            assert column.high is None or (values <= column.high).all()
            assert not column.values or values.isin(column.values).all()


@pytest.mark.parametrize("model", ["p_median", "p_center", "lscp", "double_standard", "group_allocation"])
def test_a_zone_out_of_reach_is_left_out_and_named(model):
    result = plan(model, with_island(town()))
    assert "z0" in result.outcome.message
    assert "z0" not in set(result.tables["plan_assignments"].zone_id)


@pytest.mark.parametrize(
    ("model", "parameters", "mend"),
    [
        ("lscp", {"radius_min": 1}, "The smallest `radius_min` that works"),
        ("double_standard", {"min_share": 1, "vehicles": 2}, "Lower `min_share`"),
        ("double_standard", {"outer_radius_min": 7, "vehicles": 1}, "Raise `outer_radius_min`"),
        ("mexclp", {"vehicles": 2}, "Raise `vehicles` to 3"),
        ("compliance_table", {"vehicles": 2}, "Raise `vehicles` to 3"),
        ("group_allocation", {"vehicles": 6}, "Raise `vehicles` to 10"),
    ],
)
def test_a_value_that_the_user_set_is_never_changed(model, parameters, mend):
    result = plan(model, town(), **parameters)
    assert result.outcome.status == "infeasible"
    assert mend in result.outcome.message
    assert parameters.items() <= result.used.items()
    assert not result.tables


@pytest.mark.parametrize("model", MODELS)
def test_a_site_with_no_capacity_is_never_opened(model):
    favourite = plan(model, town()).tables["plan_stations"]["site_id"][0]
    capacity = np.where(np.array(town().site_ids) == favourite, 0, np.nan)
    stations = plan(model, replace(town(), site_columns={"capacity": capacity})).tables["plan_stations"]
    assert len(stations) and favourite not in set(stations["site_id"])


def test_promises_are_shares_of_calls_whatever_the_weight():
    city = CITIES["by population"]
    result = plan("mclp", city, stations=2)
    covered = [int(zone[1:]) for zone in result.tables["plan_assignments"].zone_id]
    assert result.outcome.objective == sum(covered)
    assert result.promise.value == pytest.approx(len(covered) / 30)


def test_default_stations_are_todays_or_half_the_fleet():
    assert plan("p_median", town()).used == {"stations": 3}
    today = replace(town(), site_columns={"current": np.array([2, 1, 1, 0, 2] + [np.nan] * 5)})
    assert plan("p_median", today).used == {"stations": 4}
    with pytest.raises(InputError, match="Set `stations`"):
        plan("p_median", replace(town(), estimates={}))


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("mclp", {"stations": 0}),
        ("mclp", {"stations": True}),
        ("mexclp", {"busy_fraction": 1}),
        ("compliance_table", {"max_moves": [-1]}),
    ],
)
def test_parameters_out_of_range_are_refused(model, parameters):
    with pytest.raises(ValidationError):
        plan(model, town(), **parameters)


def test_parameters_that_conflict_are_refused():
    with pytest.raises(InputError, match="outer_radius_min"):
        plan("double_standard", town(), outer_radius_min=2)
    with pytest.raises(InputError, match="need 5"):
        plan("compliance_table", town(), max_moves=[1, 1])


def test_the_mashhad_plan():
    rates, ids = (
        np.array([4.55, 1.86, 6.14, 2.25, 2.36, 2.26, 2.13]),
        ["2", "9", "15", "22", "25", "34", "35"],
    )
    estimates = {"calls_per_hour": rates.sum(), "service_min": 15}
    city = City(ids, ids, 20 - 15 * np.eye(7), rates, estimates=estimates, group_sizes=(0.7, 0.2, 0.1))
    result = plan("group_allocation", city, vehicles=21, max_per_station=5)
    assert result.tables["plan_stations"].vehicles.tolist() == [4, 2, 5, 2, 3, 3, 2]
    assert result.promise.value == pytest.approx(0.8149, abs=5e-5)
    assert result.metrics["single_promised_share"] == pytest.approx(0.9508, abs=5e-5)
    assert "Overloaded" in plan("group_allocation", city, vehicles=8).outcome.message


def test_without_hospitals_or_times_between_sites_the_posts_are_still_planned():
    result = plan("compliance_table", CITIES["no other legs"])
    assert "no hospitals" in result.outcome.message
    pd.testing.assert_frame_equal(
        result.tables["compliance_table"], plan("compliance_table", town()).tables["compliance_table"]
    )

    blind = replace(town(), site_site=None)
    moving = plan("compliance_table", blind)
    moves = moving.tables["redeployment_moves"]
    assert "site_site" in moving.outcome.message
    assert moves.minutes.isna().equals(moves.origin_kind == "site")
    assert "redeployment_normalised_min" not in moving.metrics
    assert plan("compliance_table", blind, max_moves=0).metrics["redeployment_normalised_min"] > 0


def test_the_timeline_ends_at_the_new_states_coverage():
    tables = plan("compliance_table", town()).tables
    last = tables["coverage_timeline"].groupby(["free_before", "free_after"], as_index=False).last()
    states = tables["compliance_states"].covered_share
    assert last.covered_share.tolist() == pytest.approx(states[last.free_after].tolist())
    assert (last.return_home_covered_share <= last.covered_share + 1e-9).all()


def test_published_moves_restore_the_table_and_equal_those_on_demand():
    city = town(zones=12)
    tables = plan("compliance_table", city).tables
    posts = tables["compliance_table"]
    rows = posts.groupby("free_vehicles").site_id.agg(sorted)
    arguments = {"freed_at_hospital": "freed", "freed_at_scene": "freed_at_scene", "dispatched": "dispatched"}
    cases = tables["redeployment_moves"].groupby(["free_before", "free_after", "event", "places"])
    assert set(tables["redeployment_moves"].event) == set(arguments)
    for (before, after, event, places), moves in cases:
        waiting = [*rows.get(before, []), *moves.site_id]
        for site in [
            *moves.origin[moves.origin_kind == "site"],
            *json.loads(places) * (event == "dispatched"),
        ]:
            waiting.remove(site)
        assert sorted(waiting) == rows[after]
        given = {name: [] for name in arguments.values()} | {arguments[event]: json.loads(places)}
        assert (
            redeploy(city, posts, free=before, **given).values.tolist() == moves.iloc[:, 4:].values.tolist()
        )


POSTS = pd.DataFrame({"free_vehicles": [1, 2, 2], "site_id": ["s0", "s1", "s2"]})


def moves_for(free, freed=(), freed_at_scene=(), dispatched=(), posts=POSTS):
    return redeploy(
        town(),
        posts,
        free=free,
        freed=list(freed),
        freed_at_scene=list(freed_at_scene),
        dispatched=list(dispatched),
    )


def test_a_vehicle_freed_as_another_leaves_takes_its_post():
    moves = moves_for(1, freed_at_scene=["z3"], dispatched=["s0"])
    assert moves.values.tolist() == [["zone", "z3", "s0", town().site_zone[0, 3]]]
    assert moves_for(1, dispatched=["s0"]).empty


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"free": 1}, "nothing has changed"),
        ({"free": 3, "dispatched": ["s1"]}, "for 0 to 2"),
        ({"free": 2, "freed": ["north"]}, "0 are busy"),
        ({"free": 0, "freed": ["south"]}, "no hospital 'south'.*'north'"),
        ({"free": 2, "dispatched": ["s1", "s1"]}, "the posts are: s1, s2"),
        ({"free": 0, "freed": ["north"], "posts": POSTS[:0]}, "no compliance table"),
    ],
)
def test_mistakes_in_a_transition_are_explained(arguments, cause):
    with pytest.raises(InputError, match=cause):
        moves_for(**arguments)
