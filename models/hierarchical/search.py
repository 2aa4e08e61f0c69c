"""Solves the problem through ever tighter relaxations, and stops at the first that proves the gap."""

from dataclasses import dataclass

import numpy as np

from ..outcome import SolverOptions
from ..siting import Bools
from ..solver import Deadline, Program, solve_program
from .formulation import Detail, Formulation, unit
from .greedy import greedy_plan, tidied
from .problem import Plan, Problem

MAX_ARCS = 60_000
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

    def run(self) -> "Search":
        large = sum(arcs.sum() for arcs in self.problem.arcs) > MAX_ARCS
        steps: list[tuple[Detail, float]] = [("reach", 0.2), ("split", 0.5), ("whole", 1.0)]
        if large:
            steps = [("reach", 0.7)]
            if self.plan is not None and self.covering is None:
                self._assign((self.plan.low_open, self.plan.high_open))
        for detail, share in steps:
            if not (self.proven or self.infeasible or self.deadline.expired):
                self._step(detail, share)
        return self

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

    def _step(self, detail: Detail, share: float) -> None:
        model = Formulation(self.problem, detail)
        # A relaxation leaves half of the gap for rounding its answer.
        options = self.deadline.options(share=share, gap=self.gap if detail == "whole" else self.gap / 2)
        solution = solve_program(self._program(model), options, start=model.start(self.plan))
        self.infeasible = solution.outcome.status == "infeasible" and self.plan is None
        if solution.outcome.bound is not None:
            self._tighten(solution.outcome.bound * (unit(self.problem) if self.covering is None else 1))
        if solution.outcome.solved and detail == "whole":
            self.offer(model.plan(solution.x))
        elif solution.outcome.solved and not self.proven:
            self._assign(model.stations(solution.x))

    def _assign(self, stations: tuple[Bools, Bools]) -> None:
        """Offer the best assignment to these stations. It need only be good: a later step can better it."""
        model = Formulation(self.problem, "whole", stations)
        options = self.deadline.options(share=0.25, gap=max(self.gap / 4, 1e-3))
        solution = solve_program(model.most_covered(), options)
        if solution.outcome.solved:
            self.offer(model.plan(solution.x))

    def _tighten(self, bound: float) -> None:
        tighter = min if self.covering is None else max
        self.bound = tighter(self.bound, bound)

    def offer(self, plan: Plan | None) -> None:
        if plan is None:
            return
        plan = tidied(self.problem, plan)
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
    reachable = np.logical_and(*(arcs.any(axis=0) for arcs in problem.arcs))
    most = Search(problem, deadline, gap, covering=None, bound=float(problem.weight[reachable].sum()))
    most.offer(greedy_plan(problem))
    most.run()
    if most.plan is None:
        return most, most
    cheapest = Search(problem, deadline, gap, problem.covered(most.plan), 0.0, most.plan)
    most.plan = cheapest.run().plan
    return most, cheapest
