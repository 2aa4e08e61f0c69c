"""Exact reductions of a cover matrix, sites by zones."""

import numpy as np

from ..arrays import Bools, Floats, Ints

_BLOCK = 256


def distinct_zones(cover: Bools) -> tuple[Ints, Ints]:
    """One zone for each set of covering sites, and every zone's position among those."""
    if not cover.size:
        return np.arange(min(cover.shape[1], 1)), np.zeros(cover.shape[1], dtype=np.int64)
    packed = np.packbits(np.ascontiguousarray(cover.T), axis=1)
    _, first, group = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    return first, group


def merge_zones(cover: Bools, weight: Floats) -> tuple[Bools, Floats]:
    """Add up zones that the same sites cover, and drop those with no weight or no site."""
    first, group = distinct_zones(cover)
    cover, weight = cover.take(first, axis=1), np.bincount(group, weight, len(first)).astype(float)
    matter = (weight > 0) & cover.any(axis=0)
    return cover.compress(matter, axis=1), weight[matter]


def hardest_zones(cover: Bools) -> Ints:
    """The zones that imply the rest: whatever covers these covers all."""
    return _minimal_sets(np.ascontiguousarray(cover.T), np.zeros(cover.shape[1]))


def useful_sites(cover: Bools, cost: Floats | None = None) -> Ints:
    """The sites left when each goes that another matches in every zone at no more cost."""
    return _minimal_sets(~cover, np.zeros(len(cover)) if cost is None else cost)


def _minimal_sets(sets: Bools, cost: Floats) -> Ints:
    """The rows that contain no other row of equal or lower cost; one of each group of equals."""
    order = np.lexsort((cost, np.count_nonzero(sets, axis=1)))
    kept = np.empty(0, dtype=np.int64)
    members = sets.astype(np.float32)
    for start in range(0, len(order), _BLOCK):
        block = order[start : start + _BLOCK]
        rivals = np.concatenate([kept, block])
        contains = ((1 - members[block]) @ members[rivals].T == 0) & (cost[rivals] <= cost[block, None])
        earlier = np.tri(len(block), len(rivals), len(kept) - 1, dtype=bool)
        kept = np.concatenate([kept, block[~(contains & earlier).any(axis=1)]])
    return np.sort(kept)
