"""An exact search for the best `count` sites, shared by the p-median and maximal covering models.

Both minimise the total of each zone's lowest cost. Pricing the rows "zone i is served once" at λ_i gives

    bound(λ) = Σ_i λ_i − the `count` largest savings,     saving_j = Σ_i max(0, λ_i − cost_ji)

which is valid for any λ. The volume algorithm (Barahona and Anbil, 2000) raises it towards the LP bound. A site
is fixed when the opposite choice would lift the bound past the best answer. What stays open is branched on
while the bound has far to go, and is otherwise given to the solver.
"""

import heapq
from dataclasses import dataclass
from itertools import count as counter
from typing import Protocol, Self

import numpy as np

from .outcome import SolverOptions
from .siting import Bools, Floats, Ints
from .solver import EXACT_GAP, Deadline

_ROOT_ROUNDS, _ROOT_STEPS, _NODE_STEPS = 8, 60, 40
_MAX_NODES = 4000
_BRANCH_ABOVE = 5e-4
"""Prices converge slowly over the last stretch, so a smaller relative gap is left to the solver."""


class Choice(Protocol):
    """Choose `count` of `sites` at least cost. Arguments index `sites`; `zones` index the whole problem's."""

    sites: Ints
    zones: Ints
    count: int
    opened: Ints
    """Sites already fixed open."""
    offset: float
    floor: Floats
    ceiling: Floats
    """The range of useful prices."""
    scale: Floats
    """How far each price moves in a step, relative to the others."""

    def savings(self, prices: Floats) -> Floats: ...

    def served(self, prices: Floats, chosen: Ints) -> Floats:
        """How many of the chosen sites would serve each zone at these prices."""

    def cost(self, chosen: Ints) -> float: ...

    def improved(self, chosen: Ints) -> Ints:
        """The end of a local search from `chosen`."""

    def fixed(self, opened: Bools, free: Bools) -> Self:
        """What is left with these sites open and only those still free."""

    def solve(self, prices: Floats, known: float, start: Ints, options: SolverOptions) -> tuple[Ints, float]:
        """The solver's choice, if it has one, and its bound. Only costs below `known` are of interest."""


@dataclass(frozen=True)
class _Ascent:
    bound: float
    prices: Floats
    savings: Floats
    usage: Floats
    """How often each site was chosen lately: an estimate of the LP's answer."""


def _top(values: Floats, count: int) -> Ints:
    return values.argpartition(-count)[-count:]


def _ascend(choice: Choice, prices: Floats, steps: int, target: float, cutoff: float) -> _Ascent:
    def evaluate(at: Floats) -> tuple[float, Floats, Ints, Floats]:
        savings = choice.savings(at)
        chosen = _top(savings, choice.count)
        return (
            choice.offset + at.sum() - savings[chosen].sum(),
            savings,
            chosen,
            1 - choice.served(at, chosen),
        )

    prices = np.clip(prices, choice.floor, choice.ceiling)
    bound, savings, chosen, direction = evaluate(prices)
    usage = np.zeros(len(savings))
    usage[chosen] = 1
    length, failures = 0.5, 0
    for step in range(steps):
        if bound >= cutoff:
            break
        blocked = np.where(direction > 0, prices >= choice.ceiling, prices <= choice.floor)
        move = direction * choice.scale
        move[blocked] = 0
        norm = (move * direction).sum()
        if norm <= 0:
            break
        move *= length * (target - bound) / norm
        trial = np.minimum(np.maximum(prices + move, choice.floor), choice.ceiling)
        found, trial_savings, chosen, slope = evaluate(trial)
        memory = max(0.1, 1 / (step + 2))
        direction += memory * (slope - direction)
        usage *= 1 - memory
        usage[chosen] += memory
        if found > bound:
            bound, prices, savings = found, trial, trial_savings
            length, failures = min(length * 1.2, 2.0), 0
        elif (failures := failures + 1) == 3:
            length, failures = length * 0.6, 0
    return _Ascent(float(bound), prices, savings, usage)


