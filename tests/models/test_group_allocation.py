from itertools import product

import numpy as np
import pytest
from seeded import both_methods, close, seeds, units

from emsplan.models.group_allocation import group_allocation
from emsplan.models.queueing import answered_rate

MASHHAD = [4.55, 1.86, 6.14, 2.25, 2.36, 2.26, 2.13]
GROUPS = (0.7, 0.2, 0.1)


@both_methods
def test_the_mashhad_case(options):
    found = group_allocation(MASHHAD, 4, GROUPS, 21, 5, options=options)
    assert found.outcome.objective == pytest.approx(17.5607, abs=5e-5)
    assert found.vehicles.tolist() == [4, 2, 5, 2, 3, 3, 2]
    assert found.total(np.array([5, 2, 5, 3, 2, 2, 2])) == pytest.approx(17.473, abs=5e-4)
    assert found.fleets.tolist() == list(range(7, 36))


@pytest.mark.parametrize("seed", seeds(20))
@both_methods
def test_the_whole_curve_equals_enumeration(seed, options):
    rng = np.random.default_rng(seed)
    rates = rng.choice([0, 0.5, 1, 1, 2.5, 9], rng.integers(1, 5)) * (unit := units(seed)[1])
    limit, vehicles = rng.integers(1, 6, len(rates)), len(rates) + int(rng.integers(0, 8))
    worth = {
        counts: sum(
            answered_rate(rate, 1.5 * unit, count, GROUPS) for rate, count in zip(rates, counts, strict=True)
        )
        for counts in product(*(range(1, most + 1) for most in limit))
    }

    def best(fleet):
        return max(value for counts, value in worth.items() if sum(counts) <= fleet)

    found = group_allocation(rates, 1.5 * unit, GROUPS, vehicles, limit, options=options)
    assert (found.outcome.status, found.outcome.objective) == ("optimal", close(best(vehicles)))
    assert [worth[tuple(row)] for row in found.curve] == close([best(fleet) for fleet in found.fleets])
    assert found.curve.sum(axis=1).tolist() == found.fleets.tolist()


def test_a_busy_station_gets_vehicles_that_only_pay_together():
    # Its second and third vehicles add nothing, so a greedy rule would send them to the quiet station.
    assert group_allocation([3.0, 0.3], 1, (1.0,), 5).vehicles.tolist() == [4, 1]


def test_too_few_vehicles():
    outcome = group_allocation(MASHHAD, 4, GROUPS, 6).outcome
    assert outcome.status == "infeasible"
    assert "Raise `vehicles` to 7" in outcome.message
