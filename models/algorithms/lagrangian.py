"""An exact search for the best `count` sites, shared by the p-median and maximal covering models.

Both minimise the total of each zone's lowest cost. Pricing the rows "zone i is served once" at λ_i gives

    bound(λ) = Σ_i λ_i − the `count` largest savings,     saving_j = Σ_i max(0, λ_i − cost_ji)

which is valid for any λ. Each model raises it towards the LP bound in its own way. A site is fixed when the
opposite choice would lift the bound past the best answer. What stays open is branched on while the bound has
far to go, and is otherwise given to the solver.
"""

import heapq
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..outcome import SolverOptions
from ..solving.program import EXACT_GAP
from ..solving.solver import Deadline

_ROOT_ROUNDS, _EAGER_ROUNDS = 10, 4  # These are all judgements. They change the time, and no proof.
_ROOT_STEPS, _NODE_STEPS = 60, 40
_MAX_NODES, _PAIRS_A_NODE = 20_000, 40
"""Ties can stall the branching, so the solver takes over after this; sooner on a small problem."""
_BRANCH_ABOVE = 5e-4
"""Prices converge slowly over the last stretch, so a smaller relative gap is left to the solver."""


@dataclass(frozen=True)
class Ascent:
    """The best bound reached, with its prices and savings. `usage` estimates the LP's value of each site."""

    bound: float
    prices: Floats
    savings: Floats
    usage: Floats


class Choice(Protocol):
    """Choose `count` of `sites` at least cost. `sites` and `zones` are positions in the whole problem."""

    sites: Ints
    zones: Ints
    count: int
    opened: Ints
    """Sites already fixed open."""

    def ascend(self, prices: Floats, usage: Floats, steps: int, cutoff: float, known: float) -> Ascent:
        """Raise the bound, stopping at `cutoff`. `known` is the cost of the best answer."""

    def cost(self, chosen: Ints) -> float: ...

    def improved(self, chosen: Ints) -> Ints:
        """The end of a local search from `chosen`."""

    def fixed(self, opened: Bools, free: Bools) -> Self:
        """What is left with these sites open and only those still free."""

    def solve(self, prices: Floats, known: float, start: Ints, options: SolverOptions) -> tuple[Ints, float]:
        """The solver's choice, if it has one, and its bound. Only costs below `known` are of interest."""


def top(values: Floats, count: int) -> Ints:
    """The positions of the `count` largest values."""
    return values.argpartition(-count)[-count:]


def search(
    whole: Choice, first: Ints, prices: Floats, options: SolverOptions, *, whole_costs: bool
) -> tuple[Ints, float]:
    """The best sites found, with those already open, and a proven lower bound on the cost.

    `first` is an answer to start from. With `whole_costs`, every answer costs a whole number.
    """
    state = _Search(whole, options, whole_costs)
    usage = np.zeros(whole.sites.max(initial=0) + 1)
    if not state.is_trivial(whole):
        first = whole.improved(first)
        state.offer(whole, first)
        usage[whole.sites[first]] = 1
    bound = min(state.run(_Node(-np.inf, prices, usage)), state.discarded)
    if whole_costs and np.isfinite(bound):
        bound = float(np.ceil(bound - 5e-5))
    return np.sort(state.best), min(bound, state.cost)


@dataclass(order=True)
class _Node:
    """A bound and where its ascent ended, for all zones and sites. A queued node holds no matrix."""

    bound: float
    prices: Floats = field(compare=False)
    usage: Floats = field(compare=False)


