"""Local search over vehicle counts by site. It seeds the exact solves and breaks their ties.

A criterion prices every single change at once. Criteria are ranked: a later one only breaks ties in the
earlier ones. All are gains, so more is better.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..arrays import Bools, Floats, Ints


class Criterion(Protocol):
    tolerance: float
    """A gain this small is a tie."""

    def additions(self, counts: Ints) -> Floats:
        """The gain from one more vehicle at each site."""

    def swaps(self, counts: Ints, origins: Ints) -> Floats:
        """The gain from moving a vehicle from each of `origins` (rows) to each site (columns)."""


class Coverage:
    """Weight covered, where a zone's m-th covering vehicle earns `steps[m - 1]` of its weight."""

    def __init__(self, cover: Bools, weight: Floats, steps: ArrayLike = (1.0,)) -> None:
        self.cover, self.weight = cover, weight
        self.matrix = sparse_rows(cover)
        self.by_zone = self.matrix.T
        self._steps = np.concatenate([[0.0], np.asarray(steps, dtype=float), [0.0]])
        self.tolerance = 1e-12 * float(weight.sum())

    def depth(self, counts: Ints) -> Ints:
        """The vehicles that cover each zone."""
        return (self.by_zone @ counts).astype(np.int64)

    def value(self, counts: Ints) -> float:
        return float((self.weight * self._steps.cumsum().take(self.depth(counts), mode="clip")).sum())

    def additions(self, counts: Ints) -> Floats:
        return self.matrix @ self._worth(self.depth(counts) + 1)

    def removals(self, counts: Ints) -> Floats:
        return -(self.matrix @ self._worth(self.depth(counts)))

    def swaps(self, counts: Ints, origins: Ints) -> Floats:
        depth = self.depth(counts)
        last, following = self._worth(depth), self._worth(depth + 1)
        # A zone that both ends cover neither gains nor loses.
        shared = (self.matrix @ (self.cover[origins] * (last - following)).T).T
        return shared + self.matrix @ following - (self.matrix @ last)[origins, None]

    def _worth(self, rank: Ints) -> Floats:
        return self.weight * self._steps.take(rank, mode="clip")


class Closeness:
    """Less the total of each zone's lowest cost, from an open site or its `ceiling`."""

    def __init__(self, cost: Floats, ceiling: Floats | None = None) -> None:
        self.cost = cost
        self.ceiling = cost.max(axis=0) if ceiling is None else ceiling
        self.tolerance = 1e-14 * float(self.ceiling.sum())

    def value(self, counts: Ints) -> float:
        return -float(self._lowest(counts).sum())

    def additions(self, counts: Ints) -> Floats:
        lowest = self._lowest(counts)
        return lowest.sum() - np.minimum(self.cost, lowest).sum(axis=1)

    def removals(self, counts: Ints) -> Floats:
        nearest, first, second = self._two_lowest(counts)
        return -np.bincount(nearest, second - first, len(counts)).astype(float)

    def swaps(self, counts: Ints, origins: Ints) -> Floats:
        nearest, first, second = self._two_lowest(counts)
        # Only a site that beats a zone's second best changes what that zone pays.
        pairs = np.flatnonzero(self.cost < second)
        site, zone = np.divmod(pairs, len(first))
        cost, sites = self.cost.take(pairs), len(counts)
        gain = np.bincount(site, np.maximum(first[zone] - cost, 0), sites)
        loss = np.bincount(nearest, second - first, sites)
        row = np.full(sites, len(origins))
        row[origins] = np.arange(len(origins))
        spared = second[zone] - np.maximum(cost, first[zone])
        regained = np.bincount(row[nearest][zone] * sites + site, spared, (len(origins) + 1) * sites)
        return np.asarray(regained.reshape(-1, sites)[:-1] + gain - loss[origins, None], float)

    def _lowest(self, counts: Ints) -> Floats:
        return np.minimum(self.cost[counts > 0].min(axis=0, initial=np.inf), self.ceiling)

    def _two_lowest(self, counts: Ints) -> tuple[Ints, Floats, Floats]:
        posts = np.repeat(np.arange(len(counts)), np.minimum(counts, 2))
        costs, zones = self.cost[posts], np.arange(self.cost.shape[1])
        nearest = costs.argmin(axis=0)
        first = np.minimum(costs[nearest, zones], self.ceiling)
        costs[nearest, zones] = np.inf
        return posts[nearest], first, np.minimum(costs.min(axis=0), self.ceiling)


