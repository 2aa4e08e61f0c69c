"""The adapters of `hierarchical`, `fleet_sizing` and `robust_coverage`."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from study_data import read_fleet_case, synthetic_city

from emsplan.data.errors import InputError
from emsplan.data.schema import TABLES
from emsplan.models.outcome import SolverOptions
from emsplan.tasks.plans import fleet_sizing, hierarchical, robust_coverage

EACH = pytest.mark.parametrize("adapter", [hierarchical, fleet_sizing, robust_coverage])
CITY = synthetic_city(40, 10)


def solved(adapter, city=CITY, **parameters):
    return adapter.MODEL.solve(city, adapter.Parameters(**parameters), SolverOptions())


by_default = cache(solved)


@EACH
def test_no_parameters_give_a_complete_and_repeatable_plan(adapter):
    result, again = by_default(adapter), solved(adapter)
    assert result.outcome.status == "optimal" and result.outcome.gap <= 0.01
    assert set(json.loads(json.dumps(result.used, allow_nan=False))) == set(adapter.Parameters.model_fields)
    assert result.promise.value > 0.4 and {"plan_stations", "plan_assignments"} <= set(result.tables)
    for name, table in result.tables.items():
        assert ["plan", *table.columns] == TABLES[name].column_names
        assert not table.duplicated(list(TABLES[name].key[1:])).any()
        pd.testing.assert_frame_equal(table, again.tables[name])


@EACH
def test_the_published_values_give_the_same_plan(adapter):
    result = by_default(adapter)
    assert solved(adapter, **result.used).outcome.objective == pytest.approx(result.outcome.objective)


@EACH
def test_required_sites_open_and_capacities_hold(adapter):
    unused = next(
        j for j in range(10) if f"s{j}" not in set(by_default(adapter).tables["plan_stations"].site_id)
    )
    city = replace(CITY, required=(unused,), site_columns={"capacity": np.full(10, 2.0)})
    vehicles = solved(adapter, city).tables["plan_stations"].groupby("site_id").vehicles.sum()
    assert vehicles[f"s{unused}"] >= 1 and vehicles.max() <= 2


@EACH
def test_defaults_cope_with_an_unreachable_zone_and_with_one_site(adapter):
    minutes = CITY.site_zone.copy()
    minutes[:, 3] = np.inf
    result = solved(adapter, replace(CITY, site_zone=minutes))
    assert result.outcome.status == "optimal" and "z3" not in set(result.tables["plan_assignments"].zone_id)
    assert solved(adapter, synthetic_city(15, 1, side_min=9)).outcome.status == "optimal"


@pytest.mark.parametrize("nested", [False, True])
def test_the_default_tiers_divide_the_fleet_and_cover_most_calls(nested):
    result = solved(hierarchical, nested=nested)
    stations = result.tables["plan_stations"]
    assert 8 <= stations.vehicles.sum() <= 10 and set(stations.level) == {"low", "high"}
    assert result.metrics["covered_share"] > 0.6


def test_min_cost_widens_only_a_default_radius():
    city = replace(CITY, response_min=4)
    result = solved(hierarchical, city, goal="min_cost")
    assert result.metrics["covered_share"] == 1 and "widened" in result.outcome.message
    assert result.used["low_radius_min"] == city.site_zone.min(axis=0).max()
    assert solved(hierarchical, city, goal="min_cost", low_radius_min=2).outcome.status == "infeasible"


def test_each_tier_has_its_own_sites_and_costs():
    result = solved(hierarchical, high_sites=["s1"], high_cost={"s1": 7}, low_cost=2, high_servers=3)
    stations = result.tables["plan_stations"]
    assert stations.query("level == 'high'").site_id.tolist() == ["s1"]
    assert result.metrics["cost"] == 7 + 2 * (stations.level == "low").sum()


def test_the_fleet_case_has_its_known_optimum(shared_data):
    city, parameters = read_fleet_case(shared_data / "cases" / "fleet_sizing")
    result = solved(fleet_sizing, city, **parameters)
    assert (result.outcome.objective, result.outcome.gap) == (pytest.approx(29.611687, abs=1e-6), 0)
    assert result.tables["plan_stations"].set_index("site_id").vehicles.to_dict() == {"s19": 5, "s20": 2}
    assert 0.8 < result.metrics["fresh_served_share"] != result.metrics["served_share"]


def test_without_hospitals_the_treatment_standard_is_dropped():
    result = solved(fleet_sizing, replace(CITY, hospital_ids=[], zone_hospital=None, treatment_min=1))
    assert result.used["treatment_min"] is None and "treatment standard was dropped" in result.outcome.message
    assert result.metrics["served_share"] >= 0.9


def test_the_default_service_level_gives_a_fleet_that_copes_with_the_queue():
    """12 vehicles are busy on average. By Erlang's table, 12.7% of calls wait with 17, and 7.5% with 18."""
    city = synthetic_city(30, 8, side_min=10, calls_per_hour=12, service_min=60)
    assert solved(fleet_sizing, city).metrics["vehicles"] == 18
    message = solved(fleet_sizing, city, service_level=0.8).outcome.message
    assert "overloaded" in message and "takes 18 vehicles" in message


