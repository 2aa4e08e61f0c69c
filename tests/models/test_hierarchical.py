from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from seeded import METHODS, close, priced, seeds, units
from study_data import awkward_minutes, suggestions, synthetic_city

from emsplan.models.hierarchical import Tier, hierarchical, largest_load, search, sizing
from emsplan.models.hierarchical.chains import with_chains
from emsplan.models.hierarchical.problem import Plan
from emsplan.models.hierarchical.relocation import relocated
from emsplan.models.outcome import CheckError, SolverOptions
from emsplan.models.solving import solver


def queue_within_limit(load, servers, queue_limit, states=600):
    """P(at most `queue_limit` wait), from the balance equations of the birth-death chain."""
    generator = np.diag(np.full(states - 1, load), 1) + np.diag(np.minimum(np.arange(1, states), servers), -1)
    generator -= np.diag(generator.sum(axis=1))
    generator[:, -1] = 1
    return np.linalg.solve(generator.T, np.eye(states)[-1])[: servers + queue_limit + 1].sum()


@pytest.mark.parametrize(
    ("servers", "queue_limit", "confidence"), list(product([1, 2, 7], [0, 3], [0.5, 0.95]))
)
def test_largest_load_meets_the_guarantee_in_a_markov_chain(servers, queue_limit, confidence):
    load = largest_load(servers, queue_limit, confidence)
    assert queue_within_limit(load, servers, queue_limit) == pytest.approx(confidence, abs=1e-8)


def test_largest_load_has_the_known_values():
    assert largest_load(1, 1, 0.9) == pytest.approx(0.1 ** (1 / 3))
    assert largest_load(3, 0, 0.9) == pytest.approx(1.424553, abs=1e-6)


def random_case(seed, sites, zones):
    rng = np.random.default_rng(seed)
    counts = [None if seed % 2 else int(rng.integers(1, 3)) for _ in range(2)]
    low, high = (
        Tier(radius, 40, int(rng.integers(1, 4)), count, priced(seed, rng.integers(1, 9, sites)))
        for radius, count in zip((7, 8), counts, strict=True)
    )
    return {
        "site_zone": awkward_minutes(rng, sites, zones),
        "calls_per_hour": rng.integers(0, 5, zones) * 0.25,
        "low": low,
        "high": high,
        "goal": "min_cost" if seed % 2 else "max_coverage",
        "weight": rng.integers(0, 4, zones) * units(seed)[1],
        "advanced_share": 0.6,
        "confidence": 0.9,
        "queue_limit": 1,
        "site_site": awkward_minutes(rng, sites, sites),
        "referral_radius_min": 6,
        "nested": seed % 3 == 0,
    }


def enumerated(case):
    """The most weight covered and the least cost of that, over every set of stations and every assignment."""
    minutes, low, high, capacity = case["site_zone"], case["low"], case["high"], case["capacity"]
    sites, zones = map(range, minutes.shape)
    limits = [largest_load(tier.servers, 1, 0.9) * 1.5 for tier in (low, high)]
    results = []
    for w, z in product(product([0, 1], repeat=len(sites)), repeat=2):
        cost = low.cost @ w + high.cost @ z
        if (
            any(tier.stations is not None and sum(o) > tier.stations for tier, o in ((low, w), (high, z)))
            or any(w[j] * low.servers + z[j] * high.servers > capacity[j] for j in sites)
            or any(not w[j] + z[j] for j in case["required"])
            or cost > (case["budget"] or np.inf) * (1 + 1e-9)
        ):
            continue
        crews = [
            j
            for j in sites
            if w[j] or (case["nested"] and z[j] and low.servers + high.servers <= capacity[j])
        ]
        pairs = [(j, k) for j in crews for k in sites if z[k] and (j == k or case["site_site"][k, j] <= 6)]
        choices = [
            [(j, k) for j, k in pairs if minutes[j, i] <= 7 and minutes[k, i] <= 8]
            + [None] * (case["goal"] == "max_coverage")
            for i in zones
        ]
        for assignment in product(*choices):
            load = [[0.0] * len(sites), [0.0] * len(sites)]
            for pair, rate in zip(assignment, case["calls_per_hour"].tolist(), strict=True):
                if pair:
                    load[0][pair[0]] += rate
                    load[1][pair[1]] += 0.6 * rate
            if max(load[0]) <= limits[0] and max(load[1]) <= limits[1]:
                results.append((float(f"{case['weight'] @ [bool(pair) for pair in assignment]:.12g}"), -cost))
    return max(results, default=None)