class BySite:
    """A fixed gain for each vehicle at a site, in a plan whose gains add up to about `total`."""

    def __init__(self, gain: Floats, total: float) -> None:
        self._gain = gain
        self.tolerance = 1e-12 * abs(total)

    def additions(self, counts: Ints) -> Floats:
        return self._gain

    def swaps(self, counts: Ints, origins: Ints) -> Floats:
        return self._gain - self._gain[origins, None]


class Spread:
    """Vehicles in proportion to the weight nearest to each open site, so that backup is where calls are."""

    def __init__(self, travel: Closeness, weight: Floats) -> None:
        self._travel, self._weight = travel, weight
        self.tolerance = 1e-12 * float(weight.sum())

    def additions(self, counts: Ints) -> Floats:
        sites = np.flatnonzero(counts)
        if not len(sites):
            return np.zeros(len(counts))
        load = np.bincount(sites[self._travel.cost[sites].argmin(axis=0)], self._weight, len(counts))
        return load / (counts + 1)


def sparse_rows(cover: Bools) -> sparse.csr_array:
    """A matrix of ones where `cover` is true; several times quicker than SciPy's own conversion."""
    starts = np.concatenate([[0], np.count_nonzero(cover, axis=1).cumsum()]).astype(np.int32)
    columns = (np.flatnonzero(cover) % max(cover.shape[1], 1)).astype(np.int32)
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=cover.shape)


def travel(minutes: Floats, weight: Floats) -> Closeness:
    """Weighted travel as a tie-breaker. An unreachable pair counts as twice the longest trip."""
    reachable = np.isfinite(minutes)
    longest = minutes.max(where=reachable, initial=0.0)
    return Closeness(np.where(reachable, minutes, 2 * longest + 1) * weight)


def best_site(allowed: Bools, ranked_gains: Sequence[tuple[Callable[[], Floats], float]]) -> int:
    """The allowed site that is best by these (gains, tolerance) pairs in turn; the first of equals."""
    for gains, tolerance in ranked_gains:
        if np.count_nonzero(allowed) == 1:
            break
        found = gains()
        allowed = allowed & (found >= found[allowed].max() - tolerance)
    return int(allowed.argmax())


def fill(counts: Ints, total: int, upper: ArrayLike, criteria: Sequence[Criterion | Spread]) -> Ints:
    """Add vehicles one at a time, each where it gains most, until there are `total`."""
    counts = counts.copy()
    ranked = [(lambda c=criterion: c.additions(counts), criterion.tolerance) for criterion in criteria]
    for _ in range(total - int(counts.sum())):
        counts[best_site(counts < np.asarray(upper), ranked)] += 1
    return counts


def improve(
    counts: Ints,
    lower: ArrayLike,
    upper: ArrayLike,
    criteria: Sequence[Criterion],
    permitted: Callable[[Ints, Ints], Bools] | None = None,
) -> Ints:
    """Make the best move of one vehicle until none gains. `permitted(counts, origins)` may forbid moves."""
    counts = counts.copy()
    # Ties within a tolerance are not transitive, so the number of moves is limited.
    for _ in range(20 * int(counts.sum()) + 20):
        origins = np.flatnonzero(counts > np.asarray(lower))
        allowed = (counts < np.asarray(upper)) & (origins[:, None] != np.arange(len(counts)))
        if permitted is not None:
            allowed &= permitted(counts, origins)
        move = _best_move(counts, origins, allowed, criteria)
        if move is None:
            break
        counts[move[0]] -= 1
        counts[move[1]] += 1
    return counts


def _best_move(
    counts: Ints, origins: Ints, allowed: Bools, criteria: Sequence[Criterion]
) -> tuple[int, int] | None:
    gained = False
    for criterion in criteria:
        if np.count_nonzero(allowed) <= gained:
            break
        gains = criterion.swaps(counts, origins)
        best = gains[allowed].max()
        if not gained and best < -criterion.tolerance:
            return None
        gained = gained or best > criterion.tolerance
        allowed = allowed & (gains >= (best if gained else 0.0) - criterion.tolerance)
    if not gained:
        return None
    row, site = divmod(int(allowed.argmax()), len(counts))
    return int(origins[row]), site
