"""Good fleets, found by adding and moving vehicles. They seed the exact search."""

import numpy as np

from ..arrays import Floats, Ints
from ..solving.solver import Deadline
from .dispatch import START_WEIGHTS, Matching, judge
from .problem import Problem


class Incumbent:
    """The cheapest fleet known to keep the standards, and the weights that last told fleets apart."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem, self.deadline = problem, deadline
        self.fleet = problem.most
        self.weights: Floats = START_WEIGHTS * [1, 1, problem.slope[2] > 0]
        self.weights /= self.weights.sum()

    @property
    def cost(self) -> float:
        return self.problem.cost(self.fleet)

    def offer(self, fleet: Ints, weights: Floats | None = None) -> bool:
        """Keep this fleet if it is cheaper and keeps the standards."""
        if self.problem.cost(fleet) >= self.cost:
            return False
        first = self.weights if weights is None else weights
        verdict = judge(self.problem, fleet, first)
        if verdict.keeps_standards:
            self.fleet = fleet
        elif weights is None:
            self.weights = (self.weights + verdict.weights) / 2
        return verdict.keeps_standards

    def build(self) -> None:
        """Add the vehicle that gains most for its cost, until the standards are kept."""
        problem, fleet = self.problem, self.problem.required
        while problem.cost(fleet) < self.cost and not self.deadline.expired:
            if fleet.sum() >= problem.least_fleet:
                verdict = judge(problem, fleet, self.weights)
                if verdict.keeps_standards:
                    self.fleet = fleet
                    return
                self.weights = (self.weights + verdict.weights) / 2
            price = problem.vehicle_cost + problem.station_cost * (fleet == 0)
            worth = Matching(problem, fleet, self.weights).next_gains() / price
            fleet = _with(fleet, int(np.argmax(np.where(fleet < problem.room, worth, -1))), 1)

    def descend(self, step: float, until_s: float) -> None:
        """Look for a fleet that is cheaper by this share, again and again, while more time than this is left."""
        while True:
            size, budget = int(self.fleet.sum()), self.cost * (1 - step)
            sizes = [n for n in (size - 1, size, size - 2, size + 1) if n >= self.problem.least_fleet]
            if not any(self.improve(self.fleet, n, budget, until_s) for n in sizes):
                return

    def improve(self, start: Ints, size: int, budget: float, until_s: float = 0.0) -> bool:
        """Move vehicles, singly and by whole stations, in search of `size` within `budget` that will do."""
        problem, required = self.problem, self.problem.required
        current = self._fitted(start, size, budget, until_s)
        site, unchanged = 0, 0
        while current is not None and self.deadline.remaining_s > until_s:
            if unchanged == 0 and current.margin >= -problem.tolerance:
                if self.offer(current.fleet):
                    return True
                current = Matching(problem, current.fleet, self.weights)
            if unchanged == len(start):
                break
            site, unchanged, fleet = (site + 1) % len(start), unchanged + 1, current.fleet
            for taken in sorted({1, fleet[site]} if fleet[site] else ()):
                if fleet[site] - taken >= required[site]:
                    moved = self._refilled(_with(fleet, site, -taken), size, budget, avoid=site)
                    if moved is not None and moved.margin > current.margin + problem.tolerance:
                        current, unchanged = moved, 0
                        break
        return False

    def _fitted(self, fleet: Ints, size: int, budget: float, until_s: float) -> Matching | None:
        """The fleet brought to this size and budget, by taking away what does least."""
        problem = self.problem
        while fleet.sum() > size or self._least_cost(fleet, size) > budget:
            served = Matching(problem, fleet, self.weights).site_of_call
            calls = np.bincount(served[served >= 0], minlength=len(fleet))
            spare = fleet > problem.required
            if not spare.any() or self.deadline.remaining_s <= until_s:
                return None
            use = calls / np.maximum(fleet, 1) ** 1.5 if fleet.sum() > size else calls
            fleet = _with(fleet, int(np.argmin(np.where(spare, use, np.inf))), -1)
        return self._refilled(fleet, size, budget)

    def _least_cost(self, fleet: Ints, size: int) -> float:
        return self.problem.cost(fleet) + (size - fleet.sum()) * self.problem.vehicle_cost.min()

    def _refilled(self, fleet: Ints, size: int, budget: float, avoid: int = -1) -> Matching | None:
        """Add the best vehicles that the budget allows, up to this size."""
        problem = self.problem
        while fleet.sum() < size:
            extra = problem.vehicle_cost - problem.vehicle_cost.min() + problem.station_cost * (fleet == 0)
            allowed = (fleet < problem.room) & (self._least_cost(fleet, size) + extra <= budget)
            allowed &= np.arange(len(fleet)) != avoid
            if not allowed.any():
                return None
            gains = Matching(problem, fleet, self.weights).next_gains()
            fleet = _with(fleet, int(np.argmax(np.where(allowed, gains, -1))), 1)
        return Matching(problem, fleet, self.weights)


def _with(fleet: Ints, site: int, more: int) -> Ints:
    changed = fleet.copy()
    changed[site] += more
    return changed
