from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from seeded import close, priced, seeds, units
from study_data import awkward_minutes, suggestions, synthetic_city

from emsplan.models.outcome import SolverOptions
from emsplan.models.robust_coverage import Costs, Scenario, dispatch, robust_coverage, search
from emsplan.models.robust_coverage.formulation import formulation
from emsplan.models.robust_coverage.problem import Aim
from emsplan.models.solving.solver import Deadline

SCENARIOS = (Scenario("calm", 0.6, 0.8, 1, 0.9), Scenario("storm", 0.4, 1.3, 1.25, 1.2))
CROSSED = (Scenario("crowds", 0.6, 1.3, 1, 0.9), Scenario("snow", 0.4, 0.8, 1.25, 1.2))


def random_case(seed):
    rng = np.random.default_rng(seed)
    sites, (unit, weight_unit) = 1 if seed % 9 == 8 else 3, units(seed)
    limits = [1.4, np.inf, rng.uniform(0.8, 1.6, sites)][rng.integers(3)]
    case = {
        "weight": rng.integers(0, 4, 4) * weight_unit,
        "site_zone": awkward_minutes(rng, sites, 4),
        "calls_per_hour": rng.permutation([0, 0.3, 0.5, 0.7]),
        "vehicles": int(rng.integers(3, 5)),
        "service_min": 60,
        "radius_min": 5,
        "outer_radius_min": 10,
        "min_share": rng.choice([0, 0.4]),
        "reliability": rng.choice([0.5, 0.8, 1], sites) if seed % 2 else np.full(sites, 0.7),
        "scenarios": CROSSED if seed % 4 == 1 else SCENARIOS,
        "periods": [0.7, 1.3],
        "costs": Costs(priced(seed, rng.integers(1, 4, sites) * 100), unit, 5 * unit, rng.choice([0, 0.5])),
        "capacity": rng.choice([1, 2, 3, 3], sites) + 2 * (sites == 1),
        "station_limit_per_hour": limits if sites > 1 else np.inf,
        "per_scenario_sites": seed % 5 == 0,
        "split_demand": seed % 3 > 0,
        "required": [0] * (seed % 7 == 0),
    }
    if seed % 4 > 1 and seed % 8 > 3:  # Demand by zone and period, and limits by period.
        case["scenarios"] = [replace(s, demand=rng.choice([0.5, 1, 1.5], (2, 4))) for s in SCENARIOS]
        case["station_limit_per_hour"] = case["station_limit_per_hour"] * rng.uniform(0.8, 1.5, (2, sites))
    return case


def running_cost(case, scenario, period, fleet):
    factors = np.broadcast_to(scenario.demand, (2, 4))[period] * case["periods"][period]
    minutes, rates = case["site_zone"] * scenario.travel, case["calls_per_hour"] * factors
    limits = np.broadcast_to(case["station_limit_per_hour"], (2, len(fleet)))[period]
    usable = (minutes <= 10) & (fleet[:, None] > 0)
    cost = 12 * rates * (np.where(usable, minutes, 0) + 5 * (1 - case["reliability"][:, None]))
    room, eye = np.minimum(fleet, limits), np.eye(len(fleet))
    if not case["split_demand"]:
        choices = product(*(np.flatnonzero(column) for column in usable.T))
        fitting = [list(c) for c in choices if (eye[:, list(c)] @ rates <= room + 1e-9).all()]
        return min((cost[c, range(4)].sum() for c in fitting), default=np.inf)
    bounds = [(0, int(ok)) for ok in usable.ravel()]
    found = linprog(
        cost.ravel(), np.kron(eye, rates), room, np.tile(np.eye(4), len(fleet)), np.ones(4), bounds
    )
    return found.fun if found.success else np.inf


def scenario_result(case, scenario, fleet):
    near, rates = case["site_zone"] * scenario.travel <= 5, case["weight"]
    count = near[fleet > 0].sum(axis=0)
    if rates[count > 0].sum() < case["min_share"] * rates.sum() * (1 - 1e-12):
        return np.inf, 0
    e = np.array([min(case["reliability"][column], default=0) for column in near.T])
    cost = scenario.cost * case["costs"].station @ (fleet > 0)
    cost += case["costs"].trip_per_min * sum(running_cost(case, scenario, period, fleet) for period in (0, 1))
    daily = case["periods"] @ np.broadcast_to(scenario.demand, (2, 4)) / 2
    return cost, daily * rates @ (1 - (1 - e) ** np.minimum(count, 2))


