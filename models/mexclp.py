"""The maximum expected covering location problem (Daskin, 1983)."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import siting
from .algorithms import swaps
from .algorithms.layered_cover import price_bound, solve_layers
from .algorithms.reduction import merge_zones
from .outcome import SolverOptions
from .siting import Siting
from .solving.solver import Deadline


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

        maximise    Σ_i Σ_m d_i · (1 − q) · q^(m−1) · y_im
        subject to  Σ_m y_im ≤ Σ_{j: t_ji ≤ r} x_j,   y_im ≤ 1,   Σ_j x_j ≤ n,   x_j ≤ capacity_j,   x integer

    Each vehicle is busy with probability q, independently. `minutes` is sites by zones. A site whose
    `capacity` is NaN has no limit. Vehicles beyond the total capacity are left out.
    """
    minutes = siting.checked_minutes(minutes)
    weight = siting.checked_amounts(weight, minutes.shape[1], "weight")
    vehicles = siting.checked_count(vehicles, "vehicles")
    if not 0 <= busy_fraction < 1:
        raise ValueError("busy_fraction must be at least 0 and below 1")
    upper = np.minimum(siting.checked_capacity(capacity, len(minutes), vehicles), vehicles)
    lower = siting.required_counts(required, len(minutes))
    if conflict := siting.required_conflict(lower, vehicles, "vehicles", upper, site_ids):
        return siting.infeasible(conflict)
    vehicles = min(vehicles, int(upper.sum()))
    options = siting.with_default_gap(options, minutes.size)
    deadline = Deadline(options)

    steps: np.ndarray = (1 - busy_fraction) * busy_fraction ** np.arange(vehicles)
    steps = steps[steps > 1e-13]
    coverage = swaps.Coverage(*merge_zones(siting.within(minutes, radius_min), weight), steps)
    travel = swaps.travel(minutes, weight)
    counts = swaps.fill(lower, vehicles, upper, [coverage, travel, swaps.Spread(travel, weight)])
    counts = swaps.improve(counts, lower, upper, [coverage])
    bound = price_bound(coverage, steps, counts, lower, upper)
    if not siting.is_proven(coverage.value(counts), bound, options):
        counts, solver_bound = solve_layers(coverage, steps, counts, lower, upper, deadline.options())
        bound = min(bound, solver_bound)
    counts = swaps.improve(counts, lower, upper, [coverage, travel])

    siting.check_counts(counts, vehicles, lower, upper)
    sites = np.flatnonzero(counts)
    depth = counts[sites] @ (minutes[sites] <= radius_min)
    expected = float((weight * (1 - busy_fraction**depth)).sum())
    return Siting(siting.verdict(expected, bound, options, maximize=True), sites, counts[sites])
