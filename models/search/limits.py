"""Which deployments a search allows.

Its `crews` are a matrix: how many work each pattern of hours (a row) at each site (a column). The patterns with
most hours come first. The formulas see only its column sums, the `counts`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from ..arrays import Floats, Ints
from ..expected_cost import ExpectedCost

_MOST_LISTED = 500


def count_moves(before: Ints, after: Ints) -> int:
    """Between two sets of crews, or of counts. A vehicle that is added or dropped does not move."""
    leaving = (before - after).clip(0).sum()
    coming = (after - before).clip(0).sum()
    return int(min(leaving, coming))


@dataclass(frozen=True)
class Limits:
    crews: Ints
    """Today's."""
    capacity: Floats
    """0 at a site that the plan may not use."""
    required: Ints
    """1 at a site that must be open."""
    max_moves: int | None = None
    max_new_stations: int | None = None

    @cached_property
    def today(self) -> Ints:
        return self.crews.sum(axis=0)

    def new_stations(self, counts: Ints) -> int:
        return int(((counts > 0) & (self.today == 0)).sum())

    def _may_open(self, counts: Ints) -> bool:
        return self.max_new_stations is None or self.new_stations(counts) < self.max_new_stations

    def room(self, counts: Ints) -> Floats:
        """The capacities, with 0 at the sites that these counts may no longer open."""
        return (
            self.capacity if self._may_open(counts) else np.where(self.today + counts > 0, self.capacity, 0)
        )

    def allows(self, counts: Ints) -> bool:
        if self.max_new_stations is not None and self.new_stations(counts) > self.max_new_stations:
            return False
        if self.max_moves is not None and count_moves(self.today, counts) > self.max_moves:
            return False
        return bool(((counts >= self.required) & (counts <= self.capacity)).all())

    def nearest(self, counts: Ints, vehicles: int, cost: ExpectedCost) -> Ints:
        """These counts, changed as little as the capacities, the required sites and the fleet size need."""
        counts = np.minimum(np.maximum(counts, self.required), self.capacity).astype(int)
        while counts.sum() > vehicles:
            spare = np.flatnonzero(counts > self.required)
            counts[spare[cost.after_change(counts, spare, -1).argmin()]] -= 1
        while self.max_new_stations is not None and counts.sum() < vehicles and self._may_open(counts):
            if not (added := cost.fill(counts, 1, self.capacity)):
                break
            counts[added] += 1
        added = cost.fill(counts, vehicles - counts.sum(), self.room(counts))
        return counts + np.bincount(added, minlength=len(counts))

    def moves_from(
        self, crews: Ints, cost: ExpectedCost, *, onward: bool = False
    ) -> Iterator[tuple[Ints, float]]:
        """The crews one move away, with their costs, cheapest first. `onward` undoes no earlier move."""
        counts = crews.sum(axis=0)
        can_give = counts > self.required
        can_take = counts < self.capacity
        if onward:
            can_give &= counts <= self.today
            can_take &= counts >= self.today
        origins = np.flatnonzero(can_give)
        possible = can_take & (np.arange(len(counts)) != origins[:, None])
        if not onward and self.max_moves is not None and count_moves(self.today, counts) >= self.max_moves:
            is_one_more_move = (counts <= self.today)[origins, None] & (counts >= self.today)
            possible &= ~is_one_more_move
        if not self._may_open(counts):
            closes_a_new_one = (self.today == 0)[origins] & (counts == 1)[origins]
            possible &= (self.today + counts > 0) | closes_a_new_one[:, None]
        costs = np.where(possible, cost.after_moves(counts, origins), np.inf)
        for cell in np.argsort(costs, axis=None, kind="stable")[: np.isfinite(costs).sum()]:
            row, destination = divmod(cell, len(counts))
            moved = self._moved(crews, origins[row], destination)
            within_moves = self.max_moves is None or count_moves(self.crews, moved) <= self.max_moves
            if onward or (within_moves and self.allows(moved.sum(axis=0))):
                yield moved, float(costs[row, destination])

    def _moved(self, crews: Ints, origin: int, destination: int) -> Ints:
        """A crew keeps its hours. One that has moved already goes first, and else the longest-serving."""
        newcomers = np.flatnonzero(crews[:, origin] > self.crews[:, origin])
        pattern = newcomers[0] if len(newcomers) else np.flatnonzero(crews[:, origin])[0]
        moved = crews.copy()
        moved[pattern, origin] -= 1
        moved[pattern, destination] += 1
        return moved

    def all_if_few(self, vehicles: int) -> list[Ints]:
        sites = np.flatnonzero(self.capacity)
        if comb(len(sites) + vehicles - 1, vehicles) > _MOST_LISTED:
            return []
        all_homes = combinations_with_replacement(sites, vehicles)
        every = (np.bincount(homes, minlength=len(self.today)) for homes in all_homes)
        return [counts for counts in every if self.allows(counts)]