def enumerated(case):
    """The cost and coverage of every feasible placement of vehicles."""
    fleets = [np.array(f) for f in product(*(range(c + 1) for c in case["capacity"]))]
    fleets = [f for f in fleets if 0 < f.sum() <= case["vehicles"] and (f[0] or not case["required"])]
    # A spare vehicle at an open station costs nothing, so only placements with none to add matter.
    fleets = [f for f in fleets if f.sum() == case["vehicles"] or (f == case["capacity"])[f > 0].all()]
    results = [[scenario_result(case, scenario, fleet) for fleet in fleets] for scenario in case["scenarios"]]
    chance, plans = np.array([0.6, 0.4]), []
    for pair in product(*results) if case["per_scenario_sites"] else zip(*results, strict=True):
        costs, coverage = np.array(pair).T
        if np.isfinite(costs).all():
            risk = case["costs"].risk_weight * chance @ abs(costs - chance @ costs)
            plans.append(tuple(float(f"{v:.11g}") for v in (chance @ costs + risk, chance @ coverage)))
    return plans


# In seed 38, two zones have the same sites in range and different factors on their demand.
@pytest.mark.parametrize("seed", sorted({*seeds(24), 38}))
def test_front_equals_enumeration(seed, monkeypatch):
    plans = enumerated(case := random_case(seed))

    def best_within(limit):
        return max(
            (p for p in plans if p[0] <= max(limit, min(plans)[0]) * (1 + 1e-9)), key=lambda p: (p[1], -p[0])
        )

    for method, small in (("tuned", search.SMALL_SHARES), ("tuned", 0), ("direct", 0)):
        monkeypatch.setattr(search, "SMALL_SHARES", small)
        budget = min(plans)[0] * [1.0001, 0.9999][seed % 2] if plans and seed % 3 == 0 else None
        front = robust_coverage(**case, budget=budget, options=SolverOptions(gap=0, method=method))
        if not plans or (budget or np.inf) < min(plans)[0]:
            assert front.outcome.status == "infeasible" and front.outcome.message
            continue
        assert {point.outcome.status for point in front.points} == {front.outcome.status} == {"optimal"}
        assert (front.points[0].cost, front.points[-1].coverage) == close(
            (min(plans)[0], best_within(np.inf)[1])
        )
        # A solver may overload a station by a millionth, and so save about as much.
        least, most = (best_within(front.points[front.chosen].cost * slack)[1] for slack in (1, 1 + 1e-6))
        assert front.outcome.objective == close(np.clip(front.outcome.objective, least, most))
        # Where prices are many powers of ten apart, plans within a millionth of each other's cost are ties.
        if np.ptp(np.log10([*case["costs"].station, case["costs"].trip_per_min])) < 4:
            limits = np.linspace(min(plans)[0], best_within(np.inf)[0], 5)
            expected = sorted({best_within(limit) for limit in limits})
            assert np.array([(p.cost, p.coverage) for p in front.points]) == close(np.array(expected))


@pytest.mark.parametrize(("budget", "status"), [(1281, "optimal"), (1280, "infeasible")])
def test_a_budget_is_decided_exactly_whatever_the_gap(budget, status):
    """The third site alone costs 1000 + 24 · (5.2 minutes driven + 1.3 calls · 50 · 0.1) = 1280.8."""
    minutes = [[7, 9, 4, 2, 9, 4], [7, 5, 4, 4, 5, 4], [4, 6, 0, 5, 8, 1], [6, 2, 4, 7, 4, 5]]
    rates = [0.2, 0.4, 0.2, 0.2, 0.1, 0.2]
    front = robust_coverage(minutes, rates, 3, 30, 5, 20, periods=[1.0] * 70, points=2, budget=budget)
    assert front.outcome.status == status


def test_a_start_is_not_taken_for_the_optimum():
    """With all three sites open, both zones have two stations within the radius."""
    limits = [1.1, 1.2, 0.9]
    front = robust_coverage(
        [[5, 5], [10, 2], [1, 10]], [0.9, 0.7], 5, 25, 6, 20, station_limit_per_hour=limits
    )
    assert front.points[-1].coverage == pytest.approx(1.6 * (0.9 + 0.9 * 0.1))


