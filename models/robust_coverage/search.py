"""One end or one point of the front: a relaxation proposes stations, and each proposal is operated in full."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools
from ..outcome import Outcome, SolverOptions
from ..solving.program import Solution
from ..solving.scaling import solve_scaled
from ..solving.solver import Deadline, solve_program
from .bound import bound as lagrangian_bound
from .dispatch import operate, staffed_by_load
from .exchange import Exchange
from .formulation import formulation
from .heuristic import greedy_chain
from .linear import Linear
from .problem import SLACK, Aim, Dispatch, Plan, Problem
from .relaxation import Cuts, Full, Relaxed, Stations

SMALL_SHARES = 1500  # A judgement, as are the next three.
"""With up to this many shares Q, the full model is solved at once, and exactly by default."""
MAX_SHARES = 150_000
"""Past this many, it is not tried at all."""
MAX_PROPOSALS = 15
MAX_NEAR_PAIRS = 150_000
"""Past this many pairs within the radius, the solver betters no known plan, and overruns its limit trying."""

Found = tuple[Bools, list[list[Dispatch]]]
"""A solver's stations and dispatches, by scenario."""


@dataclass
class Best:
    """The best plan for an aim so far, and a bound on any other."""

    aim: Aim
    gap: float
    bound: float
    plan: Plan | None = None
    infeasible: bool = False
    budget: float | None = None
    """For the least cost: a figure that must end up on one side of the bound or of the plan, whatever the gap."""
    timed_out: bool = False
    tie_break: "Best | None" = None

    def offer(self, plan: Plan | None, leeway: float = 0.0) -> None:
        if plan is None or not self.aim.admits(plan, leeway):
            return
        if self.plan is None or self._rank(plan) < self._rank(self.plan):
            self.plan = plan

    def _rank(self, plan: Plan) -> tuple[float, float]:
        return (-plan.coverage, plan.cost) if self.aim.coverage else (plan.cost, -plan.coverage)

    def learn(self, outcome: Outcome, problem: Problem, unit: float) -> None:
        """From a solve of this problem, whose objective counts in this unit."""
        self.infeasible = outcome.status == "infeasible" and self.plan is None
        if outcome.bound is None:
            return
        if self.aim.coverage:
            self.bound = min(self.bound, outcome.bound * unit)
        # Beside a prohibitive price, the solver's bound on a far smaller cost is noise.
        elif problem.capped(max(outcome.objective or 0.0, outcome.bound) * unit) is problem:
            self.bound = max(self.bound, outcome.bound * unit)

    @property
    def ceiling(self) -> float:
        """No plan that costs more is of interest."""
        if self.aim.coverage:
            return np.inf if self.aim.limit is None else self.aim.limit
        return np.inf if self.plan is None else self.plan.cost

    @property
    def wanted_gap(self) -> float:
        undecided = self.plan and self.budget is not None and self.bound <= self.budget < self.plan.cost
        return 0.0 if undecided else self.gap

    @property
    def settled(self) -> bool:
        if self.plan is None:
            return self.infeasible
        value = self.aim.value(self.plan)
        shortfall = self.bound - value if self.aim.coverage else value - self.bound
        return shortfall <= (self.wanted_gap + SLACK) * value