@pytest.mark.parametrize("seed", seeds(40))
def test_equals_enumeration(seed):
    rng = np.random.default_rng([seed, 1])
    sites = 1 if seed % 10 == 4 else 3
    case = random_case(seed, sites, 4) | {
        "capacity": rng.choice([2, 3, 9, 9], sites),
        "required": [0] * (seed % 5 == 0),
    }
    # Just enough for some stations, or a hair too little.
    some = case["low"].cost[rng.random(sites) < 0.6].sum() + rng.choice(case["high"].cost)
    case["budget"] = some * rng.choice([1, 1 - 1e-7]) if seed % 7 < 3 else None
    best = enumerated(case)
    for plan in (hierarchical(**case, options=options) for options in METHODS):
        if best is None:
            assert plan.outcome.status == "infeasible" and plan.outcome.message
        else:
            assert plan.outcome.status == "optimal" and plan.outcome.gap < 1e-6
            assert (plan.covered, -plan.cost) == close(best)


@pytest.mark.parametrize("seed", range(12))
def test_the_two_methods_agree_on_a_town(seed):
    tuned, direct = (hierarchical(**random_case(seed, 6, 10), options=options) for options in METHODS)
    assert (tuned.outcome.status, tuned.covered, tuned.cost) == (
        direct.outcome.status,
        close(direct.covered),
        close(direct.cost),
    )


def test_the_same_stations_are_chosen_in_any_unit():
    city, costs = synthetic_city(50, 12), np.random.default_rng(0).integers(1, 4, 12)

    def stations(unit):
        tiers = (Tier(7, 50, cost=costs * unit), Tier(14, 50, cost=2 * costs * unit))
        plan = hierarchical(
            city.site_zone,
            city.calls_per_hour,
            *tiers,
            weight=city.weight / unit,
            budget=12 * unit,
            vehicles=10,
        )
        return plan.low.site_of_zone.tolist(), plan.high.site_of_zone.tolist()

    assert stations(1e-7) == stations(1) == stations(1e7)


def test_every_station_keeps_its_guarantee_and_a_large_city_has_an_honest_gap(monkeypatch):
    city = synthetic_city(80, 10)
    case = (city.site_zone, city.calls_per_hour, Tier(7, 50, 2, 3), Tier(14, 50, 1, 3))
    full = hierarchical(*case)
    monkeypatch.setattr(search, "MAX_ARCS", 0)
    assert hierarchical(*case).outcome.status == "optimal", "with time left, it goes on to the whole model"
    monkeypatch.setattr(search, "HOPELESS_ARCS", 0)
    quick = hierarchical(*case, options=SolverOptions(gap=0))
    assert quick.outcome.message.startswith("Too large") and "time limit" not in quick.outcome.message
    assert full.outcome.status == "optimal" and full.outcome.gap <= 0.01
    assert quick.covered <= full.outcome.bound and full.covered <= quick.outcome.bound
    for tier, servers, share in ((full.low, 2, 1), (full.high, 1, 0.3)):
        for site in tier.stations:
            load = share * city.calls_per_hour[tier.site_of_zone == site].sum() * 50 / 60
            assert queue_within_limit(load, servers, 2) >= 0.9 - 1e-6