def test_a_front_that_is_too_large_to_prove_does_not_blame_the_time_limit(monkeypatch):
    monkeypatch.setattr(search, "SMALL_SHARES", 0)
    monkeypatch.setattr(search, "MAX_SHARES", 0)
    monkeypatch.setattr(search, "MAX_PROPOSALS", 0)
    cheapest = robust_coverage(**city_case(0), points=3).points[0].outcome
    assert cheapest.status == "feasible" and cheapest.message.startswith("Too large")


def city_case(seed):
    city, rng = synthetic_city(20, 7, seed, side_min=14), np.random.default_rng(seed)
    return {
        "site_zone": city.site_zone,
        "calls_per_hour": city.calls_per_hour,
        "vehicles": 10,
        "service_min": 50,
        "radius_min": 5,
        "outer_radius_min": 13,
        "min_share": 0.2,
        "reliability": rng.uniform(0.5, 0.9, 7) if seed else np.full(7, 0.6),
        "scenarios": SCENARIOS,
        "periods": [0.8, 1.2],
        "costs": Costs(rng.uniform(800, 1200, 7)),
    }


@pytest.mark.parametrize("seed", range(2))
def test_the_route_for_large_cities_is_within_its_gap_of_the_formulation(seed, monkeypatch):
    monkeypatch.setattr(search, "SMALL_SHARES", 0)
    monkeypatch.setattr(dispatch, "GROUP_ABOVE_PAIRS", 0)
    case = city_case(seed)
    front = robust_coverage(**case, points=4, options=SolverOptions(gap=0.01))
    problem, points = front.formulation.args[0], front.points

    def optimum(aim):
        return formulation(problem, aim).solve(Deadline(SolverOptions())).outcome.objective

    assert len(points) == 4
    assert 1 - 1e-6 <= points[0].cost / optimum(Aim(coverage=False)) <= 1.01
    for point in points[1:]:
        assert 1 - 1e-6 <= optimum(Aim(True, point.cost)) / point.coverage <= 1.01


def villages(**more):
    """Four villages with a site each, and ever fewer calls."""
    case = {
        "vehicles": 12,
        "radius_min": 2,
        "outer_radius_min": 9,
        "costs": Costs(100, 0, 0),
        "reliability": 1,
    } | more
    return robust_coverage(np.where(np.eye(4), 1, 9), [3, 2, 0.6, 0.4], service_min=60, points=4, **case)


def test_the_plan_is_the_knee_or_the_best_within_the_budget():
    front = villages()
    assert [(p.cost, p.coverage) for p in front.points] == [(100, 3), (200, 5), (300, 5.6), (400, 6)]
    assert (front.chosen, villages(budget=399).chosen, villages(budget=400).chosen) == (1, 2, 3)
    short = villages(budget=99)
    assert (short.outcome.status, suggestions(short.outcome.message)) == ("infeasible", {"budget": 100})


def test_vehicles_follow_the_load():
    point = villages(vehicles=13).points[-1]
    assert point.vehicles.tolist() == [[6, 4, 2, 1]] and point.site_of_zone.tolist() == [[0, 1, 2, 3]]


@pytest.mark.parametrize(
    ("given", "mend"),
    [
        ({"vehicles": 5}, {"vehicles": 6}),
        ({"vehicles": 6, "outer_radius_min": 1}, {"vehicles": 7}),
        ({"outer_radius_min": 0.5}, {"outer_radius_min": 1}),
        ({"radius_min": 0.5, "min_share": 0.5}, {"min_share": 0, "radius_min": 1}),
        ({"station_limit_per_hour": 1}, {"station_limit_per_hour": 1.5}),
    ],
)
def test_the_suggested_change_mends_an_infeasible_plan(given, mend):
    outcome = villages(**given).outcome
    assert outcome.status == "infeasible" and suggestions(outcome.message) == pytest.approx(mend, abs=2e-4)
    assert villages(**given | mend).outcome.status == "optimal"


def test_too_little_capacity_is_named():
    assert "the sites hold 4" in villages(capacity=[1] * 4).outcome.message


@pytest.mark.parametrize(
    "bad", [{"costs": Costs(risk_weight=0.6)}, {"scenarios": SCENARIOS[:1]}, {"periods": []}]
)
def test_bad_arguments_are_refused(bad):
    with pytest.raises(ValueError):
        villages(**bad)
