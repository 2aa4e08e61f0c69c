"""Tunes a compliance table by simulation.

The table is nested: it is an order of posts, of which the first k are filled when k vehicles are free. So a
dispatch or a release relocates at most one crew.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from ....models.arrays import Floats, Ints
from ....models.expected_cost import ExpectedCost, thinned
from ....models.simulation import Deployment
from ...fleet.today import busy_share, duty_of
from .searcher import Searcher

_NEARBY, _PROPOSED, _MOST_STEPS = 6, 10, 25
# How much each guide minds the worst-served zones, beside 1 for all calls.
_CARES = (0, 0.3, 1)


def tune_table(searcher: Searcher, counts: Ints) -> tuple[Ints, bool]:
    """The order of posts, starting from the deployment `counts`, and whether it protects the worst tenth."""
    stationing, city, limits = searcher.stationing, searcher.stationing.city, searcher.limits

    def deploy(order: Ints) -> Deployment:
        posts = tuple(tuple(order[:free].tolist()) for free in range(1, len(order) + 1))
        return replace(stationing.place(np.bincount(order, minlength=len(counts))), posts=posts)

    race, none = searcher.new_race(deploy), np.zeros_like(counts)
    slowness = searcher.bench.long.run(stationing.place(counts)).by_zone[0]
    guide, *caring = (_Guide(searcher, counts, searcher.minded(slowness, care)) for care in _CARES)
    smaller = not stationing.today or counts.sum() < len(stationing.today.homes)
    race.protect(stationing.place(counts if smaller else limits.today), searcher.parameters.protect_worst_min)
    guides = (guide, *caring)
    fills = [
        *searcher.guides,
        *(ExpectedCost(each.minutes, each.weight, busy_share(city) / 3) for each in guides),
    ]
    orders = [
        np.array(cost.fill(none, counts.sum(), room)) for cost in fills for room in (counts, limits.capacity)
    ]
    orders = [order for order in orders if guide.allows(order)]
    best = race.best([*orders, *(each.polished(min(orders, key=each.cost)) for each in guides)])
    assert best is not None
    for _ in range(_MOST_STEPS):
        challenger = race.best(order for each in guides for order in each.neighbours(best)[:_PROPOSED])
        if challenger is None or not race.beats(challenger, best):
            break
        best = challenger
    return best, race.protects(best)


class _Guide:
    """The mean drive if relocations took no time."""

    def __init__(self, searcher: Searcher, counts: Ints, weight: Floats) -> None:
        setting, self._searcher = searcher.bench.setting, searcher
        zones, self.weight = thinned(weight)
        minutes = setting.network.travel.curve.minutes(setting.city.site_zone[:, zones])
        self.minutes = np.minimum(minutes, 3 * minutes[np.isfinite(minutes)].max(initial=1))
        apart = np.array([np.abs(row - self.minutes).mean(axis=1) for row in self.minutes]).round(9)
        self._nearby = np.argsort(np.where(searcher.limits.capacity > 0, apart, np.inf), kind="stable")[
            :, : _NEARBY + 1
        ]
        on_duty, free = duty_of(searcher.stationing.place(counts)).sum(axis=1), np.arange(1, counts.sum() + 1)
        self._chance = stats.binom.pmf(free[:, None], on_duty, 1 - min(busy_share(setting.city), 0.9)).mean(
            axis=1
        )

    def allows(self, order: Ints) -> bool:
        return self._searcher.limits.allows(np.bincount(order, minlength=len(self.minutes)))

    def cost(self, order: Ints) -> float:
        return round(float(self._chance @ np.minimum.accumulate(self.minutes[order]) @ self.weight), 9)

    def neighbours(self, order: Ints) -> list[Ints]:
        self._searcher.pulse()
        changed = (other for other in self._changes(order) if (other != order).any() and self.allows(other))
        return sorted(changed, key=self.cost)

    def polished(self, order: Ints) -> Ints:
        for _ in range(_MOST_STEPS):
            other = next(iter(self.neighbours(order)), order)
            if self.cost(other) >= self.cost(order):
                break
            order = other
        return order

    def _changes(self, order: Ints) -> Iterator[Ints]:
        for rank, post in enumerate(order):
            for site in self._nearby[post]:
                yield np.where(np.arange(len(order)) == rank, site, order)
            for earlier in {rank // 2, max(rank - 3, 0), max(rank - 1, 0)}:
                yield np.insert(np.delete(order, rank), earlier, post)
