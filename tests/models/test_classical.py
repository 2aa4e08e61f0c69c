import re
from itertools import combinations, combinations_with_replacement

import numpy as np
import pulp
import pytest
from location_data import awkward_city, read_pmed, read_scp, read_sf_205x16, square_city
from seeded import METHODS, both_methods, close, priced, seeds, units

from emsplan.models import siting
from emsplan.models.algorithms import lagrangian, set_cover
from emsplan.models.double_standard import double_standard
from emsplan.models.lscp import lscp
from emsplan.models.mclp import mclp
from emsplan.models.mexclp import mexclp
from emsplan.models.outcome import CheckError, SolverOptions
from emsplan.models.p_center import p_center
from emsplan.models.p_median import p_median

SEEDS = seeds(70)


def subsets(minutes, size, required):
    """The sites and each zone's nearest time, for every choice that holds the required sites."""
    for sites in combinations(range(len(minutes)), min(size, len(minutes))):
        if set(required) <= set(sites):
            yield list(sites), minutes[list(sites)].min(axis=0)


def fleets(minutes, vehicles, capacity, required):
    """Every way to place as many of the vehicles as fit."""
    room = np.nan_to_num(capacity, nan=vehicles)
    for posts in combinations_with_replacement(range(len(minutes)), int(min(vehicles, room.sum()))):
        counts = np.bincount(posts, minlength=len(minutes)) if posts else None
        if posts and (counts <= room).all() and set(required) <= set(posts):
            yield counts


def assert_best(found, values, best, required=()):
    if not values:
        assert found.outcome.status == "infeasible"
        assert found.outcome.message
        return
    assert found.outcome.status == "optimal"
    assert found.outcome.objective == close(best(values))
    assert set(required) <= set(found.sites)


@both_methods
def test_station_models_equal_enumeration(options):
    for seed in SEEDS:
        minutes, weight, required, rng = awkward_city(seed)
        weight, given = weight * units(seed)[1], {"required": required, "options": options}
        p, radius = int(rng.integers(1, 6)), float(rng.integers(0, 9))
        nearest = [times for _, times in subsets(minutes, p, required)]
        reaching = [times for times in nearest if np.isfinite(times).all()]
        covered = [weight[times <= radius].sum() for times in nearest]
        assert_best(mclp(minutes, weight, p, radius, **given), covered, max, required)
        assert_best(p_median(minutes, weight, p, **given), [weight @ t for t in reaching], min, required)
        for tie_weight in (None, weight):
            found = p_center(minutes, p, weight=tie_weight, **given)
            assert_best(found, [times.max() for times in reaching], min, required)


@both_methods
def test_lscp_equals_enumeration(options):
    for seed in SEEDS:
        minutes, weight, required, rng = awkward_city(seed)
        radius = float(rng.integers(4, 10))
        covers = [s for size in range(1, 8) for s, t in subsets(minutes, size, required) if t.max() <= radius]
        for cost in (np.ones(len(minutes)), priced(seed, rng.integers(0, 4, len(minutes)) * 0.7)):
            found = lscp(minutes, radius, cost=cost, weight=weight, required=required, options=options)
            assert_best(found, [cost[sites].sum() for sites in covers], min, required)


@both_methods
def test_fleet_models_equal_enumeration(options):
    for seed in SEEDS:
        minutes, weight, required, rng = awkward_city(seed, most_sites=6)
        n, radius = int(rng.integers(1, 6)), float(rng.integers(1, 7))
        busy, share, outer = rng.choice([0, 0.3, 0.8]), rng.choice([0, 0.5, 0.75, 1]), rng.choice([7, 9])
        limits = {"capacity": rng.choice([np.nan, np.nan, 0, 1, 2], len(minutes)), "required": required}
        plans, weight = list(fleets(minutes, n, **limits)), weight * units(seed)[1]
        limits["options"] = options
        expected = [weight @ (1 - busy ** (counts @ (minutes <= radius))) for counts in plans]
        assert_best(mexclp(minutes, weight, n, radius, busy, **limits), expected, max, required)
        twice = [
            weight[counts @ (minutes <= radius) >= 2].sum()
            for counts in plans
            if (counts @ (minutes <= outer)).all()
            and weight[counts @ (minutes <= radius) >= 1].sum() >= (share - 1e-12) * weight.sum()
        ]
        assert_best(double_standard(minutes, weight, n, radius, outer, share, **limits), twice, max, required)


