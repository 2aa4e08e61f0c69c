"""A linear or integer program as arrays, and its solution. `solver` runs it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..arrays import Floats
from ..outcome import Outcome, Status

EXACT_GAP = 1e-9
"""A relative gap this small is rounding, and counts as none."""


class SolverError(RuntimeError):
    """The solver broke down, or the model is unbounded."""


@dataclass(frozen=True)
class Program:
    """Optimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`.

    A bound or `integer` may be one value for all rows or columns.
    """

    cost: Floats
    matrix: Any
    row_lower: ArrayLike = -np.inf
    row_upper: ArrayLike = np.inf
    lower: ArrayLike = 0.0
    upper: ArrayLike = np.inf
    integer: ArrayLike = False
    maximize: bool = False
    offset: float = 0.0


@dataclass(frozen=True)
class Solution:
    """`x` is empty without an answer. `duals` (d objective / d right-hand side) exist for a solved LP."""

    outcome: Outcome
    x: Floats = field(default_factory=lambda: np.empty(0))
    duals: Floats = field(default_factory=lambda: np.empty(0))


def spelled_out(program: Program) -> Program:
    """The same program with a CSR matrix and a value for every row and column."""
    matrix = sparse.csr_array(program.matrix, dtype=float)
    matrix.sum_duplicates()
    rows, columns = matrix.shape

    def spread(value: ArrayLike, size: int, kind: type = float) -> Any:
        return np.array(np.broadcast_to(value, size), dtype=kind)

    return replace(
        program,
        cost=spread(program.cost, columns),
        matrix=matrix,
        row_lower=spread(program.row_lower, rows),
        row_upper=spread(program.row_upper, rows),
        lower=spread(program.lower, columns),
        upper=spread(program.upper, columns),
        integer=spread(program.integer, columns, bool),
    )


def relative_gap(objective: float, bound: float | None) -> float | None:
    """|objective - bound| / |objective|; None where that is not a finite number."""
    if bound is None or not np.isfinite(bound):
        return None
    distance = abs(objective - bound)
    if distance <= EXACT_GAP * abs(objective):
        return 0.0
    return float(distance / abs(objective)) if objective else None


def gap_note(gap: float | None) -> str:
    return "no bound on the optimum is known" if gap is None else f"the gap to the bound is {gap:.2%}"


def outcome_of(status: Status, objective: float | None = None, bound: float | None = None) -> Outcome:
    if objective is None:
        message = "No answer was found within the time limit." if status == "no_solution" else ""
        return Outcome(status, bound=bound, message=message)
    gap = relative_gap(objective, bound)
    message = f"Stopped at the time limit: {gap_note(gap)}." if status == "feasible" else ""
    return Outcome(status, objective, bound, gap, message)
