"""A quick stand-in for the simulator: each vehicle is busy with one probability, whatever the others do.

A zone's expected cost is then the integral, over every level of cost, of the chance that all the vehicles
within that level are busy. It builds a sensible deployment, and picks the moves worth simulating.
"""

import numpy as np
from scipy.spatial.distance import cdist

from .arrays import Floats, Ints

_LEVELS, _MOST_ZONES = 48, 600  # Judgements, which trade precision for speed.


class ExpectedCost:
    """`cost` is sites by zones, with `inf` for no route. A deployment is a count for each site."""

    def __init__(self, cost: Floats, weight: Floats, busy: float) -> None:
        zones, self._weight = thinned(weight)
        cost, self._busy = cost[:, zones], float(np.clip(busy, 0.02, 0.9))
        known = cost[np.isfinite(cost)]
        levels = np.unique(known) if known.size else np.zeros(1)
        if len(levels) > _LEVELS:
            levels = np.unique(np.quantile(known, np.linspace(0, 1, _LEVELS) ** 2))
        level = np.searchsorted((levels[1:] + levels[:-1]) / 2, cost) + np.isinf(cost)
        self._cell = level + np.arange(len(zones)) * (len(levels) + 1)
        # The last step is from the farthest vehicle to none at all.
        self._steps = np.concatenate([np.diff(levels), [3 * levels[-1] + 1, 0]])

    def uncovered(self, counts: Ints) -> Floats:
        """The expected cost in each zone at each level; its sum is the deployment's."""
        sites, shape = np.flatnonzero(counts), (len(self._weight), len(self._steps))
        repeats = np.repeat(counts[sites], shape[0])
        within = np.bincount(self._cell[sites].ravel(), repeats, shape[0] * shape[1]).reshape(shape)
        powers = self._busy ** np.arange(counts.sum() + 1)
        return self._weight[:, None] * self._steps * powers[within.cumsum(axis=1).astype(int)]

    def _in_reach(self, uncovered: Floats) -> Floats:
        """Sites by zones: the cost at the levels that the site is within. A vehicle there multiplies it by `busy`."""
        return uncovered[:, ::-1].cumsum(axis=1)[:, ::-1].ravel()[self._cell]

    def fill(self, counts: Ints, vehicles: int, capacity: Floats | Ints) -> list[int]:
        """The sites of that many more vehicles, each put where it saves most; fewer if there is no room."""
        counts, order = counts.copy(), []
        for _ in range(vehicles):
            if not (sites := np.flatnonzero(counts < capacity)).size:
                break
            savings = (1 - self._busy) * self._in_reach(self.uncovered(counts))[sites].sum(axis=1)
            order.append(site := int(sites[savings.round(12).argmax()]))
            counts[site] += 1
        return order

    def after_change(self, counts: Ints, sites: Ints, vehicles: int) -> Floats:
        """The cost with that many more vehicles at each of the sites, one site at a time."""
        uncovered = self.uncovered(counts)
        in_reach = self._in_reach(uncovered)[sites].sum(axis=1)
        return (uncovered.sum() + (self._busy**vehicles - 1) * in_reach).round(10)

    def after_moves(self, counts: Ints, origins: Ints) -> Floats:
        """The cost once a vehicle has moved from each origin to each site."""
        uncovered = self.uncovered(counts)
        by_zone = self._in_reach(uncovered)
        at_end = by_zone.sum(axis=1)
        at_origin = at_end[origins, None]
        # What both reach is the lesser in each zone, and stays as it is. min(a, b) = (a + b - |a - b|) / 2.
        at_both = (at_origin + at_end - cdist(by_zone[origins], by_zone, "cityblock")) / 2
        lost = (1 / self._busy - 1) * (at_origin - at_both)
        saved = (1 - self._busy) * (at_end - at_both)
        return (uncovered.sum() + lost - saved).round(10)


def expected_minutes(minutes: Floats, busy: float) -> Floats:
    """Each zone's expected minutes from the nearest free vehicle; `minutes` is vehicles by zones."""
    nearest = np.sort(minutes, axis=0)
    chance = np.clip(busy, 0.02, 0.9) ** np.arange(len(nearest))[:, None] * np.isfinite(nearest)
    total = chance.sum(axis=0)
    return (np.nan_to_num(nearest, posinf=0) * chance).sum(axis=0) / np.where(total > 0, total, np.nan)


def thinned(weight: Floats) -> tuple[Ints, Floats]:
    """In a large city, a systematic sample of the zones by weight."""
    share = weight / (weight.sum() or 1)
    if len(share) <= _MOST_ZONES:
        return np.arange(len(share)), share
    drawn = np.searchsorted(share.cumsum(), (np.arange(_MOST_ZONES) + 0.5) / _MOST_ZONES)
    zones, times = np.unique(drawn.clip(max=len(share) - 1), return_counts=True)
    return zones, times / _MOST_ZONES
