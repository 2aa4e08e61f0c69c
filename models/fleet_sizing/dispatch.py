"""What a given fleet can achieve.

Only the three standards tie the scenarios together. Priced with weights, each scenario is an assignment of
vehicles to calls. A small linear program mixes the assignments found so far and gives the next weights.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Floats, Ints
from ..outcome import SolverOptions
from ..solving.program import Program, SolverError
from ..solving.solver import solve_program
from .problem import Problem

START_WEIGHTS = np.array([0.5, 0.45, 0.05])
TIE_BREAK = 1e-7
"""Worth of a row's unit of response time beside one more call served."""


class Matching:
    """The dispatches that are worth most at these weights, in every scenario."""

    def __init__(self, problem: Problem, fleet: Ints, weights: Floats) -> None:
        self.problem, self.fleet, self.weights = problem, fleet, weights
        stations, slots = np.flatnonzero(fleet), problem.slots
        worth = np.pad(self._worth(stations), ((0, 0), (0, 1)))
        self._gains = worth[:, slots].transpose(1, 2, 0)
        """Scenarios by slots by stations."""
        vehicles = np.repeat(np.arange(len(stations)), fleet[stations])
        self._station = np.full(slots.shape, -1)
        for scenario, (gains, volume) in enumerate(zip(self._gains, problem.volumes.tolist(), strict=True)):
            slot, vehicle = linear_sum_assignment(gains[:volume, vehicles], maximize=True)
            self._station[scenario, slot] = vehicles[vehicle]
        padded = np.pad(self._gains, ((0, 0), (0, 0), (0, 1)))
        self._earned = np.take_along_axis(padded, self._station[..., None], axis=2)[..., 0]
        self._station[self._earned <= 0] = -1
        self.site_of_call = np.append(stations, -1)[self._station[slots >= 0]]
        """-1 where a call is not served."""
        served = np.flatnonzero(self.site_of_call >= 0)
        travel = problem.call_minutes[self.site_of_call[served], served].sum()
        self.rows: Floats = problem.slack + problem.credit[:, served].sum(axis=1) - problem.slope * travel
        self.margin = float(weights @ self.rows)
        """Below zero, no dispatches of this fleet keep the standards."""

    def _worth(self, sites: Ints | slice) -> Floats:
        # The least slope keeps 0 * inf from arising.
        slope = max(float(self.weights @ self.problem.slope), 1e-300)
        return np.maximum(self.weights @ self.problem.credit - slope * self.problem.call_minutes[sites], 0)

    def call_prices(self) -> Floats:
        """What each call adds to the margin: the highest optimal duals of the calls."""
        scenario = np.arange(len(self._gains))[:, None]
        vehicle_prices = np.zeros((len(self._gains), self._gains.shape[2] + 1))
        while True:
            prices = self._earned - vehicle_prices[scenario, self._station]
            raised = (self._gains - prices[..., None]).max(axis=1, initial=0)
            if (raised <= vehicle_prices[:, :-1] + 1e-10).all():
                return np.maximum(prices[self.problem.slots >= 0], 0)
            vehicle_prices[:, :-1] = raised

    def next_gains(self) -> Floats:
        """What one more vehicle at each site would add to the margin."""
        volumes = self.problem.volumes
        above = np.maximum(self._worth(slice(None)) - self.call_prices(), 0)
        return np.maximum.reduceat(above, (np.cumsum(volumes) - volumes)[volumes > 0], axis=1).sum(axis=1)


@dataclass(frozen=True)
class Verdict:
    keeps_standards: bool
    weights: Floats
    """The last weights tried. For a fleet that fails, they prove it."""


def judge(problem: Problem, fleet: Ints, weights: Floats) -> Verdict:
    """Whether some dispatches of this fleet keep all the standards."""
    active = np.flatnonzero([True, *problem.slope[1:]])
    columns, least = [problem.slack], -np.inf
    while True:
        found = Matching(problem, fleet, weights)
        if found.margin < -problem.tolerance:
            return Verdict(False, weights)
        if found.margin <= least + problem.tolerance / 10:
            return Verdict(True, weights)
        columns.append(found.rows)
        rows = np.array(columns)[:, active].T
        # The mix whose worst row is best: that row's value is the last variable.
        worst = np.append(np.zeros(len(columns)), 1)
        shares, duals = _mix(worst, np.column_stack([rows, -np.ones(len(rows))]), len(columns))
        if (rows @ shares).min() >= -problem.tolerance:
            return Verdict(True, weights)
        weights = np.zeros(3)
        weights[active] = duals / duals.sum()
        least = float((np.array(columns) @ weights).max())


def serve_most(problem: Problem, fleet: Ints) -> list[tuple[float, Ints]]:
    """The dispatches that serve the most calls within the time standards, the quickest among equals.

    They are a mix of whole dispatches: each one's share, and its site for every call (-1: not served).
    """
    goal = np.array([1, TIE_BREAK, 0])
    columns, dispatches = [problem.slack], [np.full(problem.volumes.sum(), -1)]
    weights, shares, best = goal, np.ones(1), -np.inf
    while (found := Matching(problem, fleet, weights)).margin > best + problem.tolerance / 100:
        columns.append(found.rows)
        dispatches.append(found.site_of_call)
        rows = np.array(columns)
        shares, duals = _mix(rows @ goal, rows.T[1:] + problem.tolerance, len(columns))
        weights = goal + np.append(0, duals)
        best = float((rows @ weights).max())
    return [(share, sites) for share, sites in zip(shares.tolist(), dispatches, strict=True) if share > 0]


def _mix(objective: Floats, rows: Floats, count: int) -> tuple[Floats, Floats]:
    """Maximise over `count` shares that sum to 1, and any further free variables, with no row below zero."""
    is_share = np.arange(len(objective)) < count
    program = Program(
        objective,
        np.vstack([rows, is_share]),
        row_lower=np.append(np.zeros(len(rows)), 1),
        row_upper=np.append(np.full(len(rows), np.inf), 1),
        lower=np.where(is_share, 0, -np.inf),
        maximize=True,
    )
    # It takes HiGHS a millisecond, and the answer is needed even after the time limit.
    solution = solve_program(program, SolverOptions())
    if not solution.outcome.solved:
        raise SolverError("HiGHS could not mix the dispatches")
    shares = np.maximum(solution.x[:count], 0)
    return shares / shares.sum(), np.abs(solution.duals[:-1])
