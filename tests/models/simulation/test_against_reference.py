from itertools import product

import numpy as np
import pytest
from reference_simulator import Call, Reference, matrix

from emsplan.models.simulation import Deployment, Habits, Requests, Travel, simulate, simulate_stream


def both(zones, sites, homes, table=None, duty=None, hospitals=(), calls=1500, per_hour=2.0, seed=0):
    """Each call's wait and drive, by the engine and by the reference."""
    random = np.random.default_rng(seed)
    time, work = random.exponential(60 / per_hour, calls).cumsum(), random.exponential(35, calls)
    time -= time[0]
    zone, hospital = random.integers(len(zones), size=calls), random.integers(-1, len(hospitals), size=calls)
    advanced = random.random(calls) < 0.3
    legs = [(sites, zones), (sites, sites), *([(zones, hospitals), (hospitals, sites)] if hospitals else [])]
    posts = table and tuple(tuple(map(sites.index, row)) for row in table)
    result = simulate(
        Travel(*(matrix(*leg) for leg in legs)),
        Deployment(tuple(map(sites.index, homes)), posts, duty=duty),
        Requests(time, zone, work, hospital=hospital, advanced=advanced),
    )
    ends = [zones[z] if h < 0 else hospitals[h] for z, h in zip(zone, hospital, strict=True)]
    listed = zip(time.tolist(), [zones[z] for z in zone], work.tolist(), ends, advanced, strict=True)
    return result.wait + result.drive, Reference(homes, table, duty).run(list(listed))


@pytest.mark.parametrize("seed", range(8))
def test_every_call_on_a_line_is_answered_as_in_the_reference(seed):
    random = np.random.default_rng(seed)
    zones, sites = ([(x, 0.0) for x in random.uniform(0, 30, count).tolist()] for count in (15, 5))
    hospitals, homes = zones[: seed % 3], sites[:4]
    duty = (random.random((5, 4)) < 0.8).tolist() if seed % 2 else None
    # Nested, so that one vehicle moves at a time: on a line, two that cross tie with two that do not.
    table = [homes[:free] for free in range(1, 5)] if seed % 4 == 2 else None
    engine, reference = both(zones, sites, homes, table, duty, hospitals, per_hour=3, seed=seed)
    assert np.isclose(engine, reference, atol=1e-3).mean() > (0.9 if table else 0.999)
    assert engine.mean() == pytest.approx(reference.mean(), rel=0.01)


HABITS = ("out", "reserve", "turnout", "by_station", "second_nearest", "errors")


@pytest.mark.parametrize("habits", [*([habit] for habit in HABITS), HABITS], ids=[*HABITS, "all"])
@pytest.mark.parametrize("seed", range(2))
def test_every_habit_is_followed_as_in_the_reference(habits, seed):
    random, count, fleet = np.random.default_rng(seed), 1500, 5
    zones, homes = ([(x, 0.0) for x in random.uniform(0, 30, size).tolist()] for size in (15, fleet))
    time, zone = random.exponential(20, count).cumsum(), random.integers(len(zones), size=count)
    time -= time[0]
    work, turnout, urgent = random.exponential(35, count), random.random(count), random.random(count) < 0.4
    by_station, second = ((random.random(count) < 0.5) & (habit in habits) for habit in HABITS[3:5])
    out = np.repeat(random.random((fleet, 50)) < 0.25 * ("out" in habits), 3, axis=1)
    factors = random.uniform(0.5, 3, fleet) ** ("turnout" in habits)
    errors = random.lognormal(0, 0.5, (count, fleet)) ** ("errors" in habits)
    reserve, duty = 2 * ("reserve" in habits), (random.random((7, fleet)) < 0.9).tolist()
    travel = Travel(matrix(homes, zones), matrix(homes, homes))
    deployment, rules = Deployment(tuple(range(fleet)), duty=duty), Habits(reserve, 25, out, factors, errors)

    def requests(part):
        flags = (~urgent[part], by_station[part], second[part], np.arange(count)[part])
        return Requests(
            time[part], zone[part], work[part], turnout[part], -1, urgent[part], False, 1.0, *flags
        )

    result = simulate(travel, deployment, requests(slice(None)), rules)
    engine = result.wait + turnout * factors[result.vehicle] + result.drive
    places = [zones[each] for each in zone]
    calls = map(
        Call, time, places, work, places, urgent, turnout, ~urgent, by_station, second, errors.tolist()
    )
    reference = Reference(homes, None, duty, out.tolist(), reserve, 25, factors.tolist()).run(calls)
    assert np.isclose(engine, reference, atol=1e-3).mean() > 0.999
    plain = simulate(travel, deployment, Requests(time, zone, work, turnout, advanced=urgent))
    assert not np.allclose(engine, plain.wait + turnout + plain.drive)
    batches = (requests(slice(first, first + 7)) for first in range(0, count, 7))
    streamed = [each.wait for each in simulate_stream(travel, deployment, batches, rules)]
    assert np.array_equal(np.concatenate(streamed), result.wait)


LINE, GRID = [(x, 0) for x in range(31)], list(product(range(0, 22, 2), repeat=2))
ON_LINE = [[(x, 0) for x in row] for row in ((15,), (7, 23), (5, 15, 25), (4, 11, 19, 26))]
ON_GRID = [[(10, 10)], [(4, 10), (16, 10)], [(4, 6), (16, 6), (10, 16)], [(4, 4), (4, 16), (16, 4), (16, 16)]]


@pytest.mark.parametrize(
    ("zones", "table", "sites_everywhere"),
    [(LINE, ON_LINE, False), (GRID, ON_GRID, False), (GRID, ON_GRID, True)],
    ids=["line", "grid", "grid of sites"],
)
def test_a_compliance_tables_gain_is_within_five_percent(zones, table, sites_everywhere):
    sites = zones if sites_everywhere else sorted({post for row in table for post in row})
    home, posted = (
        np.mean(both(zones, sites, table[-1], rule, calls=10_000), axis=1) for rule in (None, table)
    )
    engine, reference = home - posted
    assert engine == pytest.approx(reference, rel=0.05)
