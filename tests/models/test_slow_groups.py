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


def test_a_small_group_that_is_now_and_then_held_for_hours_is_named_with_all_of_its_excess():
    values, group, groups, day = stations(3, sizes=(30_000, 20_000, 10_000, 500))
    minutes = 8 * values
    minutes[np.flatnonzero(group == 3)[::10]] += 180
    found = slow_groups(minutes, group, groups, day, [])
    assert found.excess.tolist() == pytest.approx([0, 0, 0, 180 / 10], abs=1)


@pytest.mark.parametrize("slipped", [0, 4, 6])
def test_one_slip_in_a_group_of_any_size_neither_names_it_nor_hides_a_slow_one(slipped):
    values, group, groups, day = stations(4)
    values[np.flatnonzero(group == slipped)[0]] = 600
    found = slow_groups(values + 0.8 * (group == 2), group, groups + 1, day, [])
    assert np.flatnonzero(found.excess).tolist() == [2]


def test_a_group_keeps_the_blame_for_a_kind_of_call_that_only_it_has():
    values, group, groups, day = stations(0)
    is_slow = group == 2
    found = slow_groups(values + 0.8 * is_slow, group, groups, day, [is_slow.astype(int)])
    assert found.excess[2] == pytest.approx(0.8, abs=0.15)
