"""Which deployments a plan allows. A deployment is a count for each site."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from ..arrays import Floats, Ints
from ..expected_cost import ExpectedCost

_MOST_LISTED = 500


@dataclass(frozen=True)
class Limits:
    today: Ints
    capacity: Floats
    """0 at a site that the plan may not use."""
    required: Ints
    """1 at a site that must be open."""
    max_moves: int | None = None

    def moves(self, counts: Ints) -> int:
        """A vehicle that is added or dropped does not move."""
        return int(min((self.today - counts).clip(0).sum(), (counts - self.today).clip(0).sum()))

    def allows(self, counts: Ints) -> bool:
        near = self.max_moves is None or self.moves(counts) <= self.max_moves
        return near and bool(((counts >= self.required) & (counts <= self.capacity)).all())

    def nearest(self, counts: Ints, vehicles: int, cost: ExpectedCost) -> Ints:
        """These counts, changed as little as the capacities, the required sites and the fleet size need."""
        counts = np.minimum(np.maximum(counts, self.required), self.capacity).astype(int)
        while counts.sum() > vehicles:
            spare, uncovered = np.flatnonzero(counts > self.required), cost.uncovered(counts)
            counts[min(spare, key=lambda site: cost.changed(uncovered, site, -1).sum().round(10))] -= 1
        return counts + np.bincount(
            cost.fill(counts, vehicles - counts.sum(), self.capacity), minlength=len(counts)
        )

    def moves_from(
        self, counts: Ints, cost: ExpectedCost, *, onward: bool = False
    ) -> Iterator[tuple[Ints, float]]:
        """The deployments one move away, with their costs, cheapest first. `onward` undoes no earlier move."""
        leaves, takes = counts > self.required, counts < self.capacity
        if onward:
            leaves, takes = leaves & (counts <= self.today), takes & (counts >= self.today)
        origins = np.flatnonzero(leaves)
        costs = np.where(
            takes & (np.arange(len(counts)) != origins[:, None]), cost.after_moves(counts, origins), np.inf
        )
        if self.max_moves is not None and not onward and self.moves(counts) >= self.max_moves:
            costs[(counts <= self.today)[origins]] += np.where(counts >= self.today, np.inf, 0)
        for cell in np.argsort(costs, axis=None, kind="stable")[: np.isfinite(costs).sum()]:
            moved = counts.copy()
            moved[origins[cell // len(counts)]] -= 1
            moved[cell % len(counts)] += 1
            if onward or self.allows(moved):
                yield moved, float(costs.flat[cell])

    def all_if_few(self, vehicles: int) -> list[Ints]:
        sites = np.flatnonzero(self.capacity)
        if comb(len(sites) + vehicles - 1, vehicles) > _MOST_LISTED:
            return []
        every = (
            np.bincount(homes, minlength=len(self.today))
            for homes in combinations_with_replacement(sites, vehicles)
        )
        return [counts for counts in every if self.allows(counts)]
