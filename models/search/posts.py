"""Tunes a compliance table by simulation.

The table is nested: it is an order of posts, of which the first k are filled when k vehicles are free. So a
dispatch or a release relocates at most one crew.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

from ..arrays import Floats, Ints
from ..expected_cost import ExpectedCost, thinned
from .local_search import LocalSearch
from .race import ScoreFunction

# Judgements, which trade a search's time against how near it comes to the best.
_NEARBY_SITES, _PROPOSED, _MOST_STEPS = 6, 10, 25
# A judgement: how much each guide favours the worst-served zones, beside 1 for all calls.
_EQUITY_WEIGHTS = (0, 0.3, 1)


def tune_posts(
    search: LocalSearch,
    score: ScoreFunction,
    crews: Ints,
    minutes: Floats,
    on_duty: Ints,
    quick: bool = False,
) -> tuple[Ints, bool]:
    """The order of posts, starting from these crews, and whether it keeps the worst tenth's limit.

    `score` takes an order of posts. `minutes` is sites by zones, and `on_duty` has the vehicles in each hour.
    A `quick` table is the best of those that the formulas give.
    """
    race, counts = search.new_race(score), crews.sum(axis=0)
    race.limit_worst_tenth(
        partial(search.score, search.equity_reference(crews)), search.worst_tenth_limit_min
    )
    free = np.arange(1, counts.sum() + 1)
    free_chance = stats.binom.pmf(free[:, None], on_duty, 1 - min(search.guides.busy_share, 0.9)).mean(axis=1)
    zone_minutes = search.zone_minutes(crews)
    guides = [
        _OrderGuide(search, minutes, search.guides.zone_weights(zone_minutes, weight), free_chance)
        for weight in _EQUITY_WEIGHTS
    ]
    orders = _first_orders(search, guides, counts)
    improved = [] if quick else [guide.descend(min(orders, key=guide.cost)) for guide in guides]
    best = race.best([*orders, *improved])
    assert best is not None
    for _ in range(0 if quick else _MOST_STEPS):
        challenger = race.best(order for guide in guides for order in guide.neighbours(best)[:_PROPOSED])
        if challenger is None or not race.beats(challenger, best):
            break
        best = challenger
    return best, race.keeps_limit(best)


def _first_orders(search: LocalSearch, guides: list["_OrderGuide"], counts: Ints) -> list[Ints]:
    """Posts added one at a time where each saves most: among the stations of `counts`, and among all sites."""
    lightly_loaded = [
        ExpectedCost(guide.minutes, guide.weight, search.guides.busy_share / 3) for guide in guides
    ]
    orders = [
        np.array(formula.fill(np.zeros_like(counts), counts.sum(), room))
        for formula in [*search.formulas, *lightly_loaded]
        for room in (counts, search.limits.capacity)
    ]
    return [order for order in orders if guides[0].allows(order)]


class _OrderGuide:
    """The mean drive under an order of posts, if relocations took no time."""

    def __init__(self, search: LocalSearch, minutes: Floats, weight: Floats, free_chance: Floats) -> None:
        self._search = search
        self._free_chance = free_chance
        zones, self.weight = thinned(weight)
        minutes = minutes[:, zones]
        no_route_min = 3 * minutes[np.isfinite(minutes)].max(initial=1)
        self.minutes = np.minimum(minutes, no_route_min)
        apart = np.array([np.abs(row - self.minutes).mean(axis=1) for row in self.minutes]).round(9)
        apart = np.where(search.limits.capacity > 0, apart, np.inf)
        self._nearby = np.argsort(apart, kind="stable")[:, : _NEARBY_SITES + 1]

    def allows(self, order: Ints) -> bool:
        return self._search.limits.allows(np.bincount(order, minlength=len(self.minutes)))

    def cost(self, order: Ints) -> float:
        nearest_by_free = np.minimum.accumulate(self.minutes[order])
        return round(float(self._free_chance @ nearest_by_free @ self.weight), 9)

    def neighbours(self, order: Ints) -> list[Ints]:
        """The allowed orders one change away, cheapest first."""
        self._search.show_progress()
        changed = (other for other in self._changes(order) if (other != order).any() and self.allows(other))
        return sorted(changed, key=self.cost)

    def descend(self, order: Ints) -> Ints:
        for _ in range(_MOST_STEPS):
            neighbours = self.neighbours(order)
            if not neighbours or self.cost(neighbours[0]) >= self.cost(order):
                break
            order = neighbours[0]
        return order

    def _changes(self, order: Ints) -> Iterator[Ints]:
        """Each post swapped for a nearby site, and each moved up the order."""
        for rank, post in enumerate(order):
            for site in self._nearby[post]:
                yield np.where(np.arange(len(order)) == rank, site, order)
            for earlier in {rank // 2, max(rank - 3, 0), max(rank - 1, 0)}:
                yield np.insert(np.delete(order, rank), earlier, post)
