"""The location set covering problem (Toregas, Swain, ReVelle and Bergman, 1971)."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pulp import lpSum

from . import siting
from .algorithms import swaps
from .algorithms.set_cover import cheapest_cover
from .arrays import Floats, Ints
from .outcome import SolverOptions
from .site_choice import SiteChoice
from .siting import Siting
from .solving.formulation import Formulation, sites_by_zone, where


def formulation(minutes: Floats, cost: Floats, radius_min: float, required: Ints) -> Formulation:
    """x_j opens site j, and N_i holds the sites within the radius of zone i.

    minimise    Σ_j c_j · x_j
    subject to  Σ_{j ∈ N_i} x_j ≥ 1,   x binary
    """
    cover = minutes <= radius_min
    model = Formulation("lscp", terms=cover.sum())
    (sites, zones), near, c = map(range, minutes.shape), sites_by_zone(cover), cost.tolist()
    x = model.binary("x", sites)
    model.minimise(lpSum(c[j] * x[j] for j in sites))
    model.add_each("covered", {i: lpSum(x[j] for j in near[i]) >= 1 for i in zones})
    model.add_each("required", {j: x[j] >= 1 for j in where(required)})
    return model


def lscp(
    minutes: ArrayLike,
    radius_min: float,
    *,
    cost: ArrayLike | None = None,
    weight: ArrayLike | None = None,
    required: Iterable[int] = (),
    options: SolverOptions = siting.DEFAULTS,
    zone_ids: Sequence[str] | None = None,
) -> Siting:
    """Open the fewest sites, or with `cost` the cheapest, that cover every zone within `radius_min`.

    `minutes` is sites by zones. `weight` only breaks ties, towards less weighted travel.
    """
    choice = SiteChoice(minutes, required, options)
    minutes, lower = choice.minutes, choice.required
    cost = np.ones(len(minutes)) if cost is None else siting.checked_amounts(cost, len(minutes), "cost")
    cover = siting.within(minutes, radius_min)
    stated = partial(formulation, minutes, cost, radius_min, lower)
    if conflict := radius_conflict(minutes, radius_min, "radius_min", zone_ids):
        return siting.infeasible(conflict, stated)

    found = choice.solve(stated, lambda: cheapest_cover(cover, cost, lower, choice.deadline))
    if found.failure:
        return Siting(found.failure, formulation=stated)
    sites = found.sites
    counts = np.bincount(sites, minlength=len(minutes))
    if weight is not None:
        travel = swaps.travel(minutes, siting.checked_amounts(weight, minutes.shape[1], "weight"))
        every_zone = swaps.Coverage(cover, np.ones(minutes.shape[1]))
        counts = swaps.improve(counts, lower, 1, [every_zone, swaps.BySite(-cost, cost[sites].sum()), travel])

    siting.check_counts(counts, len(sites), lower, 1)
    sites = np.flatnonzero(counts)
    siting.check(minutes[sites].min(axis=0).max() <= radius_min, "a zone is not covered")
    return Siting(
        siting.verdict(float(cost[sites].sum()), found.bound, choice.options), sites, formulation=stated
    )


def radius_conflict(minutes: Floats, radius_min: float, key: str, zone_ids: Sequence[str] | None) -> str:
    """Why not even all the sites cover every zone within the radius called `key`, or nothing if they do."""
    nearest = minutes.min(axis=0)
    far = np.flatnonzero(np.isfinite(nearest) & (nearest > radius_min))
    lost = siting.unreachable_conflict(minutes, zone_ids)
    if not len(far):
        return lost
    worst_first = far[np.argsort(-nearest[far], kind="stable")]
    return (
        f"{lost} No site is within {radius_min:g} min of {siting.named('zone', worst_first, zone_ids)}. "
        f"The smallest `{key}` that {'covers the other zones' if lost else 'works'} is "
        f"{siting.rounded_up(nearest[far].max())}."
    ).lstrip()
