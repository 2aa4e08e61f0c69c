"""The maximal expected coverage relocation problem, MECRP (Gendreau, Laporte and Semet, 2006)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special

from . import siting, swaps
from .mclp import most_coverage
from .outcome import Outcome, SolverOptions
from .reduction import merge_zones
from .siting import Floats, Ints
from .solver import Deadline, Program, solve_program
from .table_search import TableSearch, vacated

_EXACT_UP_TO_CHOICES = 500
"""With binding move limits and no gap asked for, the most vehicles × sites that are solved exactly."""
_MAX_ENTRIES = 1_500_000
"""The solver gets nowhere with a program that has more coefficients than this."""
_ANCHOR_BUDGET = 3_000_000
"""Tables are built from as many anchor states as fit into this many site-zone pairs × vehicles."""


@dataclass(frozen=True)
class ComplianceTable:
    outcome: Outcome
    posts: Ints = field(default_factory=lambda: np.empty((0, 0), dtype=np.int64))
    """Vehicles at each site (columns) when 0, 1, ... n are free (rows)."""
    probability: Floats = field(default_factory=lambda: np.empty(0))
    """Of each of those states."""


def binomial(trials: int, chance: float) -> Floats:
    """The probabilities of 0 to `trials` successes."""
    k = np.arange(trials + 1)
    ways = special.gammaln(trials + 1) - special.gammaln(k + 1) - special.gammaln(trials - k + 1)
    return np.exp(ways + special.xlogy(k, chance) + special.xlog1py(trials - k, -chance))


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
) -> ComplianceTable:
    """Choose posts for each number k of free vehicles, for the greatest expected share of weight covered.

        maximise    Σ_k q_k Σ_i d_i · y_ik / Σ_i d_i,        q_k = Binomial(k; n, 1 − busy_fraction)
        subject to  y_ik ≤ Σ_{j: t_ji ≤ r} x_jk,   y_ik ≤ 1
                    Σ_j x_jk = k,   x_jk ≤ capacity_j,   x integer
                    u_jk ≥ x_jk − x_j,k+1,   u ≥ 0,   Σ_j u_jk ≤ α_k

    `max_moves` is α: one limit, one for each k from 1 to n − 1, or None for no limit. A site with no
    `capacity` (None or NaN) holds one vehicle, or as many as it takes for the fleet to fit. The `required`
    sites are posts when all n are free. Among tables of equal coverage it prefers fewer moves between
    states, then less weighted travel.
    """
    minutes = siting.checked_minutes(minutes)
    weight = siting.checked_amounts(weight, minutes.shape[1], "weight")
    vehicles = siting.checked_count(vehicles, "vehicles")
    if not 0 <= busy_fraction < 1:
        raise ValueError("busy_fraction must be at least 0 and below 1")
    limits = _move_limits(max_moves, vehicles)
    lower = siting.required_counts(required, len(minutes))
    upper, note = _capacity(capacity, len(minutes), vehicles)
    conflict = siting.required_conflict(lower, vehicles, "vehicles", upper, site_ids)
    if conflict or upper.sum() < vehicles:
        return ComplianceTable(Outcome("infeasible", message=conflict or note))
    binding = bool((limits < np.arange(vehicles)).any())
    if options.gap is None and binding and vehicles * len(minutes) > _EXACT_UP_TO_CHOICES:
        options = replace(options, gap=siting.LARGE_GAP)
    options = siting.with_default_gap(options, minutes.size * vehicles // 4)

    share, probability = weight / (weight.sum() or 1.0), binomial(vehicles, 1 - busy_fraction)
    coverage = swaps.Coverage(*merge_zones(siting.within(minutes, radius_min) & (upper[:, None] > 0), share))
    search = TableSearch(coverage, swaps.travel(minutes, share), share, probability, limits, lower, upper)
    table, bound, too_large = _solve(search, Deadline(options), binding)

    for state, row in enumerate(table):
        siting.check_counts(row, state, lower if state == vehicles else 0, upper)
    siting.check((vacated(table) <= limits).all(), "a state gives up too many posts")
    covered = [share[minutes[row > 0].min(axis=0, initial=np.inf) <= radius_min].sum() for row in table]
    outcome = siting.verdict(float(probability @ covered), bound, options, maximize=True)
    if too_large and outcome.status == "feasible":
        gap = f"Too large for an exact solve: the gap to the bound with no move limits is {outcome.gap:.2%}."
        outcome = replace(outcome, message=gap)
    return ComplianceTable(siting.noted(outcome, note), table, probability)


def _move_limits(max_moves: int | Sequence[int] | None, vehicles: int) -> Ints:
    """α for each state from 0 to n − 1."""
    given = np.asarray(vehicles if max_moves is None else max_moves, dtype=float)
    if given.shape not in ((), (vehicles - 1,)) or not ((given >= 0) & (given == np.floor(given))).all():
        raise ValueError(f"max_moves must be a whole number or {vehicles - 1} of them, none negative")
    return np.append(0, np.minimum(given, np.arange(1, vehicles))).astype(np.int64)


def _capacity(capacity: ArrayLike | None, sites: int, vehicles: int) -> tuple[Ints, str]:
    for blank in range(1, vehicles + 1):
        upper = np.minimum(siting.checked_capacity(capacity, sites, blank), vehicles)
        if upper.sum() >= vehicles:
            note = f"To fit {vehicles} vehicles, a site with no stated capacity holds up to {blank}."
            return upper, note if blank > 1 else ""
    return upper, (
        f"The sites have capacity for {upper.sum()} of the {vehicles} vehicles. "
        f"Lower `vehicles` to {upper.sum()}, or add {vehicles - upper.sum()} to the sites' `capacity`."
    )


def _solve(search: TableSearch, deadline: Deadline, binding: bool) -> tuple[Ints, float, bool]:
    """The table, a bound, and whether the full program was needed but too large."""
    ideal, bounds = _ideal_rows(search, deadline)
    bound = float(search.probability @ bounds)
    likeliest = [state for state in np.argsort(-search.probability, kind="stable").tolist() if state in ideal]
    anchors = max(1, _ANCHOR_BUDGET // (search.travel.cost.size * search.vehicles))
    table = max((search.around(ideal[state], ideal) for state in likeliest[:anchors]), key=search.rank)
    table = search.tidied(table)
    if not binding or siting.is_proven(search.probability @ search.covered(table), bound, deadline.options()):
        return table, bound, False
    if search.coverage.matrix.nnz * search.vehicles > _MAX_ENTRIES:
        return table, bound, True
    found, solver_bound = _solve_program(search, table, bounds, deadline.options(share=0.95))
    if search.rank(found)[0] > search.rank(table)[0]:
        # The solver's choice among ties is arbitrary, so rebuild whatever can be rebuilt at no loss.
        table = found
        for state in range(1, search.vehicles + 1):
            rebuilt = [search.grown(table, state, ideal, up=up) for up in (True, False)]
            table = max(table, *rebuilt, key=search.rank)
            if deadline.expired:
                break
        table = search.tidied(table)
    return table, min(bound, solver_bound), False


def _ideal_rows(search: TableSearch, deadline: Deadline) -> tuple[dict[int, Ints], Floats]:
    """The best row of each state on its own, and a bound on each state's coverage.

    Part of the gap allowed is spent on unlikely states, which are left to the local search.
    """
    coverage, vehicles, probability = search.coverage, search.vehicles, search.probability
    gap, coverable = deadline.options().gap or 0.0, float(coverage.weight.sum())
    bounds, ideal = np.append(0.0, np.full(vehicles, coverable)), {}
    by_chance = 1 + np.argsort(probability[1:], kind="stable")
    states = np.sort(
        by_chance[probability[by_chance].cumsum() >= 0.02 * gap * probability[1:].sum()]
    ).tolist()
    saturated = None
    for state in states:
        lower = search.required * (state == vehicles)
        if saturated is not None and not lower.any():
            ideal[state] = saturated = search.completed(saturated, state)
            continue
        part = probability[state] / (probability[state:].sum() or 1.0)
        options = deadline.options(share=min(0.6, part + 0.05) if gap else 0.6, gap=gap / 2)
        counts, bounds[state] = most_coverage(coverage.cover, coverage.weight, state, lower, options)
        ideal[state] = search.completed(counts, state)
        if coverage.value(ideal[state]) >= coverable - coverage.tolerance:
            saturated = ideal[state]
    bounds[:-1] = np.minimum.accumulate(bounds[-2::-1])[::-1]
    return ideal, bounds


def _solve_program(
    search: TableSearch, known: Ints, bounds: Floats, options: SolverOptions
) -> tuple[Ints, float]:
    """The whole program, over columns x, y and u, each state by state. No state may beat its own bound."""
    coverage, states, unit = search.coverage, search.vehicles, 1e-5
    sites, zones = coverage.cover.shape
    each, steps, weight = sparse.eye_array(states), states - 1, coverage.weight / unit
    next_less_this = sparse.eye_array(steps, states, k=1) - sparse.eye_array(steps, states)
    count = np.arange(1.0, states + 1)
    rows = [
        ([sparse.kron(each, coverage.matrix.T), -sparse.eye_array(states * zones), None], 0.0, np.inf),
        ([sparse.kron(each, np.ones((1, sites))), None, None], count, count),
        (
            [sparse.kron(next_less_this, sparse.eye_array(sites)), None, sparse.eye_array(steps * sites)],
            0.0,
            np.inf,
        ),
        ([None, None, sparse.kron(sparse.eye_array(steps), np.ones((1, sites)))], 0.0, search.max_moves[1:]),
        ([None, sparse.kron(each, weight[None, :]), None], 0.0, bounds[1:] / unit + 1e-4),
    ]
    heights = [states * zones, states, steps * sites, steps, states]
    widths = [states * sites, states * zones, steps * sites]
    program = Program(
        np.concatenate([np.zeros(widths[0]), np.kron(search.probability[1:], weight), np.zeros(widths[2])]),
        sparse.block_array([blocks for blocks, _, _ in rows]),
        row_lower=np.concatenate([np.full(size, row[1]) for size, row in zip(heights, rows, strict=True)]),
        row_upper=np.concatenate([np.full(size, row[2]) for size, row in zip(heights, rows, strict=True)]),
        lower=np.concatenate([np.zeros(steps * sites), search.required, np.zeros(sum(widths[1:]))]),
        upper=np.concatenate(
            [np.tile(search.capacity, states), np.ones(widths[1]), np.full(widths[2], np.inf)]
        ),
        integer=np.repeat([True, False, False], widths),
        maximize=True,
    )
    covered = [coverage.depth(row) > 0 for row in known[1:]]
    start = np.concatenate([known[1:], covered, np.maximum(known[1:-1] - known[2:], 0)], axis=None)
    solution = solve_program(program, options, start=start.astype(float))
    table = known.copy()
    if solution.outcome.solved:
        table[1:] = np.rint(solution.x[: widths[0]]).reshape(states, sites)
    return table, np.inf if solution.outcome.bound is None else solution.outcome.bound * unit
