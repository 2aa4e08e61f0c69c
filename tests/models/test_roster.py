from itertools import product

import numpy as np
import pytest

from emsplan.models.outcome import SolverOptions
from emsplan.models.queueing import erlang_c
from emsplan.models.roster import hourly_costs, roster


def test_an_hours_cost_is_the_erlang_wait_plus_the_drive():
    cost = hourly_costs(np.array([2.0]), np.array([1.5]), 45, np.full(7, 5.0))[0]
    assert cost[1:] == pytest.approx([2 * (5 + erlang_c(1.5, n) * 45 / (n - 1.5)) for n in range(2, 7)])
    assert (np.diff(cost, 2) >= 0).all()


@pytest.mark.parametrize(("seed", "budget"), list(enumerate((5, 6, 12, 15, 19))))
def test_shifts_agree_with_enumeration(seed, budget):
    load = np.random.default_rng(seed).uniform(0.2, 2.2, 6)
    cost = hourly_costs(load, load, 60, 8 / np.sqrt(np.arange(1, 6)))
    covers = np.array([np.roll([1, 1, 1, 0, 0, 0], start) for start in range(6)])
    rosters = [n for x in product(range(4), repeat=6) if (n := x @ covers).min() >= 1 and n.max() <= 4]
    totals = [cost[range(6), n - 1].sum() for n in rosters if n.sum() <= budget]
    found = roster(cost, budget, [3], range(6), SolverOptions(gap=0))
    assert found.outcome.status == ("optimal" if totals else "infeasible")
    assert found.outcome.objective == (pytest.approx(min(totals)) if totals else None)
