import numpy as np
import pytest

from emsplan.models.statistics.slow_groups import slow_groups


def stations(seed, sizes=(3000, 1500, 800, 400, 100, 60, 35, 8)):
    """Alike, but for chance, and for good and bad days of their own."""
    random = np.random.default_rng(seed)
    group = np.repeat(np.arange(len(sizes)), sizes)
    day = random.integers(0, 56, len(group))
    values = random.lognormal(0, 0.6, len(group)) * random.lognormal(0, 0.15, (len(sizes), 56))[group, day]
    return values, group, len(sizes), day


def test_groups_that_differ_by_chance_are_hardly_ever_named():
    assert sum(slow_groups(*stations(seed), []).excess.any() for seed in range(100)) <= 1


def test_a_slow_group_is_named_with_its_excess_over_the_median_one():
    values, group, groups, day = stations(0)
    found = slow_groups(values + 0.8 * (group == 2) + 5 * (group == 7), group, groups, day, [])
    assert np.flatnonzero(found.excess).tolist() == [2]  # The last has too few calls to be judged.
    assert found.excess[2] == pytest.approx(0.8, abs=0.15)
    assert found.target == pytest.approx(np.exp(0.6**2 / 2), abs=0.1)


def test_a_group_is_not_blamed_for_getting_more_of_the_slow_kind_of_call():
    values, group, groups, day = stations(1)
    routine = np.random.default_rng(2).random(len(group)) < np.where(group == 1, 0.9, 0.2)
    assert slow_groups(values + routine, group, groups, day, []).excess[1] > 0.5
    assert not slow_groups(values + routine, group, groups, day, [routine.astype(int)]).excess.any()