class _Search:
    def __init__(self, whole: Choice, first: Ints, options: SolverOptions, whole_costs: bool) -> None:
        self.deadline, self.gap, self.whole_costs = Deadline(options), options.gap or 0.0, whole_costs
        self.best, self.cost = np.empty(0, dtype=np.int64), np.inf
        self.discarded = np.inf
        """The lowest bound on anything ruled out."""
        self.offer(whole, whole.improved(first))

    @property
    def cutoff(self) -> float:
        """A bound this high leaves nothing worth finding."""
        slack = max(self.gap, EXACT_GAP / 2) * abs(self.cost)
        return self.cost - max(slack, 1 - 1e-4 if self.whole_costs else 0.0)

    def offer(self, choice: Choice, chosen: Ints) -> None:
        if (cost := choice.cost(chosen)) < self.cost:
            self.best, self.cost = np.concatenate([choice.opened, choice.sites[chosen]]), cost

    def discard(self, bound: float) -> None:
        self.discarded = min(self.discarded, bound)

    def is_trivial(self, choice: Choice) -> bool:
        if 0 < choice.count < len(choice.sites) and len(choice.zones):
            return False
        self.offer(choice, np.arange(choice.count))
        return True

    def tighten(
        self, choice: Choice, prices: Floats, steps: int, polish: bool
    ) -> tuple[Choice, _Ascent] | None:
        """Bound a choice and fix what sites the bound allows; None if that settles it."""
        if self.is_trivial(choice):
            return None
        ascent = _ascend(choice, prices[choice.zones], steps, self.cost, self.cutoff)
        likely = _top(ascent.usage, choice.count)
        self.offer(choice, choice.improved(likely) if polish and ascent.bound < self.cutoff else likely)
        if ascent.bound >= self.cutoff:
            self.discard(ascent.bound)
            return None
        ranked = np.sort(ascent.savings)
        if_opened = ascent.bound + ranked[-choice.count] - ascent.savings
        if_closed = ascent.bound + ascent.savings - ranked[-choice.count - 1]
        closed, opened = if_opened >= self.cutoff, if_closed >= self.cutoff
        self.discard(min(if_opened[closed].min(initial=np.inf), if_closed[opened].min(initial=np.inf)))
        free = ~(closed | opened)
        prices = prices.copy()
        prices[choice.zones] = ascent.prices
        rest = choice if free.all() else choice.fixed(opened, free)
        if self.is_trivial(rest):
            return None
        return rest, _Ascent(ascent.bound, prices, ascent.savings[free], ascent.usage[free])

    def branch(self, root: Choice, start: _Ascent) -> float | None:
        """Best-first search. Returns the lowest bound left open, or None if it ran out of nodes."""
        ticket = counter()
        # Nodes hold only which sites are fixed, which keeps thousands of them small.
        nothing = np.zeros(len(root.sites), dtype=bool)
        queue = [(start.bound, next(ticket), nothing, ~nothing, start.prices)]
        for node in range(_MAX_NODES):
            if not queue or queue[0][0] >= self.cutoff or self.deadline.expired:
                return queue[0][0] if queue else np.inf
            bound, _, opened, free, prices = heapq.heappop(queue)
            found = self.tighten(root.fixed(opened, free), prices, _NODE_STEPS, polish=node % 16 == 0)
            if found is None:
                continue
            rest, ascent = found
            opened, free = np.isin(root.sites, rest.opened), np.isin(root.sites, rest.sites)
            site = root.sites == rest.sites[np.abs(ascent.usage - 0.5).argmin()]
            for child in (opened | site, opened):
                heapq.heappush(
                    queue, (max(bound, ascent.bound), next(ticket), child, free & ~site, ascent.prices)
                )
        return None

    def run(self, choice: Choice, prices: Floats) -> float:
        """Returns the lowest bound left open."""
        bound = -np.inf
        for _ in range(_ROOT_ROUNDS):
            found = self.tighten(choice, prices, _ROOT_STEPS, polish=True)
            if found is None:
                return np.inf
            choice, ascent = found
            stalled = ascent.bound - bound < 0.1 * (self.cost - ascent.bound)
            bound, prices = max(bound, ascent.bound), ascent.prices
            if stalled or self.deadline.expired:
                break
        if self.cost - bound > _BRANCH_ABOVE * abs(self.cost):
            left = self.branch(choice, ascent)
            if left is not None:
                return left
        if self.deadline.expired:
            return bound
        prices = np.clip(prices[choice.zones], choice.floor, choice.ceiling)
        start = choice.improved(_top(np.isin(choice.sites, self.best) + ascent.usage / 2, choice.count))
        chosen, proven = choice.solve(prices, self.cost, start, self.deadline.options())
        if len(chosen):
            self.offer(choice, chosen)
        return max(bound, proven)


def search(
    choice: Choice, first: Ints, prices: Floats, options: SolverOptions, *, whole_costs: bool
) -> tuple[Ints, float]:
    """The best sites found, with those already open, and a proven lower bound on the cost.

    `first` is an answer to start from. With `whole_costs`, every answer costs a whole number.
    """
    state = _Search(choice, first, options, whole_costs)
    bound = min(state.run(choice, prices), state.discarded)
    if whole_costs and np.isfinite(bound):
        bound = float(np.ceil(bound - 5e-5))
    return np.sort(state.best), min(bound, state.cost)
