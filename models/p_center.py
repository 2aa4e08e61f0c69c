"""The vertex p-center model (Hakimi, 1964)."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pulp import lpSum

from . import siting
from .algorithms import swaps
from .algorithms.centers import least_worst, toward_worst, worst
from .algorithms.set_cover import reach_every_zone
from .arrays import Floats, Ints
from .outcome import SolverOptions
from .site_choice import SiteChoice
from .siting import Siting
from .solving.formulation import Formulation, sites_by_zone, where


def formulation(minutes: Floats, stations: int, required: Ints) -> Formulation:
    """x_j opens site j, y_ij assigns zone i to it, and W is the worst time. A pair with no route has no y.

    minimise    W
    subject to  Σ_j t_ji · y_ij ≤ W,   Σ_j y_ij = 1,   y_ij ≤ x_j,   Σ_j x_j = p,   x and y binary
    """
    routed = np.isfinite(minutes)
    model = Formulation("p_center", terms=4 * routed.sum())
    (sites, zones), reach, t = map(range, minutes.shape), sites_by_zone(routed), minutes.tolist()
    x, y = model.binary("x", sites), model.binary("y", ((i, j) for i in zones for j in reach[i]))
    (W,) = model.continuous("W", [()]).values()
    model.minimise(W)
    model.add_each("worst", {i: lpSum(t[j][i] * y[i, j] for j in reach[i]) <= W for i in zones})
    model.add_each("assigned", {i: lpSum(y[i, j] for j in reach[i]) == 1 for i in zones})
    model.add_each("open", {(i, j): y[i, j] <= x[j] for i, j in y})
    model.add("stations", lpSum(x[j] for j in sites) == stations)
    model.add_each("required", {j: x[j] >= 1 for j in where(required)})
    return model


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

    `minutes` is sites by zones. Every zone counts alike: `weight` only breaks ties, towards less weighted travel.
    """
    choice = SiteChoice(minutes, required, options)
    minutes, lower, stations = choice.minutes, choice.required, choice.stations(stations)
    stated = partial(formulation, minutes, stations, lower)
    reaching = reach_every_zone(minutes, stations, lower, choice.deadline, zone_ids)
    if not reaching.outcome.solved:
        return replace(reaching, formulation=stated)

    gap = choice.options.gap or 0.0
    found = choice.solve(
        stated, lambda: least_worst(minutes, stations, lower, reaching.sites, choice.deadline, gap)
    )
    if found.failure:
        return Siting(found.failure, formulation=stated)
    sites = found.sites
    counts = np.bincount(sites, minlength=len(minutes))
    if weight is None:
        counts[toward_worst(minutes, sites, stations)] = 1
    else:
        travel = swaps.travel(minutes, siting.checked_amounts(weight, minutes.shape[1], "weight"))
        every_zone = swaps.Coverage(minutes <= worst(minutes, sites), np.ones(minutes.shape[1]))
        counts = swaps.improve(swaps.fill(counts, stations, 1, [travel]), lower, 1, [every_zone, travel])

    siting.check_counts(counts, stations, lower, 1)
    sites = np.flatnonzero(counts)
    siting.check(np.isfinite(worst(minutes, sites)), "a zone is out of every station's reach")
    return Siting(
        siting.verdict(worst(minutes, sites), found.bound, choice.options), sites, formulation=stated
    )
