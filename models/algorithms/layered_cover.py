"""Covering in which a zone's m-th vehicle earns `steps[m - 1]` of its weight, and steps never rise."""

import numpy as np

from ..arrays import Floats, Ints
from ..outcome import SolverOptions
from ..siting import is_proven
from ..solving.builder import Builder
from ..solving.solver import SEEDED, Deadline, solve_program
from . import swaps

_BOUND_STEPS = 400


def most_expected(
    coverage: swaps.Coverage, steps: Floats, first: Ints, lower: Ints, upper: Ints, deadline: Deadline
) -> tuple[Ints, float]:
    """The best counts found for as many vehicles as in `first`, and a bound on their coverage."""
    counts = swaps.improve(first, lower, upper, [coverage])
    bound = price_bound(coverage, steps, counts, lower, upper)
    if is_proven(coverage.value(counts), bound, deadline.options()):
        return counts, bound
    counts, solver_bound = _solve_layers(coverage, steps, counts, lower, upper, deadline.options())
    return counts, min(bound, solver_bound)


def price_bound(coverage: swaps.Coverage, steps: Floats, known: Ints, lower: Ints, upper: Ints) -> float:
    """An upper bound on the coverage of as many vehicles as in `known`, which is a good answer.

    If zone i pays u_i for each vehicle that covers it, then for any u ≥ 0 the optimum is at most
    Σ_i Σ_m max(0, d_i·step_m − u_i) plus the most that the vehicles can earn. Subgradient steps lower that.
    """
    weight, target, spare = coverage.weight, coverage.value(known), known.sum() - lower.sum()
    earned = np.concatenate([[0.0], steps.cumsum()])
    depth = coverage.depth(known)
    padded = np.concatenate([steps[:1], steps, [0.0]])
    price = (padded.take(depth, mode="clip") + padded.take(depth + 1, mode="clip")) / 2  # per unit of weight
    best, direction, length = float(weight.sum() * earned[-1]), np.zeros(len(weight)), 1.0
    scale = price + 0.05 * steps[0]
    for _ in range(_BOUND_STEPS):
        wanted = np.searchsorted(-steps, -price)
        income = coverage.matrix @ (weight * price)
        order = np.argsort(-income, kind="stable")
        counts = lower.copy()
        counts[order] += np.diff(np.minimum((upper - lower)[order].cumsum(), spare), prepend=0)
        bound = float((weight * (earned[wanted] - wanted * price)).sum() + income @ counts)
        best, length = min(best, bound), length * (1.1 if bound < best else 0.95)
        direction += 0.1 * (wanted - coverage.depth(counts) - direction)
        norm = (weight * scale * direction**2).sum()
        if best <= target + coverage.tolerance or norm == 0:
            break
        price = np.clip(price + 0.1 * length * (best - target) / norm * scale * direction, 0, steps[0])
    return max(best, target)


def _solve_layers(
    coverage: swaps.Coverage, steps: Floats, known: Ints, lower: Ints, upper: Ints, options: SolverOptions
) -> tuple[Ints, float]:
    """The solver's counts (`known` if it finds no better) and its bound. y_im: zone i has an m-th vehicle."""
    sites, zones = coverage.cover.shape
    layers = np.minimum(coverage.depth(upper), len(steps))
    zone = np.repeat(np.arange(zones), layers)
    layer = np.arange(len(zone)) - np.repeat(layers.cumsum() - layers, layers)
    unit = coverage.value(known) / 1e5 or 1.0
    model, (site, covered) = Builder(), np.nonzero(coverage.cover)
    x, y = model.variables(sites, lower=lower, upper=upper, integer=True), model.variables(len(zone))
    model.rows(zones, (covered, x[site], 1), (zone, y, -1), lower=0)
    model.total((x, 1), lower=known.sum(), upper=known.sum())
    program = model.program((y, coverage.weight[zone] * steps[layer] / unit), maximize=True)
    start = np.concatenate([known, layer < coverage.depth(known)[zone]]).astype(float)
    solution = solve_program(program, options, start=start, tuning=SEEDED)
    found = np.rint(solution.x[:sites]).astype(np.int64) if solution.outcome.solved else known
    bound = np.inf if solution.outcome.bound is None else solution.outcome.bound * unit
    return max(known, found, key=coverage.value), bound
