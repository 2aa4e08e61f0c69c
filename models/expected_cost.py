"""A quick stand-in for the simulator: each vehicle is busy with one probability, whatever the others do.

A zone's expected cost is then the integral, over every level of cost, of the chance that all the vehicles
within that level are busy. It builds a sensible deployment, and picks the moves worth simulating.
"""

import numpy as np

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
        self._level = np.searchsorted((levels[1:] + levels[:-1]) / 2, cost) + np.isinf(cost)
        self._cell = self._level + np.arange(len(zones)) * (len(levels) + 1)
        # The last step is from the farthest vehicle to none at all.
        self._steps = np.concatenate([np.diff(levels), [3 * levels[-1] + 1, 0]])

    def uncovered(self, counts: Ints) -> Floats:
        """The expected cost in each zone at each level; its sum is the deployment's."""
        sites, shape = np.flatnonzero(counts), (len(self._weight), len(self._steps))
        repeats = np.repeat(counts[sites], shape[0])
        within = np.bincount(self._cell[sites].ravel(), repeats, shape[0] * shape[1]).reshape(shape)
        powers = self._busy ** np.arange(counts.sum() + 1)
        return self._weight[:, None] * self._steps * powers[within.cumsum(axis=1).astype(int)]

    def changed(self, uncovered: Floats, site: int | np.integer, vehicles: int) -> Floats:
        within = np.arange(len(self._steps)) >= self._level[site][:, None]
        return np.where(within, uncovered * self._busy**vehicles, uncovered)

    def gains(self, uncovered: Floats, sites: Ints | slice = slice(None)) -> Floats:
        """What one more vehicle at each site would save."""
        beyond = uncovered[:, ::-1].cumsum(axis=1)[:, ::-1].ravel()
        return ((1 - self._busy) * beyond[self._cell[sites]].sum(axis=1)).round(12)

    def fill(self, counts: Ints, vehicles: int, capacity: Floats | Ints) -> list[int]:
        """The sites of that many more vehicles, each put where it saves most; fewer if there is no room."""
        counts, uncovered, order = counts.copy(), self.uncovered(counts), []
        for _ in range(vehicles):
            if not (sites := np.flatnonzero(counts < capacity)).size:
                break
            order.append(site := int(sites[self.gains(uncovered, sites).argmax()]))
            counts[site] += 1
            uncovered = self.changed(uncovered, site, 1)
        return order

    def after_change(self, counts: Ints, sites: Ints, vehicles: int) -> Floats:
        """The cost with that many more vehicles at each of the sites, one site at a time."""
        uncovered = self.uncovered(counts)
        return np.array([self.changed(uncovered, site, vehicles).sum().round(10) for site in sites])

    def after_moves(self, counts: Ints, origins: Ints) -> Floats:
        """The cost once a vehicle has moved from each origin to each site."""
        uncovered, costs = self.uncovered(counts), np.empty((len(origins), len(counts)))
        for row, origin in zip(costs, origins, strict=True):
            without = self.changed(uncovered, origin, -1)
            row[:] = without.sum() - self.gains(without)
        return costs.round(10)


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