def test_the_default_fleet_is_planned_for_the_peak_and_leaves_room_for_waiting():
    """The busiest six hours straddle noon. With one vehicle, the wait is that of an M/M/1 queue: ρ / (1 − ρ) jobs."""
    day = np.where((np.arange(24) >= 9) & (np.arange(24) < 15), 1.6, 0.8)
    used = solved(fleet_sizing, replace(CITY, hourly_profile=np.tile(day, 7)), scenarios=10).used
    assert used["demand_factor"] == pytest.approx(1.6)
    quiet = synthetic_city(10, 3, side_min=4, calls_per_hour=0.1, service_min=30, mean_response_min=8)
    assert solved(fleet_sizing, quiet).used["response_min"] == pytest.approx(8 - 30 * 0.05 / 0.95)


def test_an_advanced_call_takes_one_vehicle_by_default_and_two_as_in_the_study():
    city = synthetic_city(6, 1, side_min=3, calls_per_hour=1)
    study = {"low_servers": 3, "high_servers": 3, "low_stations": 1, "high_stations": 1}
    for parameters, low_calls in (({}, 0.7), ({"advanced_need_both": True}, 1), (study, 1)):
        metrics = solved(hierarchical, city, **parameters).metrics
        assert metrics["low_busiest_calls_per_hour"] == pytest.approx(low_calls)
        assert metrics["high_busiest_calls_per_hour"] == pytest.approx(0.3)


def test_the_default_tiers_leave_no_district_without_a_station():
    """A centre whose calls alone fill the fleet, and a quiet district half an hour away."""
    zones, sites = np.append(np.linspace(0, 3, 16), [30, 31, 32]), np.append(np.linspace(0, 3, 8), 31)
    weight = np.append(np.full(16, 0.45), [0.01] * 3)
    city = synthetic_city(19, 9, calls_per_hour=weight.sum(), vehicles=8)
    city = replace(city, site_zone=abs(sites[:, None] - zones), site_site=None, weight=weight)
    assert "s8" in set(solved(hierarchical, city).tables["plan_stations"].site_id)
    assert "s8" not in set(solved(hierarchical, city, spread_stations=0).tables["plan_stations"].site_id)


def test_only_defaults_give_way_and_the_response_goes_first():
    result = solved(fleet_sizing, replace(CITY, response_min=4.6), scenarios=20)
    assert result.used["service_level"] >= 0.9 and "`response_min` was raised" in result.outcome.message
    result = solved(fleet_sizing, scenarios=20, response_min=4.6)
    assert 0.5 <= result.used["service_level"] < 0.9 and "lowered" in result.outcome.message
    assert (
        solved(fleet_sizing, scenarios=20, response_min=4.6, service_level=0.9).outcome.status == "infeasible"
    )


