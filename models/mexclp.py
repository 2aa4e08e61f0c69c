"""The maximum expected covering location problem (Daskin, 1983)."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from pulp import lpSum

from . import siting
from .algorithms import swaps
from .algorithms.layered_cover import most_expected
from .algorithms.reduction import merge_zones
from .arrays import Floats, Ints
from .outcome import SolverOptions
from .siting import Siting
from .solving.formulation import Formulation, sites_by_zone, where
from .solving.solver import Deadline


def formulation(
    minutes: Floats,
    weight: Floats,
    vehicles: int,
    radius_min: float,
    q: float,
    capacity: Ints,
    required: Ints,
) -> Formulation:
    """x_j counts the vehicles at site j, and y_im says that zone i has an m-th one within the radius (N_i).

    maximise    Σ_i Σ_m d_i · (1 − q) · q^(m−1) · y_im
    subject to  Σ_m y_im ≤ Σ_{j ∈ N_i} x_j,   Σ_j x_j = n,   x_j ≤ capacity_j,   x integer,   y binary
    """
    cover = minutes <= radius_min
    model = Formulation("mexclp", terms=cover.sum() + len(weight) * vehicles)
    (sites, zones), near, d = map(range, minutes.shape), sites_by_zone(cover), weight.tolist()
    ranks = range(1, vehicles + 1)
    x, y = model.integer("x", sites), model.binary("y", product(zones, ranks))
    model.maximise(lpSum(d[i] * (1 - q) * q ** (m - 1) * y[i, m] for i, m in y))
    model.add_each(
        "covered", {i: lpSum(y[i, m] for m in ranks) <= lpSum(x[j] for j in near[i]) for i in zones}
    )
    model.add("vehicles", lpSum(x[j] for j in sites) == vehicles)
    model.add_each("capacity", {j: x[j] <= int(capacity[j]) for j in sites})
    model.add_each("required", {j: x[j] >= 1 for j in where(required)})
    return model


def mexclp(
    minutes: ArrayLike,
    weight: ArrayLike,
    vehicles: int,
    radius_min: float,
    busy_fraction: float,
    *,
    capacity: ArrayLike | None = None,
    required: Iterable[int] = (),
    options: SolverOptions = siting.DEFAULTS,
    site_ids: Sequence[str] | None = None,
) -> Siting:
    """Place `vehicles` for the most expected weight with a free vehicle within `radius_min`.

    Each vehicle is busy with probability `busy_fraction`, independently. `minutes` is sites by zones. A site
    whose `capacity` is NaN has no limit. Vehicles beyond the total capacity are left out.
    """
    minutes = siting.checked_minutes(minutes)
    weight = siting.checked_amounts(weight, minutes.shape[1], "weight")
    vehicles = siting.checked_count(vehicles, "vehicles")
    if not 0 <= busy_fraction < 1:
        raise ValueError("busy_fraction must be at least 0 and below 1")
    upper = np.minimum(siting.checked_capacity(capacity, len(minutes), vehicles), vehicles)
    lower = siting.required_counts(required, len(minutes))
    conflict = siting.required_conflict(lower, vehicles, "vehicles", upper, site_ids)
    vehicles = min(vehicles, max(int(upper.sum()), 1))
    stated = partial(formulation, minutes, weight, vehicles, radius_min, float(busy_fraction), upper, lower)
    if conflict:
        return siting.infeasible(conflict, stated)
    options = siting.with_default_gap(options, minutes.size)
    deadline = Deadline(options)

    steps: np.ndarray = (1 - busy_fraction) * busy_fraction ** np.arange(vehicles)
    steps = steps[steps > 1e-13]
    coverage = swaps.Coverage(*merge_zones(siting.within(minutes, radius_min), weight), steps)
    travel = swaps.travel(minutes, weight)
    if options.method == "direct":
        answer = stated().solve(deadline)
        if not answer.outcome.solved:
            return Siting(answer.outcome, formulation=stated)
        counts, bound = answer.counts("x", len(minutes)), answer.bound
    else:
        first = swaps.fill(lower, vehicles, upper, [coverage, travel, swaps.Spread(travel, weight)])
        counts, bound = most_expected(coverage, steps, first, lower, upper, deadline)
    counts = swaps.improve(counts, lower, upper, [coverage, travel])

    siting.check_counts(counts, vehicles, lower, upper)
    sites = np.flatnonzero(counts)
    depth = counts[sites] @ (minutes[sites] <= radius_min)
    expected = float((weight * (1 - busy_fraction**depth)).sum())
    outcome = siting.verdict(expected, bound, options, maximize=True)
    return Siting(outcome, sites, counts[sites], formulation=stated)
