"""The maximal covering location problem (Church and ReVelle, 1974)."""

from collections.abc import Iterable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pulp import lpSum

from . import siting
from .algorithms import cover_loops, swaps
from .algorithms.max_cover import most_coverage
from .algorithms.reduction import merge_zones
from .arrays import Floats, Ints
from .outcome import SolverOptions
from .siting import Siting
from .solving.formulation import Formulation, sites_by_zone, where
from .solving.solver import Deadline


def formulation(
    minutes: Floats, weight: Floats, stations: int, radius_min: float, required: Ints
) -> Formulation:
    """x_j opens site j, y_i covers zone i, and N_i holds the sites within the radius of it.

    maximise    Σ_i d_i · y_i
    subject to  y_i ≤ Σ_{j ∈ N_i} x_j,   Σ_j x_j = p,   x and y binary
    """
    cover = minutes <= radius_min
    model = Formulation("mclp", terms=cover.sum())
    (sites, zones), near, d = map(range, minutes.shape), sites_by_zone(cover), weight.tolist()
    x, y = model.binary("x", sites), model.binary("y", zones)
    model.maximise(lpSum(d[i] * y[i] for i in zones))
    model.add_each("covered", {i: y[i] <= lpSum(x[j] for j in near[i]) for i in zones})
    model.add("stations", lpSum(x[j] for j in sites) == stations)
    model.add_each("required", {j: x[j] >= 1 for j in where(required)})
    return model


def mclp(
    minutes: ArrayLike,
    weight: ArrayLike,
    stations: int,
    radius_min: float,
    *,
    required: Iterable[int] = (),
    options: SolverOptions = siting.DEFAULTS,
) -> Siting:
    """Open `stations` sites (all, if there are fewer) to cover the most weight within `radius_min`.

    `minutes` is sites by zones. Among plans of equal coverage, it prefers less weighted travel.
    """
    minutes = siting.checked_minutes(minutes)
    weight = siting.checked_amounts(weight, minutes.shape[1], "weight")
    stations = min(siting.checked_count(stations, "stations"), len(minutes))
    lower = siting.required_counts(required, len(minutes))
    stated = partial(formulation, minutes, weight, stations, radius_min, lower)
    if conflict := siting.required_conflict(lower, stations, "stations"):
        return siting.infeasible(conflict, stated)
    options = siting.with_default_gap(options, minutes.size)
    cover, merged = merge_zones(siting.within(minutes, radius_min), weight)

    if options.method == "direct":
        answer = stated().solve(Deadline(options))
        if not answer.outcome.solved:
            return Siting(answer.outcome, formulation=stated)
        counts, bound = answer.counts("x", len(minutes)), answer.bound
    else:
        counts, bound = most_coverage(cover, merged, stations, lower, options)
    travel = swaps.travel(minutes, weight)
    if counts.sum() < stations:
        counts = swaps.fill(counts, stations, 1, [swaps.Coverage(cover, merged), travel])
    pairs = cover_loops.zones_of_sites(cover)
    sites = cover_loops.exchanged(pairs, merged, np.flatnonzero(counts), lower > 0, travel.cost)

    siting.check_counts(np.bincount(sites, minlength=len(minutes)), stations, lower, 1)
    covered = float(weight[minutes[sites].min(axis=0) <= radius_min].sum())
    return Siting(siting.verdict(covered, bound, options, maximize=True), sites, formulation=stated)
