from itertools import product
from math import comb

import numpy as np
import pytest
from location_data import awkward_city, square_city
from seeded import METHODS, both_methods, close, seeds, units

from emsplan.models.compliance_table import compliance_table
from emsplan.models.compliance_table.heuristic import vacated
from emsplan.models.outcome import SolverOptions


def enumerated(minutes, weight, n, radius, busy, limits, capacity, required):
    """The best path through every possible row of every state."""
    rows = np.array(list(product(*(range(most + 1) for most in capacity))))
    covered = (rows @ (minutes <= radius) > 0) @ weight / (weight.sum() or 1)
    moves = np.maximum(rows[:, None] - rows, 0).sum(axis=2)
    best = np.where(rows.sum(axis=1) == 0, 0.0, -np.inf)
    for k, limit in enumerate([0, *limits], 1):
        best = np.where(moves <= limit, best[:, None], -np.inf).max(axis=0)
        best = np.where(
            rows.sum(axis=1) == k, best + comb(n, k) * (1 - busy) ** k * busy ** (n - k) * covered, -np.inf
        )
    return best[(rows[:, required] > 0).all(axis=1)].max(initial=-np.inf)


@both_methods
def test_equals_enumeration(options):
    for seed in seeds(90):
        minutes, weight, required, rng = awkward_city(seed, most_sites=6, most_zones=25)
        n, radius, busy = int(rng.integers(1, 6)), float(rng.integers(1, 6)), rng.choice([0, 0.3, 0.7])
        capacity, limits = rng.choice([0, 1, 1, 1, 2], len(minutes)), rng.choice([0, 0, 1, 9], n - 1)
        limits = limits if seed % 4 else np.full(n - 1, n)
        outcome = compliance_table(
            minutes,
            weight * units(seed)[1],
            n,
            radius,
            busy,
            limits,
            capacity=capacity,
            required=required,
            options=options,
        ).outcome
        best = enumerated(minutes, weight, n, radius, busy, limits, capacity, required)
        assert outcome.status == ("optimal" if best >= 0 else "infeasible")
        assert best < 0 or outcome.objective == close(best)


@pytest.mark.parametrize("max_moves", [0, 1, 6])
@pytest.mark.parametrize("seed", range(3))
def test_the_two_methods_agree_on_a_town(seed, max_moves):
    minutes, weight = square_city(40, 14, seed)
    found, direct = (compliance_table(minutes, weight, 6, 10, 0.5, max_moves, options=o) for o in METHODS)
    assert found.outcome.objective == close(direct.outcome.objective)
    assert vacated(found.posts).max() <= max_moves


@pytest.mark.parametrize("options", [SolverOptions(gap=0.02), SolverOptions(time_limit_s=0)])
def test_a_rough_answer_has_an_honest_bound(options):
    minutes, weight = square_city(60, 16)
    optimum = compliance_table(minutes, weight, 10, 9, 0.5, 0).outcome.objective
    rough = compliance_table(minutes, weight, 10, 9, 0.5, 0, options=options).outcome
    assert rough.objective - 1e-9 <= optimum <= rough.bound + 1e-9


def test_past_full_coverage_posts_are_added_where_they_cut_travel_most():
    minutes, weight = square_city(80, 15)
    posts = compliance_table(minutes, weight, 9, 50, 0.4).posts
    assert not vacated(posts).any()
    travel = [weight @ minutes[row > 0].min(axis=0) for row in posts[1:]]
    arbitrary = [weight @ minutes[:k].min(axis=0) for k in range(1, 10)]
    assert np.less(travel, arbitrary).all()
    assert travel[-1] == min(weight @ np.minimum(minutes[posts[-2] > 0].min(axis=0), row) for row in minutes)


def test_with_more_vehicles_than_sites_the_backup_is_where_the_calls_are():
    found = compliance_table([[1, 20], [20, 1]], [1, 9], 3, 5, 0.3)
    assert found.posts.tolist() == [[0, 0], [0, 1], [1, 1], [1, 2]]
    assert "holds up to 2" in found.outcome.message


def test_a_stated_capacity_is_never_raised():
    outcome = compliance_table([[1], [2]], [1], 4, 5, 0.3, capacity=[1, 2]).outcome
    assert outcome.status == "infeasible"
    assert "Lower `vehicles` to 3" in outcome.message


@pytest.mark.parametrize("max_moves", [-1, 0.5, [1]])
def test_bad_move_limits_are_refused(max_moves):
    with pytest.raises(ValueError, match="max_moves"):
        compliance_table([[1]], [1], 3, 5, 0.3, max_moves)
