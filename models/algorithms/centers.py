"""The sites with the least worst time, under the p-center model: a search over set covers."""

import numpy as np

from ..arrays import Floats, Ints
from ..solving.solver import Deadline
from .set_cover import Core


def worst(minutes: Floats, sites: Ints) -> float:
    return float(minutes[sites].min(axis=0).max())


def toward_worst(minutes: Floats, sites: Ints, stations: int) -> Ints:
    """Add sites, each the nearest closed one to the zone then worst off, until there are `stations`."""
    is_open = np.bincount(sites, minlength=len(minutes)) > 0
    nearest = minutes[sites].min(axis=0, initial=np.inf)
    for _ in range(stations - len(sites)):
        closed = np.flatnonzero(~is_open)
        site = closed[minutes[closed, nearest.argmax()].argmin()]
        is_open[site], nearest = True, np.minimum(nearest, minutes[site])
    return np.flatnonzero(is_open)


def least_worst(
    minutes: Floats, stations: int, lower: Ints, start: Ints, deadline: Deadline, gap: float
) -> tuple[Ints, float]:
    """The best sites found and a bound.

    Bisection by quick tests narrows the radius first. The solver is then asked only about the radius just
    below the best known, so that it usually has one proof to make.
    """
    best = toward_worst(minutes, start, stations)
    radii = np.unique(minutes[(minutes >= minutes.min(axis=0).max()) & (minutes <= worst(minutes, best))])
    proven, tried, high = 0, 0, len(radii) - 1
    while radii[proven] < radii[high] * (1 - gap) and not deadline.expired:
        needed = int(np.searchsorted(radii, radii[high] * (1 - gap)))
        exact = tried >= needed
        trial = needed - 1 if exact else (tried + high - 1) // 2
        found, impossible = _try_cover(Core.of(minutes <= radii[trial], lower), stations, exact, deadline)
        if found is not None:
            best, high = found, int(np.searchsorted(radii, worst(minutes, found)))
            tried = proven if exact else tried
        else:
            tried, proven = max(tried, trial + 1), trial + 1 if impossible else proven
    return best, float(radii[proven])


def _try_cover(core: Core, stations: int, exact: bool, deadline: Deadline) -> tuple[Ints | None, bool]:
    """A cover by at most `stations` sites if one is found, and whether there is proven to be none."""
    count, greedy = stations - len(core.forced), core.greedy()
    if len(greedy) <= count:
        return core.whole(greedy), False
    if count < 1 or (not exact and core.fewest_bound(deadline) > count):
        return None, True
    found = core.walk(greedy, count, (20 if exact else 4) * len(core.sites))
    if found is not None or not exact:
        return None if found is None else core.whole(found), False
    solution = core.decide(count, deadline)
    if solution.outcome.solved:
        return core.whole(np.flatnonzero(solution.x > 0.5)), False
    return None, solution.outcome.status == "infeasible"
