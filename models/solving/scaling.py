"""Solves a program whose costs or weights are in any unit.

A solver's tolerances are absolute: to it, costs of 1e-7 are all zero. So it is given each row, and the
objective, as ratios that are the same in every unit.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..outcome import SolverOptions
from .program import EXACT_GAP, Program, Solution, outcome_of, spelled_out
from .solver import Deadline, solve_program

_SIZE = 1024.0
"""The largest cost becomes this."""
_PROHIBITIVE = 1e8
_STRICT = {"mip_feasibility_tolerance": 1e-9}


def solve_scaled(
    program: Program,
    options: SolverOptions,
    *,
    start: Floats | None = None,
    tuning: Mapping[str, Any] | None = None,
) -> Solution:
    """As `solve_program`, without duals. No cost may be negative, nor any variable that has one."""
    deadline, program, tuning = Deadline(options), _with_unit_rows(spelled_out(program)), tuning or {}
    unit = float(program.cost.max(initial=0)) / _SIZE or 1.0
    solution = _solve_in(unit, program, options, start, tuning)
    while solution.outcome.solved and 0 < (value := _value(program, solution.x)) < unit:
        # The answer avoids the large costs, and the small ones were too faint to tell apart.
        unit, earlier = value / _SIZE, solution
        solution = _solve_in(unit, program, deadline.options(), start, tuning)
        if not solution.outcome.solved:
            return Solution(outcome_of("feasible", value), earlier.x)
    if solution.outcome.solved and _breaks_a_whole_row(program, solution.x):
        # Such as a budget that is passed by a millionth.
        return _solve_in(unit, program, deadline.options(), start, {**tuning, **_STRICT})
    return solution


def _solve_in(
    unit: float, program: Program, options: SolverOptions, start: Floats | None, tuning: Mapping[str, Any]
) -> Solution:
    cost = _rounded(np.minimum(program.cost / unit, _PROHIBITIVE))
    scaled = replace(program, cost=cost, offset=program.offset / unit)
    solution = solve_program(scaled, options, start=start, tuning=tuning)
    status, objective, bound = solution.outcome.status, solution.outcome.objective, solution.outcome.bound
    objective, bound = (None if figure is None else figure * unit for figure in (objective, bound))
    return Solution(outcome_of(status, objective, bound), solution.x)


def _with_unit_rows(program: Any) -> Program:
    """Each row over its largest coefficient, after fixing at 0 what alone would break a budget."""
    matrix, rows = program.matrix.copy(), program.matrix.shape[0]
    row, column = np.repeat(np.arange(rows), np.diff(matrix.indptr)), matrix.indices
    only_adds = np.bincount(row, (matrix.data < 0) | (program.lower[column] < 0), rows) == 0
    too_dear = only_adds[row] & (matrix.data > np.maximum(program.row_upper[row], 0) * (1 + EXACT_GAP))
    barred = np.zeros(len(program.cost), dtype=bool)
    barred[column[too_dear]] = True
    barred &= program.integer & (program.lower == 0)
    matrix.data[barred[column]] = 0
    largest = np.zeros(rows)
    np.maximum.at(largest, row, np.abs(matrix.data))
    for limit in (program.row_lower, program.row_upper):
        # A row with nothing left in it holds or fails whatever its size.
        largest = np.where((largest == 0) & np.isfinite(limit), np.abs(limit), largest)
    largest[largest == 0] = 1
    matrix = sparse.csr_array((_rounded(matrix.data / largest[row]), column, matrix.indptr), matrix.shape)
    matrix.eliminate_zeros()
    return replace(
        program,
        cost=np.where(barred, 0.0, program.cost),
        matrix=matrix,
        row_lower=_rounded(program.row_lower / largest),
        row_upper=_rounded(program.row_upper / largest),
        upper=np.where(barred, 0.0, program.upper),
    )


def _rounded(values: Floats) -> Floats:
    """Without the last bits, which differ from unit to unit and would steer the solver to another tie."""
    fraction, exponent = np.frexp(values)
    return np.ldexp(np.rint(fraction * 2.0**44), exponent - 44)


def _whole(program: Program, x: Floats) -> Floats:
    return np.where(program.integer, np.rint(x), x)


def _value(program: Program, x: Floats) -> float:
    return float(program.cost @ np.where(x > EXACT_GAP, _whole(program, x), 0.0))


def _breaks_a_whole_row(program: Any, x: Floats) -> bool:
    """Whether a row that has only integer variables is met only within the solver's tolerance."""
    size, x = abs(program.matrix), _whole(program, x)
    total, rounding = program.matrix @ x, EXACT_GAP * (size @ np.abs(x))
    broken = (total > program.row_upper + rounding) | (total < program.row_lower - rounding)
    return bool((broken & (size @ ~program.integer == 0)).any())
