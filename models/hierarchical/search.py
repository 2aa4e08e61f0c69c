"""Solves the problem through ever tighter relaxations, and stops at the first that proves the gap."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools
from ..solving.scaling import solve_scaled
from ..solving.solver import Deadline, Program
from .chains import with_chains
from .formulation import formulation
from .heuristic import greedy_plan, tidied
from .problem import SLACK, Plan, Problem
from .relaxation import Detail, Fixed, Relaxation
from .relocation import relocated

MAX_ARCS = 30_000  # A judgement, as are the next two.
"""Past this many (site, zone) pairs, a tier's assignments are first modelled only for stations already chosen."""
_CHAINS_FROM = 10_000
"""Past this many variables, the solver packs whole zones no better than rounding does."""
HOPELESS_ARCS = 80_000
"""Past this many, the solver does not better a known plan, so the whole model is tried only for want of one."""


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
        if self.deadline.options().method == "direct":
            return self._solve_directly()
        low_arcs, high_arcs = (int(arcs.sum()) for arcs in self.problem.arcs)
        tight, large = int(high_arcs < low_arcs), low_arcs + high_arcs > MAX_ARCS
        steps: list[tuple[tuple[Detail, Detail], float]] = [(("reach", "reach"), 0.6)]
        if min(low_arcs, high_arcs) <= MAX_ARCS:
            steps.append((("reach", "split") if tight else ("split", "reach"), 0.5))
        if large and self.plan is not None and self.covering is None and not self.settled:
            enough = self.bound / self.problem.weight.sum() / (1 + self.gap / 4)
            self._assign(*relocated(self.problem, self.plan, enough, self.deadline.part(0.7)))
        for details, share in steps:
            if not self.settled:
                self._relax(details, share, tight)
        if thorough and not self.settled and not self.too_large:
            self._relax(("split", "split"), 0.5, tight)
        if thorough and not self.settled and not self.too_large:
            self._relax(("whole", "whole"), 1.0, tight)
        return self

    def _solve_directly(self) -> "Search":
        if self.settled:
            return self
        answer = formulation(self.problem, self.covering).solve(self.deadline)
        self.infeasible = answer.outcome.status == "infeasible" and self.plan is None
        self._tighten(answer.bound)
        if answer.outcome.solved:
            sites, zones = self.problem.minutes.shape
            low_open, high_open = (answer.counts(name, sites) > 0 for name in "wz")
            low, high = (answer.counts(name, zones, sites) for name in "ab")
            low_site, high_site = (np.where(a.any(axis=1), a.argmax(axis=1), -1) for a in (low, high))
            self.offer(Plan(low_open, high_open, low_site, high_site))
        return self

    @property
    def too_large(self) -> bool:
        return self.plan is not None and sum(int(arcs.sum()) for arcs in self.problem.arcs) > HOPELESS_ARCS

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
        return shortfall <= (self.gap + 1e-7) * value

    def _program(self, model: Relaxation) -> Program:
        return model.most_covered() if self.covering is None else model.cheapest(self.covering)

    def _relax(self, details: tuple[Detail, Detail], share: float, tight: int) -> None:
        """Tighten the bound, and make a plan of the relaxation's stations."""
        model, exact = Relaxation(self.problem, details), "whole" in details
        # A relaxation leaves half of the gap for rounding its answer.
        options = self.deadline.options(share=share, gap=self.gap if exact else self.gap / 2)
        # A start costs the solver its presolve, which only an early stop within a gap repays.
        start = model.start(self.plan if self.gap else None)
        solution = solve_scaled(self._program(model), options, start=start)
        self.infeasible = solution.outcome.status == "infeasible" and self.plan is None
        if solution.outcome.bound is not None:
            self._tighten(solution.outcome.bound)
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
        model = Relaxation(self.problem, ("split", "split"), fixed)
        if model.model.size <= MAX_ARCS:
            options = self.deadline.options(share=0.5, gap=max(self.gap / 2, 1e-3))
            solution = solve_scaled(self._program(model), options)
            if solution.outcome.solved:
                self._assign(*model.stations(solution.x))

    def _assign(self, low: Bools, high: Bools) -> None:
        """Offer an assignment to these stations: a rounded one, then a packed one if that could be enough."""
        model = Relaxation(self.problem, ("split", "split"), (low, high))
        options = self.deadline.options(share=0.25, gap=max(self.gap / 4, 1e-3))
        solution = solve_scaled(model.most_covered(), options)
        if not solution.outcome.solved:
            return
        rounded = tidied(self.problem, model.plan(solution.x), self.deadline)
        if self.covering is None and model.model.size > _CHAINS_FROM:
            rounded = with_chains(self.problem, rounded, self.deadline.part(0.5))
        self.offer(rounded)
        enough = self.bound / (1 + self.gap) if self.covering is None else self.covering
        hope = solution.outcome.bound or np.inf
        if self.proven or hope < enough * (1 - 1e-6):
            return
        # The last fraction of a percent is a bin-packing problem, so ask for no more than is needed.
        gap = float(np.clip(hope / enough - 1 if enough else 0, max(self.gap / 3, 1e-3), max(self.gap, 1e-3)))
        model = Relaxation(self.problem, ("whole", "whole"), (low, high))
        options = self.deadline.options(share=0.25, gap=gap)
        start = model.start(replace(rounded, low_open=low, high_open=high))
        solution = solve_scaled(model.most_covered(), options, start=start)
        if solution.outcome.solved:
            self.offer(model.plan(solution.x))

    def _tighten(self, bound: float) -> None:
        tighter = min if self.covering is None else max
        self.bound = tighter(self.bound, bound)

    def offer(self, plan: Plan | None) -> None:
        if plan is None:
            return
        plan = tidied(self.problem, plan, self.deadline)
        if self.problem.goal == "min_cost" and (plan.low_site < 0).any():
            return
        if self.covering is not None and self.problem.covered(plan) < self.covering * (1 - 1e-9):
            return
        sign = -1 if self.covering is None else 1
        if self.plan is None or sign * self.value(plan) < sign * self.value(self.plan):
            self.plan = plan


def search(problem: Problem, deadline: Deadline) -> tuple[Search, Search]:
    """The searches for the goal and for the least cost, which hold the same plan. For `min_cost` they are one."""
    gap = deadline.options().gap or 0.0
    seed = greedy_plan(problem) if deadline.options().method == "tuned" else None
    if problem.goal == "min_cost":
        cheapest = Search(problem, deadline, gap, covering=0.0, bound=0.0)
        cheapest.offer(seed)
        return cheapest.run(), cheapest
    most = Search(problem, deadline, gap, covering=None, bound=_most_that_fits(problem))
    most.offer(seed)
    most.run()
    if most.plan is None:
        return most, most
    cheapest = Search(problem, deadline, gap, problem.covered(most.plan), 0.0, most.plan)
    most.plan = cheapest.run(thorough=not gap).plan
    return most, cheapest


def _most_that_fits(problem: Problem) -> float:
    """The weight in reach that each tier's stations could hold, if they could stand anywhere."""
    reachable = problem.arcs[0].any(axis=0)
    weight, most = problem.weight[reachable], float(problem.weight[reachable].sum())
    for level in (problem.low, problem.high):
        if level.stations is None or (level is problem.low and problem.nested):
            continue
        load = level.load[reachable]
        order = np.argsort(-weight / np.maximum(load, 1e-300), kind="stable")
        room = level.stations * level.limit * (1 + 10 * SLACK) - (load[order].cumsum() - load[order])
        most = min(most, float(weight[order] @ np.clip(room / np.maximum(load[order], 1e-300), 0, 1)))
    return most
