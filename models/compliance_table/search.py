"""The search for a compliance table that is proven within the gap.

Without its move limits the problem is one maximal covering problem a state. Their optima bound it, and tables
grown from their answers usually come close enough. The whole program is solved only when they do not.
"""

import numpy as np

from .. import siting
from ..algorithms.max_cover import most_coverage
from ..arrays import Floats, Ints
from ..outcome import SolverOptions
from ..solving.builder import Builder
from ..solving.solver import Deadline, solve_program
from .heuristic import TableSearch

_MAX_ENTRIES = 1_500_000  # A judgement, as are the next two.
"""The solver gets nowhere with a program that has more coefficients than this."""
_ANCHOR_BUDGET = 3_000_000
"""Tables are built from as many anchor states as fit into this many site-zone pairs × vehicles."""
_STATE_GAPS = (3.0, 0.8, 0.4)
"""Each state's gap in successive passes, in units of the table's. A loose pass is far quicker."""


def best_table(search: TableSearch, deadline: Deadline) -> tuple[Ints, float]:
    """The best table found, and a bound."""
    gap, tables = deadline.options().gap or 0.0, []
    bounds = np.full(search.vehicles + 1, np.inf)
    anchors = max(1, _ANCHOR_BUDGET // (search.travel.cost.size * search.vehicles))
    for looseness in _STATE_GAPS if gap else (0.0,):
        ideal, found_bounds = _ideal_rows(search, deadline, gap * looseness)
        bounds = np.minimum(bounds, found_bounds)
        likeliest = sorted(ideal, key=lambda state: -search.probability[state])[:anchors]
        tables.append(
            search.tidied(max((search.around(ideal[k], ideal) for k in likeliest), key=search.rank))
        )
        table, bound = max(tables, key=search.rank), float(search.probability @ bounds)
        covered = float(search.probability @ search.covered(table))
        if siting.is_proven(covered, bound, deadline.options()) or deadline.expired:
            return table, bound
    if too_large(search):
        return table, bound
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
    return table, min(bound, solver_bound)


def too_large(search: TableSearch) -> bool:
    return search.coverage.matrix.nnz * search.vehicles > _MAX_ENTRIES


def _ideal_rows(search: TableSearch, deadline: Deadline, gap: float) -> tuple[dict[int, Ints], Floats]:
    """The best row of each state on its own, and a bound on each state's coverage.

    Part of the gap allowed is spent on unlikely states, which are left to the local search.
    """
    coverage, vehicles, probability = search.coverage, search.vehicles, search.probability
    coverable = float(coverage.weight.sum())
    bounds, ideal = np.append(0.0, np.full(vehicles, coverable)), {}
    by_chance = 1 + np.argsort(probability[1:], kind="stable")
    states = np.sort(
        by_chance[probability[by_chance].cumsum() >= min(0.02 * gap, 0.5) * probability[1:].sum()]
    ).tolist()
    saturated = None
    for state in states:
        lower = search.required * (state == vehicles)
        if saturated is not None and not lower.any():
            ideal[state] = saturated = search.completed(saturated, state)
            continue
        part = probability[state] / (probability[state:].sum() or 1.0)
        options = deadline.options(share=min(0.6, part + 0.05) if gap else 0.6, gap=gap)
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
    weight, count, model = coverage.weight / unit, np.arange(1, states + 1), Builder()
    lower, upper = np.outer(count == states, search.required).ravel(), np.tile(search.capacity, states)
    x = model.variables(states * sites, lower=lower, upper=upper, integer=True).reshape(states, sites)
    y = model.variables(states * zones).reshape(states, zones)
    u = model.variables((states - 1) * sites, upper=np.inf).reshape(states - 1, sites)
    state, (site, zone) = np.arange(states)[:, None], np.nonzero(coverage.cover)
    model.rows(y.size, (state * zones + zone, x[:, site], 1), (np.arange(y.size), y.ravel(), -1), lower=0)
    model.rows(states, (state, x, 1), lower=count, upper=count)
    model.each((x[1:].ravel(), 1), (x[:-1].ravel(), -1), (u.ravel(), 1), lower=0)
    model.rows(states - 1, (state[:-1], u, 1), lower=0, upper=search.max_moves[1:])
    model.rows(states, (state, y, weight), lower=0, upper=bounds[1:] / unit + 1e-4)
    program = model.program((y, np.outer(search.probability[1:], weight)), maximize=True)
    covered = [coverage.depth(row) > 0 for row in known[1:]]
    start = np.concatenate([known[1:], covered, np.maximum(known[1:-1] - known[2:], 0)], axis=None)
    solution = solve_program(program, options, start=start.astype(float))
    table = known.copy()
    if solution.outcome.solved:
        table[1:] = np.rint(solution.x[x])
    return table, np.inf if solution.outcome.bound is None else solution.outcome.bound * unit
