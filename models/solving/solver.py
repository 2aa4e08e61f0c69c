"""The one way to a solver: HiGHS by default, or any that PuLP knows by name.

A model is either a PuLP problem (`solve`) or a `Program` of arrays (`solve_program`), which is much quicker
to build when it is large. Both run on every solver. HiGHS is loaded in bulk and asked directly how it ended,
because PuLP 3.3 says "Optimal" after a time limit and drops the objective's constant.
"""

import time
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pulp
from scipy import sparse

from ..outcome import Outcome, SolverOptions
from .highs import solve_with_highs
from .program import Floats, Program, Solution, SolverError, outcome_of, spelled_out

SEEDED = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 1,
}
"""Tuning for a model that comes with a good answer, so that the time goes into the proof."""


class Deadline:
    """One time limit over all the solves of a model. The clock starts when this is made."""

    def __init__(self, options: SolverOptions) -> None:
        self._options = options
        self._end = time.monotonic() + options.time_limit_s

    @property
    def remaining_s(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining_s <= 0

    def options(self, *, share: float = 1.0, gap: float | None = None) -> SolverOptions:
        """Options for one solve, with this share of the time left and, if given, another gap."""
        gap = self._options.gap if gap is None else gap
        return replace(self._options, time_limit_s=self.remaining_s * share, gap=gap)


def check_solver(name: str) -> None:
    """Raise ValueError unless PuLP can run the solver of this name here."""
    if name == "HiGHS":
        return
    with warnings.catch_warnings(action="ignore"):
        available = pulp.listSolvers(onlyAvailable=True)
    if name not in available:
        raise ValueError(f"the solver {name!r} is not available. Choose one of: {', '.join(available)}.")


def solve(
    problem: pulp.LpProblem, options: SolverOptions, *, start: Mapping[pulp.LpVariable, float] | None = None
) -> Outcome:
    """Solve a PuLP problem, to no gap unless `options` gives one. Then read `values` and `duals`.

    `start` is a known answer. It may give only the integer variables.
    """
    if options.name != "HiGHS":
        return _solve_with_pulp(problem, options, start or {})
    variables, constraints = list(problem.variables()), problem.constraints()
    column = {variable.name: position for position, variable in enumerate(variables)}
    if len(column) < len(variables):
        raise ValueError("two variables have the same name")
    first = None
    if start:
        first = np.full(len(variables), np.nan)
        for variable, value in start.items():
            if variable.name in column:
                first[column[variable.name]] = value
    solution = solve_program(_as_program(problem, variables, constraints, column), options, start=first)
    for variable, x in zip(variables, solution.x.tolist() or [None] * len(variables), strict=True):
        variable.varValue = x
    for constraint, dual in zip(constraints, solution.duals.tolist(), strict=False):
        constraint.pi = dual
    return solution.outcome


def values(variables: Iterable[Any]) -> Floats:
    """The values of variables, in the shape given. One that no row uses is at its bound nearest zero."""
    grid = np.array(variables if isinstance(variables, np.ndarray) else list(variables), dtype=object)
    found = [v.valueOrDefault() if v.varValue is None else v.varValue for v in grid.flat]
    return np.array(found, dtype=float).reshape(grid.shape)


def duals(problem: pulp.LpProblem, constraint_names: Iterable[str]) -> Floats:
    """For a solved LP, d objective / d right-hand side of each named constraint."""
    by_name = {constraint.name: constraint for constraint in problem.constraints()}
    return np.array([by_name[name].pi for name in constraint_names], dtype=float)


def solve_program(
    program: Program,
    options: SolverOptions,
    *,
    start: Floats | None = None,
    tuning: Mapping[str, Any] | None = None,
) -> Solution:
    """Solve a model given as arrays, to no gap unless `options` gives one.

    `start` is a known answer, NaN where a value is left open. `tuning` holds HiGHS options that change only
    the speed; other solvers ignore it.
    """
    program = spelled_out(program)
    if not len(program.cost):
        return _solve_empty(program)
    if options.name != "HiGHS":
        return _solve_program_with_pulp(program, options, start)
    return solve_with_highs(program, options, start, tuning or {})


def _solve_empty(program: Program) -> Solution:
    if np.any(np.greater(program.row_lower, 0)) or np.any(np.less(program.row_upper, 0)):
        return Solution(Outcome("infeasible"))
    outcome = Outcome("optimal", program.offset, program.offset, 0.0)
    return Solution(outcome, duals=np.zeros(program.matrix.shape[0]))


def _as_program(
    problem: pulp.LpProblem, variables: list[Any], constraints: list[Any], column: dict[str, int]
) -> Program:
    starts, columns, coefficients = [0], [], []
    for constraint in constraints:
        for variable, coefficient in constraint.items():
            columns.append(column[variable.name])
            coefficients.append(coefficient)
        starts.append(len(columns))
    cost, objective = np.zeros(len(variables)), problem.objective
    for variable, coefficient in () if objective is None else objective.items():
        cost[column[variable.name]] = coefficient

    def limits(found: Iterable[float | None], absent: float) -> list[float]:
        return [absent if limit is None else limit for limit in found]

    return Program(
        cost,
        sparse.csr_array((coefficients, columns, starts), (len(constraints), len(variables)), dtype=float),
        row_lower=limits((row.getLb() for row in constraints), -np.inf),
        row_upper=limits((row.getUb() for row in constraints), np.inf),
        lower=limits((variable.lowBound for variable in variables), -np.inf),
        upper=limits((variable.upBound for variable in variables), np.inf),
        integer=[variable.cat == pulp.LpInteger for variable in variables],
        maximize=problem.sense == pulp.LpMaximize,
        offset=0.0 if objective is None else float(objective.constant),
    )


def _solve_program_with_pulp(program: Any, options: SolverOptions, start: Floats | None) -> Solution:
    problem = pulp.LpProblem("program", pulp.LpMaximize if program.maximize else pulp.LpMinimize)
    x = [
        problem.add_variable(
            f"x{j}",
            float(low) if np.isfinite(low) else None,
            float(high) if np.isfinite(high) else None,
            pulp.LpInteger if whole else pulp.LpContinuous,
        )
        for j, (low, high, whole) in enumerate(
            zip(program.lower, program.upper, program.integer, strict=True)
        )
    ]
    problem += pulp.lpSum(c * v for c, v in zip(program.cost.tolist(), x, strict=True)) + program.offset
    matrix, row_of = program.matrix, {}
    for row, (low, high) in enumerate(
        zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    ):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = zip(matrix.data[span].tolist(), matrix.indices[span], strict=True)
        total = pulp.lpSum(c * x[j] for c, j in terms)
        if span.start == span.stop:
            if low > 0 or high < 0:
                return Solution(Outcome("infeasible"))
            continue
        sides = [total == low] if low == high else [total >= low] if np.isfinite(low) else []
        if low != high and np.isfinite(high):
            sides.append(total <= high)
        for side, constraint in enumerate(sides):
            problem += constraint, f"r{row}_{side}"
            row_of[f"r{row}_{side}"] = row
    known = {} if start is None else {v: float(s) for v, s in zip(x, start, strict=True) if not np.isnan(s)}
    outcome = _solve_with_pulp(problem, options, known)
    if not outcome.solved:
        return Solution(outcome)
    if program.integer.any():
        return Solution(outcome, values(x))
    row_duals = np.zeros(matrix.shape[0])
    np.add.at(row_duals, list(row_of.values()), duals(problem, row_of))
    return Solution(outcome, values(x), row_duals)


def _solve_with_pulp(problem: pulp.LpProblem, options: SolverOptions, start: Mapping[Any, float]) -> Outcome:
    for variable, value in start.items():
        variable.setInitialValue(value, check=False)
    gap = options.gap or 0.0
    settings: dict[str, Any] = {"timeLimit": max(options.time_limit_s, 1.0), "gapRel": gap}
    if start:
        settings["warmStart"] = True
    try:
        solver = pulp.getSolver(options.name, msg=False, **settings)
    except TypeError:
        # Not every solver takes a gap or a start.
        solver, gap = pulp.getSolver(options.name, msg=False, timeLimit=settings["timeLimit"]), 0.0
    ended = problem.solve(solver)
    if hasattr(ended, "has_solution"):  # PuLP 4
        state, answered, bound = ended.status_str, ended.has_solution, ended.best_bound
        proven = state in ("Optimal", "GapLimit")
    else:
        state, bound = pulp.LpStatus[ended], None
        proven = problem.sol_status == pulp.LpSolutionOptimal
        answered = proven or problem.sol_status == pulp.LpSolutionIntegerFeasible
    if state == "Unbounded":
        raise SolverError(f"{options.name} ended with: Unbounded")
    if not answered:
        return outcome_of("infeasible" if state == "Infeasible" else "no_solution")
    objective = 0.0 if problem.objective is None else float(problem.objective.valueOrDefault())
    if proven and bound is None:
        # All that the solver tells is that it met the gap asked for.
        slack = gap * abs(objective) if problem.isMIP() else 0.0
        bound = objective + slack if problem.sense == pulp.LpMaximize else objective - slack
    return outcome_of("optimal" if proven else "feasible", objective, bound)
