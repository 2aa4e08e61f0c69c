"""Where free vehicles wait: the posts for each number of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import siting
from ..algorithms import swaps
from ..algorithms.reduction import merge_zones
from ..arrays import Floats, Ints
from ..outcome import Outcome, SolverOptions
from ..queueing import binomial
from ..solving.solver import Deadline
from .formulation import formulation
from .heuristic import TableSearch, vacated
from .search import best_table, too_large

_EXACT_UP_TO_CHOICES = 200
"""With binding move limits and no gap asked for, the most vehicles × sites that are solved exactly."""


@dataclass(frozen=True)
class ComplianceTable:
    outcome: Outcome
    posts: Ints = field(default_factory=lambda: np.empty((0, 0), dtype=np.int64))
    """Vehicles at each site (columns) when 0, 1, ... n are free (rows)."""
    probability: Floats = field(default_factory=lambda: np.empty(0))
    """Of each of those states."""
    formulation: siting.Stated | None = field(default=None, repr=False, compare=False, kw_only=True)


def compliance_table(
    minutes: ArrayLike,
    weight: ArrayLike,
    vehicles: int,
    radius_min: float,
    busy_fraction: float,
    max_moves: int | Sequence[int] | None = None,
    *,
    capacity: ArrayLike | None = None,
    required: Iterable[int] = (),
    options: SolverOptions = siting.DEFAULTS,
    site_ids: Sequence[str] | None = None,
    today: ArrayLike = 0,
) -> ComplianceTable:
    """Choose posts for each number k of free vehicles, for the greatest expected share of weight covered.

    `max_moves` limits the posts given up from k to k + 1: one limit, one for each k from 1 to n − 1, or None. A
    site with no `capacity` (None or NaN) holds one vehicle, or as many as it takes for the fleet to fit, and
    never fewer than it holds `today`. The `required` sites are posts when all n are free. Among tables of equal
    coverage it prefers fewer moves between states, then less weighted travel.
    """
    minutes = siting.checked_minutes(minutes)
    weight = siting.checked_amounts(weight, minutes.shape[1], "weight")
    vehicles = siting.checked_count(vehicles, "vehicles")
    if not 0 <= busy_fraction < 1:
        raise ValueError("busy_fraction must be at least 0 and below 1")
    limits = _move_limits(max_moves, vehicles)
    lower = siting.required_counts(required, len(minutes))
    upper, note = _capacity(capacity, len(minutes), vehicles, np.asarray(today, int))
    share, probability = weight / (weight.sum() or 1.0), binomial(vehicles, 1 - busy_fraction)
    stated = partial(formulation, minutes, share, radius_min, probability, limits, upper, lower)
    conflict = siting.required_conflict(lower, vehicles, "vehicles", upper, site_ids)
    if conflict or upper.sum() < vehicles:
        return ComplianceTable(Outcome("infeasible", message=conflict or note), formulation=stated)
    binding = bool((limits < np.arange(vehicles)).any())
    if options.gap is None and binding and vehicles * len(minutes) > _EXACT_UP_TO_CHOICES:
        options = replace(options, gap=siting.LARGE_GAP)
    # About a quarter of the states take real work to solve.
    options = siting.with_default_gap(options, minutes.size * vehicles // 4)

    deadline = Deadline(options)
    coverage = swaps.Coverage(*merge_zones(siting.within(minutes, radius_min) & (upper[:, None] > 0), share))
    search = TableSearch(coverage, swaps.travel(minutes, share), share, probability, limits, lower, upper)
    if options.method == "direct":
        answer = stated().solve(deadline)
        if not answer.outcome.solved:
            return ComplianceTable(answer.outcome, formulation=stated)
        table, bound = search.tidied(answer.counts("x", len(minutes), vehicles + 1).T), answer.bound
    else:
        table, bound = best_table(search, deadline)

    for state, row in enumerate(table):
        siting.check_counts(row, state, lower if state == vehicles else 0, upper)
    siting.check((vacated(table) <= limits).all(), "a state gives up too many posts")
    covered = [share[minutes[row > 0].min(axis=0, initial=np.inf) <= radius_min].sum() for row in table]
    outcome = siting.verdict(float(probability @ covered), bound, options, maximize=True)
    cause = "Too large to solve whole, so each state was bounded on its own" if too_large(search) else ""
    outcome = siting.noted(deadline.explained(outcome, cause), note)
    return ComplianceTable(outcome, table, probability, formulation=stated)


def _move_limits(max_moves: int | Sequence[int] | None, vehicles: int) -> Ints:
    """α for each state from 0 to n − 1."""
    given = np.asarray(vehicles if max_moves is None else max_moves, dtype=float)
    if given.shape not in ((), (vehicles - 1,)) or not ((given >= 0) & (given == np.floor(given))).all():
        raise ValueError(f"max_moves must be a whole number or {vehicles - 1} of them, none negative")
    return np.append(0, np.minimum(given, np.arange(1, vehicles))).astype(np.int64)


def _capacity(capacity: ArrayLike | None, sites: int, vehicles: int, today: Ints) -> tuple[Ints, str]:
    for blank in range(1, vehicles + 1):
        upper = np.minimum(siting.checked_capacity(capacity, sites, blank), vehicles)
        if upper.sum() >= vehicles:
            note = f"To fit {vehicles} vehicles, a site with no stated capacity holds up to {blank}"
            held = np.minimum(today, siting.checked_capacity(capacity, sites, vehicles))
            note += ", or as many as today." if (held > upper).any() else "."
            return np.maximum(upper, np.minimum(held, vehicles)), note if blank > 1 else ""
    return upper, (
        f"The sites have capacity for {upper.sum()} of the {vehicles} vehicles. "
        f"Lower `vehicles` to {upper.sum()}, or add {vehicles - upper.sum()} to the sites' `capacity`."
    )
