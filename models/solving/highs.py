"""HiGHS, loaded in bulk and run on one thread, so that its answers repeat.

It is asked directly how it ended, because PuLP 3.3 says "Optimal" after a time limit.
"""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from ..arrays import Floats
from ..outcome import SolverOptions
from .program import Program, Solution, SolverError, outcome_of

_NOISE = 1e-8
"""A bound this near zero is zero. Programs are scaled so that no real objective is."""


def solve_with_highs(
    program: Program, options: SolverOptions, start: Floats | None, tuning: Mapping[str, Any]
) -> Solution:
    """`program` must be spelled out."""
    highs = _load(program)
    for key, value in tuning.items():
        highs.setOptionValue(key, value)
    if start is not None and np.any(program.integer):
        # With presolve on, HiGHS can take a start for the optimum when it is not.
        highs.setOptionValue("presolve", "off")
        given = np.flatnonzero(~np.isnan(start)).astype(np.int32)
        highs.setSolution(len(given), given, np.asarray(start, dtype=float)[given])
    return _run(highs, options, is_mip=bool(np.any(program.integer)))


def _load(program: Program) -> Any:
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    matrix = program.matrix
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize if program.maximize else highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.asarray(program.integer, dtype=np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: a coefficient is too large or not a number")
    return highs


def _run(highs: Any, options: SolverOptions, *, is_mip: bool) -> Solution:
    states = highspy.HighsModelStatus
    highs.setOptionValue("time_limit", max(float(options.time_limit_s), 1e-3))
    highs.setOptionValue("mip_rel_gap", float(options.gap or 0.0))
    highs.setOptionValue("mip_abs_gap", 0.0)
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == states.kNotset:
        # Other code in this thread has started HiGHS with another number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
    state, info = highs.getModelStatus(), highs.getInfo()
    if state in (states.kInfeasible, states.kUnboundedOrInfeasible):
        return Solution(outcome_of("infeasible"))
    if state not in (states.kOptimal, states.kTimeLimit):
        raise SolverError(f"HiGHS ended with: {highs.modelStatusToString(state)}")
    proven = state == states.kOptimal
    bound = info.mip_dual_bound if is_mip and np.isfinite(info.mip_dual_bound) else None
    if not proven and info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Solution(outcome_of("no_solution", None, bound))
    objective, found = info.objective_function_value, highs.getSolution()
    if proven and bound is None:
        bound = objective
    if bound is not None and abs(bound) < _NOISE:
        bound = 0.0
    outcome = outcome_of("optimal" if proven else "feasible", objective, bound)
    return Solution(outcome, np.array(found.col_value), np.array([] if is_mip else found.row_dual))
