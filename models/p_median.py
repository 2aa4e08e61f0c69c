"""The p-median model (Hakimi, 1964; ReVelle and Swain, 1970)."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pulp import lpSum

from . import siting
from .algorithms.medians import least_travel
from .algorithms.set_cover import reach_every_zone
from .arrays import Floats, Ints
from .outcome import SolverOptions
from .site_choice import SiteChoice
from .siting import Siting
from .solving.formulation import Formulation, sites_by_zone, where


def formulation(minutes: Floats, weight: Floats, stations: int, required: Ints) -> Formulation:
    """x_j opens site j, and y_ij assigns zone i to it. A pair with no route has no y.

    minimise    Σ_i Σ_j d_i · t_ji · y_ij
    subject to  Σ_j y_ij = 1,   y_ij ≤ x_j,   Σ_j x_j = p,   x binary,   y ≥ 0
    """
    routed = np.isfinite(minutes)
    model = Formulation("p_median", terms=3 * routed.sum())
    (sites, zones), reach = map(range, minutes.shape), sites_by_zone(routed)
    d, t = weight.tolist(), minutes.tolist()
    x, y = model.binary("x", sites), model.continuous("y", ((i, j) for i in zones for j in reach[i]))
    model.minimise(lpSum(d[i] * t[j][i] * y[i, j] for i, j in y))
    model.add_each("assigned", {i: lpSum(y[i, j] for j in reach[i]) == 1 for i in zones})
    model.add_each("open", {(i, j): y[i, j] <= x[j] for i, j in y})
    model.add("stations", lpSum(x[j] for j in sites) == stations)
    model.add_each("required", {j: x[j] >= 1 for j in where(required)})
    return model


def p_median(
    minutes: ArrayLike,
    weight: ArrayLike,
    stations: int,
    *,
    required: Iterable[int] = (),
    options: SolverOptions = siting.DEFAULTS,
    zone_ids: Sequence[str] | None = None,
) -> Siting:
    """Open `stations` sites (all, if there are fewer) for the least total of weight × minutes.

    `minutes` is sites by zones, `inf` where there is no route. Every zone must be reached, even one with no
    weight. The sites at the positions in `required` are open.
    """
    choice = SiteChoice(minutes, required, options)
    minutes, lower, stations = choice.minutes, choice.required, choice.stations(stations)
    weight = siting.checked_amounts(weight, minutes.shape[1], "weight")
    stated = partial(formulation, minutes, weight, stations, lower)
    reaching = reach_every_zone(minutes, stations, lower, choice.deadline, zone_ids)
    if not reaching.outcome.solved:
        return replace(reaching, formulation=stated)

    found = choice.solve(
        stated, lambda: least_travel(minutes, weight, stations, lower, reaching.sites, choice.deadline)
    )
    if found.failure:
        return Siting(found.failure, formulation=stated)
    sites = found.sites
    siting.check_counts(np.bincount(sites, minlength=len(minutes)), stations, lower, 1)
    nearest = minutes[sites].min(axis=0)
    siting.check(np.isfinite(nearest).all(), "a zone is out of every station's reach")
    outcome = siting.verdict(float((weight * nearest).sum()), max(found.bound, 0.0), choice.options)
    return Siting(outcome, sites, formulation=stated)