def test_the_time_limit_also_covers_dividing_the_fleet(monkeypatch):
    """Each quick plan takes 25 s on a clock of the test's own."""
    clock, quick_plan = SimpleNamespace(now=0.0), sizing.greedy_plan

    def slow_plan(problem):
        clock.now += 25
        return quick_plan(problem)

    monkeypatch.setattr(solver, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(sizing, "greedy_plan", slow_plan)
    plan = hierarchical([[1, 2], [2, 1]], [1, 1], Tier(5, 30), Tier(5, 30), vehicles=12)
    assert plan.outcome.solved and clock.now == 25


def test_a_chain_makes_room_for_a_zone_whose_only_station_is_full(monkeypatch):
    """Each station holds one zone. Zone 2 reaches only site 0, so zones 0 and 1 must each move one site along."""
    minutes, found = np.array([[1, 9, 1], [2, 1, 9], [9, 2, 9]]), []

    def start(problem):
        every, sites = np.ones(3, bool), np.array([0, 1, -1])
        found.append(with_chains(problem, Plan(every, every, sites, sites), solver.Deadline(SolverOptions())))

    monkeypatch.setattr(search, "greedy_plan", start)
    tier = Tier(5, 15, servers=1, stations=3)
    hierarchical(minutes, [1, 1, 1], tier, tier, advanced_share=1, confidence=0.9, queue_limit=0)
    assert found[0].low_site.tolist() == found[0].high_site.tolist() == [1, 2, 0]


def test_relocation_moves_both_tiers_to_a_district_that_neither_reaches(monkeypatch):
    """Two stations of each tier stand in the first district, though one of each would hold it."""
    minutes, moved = np.array([[1, 9], [1, 9], [9, 1]]), []

    def crowded_start(problem):
        crowded, served = np.array([True, True, False]), np.array([0, -1])
        moved.append(
            relocated(problem, Plan(crowded, crowded, served, served), 1, solver.Deadline(SolverOptions()))
        )

    monkeypatch.setattr(search, "greedy_plan", crowded_start)
    tier = Tier(5, 10, servers=1, stations=2)
    hierarchical(minutes, [1, 1], tier, tier)
    assert moved[0][:, 2].all() and moved[0].sum(axis=1).tolist() == [2, 2]


def test_with_no_time_the_seed_is_returned_with_its_gap():
    city = synthetic_city(80, 10)
    tiers = (Tier(7, 50, 2, 3), Tier(14, 50, 1, 3))
    outcome = hierarchical(
        city.site_zone, city.calls_per_hour, *tiers, options=SolverOptions(time_limit_s=0)
    ).outcome
    assert outcome.status == "feasible" and outcome.gap > 0.01 and "time limit" in outcome.message


def test_zones_go_to_the_nearest_station_with_room():
    minutes = np.array([[1, 2, 5, 6], [6, 5, 2, 1]])
    plan = hierarchical(minutes, [0.2] * 4, Tier(9, 60, 1), Tier(9, 60, 1), goal="min_cost")
    assert plan.low.site_of_zone.tolist() == [0, 0, 1, 1]


def test_a_nested_high_station_is_listed_with_its_low_crew():
    plan = hierarchical([[1, 1]], [0.1, 0.1], Tier(5, 60, 1, 0), Tier(5, 60, 1, 1, 2), nested=True)
    assert (plan.low.stations.tolist(), plan.high.stations.tolist(), plan.cost) == ([0], [0], 2)


def test_a_zone_too_busy_for_one_station_is_named_and_left_out():
    plan = hierarchical([[1, 1]], [0.1, 1.5], Tier(5, 60, 1), Tier(5, 60, 3), zone_ids=["calm", "port"])
    assert plan.low.site_of_zone.tolist() == [0, -1]
    assert "zone port" in plan.outcome.message and suggestions(plan.outcome.message) == {"low_servers": 3}


@pytest.mark.parametrize(
    ("given", "mend"),
    [
        ({"low_radius_min": 1.5}, {"low_radius_min": 2}),
        ({"high_sites": [0], "referral_radius_min": 3}, {"referral_radius_min": 4}),
        ({"low_stations": 1}, {"low_stations": 2}),
        ({"high_stations": 0}, {"high_stations": 1}),
        ({"low_stations": 1, "high_stations": 0}, {"low_stations": 2, "high_stations": 1}),
        ({"budget": 2}, {"budget": 3}),
        ({"low_servers": 1}, {"low_servers": 2, "high_servers": 2}),
    ],
)
def test_the_suggested_change_mends_an_infeasible_plan(given, mend):
    def solved(settings):
        low = Tier(
            settings.get("low_radius_min", 3),
            60,
            settings.get("low_servers", 2),
            settings.get("low_stations"),
        )
        high = Tier(9, 60, 2, settings.get("high_stations"), sites=settings.get("high_sites"))
        return hierarchical(
            [[1, 2, 8, 9], [9, 8, 2, 1]],
            [0.4] * 4,
            low,
            high,
            goal="min_cost",
            site_site=[[0, 4], [7, 0]],
            referral_radius_min=settings.get("referral_radius_min"),
            budget=settings.get("budget"),
        ).outcome

    outcome = solved(given)
    assert outcome.status == "infeasible" and suggestions(outcome.message) == mend
    assert solved(given | mend).status == "optimal"


def test_a_broken_plan_fails_its_check(monkeypatch):
    monkeypatch.setattr(search, "tidied", lambda _, plan, deadline: replace(plan, high_open=~plan.high_open))
    with pytest.raises(CheckError):
        hierarchical([[1]], [0.1], Tier(5, 60, 1), Tier(5, 60, 1))


@pytest.mark.parametrize(
    "bad", [{"confidence": 1}, {"referral_radius_min": 5}, {"weight": [-1]}, {"goal": "most"}]
)
def test_bad_arguments_are_refused(bad):
    with pytest.raises(ValueError):
        hierarchical([[1]], [0.1], Tier(5, 60, 1), Tier(5, 60, 1), **bad)
