"""One end or one point of the front: a relaxation proposes stations, and each proposal is operated in full."""

from dataclasses import dataclass, replace

import numpy as np

from ..outcome import SolverOptions
from ..siting import Bools
from ..solving.solver import Deadline, Solution, solve_program
from .bound import coverage_bound
from .dispatch import operate
from .heuristic import greedy_chain, swapped
from .problem import Plan, Problem
from .relaxation import Aim, Cuts, Full, Relaxed, Stations

SMALL_SHARES = 1500
"""With up to this many shares Q, the full model is solved at once, and exactly by default."""
MAX_SHARES = 150_000
"""Past this many, it is not tried at all."""
MAX_PROPOSALS = 15


def shares(problem: Problem) -> int:
    return int(sum(reach.sum() for reach in problem.reach)) * len(problem.periods)


@dataclass
class Best:
    """The best plan for an aim so far, and a bound on any other."""

    aim: Aim
    gap: float
    bound: float
    plan: Plan | None = None
    infeasible: bool = False

    def offer(self, plan: Plan | None, leeway: float = 0.0) -> None:
        if (
            plan is not None
            and self.aim.admits(plan, leeway)
            and (self.plan is None or self._rank(plan) < self._rank(self.plan))
        ):
            self.plan = plan

    def _rank(self, plan: Plan) -> tuple[float, float]:
        return (-plan.coverage, plan.cost) if self.aim.coverage else (plan.cost, -plan.coverage)

    def learn(self, solution: Solution, unit: float) -> None:
        self.infeasible = solution.outcome.status == "infeasible" and self.plan is None
        if solution.outcome.bound is not None:
            self.bound = (min if self.aim.coverage else max)(self.bound, solution.outcome.bound * unit)

    @property
    def settled(self) -> bool:
        if self.plan is None:
            return self.infeasible
        value = self.aim.value(self.plan)
        return (self.bound - value if self.aim.coverage else value - self.bound) <= (
            self.gap + 1e-6
        ) * value + 1e-12


class Search:
    """Keeps the plans and cuts of every solve for the next."""

    def __init__(self, problem: Problem, options: SolverOptions) -> None:
        self.problem, self.gap, self.deadline = problem, options.gap or 0.0, Deadline(options)
        self.plans: list[Plan] = []
        self.tried: set[bytes] = set()
        self.cuts, self.chain = Cuts(problem), greedy_chain(problem)
        for opened in self.chain[:: max(len(self.chain) // 5, 1)]:
            self.cuts.add(opened)
        self.everywhere = np.tile(problem.capacity > 0, (len(problem.scenarios), 1))
        self._least_running_cost = float(problem.probabilities @ problem.least_running_costs(self.everywhere))

    def best(self, aim: Aim, time_share: float, *, decisive: bool = True) -> Best:
        """Solve for one aim. One that only breaks ties is not `decisive`, and gets less effort."""
        problem, deadline = self.problem, Deadline(self.deadline.options(share=time_share))
        bound = problem.coverage(self.everywhere) if aim.coverage else self._least_running_cost
        best, size = Best(aim, self.gap, bound), shares(problem)
        if size > SMALL_SHARES:
            self._seed(aim)
        for plan in self.plans:
            best.offer(plan)
        if size > SMALL_SHARES:
            if aim.coverage and best.plan is not None:
                spare = np.inf if aim.limit is None else aim.limit - self._least_running_cost
                best.bound = min(best.bound, coverage_bound(problem, spare, best.plan.coverage))
            self._propose(best, deadline)
        worthwhile = size <= SMALL_SHARES or (size <= MAX_SHARES and (decisive or not self.gap))
        if worthwhile and not best.settled and not deadline.expired:
            self._solve_in_full(best, deadline)
        return best

    def _seed(self, aim: Aim) -> None:
        """Operate the greedy stations that suit the aim best, until one set will do."""
        problem, limit = self.problem, aim.limit
        if aim.coverage:
            suited = [o for o in self.chain[::-1] if limit is None or problem.least_cost(o) <= limit]
        else:
            suited = [o for o in self.chain if limit is None or problem.coverage(o) >= limit]
        # In doubling steps, since neighbours in the chain tend to fail alike.
        for position in (0, 1, 2, 4, 8, 16, 32):
            if position < len(suited):
                better = swapped(problem, suited[position], limit) if aim.coverage else suited[position]
                for opened in (better, suited[position]):
                    self._operate(opened)
                    same = (plan for plan in self.plans if np.array_equal(plan.vehicles > 0, opened))
                    if any(aim.admits(plan) for plan in same) or self.deadline.expired:
                        return

    def _operate(self, opened: Bools) -> Plan | None:
        if opened.tobytes() in self.tried or not self.problem.allows(opened):
            return None
        self.tried.add(opened.tobytes())
        self.cuts.add(opened)
        status, plan = operate(self.problem, opened, self.deadline)
        if plan is not None:
            self.plans.append(plan)
        elif status == "infeasible":
            self.cuts.excluded.append(opened)
        return plan

    def _solve(self, model: Stations, best: Best, options: SolverOptions) -> Solution:
        solution = solve_program(model.program(best.aim), options, start=model.start(best.plan))
        best.learn(solution, model.unit(best.aim))
        return solution

    def _most_stations(self, aim: Aim, deadline: Deadline) -> int | None:
        """How many stations the cost limit can pay for. Ruling out a fraction of one more saves most of a solve."""
        if not aim.coverage or aim.limit is None or deadline.expired:
            return None
        model = Relaxed(self.problem, self.cuts)
        program = model.program(aim)
        count = np.isin(np.arange(len(program.cost)), model.opened).astype(float)
        outcome = solve_program(
            replace(program, cost=count, integer=False), deadline.options(share=0.3)
        ).outcome
        return int((outcome.objective or 0) + 1e-4) if outcome.status == "optimal" else None

    def _propose(self, best: Best, deadline: Deadline) -> None:
        most = None if best.settled else self._most_stations(best.aim, deadline)
        for _ in range(MAX_PROPOSALS):
            if best.settled or deadline.expired:
                return
            model = Relaxed(self.problem, self.cuts)
            model.limit_stations(most)
            solution = self._solve(model, best, deadline.options(gap=self.gap / 2))
            if not solution.outcome.solved or best.settled:
                return
            opened = solution.x[model.opened] > 0.5
            if opened.tobytes() in self.tried:
                break
            best.offer(self._operate(opened))
        # Only the limits on loads keep the proposals over the cost limit. An excess within the gap is accepted.
        if not best.settled:
            for plan in self.plans:
                best.offer(plan, leeway=self.gap)

    def _solve_in_full(self, best: Best, deadline: Deadline) -> None:
        model = Full(self.problem)
        solution = self._solve(model, best, deadline.options())
        if not solution.outcome.solved:
            return
        plan = model.plan(solution.x)
        # Among equally cheap dispatches the solver's is arbitrary, and the nearest stations are the natural one.
        natural = operate(self.problem, plan.vehicles > 0, self.deadline)[1]
        if natural is not None and natural.cost <= plan.cost * (1 + 1e-9):
            plan = natural
        self.plans.append(plan)
        best.offer(plan)

    def lexicographic(self, aim: Aim, time_share: float) -> Best:
        """The best for this aim, then the best at the other objective among those as good."""
        best = self.best(aim, time_share)
        if best.plan is None or not best.settled:
            return best
        tie_break = Aim(not aim.coverage, aim.value(best.plan))
        return replace(best, plan=self.best(tie_break, time_share / 2, decisive=False).plan)
