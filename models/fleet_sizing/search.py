"""Branch and bound over the vehicles at each site, with Lagrangian bounds."""

from dataclasses import replace

import numpy as np

from ..arrays import Ints
from ..siting import LARGE_GAP
from ..solving.solver import Deadline
from .dispatch import Matching
from .heuristic import Incumbent
from .problem import Problem
from .relaxation import Node, Relaxation, Relaxed

EXACT = 1e-9
"""Costs closer than this share are equal."""
EXACT_WORK = 25_000_000  # A judgement.
"""With no gap given, the effort that goes into closing the last 1%: a few seconds. It counts work and not
time, so that the answer does not depend on the machine."""


class Search:
    """Holds the cheapest fleet found, and a proven bound on the cost of any."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem, self.deadline = problem, deadline
        self.best = Incumbent(problem, deadline)
        self.relaxation = Relaxation(problem, deadline)
        more = problem.least_fleet - problem.required.sum()
        first_station = 0 if problem.required.any() or not more else problem.station_cost.min()
        self.bound = problem.cost(problem.required) + more * problem.vehicle_cost.min() + first_station

    def run(self, gap: float | None) -> None:
        """Prove this gap, time allowing. None is 1%, and exact where that is quick."""
        goal = LARGE_GAP if gap is None else gap
        self.best.build()
        self.best.descend(0.002, until_s=self.deadline.remaining_s * 0.45)
        # Wide gaps are quick to prove, and leave a bound behind if time runs out.
        for step in (*(wide for wide in (0.16, 0.08, 0.04, 0.02) if wide > goal), goal):
            if not self._prove(step):
                return
        if gap is None:
            self._prove(0.0, self.relaxation.work + EXACT_WORK)

    def _budget(self, gap: float) -> float:
        return self.best.cost * (1 - max(gap, EXACT))

    def _prove(self, gap: float, most_work: float = np.inf) -> bool:
        """Search until no fleet is cheaper than the best by more than this share. False if stopped before that."""
        problem = self.problem
        if self.bound > self._budget(gap) or not self.best.cost:
            return True
        matching = Matching(problem, self.best.fleet, self.best.weights)
        prices = np.concatenate([self.best.weights, [0, 0], matching.call_prices()])
        largest = min(int(problem.room.sum()), int(self._budget(gap) / problem.vehicle_cost.min()))
        root = Node(problem.required, np.minimum(problem.room, largest), problem.least_fleet, largest, prices)
        stack = [root]
        while stack:
            if self.deadline.expired or self.relaxation.work > most_work:
                return False
            stack += self._visit(stack.pop(), gap)
        self.bound = self.best.cost * (1 - gap)
        return True

    def _visit(self, node: Node, gap: float) -> list[Node]:
        """The parts of a node that are still to be searched, the most promising last."""
        if (node.low == node.high).all():
            self.best.offer(node.low, node.prices[:3])
            return []
        relaxed = self.relaxation.run(node, self._budget(gap))
        if relaxed is None:
            return []
        node = relaxed.node
        if node.smallest < node.largest:
            return _split_size(relaxed)
        rounded = _rounded(relaxed)
        if self.problem.cost(rounded) <= self._budget(gap) and self.best.offer(rounded, node.prices[:3]):
            return [node]
        return [node] if (node.low == node.high).all() else _split_site(relaxed)


def _rounded(relaxed: Relaxed) -> Ints:
    """The fleet of the node's size that the relaxation leans to."""
    node, levels = relaxed.node, np.arange(relaxed.at_least.shape[1])
    site, level = np.nonzero((levels >= node.low[:, None]) & (levels < node.high[:, None]))
    to_place = max(node.largest - node.low.sum(), 0)
    likeliest = np.argsort(-relaxed.at_least[site, level], kind="stable")[:to_place]
    return node.low + np.bincount(site[likeliest], minlength=len(node.low))


def _split_size(relaxed: Relaxed) -> list[Node]:
    node, size = relaxed.node, relaxed.at_least.sum()
    cut = int(np.clip(size, node.smallest, node.largest - 1))
    parts = [replace(node, smallest=cut + 1), replace(node, largest=cut)]
    return parts if size < cut + 0.5 else parts[::-1]


def _split_site(relaxed: Relaxed) -> list[Node]:
    """Branch where the relaxation is least decided, on opening a site before its number of vehicles."""
    node, levels = relaxed.node, np.arange(relaxed.at_least.shape[1])
    undecided = (levels >= node.low[:, None]) & (levels < node.high[:, None])
    doubt = (relaxed.at_least * (1 - relaxed.at_least) + 1e-6) * np.where(levels == 0, 1, 0.5)
    site, level = np.unravel_index(np.argmax(doubt * undecided), doubt.shape)
    low, high = node.low.copy(), node.high.copy()
    low[site], high[site] = level + 1, level
    parts = [replace(node, high=high), replace(node, low=low)]
    return parts if relaxed.at_least[site, level] > 0.5 else parts[::-1]
