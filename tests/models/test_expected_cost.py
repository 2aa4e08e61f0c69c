from itertools import product

import numpy as np
import pytest

from emsplan.models.expected_cost import ExpectedCost


def by_enumeration(cost, weight, homes, busy):
    """Over every pattern of free vehicles but the one with none, which costs the same for any deployment."""
    total = 0
    for free in product([False, True], repeat=len(homes)):
        if any(free):
            chance = np.where(free, 1 - busy, busy).prod()
            total += chance * cost[np.array(homes)[list(free)]].min(axis=0) @ weight / weight.sum()
    return total


@pytest.mark.parametrize("seed", range(5))
def test_what_a_move_saves_equals_enumeration(seed):
    random = np.random.default_rng(seed)
    cost, weight, homes = random.uniform(1, 9, (5, 6)), random.random(6), [0, 0, 3]
    formula, counts = ExpectedCost(cost, weight, 0.4), np.bincount(homes, minlength=5)
    saved = formula.uncovered(counts).sum() - formula.after_moves(counts, np.array([0]))[0]
    before = by_enumeration(cost, weight, homes, 0.4)
    assert saved == pytest.approx(
        [before - by_enumeration(cost, weight, [site, 0, 3], 0.4) for site in range(5)], abs=1e-8
    )
    best = min((1, 2, 4), key=lambda site: by_enumeration(cost, weight, [*homes, site], 0.4))
    assert formula.fill(counts, 1, np.array([2, 1, 1, 1, 1])) == [best]