@pytest.mark.parametrize("seed", range(3))
def test_the_two_methods_agree_on_a_town(seed):
    minutes, weight = square_city(40, 14, seed)
    cost, outer = np.random.default_rng(seed).uniform(1, 2, 14), minutes.min(axis=0).max() + 3
    tuned, direct = (
        [
            lscp(minutes, outer, cost=cost, options=options),
            mclp(minutes, weight, 4, 8, options=options),
            mexclp(minutes, weight, 7, 8, 0.4, options=options),
            double_standard(minutes, weight, 8, 8, outer, 0.6, options=options),
            p_median(minutes, weight, 4, options=options),
            p_center(minutes, 3, options=options),
        ]
        for options in METHODS
    )
    assert [found.outcome.objective for found in direct] == close(
        [found.outcome.objective for found in tuned]
    )


@pytest.fixture(params=["as shipped", "branching only", "solver only"])
def every_route(request, monkeypatch):
    """Take the heuristics away, so that the exact methods have to find the optimum themselves."""
    if request.param != "as shipped":
        monkeypatch.setattr("emsplan.models.algorithms.swaps.improve", lambda counts, *_: counts)
        monkeypatch.setattr(set_cover.Core, "walk", lambda *_: None)
        monkeypatch.setattr(lagrangian, "_ROOT_STEPS", 5)
        monkeypatch.setattr(lagrangian, "_BRANCH_ABOVE", 0 if request.param == "branching only" else np.inf)


@pytest.mark.usefixtures("every_route")
@pytest.mark.parametrize("gap", [0, 0.03])
def test_instances_with_weak_bounds_equal_enumeration(gap):
    options, choices = SolverOptions(gap=gap), np.array(list(combinations(range(16), 4)))
    for seed in range(6):
        rng = np.random.default_rng(seed)
        minutes, weight = rng.uniform(0, 30, (16, 50)), rng.uniform(1, 5, 50)
        if seed % 2:
            minutes, weight = minutes.round(), weight.round()
        nearest = minutes[choices].min(axis=1)
        for found, optimum in [
            (p_median(minutes, weight, 4, options=options), (nearest @ weight).min()),
            (mclp(minutes, weight, 4, 6, options=options), ((nearest <= 6) @ weight).max()),
            (p_center(minutes, 4, options=options), nearest.max(axis=1).min()),
        ]:
            low, high = sorted([found.outcome.objective, found.outcome.bound])
            assert low - 1e-6 <= optimum <= high + 1e-6
            assert found.outcome.status == "optimal"
            assert found.outcome.gap <= gap + 1e-6


@pytest.mark.filterwarnings("ignore:.*PULP_CBC_CMD.*")
@pytest.mark.parametrize("name", pulp.listSolvers(onlyAvailable=True))
@pytest.mark.usefixtures("every_route")
def test_optima_of_sf_205x16(shared_data, name):
    metres, people = read_sf_205x16(shared_data / "benchmarks")
    options = SolverOptions(name)
    assert lscp(metres, 5000, options=options).outcome.objective == 8
    assert lscp(metres, 8000, options=options).outcome.objective == 3
    assert "is 4644.8457." in lscp(metres, 4644, options=options).outcome.message
    assert mclp(metres, people, 4, 5000, options=options).outcome.objective == 875_247
    assert p_median(metres, people, 4, options=options).outcome.objective == pytest.approx(
        2848268129.7145, abs=1e-3
    )
    assert p_center(metres, 4, options=options).outcome.objective == pytest.approx(7403.063811, abs=1e-6)


@pytest.mark.parametrize("number", range(1, 6))
def test_optima_of_pmed(shared_data, number):
    minutes, stations, optimum = read_pmed(shared_data / "benchmarks", number)
    outcome = p_median(minutes, np.ones(len(minutes)), stations).outcome
    assert (outcome.status, outcome.objective, outcome.gap) == ("optimal", optimum, 0)


@pytest.mark.parametrize("number", range(1, 11))
def test_optima_of_scp(shared_data, number):
    minutes, cost, optimum = read_scp(shared_data / "benchmarks", f"scp4{number}")
    outcome = lscp(minutes, 1, cost=cost).outcome
    assert (outcome.status, outcome.objective, outcome.gap) == ("optimal", optimum, 0)


