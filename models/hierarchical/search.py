"""Solves the problem through ever tighter relaxations, and stops at the first that proves the gap."""

from dataclasses import dataclass, replace

import numpy as np

from ..outcome import SolverOptions
from ..siting import Bools
from ..solving.solver import Deadline, Program, solve_program
from .heuristic import greedy_plan, tidied
from .problem import Plan, Problem
from .relaxation import Detail, Fixed, Formulation, unit

MAX_ARCS = 30_000
"""Past this many (site, zone) pairs, assignments are modelled only for stations already chosen."""


@dataclass
class Search:
    """The best plan and bound so far, for one objective.

    With `covering` None that is the weight covered. Otherwise it is the cost of covering that much.
    """

    problem: Problem
    deadline: Deadline
    gap: float
    covering: float | None
    bound: float
    plan: Plan | None = None
    infeasible: bool = False

    def run(self, thorough: bool = True) -> "Search":
        """Unless `thorough`, stop short of modelling the assignments of both tiers at every site."""
        low_arcs, high_arcs = (int(arcs.sum()) for arcs in self.problem.arcs)
        tight = int(high_arcs < low_arcs)
        steps: list[tuple[tuple[Detail, Detail], float]] = [(("reach", "reach"), 0.6)]
        if min(low_arcs, high_arcs) <= MAX_ARCS:
            steps.append((("reach", "split") if tight else ("split", "reach"), 0.5))
        if thorough and not self.too_large:
            steps += [(("split", "split"), 0.5), (("whole", "whole"), 1.0)]
        elif self.plan is not None and self.covering is None and not self.settled:
            self._assign(self.plan.low_open, self.plan.high_open)
        for details, share in steps:
            if not self.settled:
                self._relax(details, share, tight)
        return self

    @property
    def too_large(self) -> bool:
        return sum(int(arcs.sum()) for arcs in self.problem.arcs) > MAX_ARCS

    @property
    def settled(self) -> bool:
        return self.proven or self.infeasible or self.deadline.expired

    def value(self, plan: Plan) -> float:
        return self.problem.covered(plan) if self.covering is None else self.problem.cost(plan)

    @property
    def proven(self) -> bool:
        if self.plan is None:
            return False
        value = self.value(self.plan)
        shortfall = self.bound - value if self.covering is None else value - self.bound
        return shortfall <= (self.gap + 1e-7) * value + 1e-12

    def _program(self, model: Formulation) -> Program:
        return model.most_covered() if self.covering is None else model.cheapest(self.covering)

    def _relax(self, details: tuple[Detail, Detail], share: float, tight: int) -> None:
        """Tighten the bound, and make a plan of the relaxation's stations."""
        model, exact = Formulation(self.problem, details), "whole" in details
        # A relaxation leaves half of the gap for rounding its answer.
        options = self.deadline.options(share=share, gap=self.gap if exact else self.gap / 2)
        solution = solve_program(self._program(model), options, start=model.start(self.plan))
        self.infeasible = solution.outcome.status == "infeasible" and self.plan is None
        if solution.outcome.bound is not None:
            self._tighten(solution.outcome.bound * (unit(self.problem) if self.covering is None else 1))
        if not solution.outcome.solved or self.proven:
            return
        if exact:
            self.offer(model.plan(solution.x))
            return
        low, high = model.stations(solution.x)
        if len(set(details)) == 1:
            self._assign(low, high)
        else:
            self._complete((None, high) if tight else (low, None))

    def _complete(self, fixed: Fixed) -> None:
        """Keep the stations of the tier with fewer choices, and choose the other's to suit them."""
        model = Formulation(self.problem, ("split", "split"), fixed)
        if model.model.size <= MAX_ARCS:
            solution = solve_program(
                self._program(model), self.deadline.options(share=0.5, gap=max(self.gap / 2, 1e-3))
            )
            if solution.outcome.solved:
                self._assign(*model.stations(solution.x))

    def _assign(self, low: Bools, high: Bools) -> None:
        """Offer an assignment to these stations: a rounded one, then a packed one if that could be enough."""
        model = Formulation(self.problem, ("split", "split"), (low, high))
        solution = solve_program(
            model.most_covered(), self.deadline.options(share=0.25, gap=max(self.gap / 4, 1e-3))
        )
        if not solution.outcome.solved:
            return
        rounded = tidied(self.problem, model.plan(solution.x))
        self.offer(rounded)
        enough = self.bound / (1 + self.gap) if self.covering is None else self.covering
        hope = (solution.outcome.bound or np.inf) * unit(self.problem)
        if self.proven or hope < enough * (1 - 1e-6):
            return
        # The last fraction of a percent is a bin-packing problem, so ask for no more than is needed.
        gap = float(np.clip(hope / enough - 1 if enough else 0, max(self.gap / 3, 1e-3), max(self.gap, 1e-3)))
        model = Formulation(self.problem, ("whole", "whole"), (low, high))
        options = self.deadline.options(share=0.25, gap=gap)
        solution = solve_program(
            model.most_covered(), options, start=model.start(replace(rounded, low_open=low, high_open=high))
        )
        if solution.outcome.solved:
            self.offer(model.plan(solution.x))

    def _tighten(self, bound: float) -> None:
        tighter = min if self.covering is None else max
        self.bound = tighter(self.bound, bound)

    def offer(self, plan: Plan | None) -> None:
        if plan is None:
            return
        plan = tidied(self.problem, plan)
        if self.problem.goal == "min_cost" and (plan.low_site < 0).any():
            return
        if self.covering is not None and self.problem.covered(plan) < self.covering * (1 - 1e-9):
            return
        sign = -1 if self.covering is None else 1
        if self.plan is None or sign * self.value(plan) < sign * self.value(self.plan):
            self.plan = plan


def search(problem: Problem, options: SolverOptions) -> tuple[Search, Search]:
    """The searches for the goal and for the least cost, which hold the same plan. For `min_cost` they are one."""
    deadline, gap = Deadline(options), options.gap or 0.0
    if problem.goal == "min_cost":
        cheapest = Search(problem, deadline, gap, covering=0.0, bound=0.0)
        cheapest.offer(greedy_plan(problem))
        return cheapest.run(), cheapest
    reachable = problem.arcs[0].any(axis=0)
    most = Search(problem, deadline, gap, covering=None, bound=float(problem.weight[reachable].sum()))
    most.offer(greedy_plan(problem))
    most.run()
    if most.plan is None:
        return most, most
    cheapest = Search(problem, deadline, gap, problem.covered(most.plan), 0.0, most.plan)
    most.plan = cheapest.run(thorough=not gap).plan
    return most, cheapest