class Search:
    """Keeps the plans and cuts of every solve for the next."""

    def __init__(self, problem: Problem, deadline: Deadline, budget: float | None) -> None:
        self.problem, self.deadline, self.budget = problem, deadline, budget
        self.gap, self.direct = deadline.options().gap or 0.0, deadline.options().method == "direct"
        self.plans: list[Plan] = []
        self.tried: set[bytes] = set()
        self.cuts, self.chain = Cuts(problem), greedy_chain(problem)
        for opened in self.chain[:: max(len(self.chain) // 5, 1)]:
            self.cuts.add(opened)
        self.everywhere = np.tile(problem.capacity > 0, (len(problem.scenarios), 1))
        self._least_running_cost = float(problem.probabilities @ problem.least_running_costs(self.everywhere))

    @property
    def too_large(self) -> bool:
        return self.problem.shares > MAX_SHARES and not self.direct

    def lexicographic(self, aim: Aim, time_share: float, bound: float | None = None) -> Best:
        """The best for this aim, then the best at the other objective among those as good."""
        best = self.best(aim, time_share, bound)
        if best.plan is None or not best.settled:
            return best
        second = self.best(Aim(not aim.coverage, aim.value(best.plan)), time_share / 2, decisive=False)
        broken = replace(best, plan=second.plan, tie_break=second)
        return broken if broken.settled and not self.over_budget(second) > self.over_budget(best) else best

    def over_budget(self, best: Best) -> bool:
        return self.budget is not None and best.plan is not None and best.plan.cost > self.budget

    def best(self, aim: Aim, time_share: float, bound: float | None = None, *, decisive: bool = True) -> Best:
        """Solve for one aim, from a known bound. One that only breaks ties is not `decisive`, and gets less effort."""
        problem, deadline = self.problem, self.deadline.part(time_share)
        if bound is None:
            bound = problem.coverage(self.everywhere) if aim.coverage else self._least_running_cost
        best = Best(aim, self.gap, bound, budget=self.budget if aim == Aim(coverage=False) else None)
        whole = self.direct or problem.shares <= SMALL_SHARES
        if not whole:
            self._seed(aim)
        for plan in self.plans:
            best.offer(plan)
        if not whole:
            self._improve_and_bound(best, deadline)
            if best.plan is None or problem.near_rows.nnz <= MAX_NEAR_PAIRS:
                self._propose(best, deadline)
        if whole or (not self.too_large and (decisive or not self.gap)):
            self._solve_whole(best, deadline)
        best.timed_out = deadline.spent and not best.settled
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
                self._operate(opened := suited[position])
                same = (plan for plan in self.plans if np.array_equal(plan.vehicles > 0, opened))
                if any(aim.admits(plan) for plan in same) or self.deadline.expired:
                    return

    def _improve_and_bound(self, best: Best, deadline: Deadline) -> None:
        """Without the solver, which in a large city gives neither a good plan nor a bound in time."""
        problem, aim = self.problem, best.aim
        if best.plan is None or best.settled:
            return
        linear = Linear.around(problem, best.plan)
        if aim == Aim(coverage=False):
            aim = Aim(False, problem.min_share * problem.weight.sum() * (1 - SLACK))
            linear = linear.with_share_for_coverage(problem)
        if not problem.per_scenario_sites:
            exchange = Exchange(linear, deadline.part(0.5))
            improve = exchange.widest if aim.coverage else exchange.cheapest
            opened = improve(best.plan.vehicles[0] > 0, np.inf if aim.limit is None else aim.limit)
            best.offer(self._operate(np.tile(opened, (len(problem.scenarios), 1))))
        opened, known = linear.stations(best.plan.vehicles > 0), aim.value(best.plan)
        found = lagrangian_bound(linear, aim, opened, known, 0.8 * best.wanted_gap, deadline)
        best.bound = min(best.bound, found) if aim.coverage else max(best.bound, found)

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
        solution = solve_scaled(model.program(best.aim), options, start=model.start(best.plan))
        best.learn(solution.outcome, model.problem, model.unit(best.aim))
        return solution

    def _most_stations(self, aim: Aim, deadline: Deadline) -> int | None:
        """How many stations the cost limit can pay for. Ruling out a fraction of one more saves most of a solve."""
        if not aim.coverage or aim.limit is None or deadline.expired:
            return None
        model = Relaxed(self.problem.capped(aim.limit), self.cuts)
        program = model.program(aim)
        count = np.isin(np.arange(len(program.cost)), model.opened).astype(float)
        counting = replace(program, cost=count, integer=False)
        outcome = solve_program(counting, deadline.options(share=0.3)).outcome
        return int((outcome.objective or 0) + 1e-4) if outcome.status == "optimal" else None

    def _propose(self, best: Best, deadline: Deadline) -> None:
        most = None if best.settled else self._most_stations(best.aim, deadline)
        for _ in range(MAX_PROPOSALS):
            if best.settled or deadline.expired:
                return
            model = Relaxed(self.problem.capped(best.ceiling), self.cuts)
            model.limit_stations(most)
            solution = self._solve(model, best, deadline.options(gap=best.wanted_gap / 2))
            if not solution.outcome.solved or best.settled:
                return
            opened = solution.x[model.opened] > 0.5
            if opened.tobytes() in self.tried:
                break
            best.offer(self._operate(opened))
        # Only the limits on loads keep the proposals over the cost limit. An excess within the gap is accepted.
        if not best.settled:
            for plan in self.plans:
                best.offer(plan, best.aim.leeway)

    def _solve_whole(self, best: Best, deadline: Deadline) -> None:
        """A first answer can call for a second solve: to no gap, or without prices that drown the rest."""
        tried = set()
        while not best.settled and not deadline.expired:
            problem = self.problem.capped(best.ceiling)
            if (setting := (best.wanted_gap, problem.typical_cost)) in tried:
                return
            tried.add(setting)
            solve = self._solve_directly if self.direct else self._solve_arrays
            if found := solve(problem, best, Deadline(deadline.options(gap=best.wanted_gap))):
                plan = staffed_by_load(self.problem, *found)
                # Among equally cheap dispatches the solver's is arbitrary, and the nearest stations are natural.
                natural = operate(self.problem, plan.vehicles > 0, self.deadline)[1]
                if natural is not None and natural.cost <= plan.cost * (1 + 1e-9):
                    plan = natural
                self.plans.append(plan)
                best.offer(plan)

    def _solve_arrays(self, problem: Problem, best: Best, deadline: Deadline) -> Found | None:
        model = Full(problem)
        solution = self._solve(model, best, deadline.options())
        return model.read(solution.x) if solution.outcome.solved else None

    def _solve_directly(self, problem: Problem, best: Best, deadline: Deadline) -> Found | None:
        answer, (sites, zones) = formulation(problem, best.aim).solve(deadline), problem.minutes.shape
        best.learn(answer.outcome, problem, 1.0)
        if not answer.outcome.solved:
            return None
        opened, dispatches = [], []
        for number, design in enumerate(problem.designs):
            for k in design:
                opened.append(answer.counts(f"R{number}", sites) > 0)
                shares = (answer.values(f"Q{k}_{s}", zones, sites) for s in range(len(problem.periods)))
                dispatches.append([Dispatch.of(share * opened[k]) for share in shares])
        return np.array(opened), dispatches