def test_with_no_time_the_answer_is_feasible_and_the_gap_honest():
    minutes, weight = square_city(300, 60)
    for solve in (
        lambda options: mclp(minutes, weight, 10, 6, options=options),
        lambda options: p_median(minutes, weight, 10, options=options),
        lambda options: p_center(minutes, 10, options=options),
        lambda options: lscp(minutes, 7, options=options),
        lambda options: mexclp(minutes, weight, 12, 6, 0.3, options=options),
        lambda options: double_standard(minutes, weight, 12, 6, 14, 0.5, options=options),
    ):
        hurried, optimum = (
            solve(SolverOptions(time_limit_s=0)).outcome,
            solve(SolverOptions()).outcome.objective,
        )
        low, high = sorted([hurried.objective, hurried.bound])
        assert low * (1 - 1e-6) <= optimum <= high * (1 + 1e-6)
        assert (hurried.status == "feasible") == ("time limit" in hurried.message) == (hurried.gap > 1e-6)


def test_the_suggested_mends_work():
    minutes, weight = square_city(60, 12)

    def suggested(found, key):
        assert found.outcome.status == "infeasible"
        return float(re.search(rf"`{key}`\D+([\d.]*\d)", found.outcome.message)[1])

    radius = suggested(lscp(minutes, 2), "radius_min")
    assert lscp(minutes, radius).outcome.solved
    assert not lscp(minutes, radius - 2e-4).outcome.solved

    tight = double_standard(minutes, weight, 2, 5, radius, 0)
    outer, vehicles = suggested(tight, "outer_radius_min"), int(suggested(tight, "vehicles"))
    assert double_standard(minutes, weight, 2, 5, outer, 0).outcome.solved
    assert double_standard(minutes, weight, vehicles, 5, radius, 0).outcome.solved
    assert not double_standard(minutes, weight, vehicles - 1, 5, radius, 0).outcome.solved

    share = suggested(double_standard(minutes, weight, 3, 5, 30, 1), "min_share")
    assert double_standard(minutes, weight, 3, 5, 30, share).outcome.solved
    assert not double_standard(minutes, weight, 3, 5, 30, share + 2e-4).outcome.solved


def test_islands_need_a_station_each():
    minutes = np.where(np.eye(3), 1.0, np.inf)
    assert "Raise `stations` to 3" in p_median(minutes, [1, 1, 0], 2).outcome.message
    assert "zone c" in p_center(minutes[:2], 2, zone_ids=["a", "b", "c"]).outcome.message


def test_ties_go_to_the_sites_nearest_the_calls():
    minutes, weight = np.array([[5.0, 5], [4, 4], [1, 4], [4, 1]]), [1, 9]
    assert mclp(minutes, weight, 1, 5).sites.tolist() == [3]
    assert mclp(minutes, weight, 2, 5).sites.tolist() == [2, 3]
    assert lscp(minutes, 5, weight=weight).sites.tolist() == [3]
    assert p_center(minutes, 1, weight=weight).sites.tolist() == [3]


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_of_weight_does_not_matter(scale):
    minutes, weight = square_city(80, 20)
    for solve in (
        lambda w: mclp(minutes, w, 5, 7),
        lambda w: p_median(minutes, w, 5),
        lambda w: mexclp(minutes, w, 8, 7, 0.4),
        lambda w: double_standard(minutes, w, 8, 7),
    ):
        assert solve(weight * scale).outcome.objective / scale == pytest.approx(
            solve(weight).outcome.objective
        )


@pytest.mark.parametrize(
    "arguments",
    [
        ([[np.nan]], [1], 1),
        ([[-1]], [1], 1),
        ([1], [1], 1),
        ([[1]], [1, 2], 1),
        ([[1]], [-1], 1),
        ([[1]], [1], 0),
    ],
)
def test_bad_input_is_refused(arguments):
    with pytest.raises(ValueError, match="must"):
        p_median(*arguments)


def test_an_answer_beyond_its_own_bound_is_not_published():
    with pytest.raises(CheckError):
        siting.verdict(10.0, 9.0, SolverOptions(), maximize=True)
