"""Runs a `Program` on HiGHS, or on any solver that PuLP knows by name, within a time limit."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pulp

from ..arrays import Floats
from ..outcome import Outcome, SolverOptions
from .highs import solve_with_highs
from .others import solve_with_pulp
from .program import Program, Solution, gap_note, spelled_out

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

    @property
    def spent(self) -> bool:
        """Expired, or so nearly that a solver may have stopped for it."""
        return self.remaining_s <= self._options.time_limit_s / 10

    def options(self, *, share: float = 1.0, gap: float | None = None) -> SolverOptions:
        """Options for one solve, with this share of the time left and, if given, another gap."""
        gap = self._options.gap if gap is None else gap
        return replace(self._options, time_limit_s=self.remaining_s * share, gap=gap)

    def part(self, share: float) -> "Deadline":
        """For a stage that may take this share of the time left."""
        return Deadline(self.options(share=share))

    def explained(self, outcome: Outcome, cause: str = "") -> Outcome:
        """An unproven outcome blames the time limit. If that is not what ended the search, give the cause."""
        if outcome.status in ("optimal", "infeasible") or self.spent:
            return outcome
        cause = cause or "The solver's precision allows no closer proof"
        left = gap_note(outcome.gap) if outcome.solved else "no answer was found"
        return replace(outcome, message=f"{cause}: {left}.")


def check_solver(name: str) -> None:
    """Raise ValueError unless PuLP can run the solver of this name here."""
    if name == "HiGHS":
        return
    with warnings.catch_warnings(action="ignore"):
        available = pulp.listSolvers(onlyAvailable=True)
    if name not in available:
        raise ValueError(f"the solver {name!r} is not available. Choose one of: {', '.join(available)}.")


def solve_program(
    program: Program,
    options: SolverOptions,
    *,
    start: Floats | None = None,
    tuning: Mapping[str, Any] | None = None,
) -> Solution:
    """Solve to no gap, unless `options` gives one. The numbers must suit a solver: see `solve_scaled`.

    `start` is a known answer, NaN where a value is left open. `tuning` holds HiGHS options, which other
    solvers ignore.
    """
    program = spelled_out(program)
    if not len(program.cost):
        return _solve_empty(program)
    if options.name != "HiGHS":
        return solve_with_pulp(program, options, start)
    return solve_with_highs(program, options, start, tuning or {})


def _solve_empty(program: Program) -> Solution:
    if np.any(np.greater(program.row_lower, 0)) or np.any(np.less(program.row_upper, 0)):
        return Solution(Outcome("infeasible"))
    outcome = Outcome("optimal", program.offset, program.offset, 0.0)
    return Solution(outcome, duals=np.zeros(program.matrix.shape[0]))