def test_given_scenarios_need_no_rates():
    table = pd.DataFrame({"scenario": ["a", "a", "b"], "zone_id": ["z1", "z1", "z2"], "calls": [1, 2, 1]})
    city = replace(CITY, scenarios=table, estimates={"delay_min": 0, "on_scene_min": 0, "handover_min": 0})
    assert (
        solved(fleet_sizing, city, scenarios="s.csv", service_level=1, response_min=30).metrics["vehicles"]
        == 3
    )


@pytest.mark.parametrize(
    ("zone", "calls", "fault"), [("nowhere", 1, "'nowhere'"), ("z1", 0.5, "whole number")]
)
def test_a_bad_scenario_row_is_named(zone, calls, fault):
    city = replace(CITY, scenarios=pd.DataFrame({"scenario": [7], "zone_id": [zone], "calls": [calls]}))
    with pytest.raises(InputError, match=rf"s\.csv, scenario 7.*{fault}"):
        solved(fleet_sizing, city, scenarios="s.csv")


def test_the_default_front_is_a_trade_off_with_its_stations_and_payoff():
    tables = solved(robust_coverage).tables
    front = tables["pareto_front"]
    assert len(front) >= 4 and (front[["cost", "coverage"]].diff().iloc[1:] > 0).all().all()
    assert tables["payoff_table"].cost.tolist() == front.cost.iloc[[0, -1]].tolist()
    chosen = tables["pareto_stations"].merge(front.query("chosen"), on="point")
    assert chosen[["site_id", "vehicles"]].equals(tables["plan_stations"][["site_id", "vehicles"]])
    assert chosen.vehicles.sum() == 10


def test_periods_and_scenarios_come_from_the_log():
    profile, days = (
        np.tile(np.repeat([0.6, 1.3, 1.1], 8), 7),
        np.array([80.0, 80, 100, 100, 100, 100, 120, 120]),
    )
    used = solved(robust_coverage, replace(CITY, hourly_profile=profile, daily_calls=days), points=2).used
    assert used["periods"] == pytest.approx([0.6, 1.3, 1.1])
    assert [scenario["demand"] for scenario in used["scenarios"]] == pytest.approx([0.8, 1, 1.2])


def test_default_peaks_give_way_to_a_tight_fleet():
    city = replace(CITY, hourly_profile=np.tile(np.repeat([0.5, 1.5, 1], 8), 7))
    result = solved(robust_coverage, city, vehicles=6, points=2)
    assert result.outcome.solved and result.used["periods"] == [1] and "one period" in result.outcome.message
    assert solved(robust_coverage, city, vehicles=6, periods=3).outcome.status == "infeasible"


def test_stations_may_differ_by_scenario():
    stations = solved(robust_coverage, per_scenario_sites=True, points=2).tables["pareto_stations"]
    assert set(stations.scenario) == {"optimistic", "normal", "pessimistic"}


@pytest.mark.parametrize(
    ("adapter", "parameters", "fault"),
    [
        (hierarchical, {"low_sites": ["nowhere"]}, "low_sites names 'nowhere'"),
        (hierarchical, {"referral_radius_min": 5}, "travel.site_site"),
        (fleet_sizing, {"window_min": 1e6}, "shorter window"),
        (robust_coverage, {"periods": 3}, "needs a call log"),
    ],
)
def test_a_config_mistake_is_an_input_error(adapter, parameters, fault):
    with pytest.raises(InputError, match=fault):
        solved(adapter, replace(CITY, site_site=None), **parameters)


@pytest.mark.parametrize(
    ("adapter", "parameters"),
    [
        (hierarchical, {"confidence": 1}),
        (fleet_sizing, {"scenarios": 0}),
        (robust_coverage, {"risk_weight": 0.6}),
        (robust_coverage, {"periods": 5}),
        (robust_coverage, {"scenarios": [{"name": "only", "probability": 0.5}]}),
    ],
)
def test_values_out_of_range_are_refused(adapter, parameters):
    with pytest.raises(ValidationError):
        adapter.Parameters(**parameters)
