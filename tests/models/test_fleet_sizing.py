from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from seeded import METHODS, close, priced, seeds
from study_data import awkward_minutes, suggestions, synthetic_city

from emsplan.models.fleet_sizing import Standards, draw_scenarios, fleet_sizing, heuristic
from emsplan.models.outcome import SolverOptions

EXACT = SolverOptions(gap=0)


def most_served(case, fleet, scenarios):
    """The share of calls that a fleet serves within the time standards, by one plain linear program."""
    standards, minutes = case["standards"], case["site_zone"]
    s, j, i = np.indices((len(scenarios), *minutes.shape)).reshape(3, -1)
    response = case["delay_min"] + minutes[j, i]
    treatment = response + case["after_arrival_min"][i]
    usable = np.isfinite(treatment)
    rows = [(s == a) & (j == b) for a, b in np.ndindex(len(scenarios), len(fleet))]
    rows += [(s == a) & (i == b) for a, b in np.ndindex(scenarios.shape)]
    limits = [*np.tile(fleet, len(scenarios)), *scenarios.ravel()]
    for times, standard in ((response, standards.response_min), (treatment, standards.treatment_min)):
        served = standards.average_over == "served"
        rows.append(np.where(usable, times, 0) - standard * served)
        limits.append(0 if served else standard * scenarios.sum())
    bounds = [(0, None if ok else 0) for ok in usable]
    return -linprog(-np.ones(len(s)), np.array(rows, float), limits, bounds=bounds).fun / scenarios.sum()


def random_case(seed):
    rng = np.random.default_rng(seed)
    sites = 1 if seed % 8 == 0 else 3
    scenarios = rng.poisson([0.9, 0.7, 0.5, 0.3, 0], (5, 5))
    return {
        "site_zone": awkward_minutes(rng, sites, 5),
        "scenarios": scenarios,
        "standards": Standards(
            rng.choice([0.5, 0.7, 0.9, 1]),
            rng.choice([4, 5, 7]),
            rng.choice([14, 30]),
            ["served", "all"][seed % 2],
        ),
        "delay_min": 1,
        "after_arrival_min": np.where(rng.random(5) < 0.05, np.inf, rng.integers(4, 14, 5)),
        "station_cost": priced(seed, rng.integers(0, 5, sites)),
        "vehicle_cost": priced(seed, rng.choice([1, 1, 1.5], sites)),
        "capacity": rng.choice([1, 2, 4], sites),
        "required": [0] * (seed % 5 == 0),
        "fresh_scenarios": scenarios[::-1] + np.eye(5, dtype=int),
    }


@pytest.mark.parametrize("seed", seeds(28))
def test_equals_enumeration(seed, monkeypatch):
    case = random_case(seed)
    fleets = [
        np.array(f)
        for f in product(*(range(c + 1) for c in case["capacity"]))
        if f[0] or not case["required"]
    ]
    costs = [case["station_cost"] @ (fleet > 0) + case["vehicle_cost"] @ fleet for fleet in fleets]

    def will_do(fleet):
        return most_served(case, fleet, case["scenarios"]) >= case["standards"].service_level - 1e-9

    plans = [fleet_sizing(**case, options=replace(options, gap=0)) for options in METHODS]
    # Without its heuristics, the branch and bound has to find the optimum alone.
    monkeypatch.setattr(heuristic.Incumbent, "build", lambda *_: None)
    monkeypatch.setattr(heuristic.Incumbent, "descend", lambda *_, **__: None)
    plans.append(fleet_sizing(**case, options=EXACT))
    if not will_do(fleets[-1]):
        assert {plan.outcome.status for plan in plans} == {"infeasible"}
        return
    least = next(costs[n] for n in np.argsort(costs) if will_do(fleets[n]))
    assert [(plan.outcome.status, plan.outcome.objective) for plan in plans] == [
        ("optimal", close(least))
    ] * 3
    for found, scenarios in (
        (plans[0].planned, case["scenarios"]),
        (plans[0].fresh, case["fresh_scenarios"]),
    ):
        assert found.served_share == pytest.approx(most_served(case, plans[0].vehicles, scenarios), abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_two_methods_agree_on_a_town(seed):
    city, rng = synthetic_city(10, 7, seed, side_min=14), np.random.default_rng(seed)
    scenarios, area_cost = draw_scenarios(city.calls_per_hour, 45, 8, rng), rng.random(7) * 0.03 * (seed > 1)
    standards = Standards(0.85, 5.5, 34.5, ["served", "all"][seed % 2])
    tuned, direct = (
        fleet_sizing(
            city.site_zone,
            scenarios,
            standards,
            delay_min=1,
            after_arrival_min=23 + city.zone_hospital.min(axis=1),
            vehicle_cost=3.8 + 24 * area_cost,
            options=options,
        ).outcome
        for options in METHODS
    )
    assert (tuned.status, tuned.objective) == (direct.status, close(direct.objective))


def test_averaging_over_all_calls_counts_an_unserved_one_as_zero_minutes():
    def solved(average_over):
        return fleet_sizing([[8]], [[2]], Standards(0.5, 5, None, average_over))

    assert solved("served").outcome.status == "infeasible"
    assert (solved("all").vehicles.tolist(), solved("all").planned.response_min) == ([1], pytest.approx(4))


def test_no_calls_need_no_fleet():
    plan = fleet_sizing([[1, 2]], [[0, 0]], Standards())
    assert (plan.outcome.status, plan.outcome.objective, plan.vehicles.tolist()) == ("optimal", 0, [0])


def test_each_suggested_change_is_the_smallest_that_works():
    def solved(standards):
        return fleet_sizing([[2, 6, 12]], [[1, 1, 1]], standards, after_arrival_min=20).outcome

    standards = Standards(1, 4, 40)
    mends = suggestions(solved(standards).message)
    assert mends == {"service_level": 0.666, "response_min": 6.67}
    for key, value in mends.items():
        assert solved(replace(standards, **{key: value})).status == "optimal"
    both = suggestions(solved(Standards(1, 1, 5)).message)
    assert both == {"response_min": 6.67, "treatment_min": 26.67}


def test_too_little_capacity_is_named():
    outcome = fleet_sizing([[1]], [[4]], Standards(0.9, 10), capacity=[2]).outcome
    assert "open and full" in outcome.message and suggestions(outcome.message) == {"service_level": 0.5}


def test_with_no_time_a_checked_fleet_is_returned_with_a_true_bound():
    city = synthetic_city(30, 10)
    case = (
        city.site_zone,
        draw_scenarios(city.calls_per_hour, 50, 30, np.random.default_rng(0)),
        Standards(0.9, 5),
    )
    hurried, best = (
        fleet_sizing(*case, options=SolverOptions(time_limit_s=0)),
        fleet_sizing(*case, options=EXACT),
    )
    assert hurried.outcome.status == "feasible" and "time limit" in hurried.outcome.message
    assert hurried.outcome.bound <= best.outcome.objective < hurried.outcome.objective


def test_drawn_scenarios_are_poisson_in_the_window():
    calls = draw_scenarios([6, 2, 0], 30, 20_000, np.random.default_rng(0))
    assert calls.mean(axis=0) == pytest.approx([3, 1, 0], rel=0.03)
    assert calls.sum(axis=1).var() == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("scenarios", [[[0.5]], [[-1]], [[1, 1]], [[10**6]]])
def test_bad_scenarios_are_refused(scenarios):
    with pytest.raises(ValueError, match="scenario"):
        fleet_sizing([[1]], scenarios, Standards())
