"""Any solver but HiGHS, through PuLP. Neither its clock nor its word at the time limit is trusted."""

import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import psutil
import pulp

from ..arrays import Floats
from ..outcome import SolverOptions
from .program import Program, Solution, SolverError, outcome_of

GRACE_S = 1.5
"""How long a solver's process may outlast its limit, to write its answer."""
_LEAST_LIMIT_S = 0.05


def solve_with_pulp(program: Program, options: SolverOptions, start: Floats | None) -> Solution:
    """`program` must be spelled out. It is stated as a minimum, because CBC misreads a maximum's start."""
    end, sign = time.monotonic() + options.time_limit_s, -1.0 if program.maximize else 1.0
    empty = np.diff(program.matrix.indptr) == 0
    if (empty & (np.greater(program.row_lower, 0) | np.less(program.row_upper, 0))).any():
        return Solution(outcome_of("infeasible"))
    problem, x, row_of = _as_problem(program, sign, end)
    if (limit_s := end - time.monotonic()) < _LEAST_LIMIT_S:
        return Solution(outcome_of("no_solution"))
    started = start is not None and bool(np.any(program.integer))
    if start is not None and started:
        for column in np.flatnonzero(~np.isnan(start)).tolist():
            x[column].setInitialValue(float(start[column]), check=False)
    solver, gap = _solver(options, limit_s, started)
    begun = time.monotonic()
    try:
        with _ended_after(limit_s + GRACE_S, solver):
            state, proven, answered, bound = _ending(problem, problem.solve(solver))
    except pulp.PulpSolverError as error:
        if time.monotonic() - begun < limit_s:
            raise SolverError(f"{options.name} broke down: {error}") from None
        return Solution(outcome_of("no_solution"))
    # CBC, stopped in its first stages, says "Infeasible".
    in_time = time.monotonic() - begun < 0.9 * limit_s
    if state == "Unbounded":
        raise SolverError(f"{options.name} ended with: Unbounded")
    if not answered:
        return Solution(outcome_of("infeasible" if state == "Infeasible" and in_time else "no_solution"))
    found = np.array([v.valueOrDefault() if v.varValue is None else v.varValue for v in x], dtype=float)
    objective, is_mip = float(program.cost @ found), np.any(program.integer)
    proven = proven and (in_time or not is_mip)
    if bound is not None:
        bound = sign * bound + program.offset
    elif proven:
        # All that the solver tells is that it met the gap asked for.
        bound = objective - sign * gap * abs(objective) * bool(is_mip) + program.offset
    outcome = outcome_of("optimal" if proven else "feasible", objective + program.offset, bound)
    if is_mip:
        return Solution(outcome, found)
    duals = np.zeros(len(empty))
    for constraint in problem.constraints():
        duals[row_of[constraint.name]] += sign * (constraint.pi or 0.0)
    return Solution(outcome, found, duals)


def _as_problem(program: Any, sign: float, end: float) -> tuple[pulp.LpProblem, list[Any], dict[str, int]]:
    """The problem without its offset, its variables, and the row that each constraint stands for.

    PuLP is slow to build a large one, so it is left unfinished once the clock passes `end`.
    """
    problem = pulp.LpProblem("program", pulp.LpMinimize)
    lower = [float(low) if np.isfinite(low) else None for low in program.lower]
    upper = [float(high) if np.isfinite(high) else None for high in program.upper]
    kinds = [pulp.LpInteger if whole else pulp.LpContinuous for whole in program.integer]
    x = [problem.add_variable(f"x{j}", lower[j], upper[j], kind) for j, kind in enumerate(kinds)]
    problem += pulp.lpSum(sign * c * v for c, v in zip(program.cost.tolist(), x, strict=True) if c)
    matrix, row_of = program.matrix, {}
    for row in np.flatnonzero(np.diff(matrix.indptr)).tolist():
        if time.monotonic() > end:
            break
        low, high = float(program.row_lower[row]), float(program.row_upper[row])
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = zip(matrix.data[span].tolist(), matrix.indices[span], strict=True)
        total = pulp.lpSum(c * x[j] for c, j in terms)
        sides = [total == low] if low == high else [total >= low] if np.isfinite(low) else []
        if low != high and np.isfinite(high):
            sides.append(total <= high)
        for side, constraint in enumerate(sides):
            problem += constraint, f"r{row}_{side}"
            row_of[f"r{row}_{side}"] = row
    return problem, x, row_of


def _solver(options: SolverOptions, limit_s: float, started: bool) -> tuple[Any, float]:
    """The solver, and the gap that it was given."""
    gap, warm = options.gap or 0.0, {"warmStart": True} if started else {}
    try:
        return pulp.getSolver(options.name, msg=False, timeLimit=limit_s, gapRel=gap, **warm), gap
    except TypeError:
        # Not every solver takes a gap or a start.
        return pulp.getSolver(options.name, msg=False, timeLimit=limit_s), 0.0


def _ending(problem: pulp.LpProblem, ended: Any) -> tuple[str, bool, bool, float | None]:
    """The status, whether there is a proof and an answer, and the bound."""
    if hasattr(ended, "has_solution"):  # PuLP 4
        state = ended.status_str
        return state, state in ("Optimal", "GapLimit"), ended.has_solution, ended.best_bound
    proven = problem.sol_status == pulp.LpSolutionOptimal
    return pulp.LpStatus[ended], proven, proven or problem.sol_status == pulp.LpSolutionIntegerFeasible, None


@contextmanager
def _ended_after(seconds: float, solver: Any) -> Iterator[None]:
    """End a solver's process that runs on, as CBC's does through a long first relaxation.

    PuLP keeps the process to itself, so it is known by the folder of its files, which no other shares.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        solver.tmpDir, done = folder, threading.Event()

        def watch() -> None:
            wait_s = min(seconds, threading.TIMEOUT_MAX)
            while not done.wait(wait_s):
                # It may not have started yet, while PuLP writes a large model.
                wait_s = 0.2
                for child in psutil.Process().children(recursive=True):
                    with suppress(psutil.Error):
                        if any(folder in word for word in child.cmdline()):
                            child.kill()

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()
