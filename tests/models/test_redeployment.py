from itertools import combinations, permutations, product
from math import comb

import numpy as np
import pytest

from emsplan.models import redeployment
from emsplan.models.compliance_table.timeline import ReturnHome, under_table
from emsplan.models.redeployment import best_moves, expected_travel, normalised_weights, printed_weights


def random_case(seed, n, sites, hospitals):
    """Posts with no likeness between states, minutes from sites then hospitals, and hospital shares."""
    rng = np.random.default_rng(seed)
    posts = np.array([rng.permutation(sites) < k for k in range(n + 1)], dtype=int)
    return posts, rng.uniform(1, 9, (sites + hospitals, sites)), rng.dirichlet(np.ones(hospitals))


def least_travel(minutes, before, after, freed):
    origins = [*np.flatnonzero(before > after), *freed]
    return min(minutes[list(order), np.flatnonzero(after > before)].sum() for order in permutations(origins))


@pytest.mark.parametrize("seed", range(3))
def test_printed_weighting_equals_enumeration(seed):
    posts, minutes, shares = random_case(seed, 4, 7, 3)
    (found,) = expected_travel(minutes, posts, shares, [printed_weights(4, 0.3)])
    expected = sum(
        comb(4 - before, after - before) * 0.7**after * 0.3 ** (4 - after)
        * shares[list(places)].prod()
        * least_travel(minutes, posts[before], posts[after], [7 + place for place in places])
        for before, after in combinations(range(1, 5), 2)
        for places in product(range(3), repeat=after - before)
    )  # fmt: skip
    assert found.minutes == pytest.approx(expected)
    assert found.standard_error == 0


def test_normalised_weighting_equals_enumeration():
    posts, minutes, shares = random_case(0, 4, 6, 2)
    expected = sum(
        comb(4, k) * 0.7**k * 0.3 ** (4 - k)
        * comb(4 - k, freed) * 0.7**freed * 0.3 ** (4 - k - freed)
        * shares[list(places)].prod()
        * least_travel(minutes, posts[k], posts[k + freed], [6 + place for place in places])
        for k in range(4)
        for freed in range(1, 5 - k)
        for places in product(range(2), repeat=freed)
    )  # fmt: skip
    assert normalised_weights(4, 0.3).sum() == pytest.approx(1)
    assert expected_travel(minutes, posts, shares, [normalised_weights(4, 0.3)])[0].minutes == pytest.approx(
        expected
    )


def test_a_sample_is_seeded_and_its_error_is_right():
    posts, minutes, shares = random_case(0, 7, 12, 4)
    case = (minutes, posts, shares, [normalised_weights(7, 0.4)])
    exact = expected_travel(*case)[0].minutes
    samples = [expected_travel(*case, seed=seed, max_cases=100)[0] for seed in range(60)]
    errors = np.array([(sample.minutes - exact) / sample.standard_error for sample in samples])
    assert abs(errors.mean()) < 0.5
    assert 0.7 < errors.std() < 1.5
    assert expected_travel(*case, seed=0, max_cases=100)[0] == samples[0]


def test_moves_avoid_missing_routes_and_say_when_they_cannot():
    minutes = np.array([[0, np.inf, 50], [9, 0, 9], [9, 9, 0], [9, 40, 1]])
    case = (np.array([1, 0, 0]), np.array([0, 1, 1]), np.array([[3]]))
    assert best_moves(minutes, *case).minutes.tolist() == [[40, 50]]
    minutes[0, 2] = np.inf
    assert best_moves(minutes, *case).minutes.tolist() == [[np.inf, 1]]


def test_timeline_under_the_table_equals_counting_case_by_case():
    posts, minutes, shares = random_case(1, 5, 8, 3)
    rng = np.random.default_rng(0)
    cover, weight = rng.random((8, 20)) < 0.3, rng.random(20)
    places, probability, _ = redeployment.splits(shares, 2, 100, rng)
    moves, staying = best_moves(minutes, posts[2], posts[4], 8 + places), posts[2] & posts[4]
    expected = [
        sum(
            chance
            * weight[cover[[*np.flatnonzero(staying), *moves.sites[trips <= minute]]].any(axis=0)].sum()
            for chance, trips in zip(probability, moves.minutes, strict=True)
        )
        for minute in range(8)
    ]
    assert under_table(cover, weight, staying, moves, probability, 7) == pytest.approx(expected)


@pytest.mark.parametrize(("before", "after"), [(0, 1), (1, 3), (1, 4), (3, 4)])
def test_timeline_of_returning_home_equals_enumeration(before, after):
    rng = np.random.default_rng(0)
    cover, weight, trips, shares = (
        rng.random((4, 15)) < 0.5,
        rng.random(15),
        rng.uniform(0, 6, (2, 4)),
        [0.3, 0.7],
    )
    expected = np.zeros(7)
    for order, places, minute in product(
        permutations([0, 1, 1, 3]), product((0, 1), repeat=after - before), range(7)
    ):
        home = [
            site
            for site, place in zip(order[before:after], places, strict=True)
            if trips[place, site] <= minute
        ]
        covered = weight[cover[[*order[:before], *home]].any(axis=0)].sum()
        expected[minute] += covered * np.prod([shares[place] for place in places]) / 24
    policy = ReturnHome(cover, weight, np.array([1, 2, 0, 1]), trips, np.array(shares), 3, 6)
    assert policy.covered(before, after) == pytest.approx(expected)
