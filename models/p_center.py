"""The vertex p-center model (Hakimi, 1964), solved as a search over set covers."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import siting
from .algorithms import swaps
from .algorithms.set_cover import Core, reach_every_zone
from .outcome import SolverOptions
from .siting import Floats, Ints, Siting
from .solving.solver import Deadline


def p_center(
    minutes: ArrayLike,
    stations: int,
    *,
    weight: ArrayLike | None = None,
    required: Iterable[int] = (),
    options: SolverOptions = siting.DEFAULTS,
    zone_ids: Sequence[str] | None = None,
) -> Siting:
    """Open `stations` sites (all, if there are fewer) so that the worst zone's time is least.

        minimise    W
        subject to  Σ_j t_ji · y_ij ≤ W,   Σ_j y_ij = 1,   y_ij ≤ x_j,   Σ_j x_j = p,   x and y binary

    The optimum is the least of the travel times within which p sites cover every zone. `minutes` is sites by
    zones. Every zone counts alike: `weight` only breaks ties, towards less weighted travel.
    """
    minutes = siting.checked_minutes(minutes)
    stations = min(siting.checked_count(stations, "stations"), len(minutes))
    lower = siting.required_counts(required, len(minutes))
    options = siting.with_default_gap(options, minutes.size)
    deadline = Deadline(options)
    reaching = reach_every_zone(minutes, stations, lower, deadline, zone_ids)
    if not reaching.outcome.solved:
        return reaching

    sites, bound = _search(minutes, stations, lower, reaching.sites, deadline, options.gap or 0.0)
    counts = np.bincount(sites, minlength=len(minutes))
    if weight is None:
        counts[_toward_worst(minutes, sites, stations)] = 1
    else:
        travel = swaps.travel(minutes, siting.checked_amounts(weight, minutes.shape[1], "weight"))
        every_zone = swaps.Coverage(minutes <= _worst(minutes, sites), np.ones(minutes.shape[1]))
        counts = swaps.improve(swaps.fill(counts, stations, 1, [travel]), lower, 1, [every_zone, travel])

    siting.check_counts(counts, stations, lower, 1)
    sites = np.flatnonzero(counts)
    siting.check(np.isfinite(_worst(minutes, sites)), "a zone is out of every station's reach")
    return Siting(siting.verdict(_worst(minutes, sites), bound, options), sites)


def _worst(minutes: Floats, sites: Ints) -> float:
    return float(minutes[sites].min(axis=0).max())


def _toward_worst(minutes: Floats, sites: Ints, stations: int) -> Ints:
    """Add sites, each the nearest closed one to the zone then worst off, until there are `stations`."""
    is_open = np.bincount(sites, minlength=len(minutes)) > 0
    nearest = minutes[sites].min(axis=0, initial=np.inf)
    for _ in range(stations - len(sites)):
        closed = np.flatnonzero(~is_open)
        site = closed[minutes[closed, nearest.argmax()].argmin()]
        is_open[site], nearest = True, np.minimum(nearest, minutes[site])
    return np.flatnonzero(is_open)


def _search(
    minutes: Floats, stations: int, lower: Ints, start: Ints, deadline: Deadline, gap: float
) -> tuple[Ints, float]:
    """The best sites found and a bound.

    Bisection by quick tests narrows the radius first. The solver is then asked only about the radius just
    below the best known, so that it usually has one proof to make.
    """
    best = _toward_worst(minutes, start, stations)
    radii = np.unique(minutes[(minutes >= minutes.min(axis=0).max()) & (minutes <= _worst(minutes, best))])
    proven, tried, high = 0, 0, len(radii) - 1
    while radii[proven] < radii[high] * (1 - gap) and not deadline.expired:
        needed = int(np.searchsorted(radii, radii[high] * (1 - gap)))
        exact = tried >= needed
        trial = needed - 1 if exact else (tried + high - 1) // 2
        found, impossible = _try_cover(Core.of(minutes <= radii[trial], lower), stations, exact, deadline)
        if found is not None:
            best, high = found, int(np.searchsorted(radii, _worst(minutes, found)))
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