class _Search:
    def __init__(self, whole: Choice, options: SolverOptions, whole_costs: bool) -> None:
        self.whole, self.whole_costs = whole, whole_costs
        self.deadline, self.allowed_gap, self.gap = Deadline(options), options.gap or 0.0, 0.0
        self.best, self.cost = np.empty(0, dtype=np.int64), np.inf
        self.discarded = np.inf  # The lowest bound on anything ruled out.

    @property
    def cutoff(self) -> float:
        """A bound this high leaves nothing worth finding."""
        slack = max(self.gap, EXACT_GAP / 2) * abs(self.cost)
        return self.cost - max(slack, 1 - 1e-4 if self.whole_costs else 0.0)

    def offer(self, choice: Choice, chosen: Ints) -> None:
        if (cost := choice.cost(chosen)) < self.cost:
            self.best, self.cost = np.concatenate([choice.opened, choice.sites[chosen]]), cost

    def is_trivial(self, choice: Choice) -> bool:
        """Whether nothing is left to decide; if so, the answer is noted."""
        if 0 < choice.count < len(choice.sites) and len(choice.zones):
            return False
        self.offer(choice, np.arange(choice.count))
        return True

    def run(self, node: _Node) -> float:
        """Returns the lowest bound left open."""
        choice = self.whole
        for number in range(_ROOT_ROUNDS):
            # The first rounds are cheap and often find a better answer, so a loose gap does not skip them.
            self.gap = self.allowed_gap if number >= _EAGER_ROUNDS else 0.0
            earlier = node.bound
            rest, node = self.tighten(choice, node, _ROOT_STEPS, polish=True)
            if rest is None:
                return np.inf
            choice = rest
            if node.bound - earlier < 0.05 * (self.cost - node.bound) or self.deadline.expired:
                break
        bound, self.gap = node.bound, self.allowed_gap
        if self.cost - bound > _BRANCH_ABOVE * abs(self.cost):
            bound = self.branch(choice, node)
        if bound >= self.cutoff or self.deadline.expired:
            return bound
        start = top(np.isin(choice.sites, self.best) + node.usage[choice.sites] / 2, choice.count)
        prices = node.prices[choice.zones]
        chosen, proven = choice.solve(prices, self.cost, choice.improved(start), self.deadline.options())
        if len(chosen):
            self.offer(choice, chosen)
        return max(bound, proven)

    def tighten(self, choice: Choice, node: _Node, steps: int, polish: bool) -> tuple[Choice | None, _Node]:
        """Bound a choice and fix what sites the bound allows. What is left is None if that settles it."""
        if self.is_trivial(choice):
            return None, _Node(self.cost, node.prices, node.usage)
        ascent = choice.ascend(
            node.prices[choice.zones], node.usage[choice.sites], steps, self.cutoff, self.cost
        )
        node = _Node(max(node.bound, ascent.bound), node.prices.copy(), node.usage.copy())
        node.prices[choice.zones], node.usage[choice.sites] = ascent.prices, ascent.usage
        likely = top(ascent.usage, choice.count)
        self.offer(choice, choice.improved(likely) if polish and ascent.bound < self.cutoff else likely)
        if node.bound >= self.cutoff:
            self.discarded = min(self.discarded, node.bound)
            return None, node
        ranked = np.sort(ascent.savings)
        if_opened = ascent.bound + ranked[-choice.count] - ascent.savings
        if_closed = ascent.bound + ascent.savings - ranked[-choice.count - 1]
        closed, opened = if_opened >= self.cutoff, if_closed >= self.cutoff
        self.discarded = float(np.append(if_opened[closed], if_closed[opened]).min(initial=self.discarded))
        rest = choice.fixed(opened, ~(closed | opened)) if closed.any() or opened.any() else choice
        return None if self.is_trivial(rest) else rest, node

    def branch(self, root: Choice, start: _Node) -> float:
        """Best-first search, branching by pseudo-costs. Returns the lowest bound left open."""
        sites = len(root.sites)
        # How much closing (row 0) or opening (row 1) each site has raised a bound, per unit of usage changed.
        rises, trials = np.zeros((2, sites)), np.zeros((2, sites))
        queue = [(start, 0, np.zeros(sites, dtype=bool), np.ones(sites, dtype=bool), -1)]
        pairs = len(self.whole.sites) * len(self.whole.zones)
        for number in range(1, min(_MAX_NODES, 50 + pairs // _PAIRS_A_NODE)):
            if not queue or queue[0][0].bound >= self.cutoff or self.deadline.expired:
                break
            parent, _, opened, free, site = heapq.heappop(queue)
            rest, node = self.tighten(root.fixed(opened, free), parent, _NODE_STEPS, polish=number % 8 == 0)
            if site >= 0:
                side = int(opened[site])
                change = max(abs(side - parent.usage[root.sites[site]]), 1e-3)
                rises[side, site] += max(min(node.bound, self.cost) - parent.bound, 0) / change
                trials[side, site] += 1
            if rest is None:
                continue
            opened, free = np.isin(root.sites, rest.opened), np.isin(root.sites, rest.sites)
            usual = rises.sum(axis=1, keepdims=True) / (trials.sum(axis=1, keepdims=True) + 1)
            expected = (rises + usual + 1e-9 * abs(self.cost)) / (trials + 1)
            usage = np.clip(node.usage[root.sites], 1e-3, 1 - 1e-3)
            site = int(np.where(free, expected.prod(axis=0) * usage**2 * (1 - usage), -1).argmax())
            free[site], node.prices = False, node.prices.astype(np.float32)
            heapq.heappush(queue, (node, 2 * number, opened | (np.arange(sites) == site), free, site))
            heapq.heappush(queue, (node, 2 * number + 1, opened, free, site))
        return queue[0][0].bound if queue else np.inf
