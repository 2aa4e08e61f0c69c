"""Expected coverage at each whole minute after vehicles come free. A vehicle on the road covers nothing."""

import math

import numpy as np

from ..algorithms.reduction import merge_zones
from ..arrays import Bools, Floats, Ints
from ..redeployment import Moves


def under_table(
    cover: Bools, weight: Floats, staying: Ints, moves: Moves, probability: Floats, horizon: int
) -> Floats:
    """The weight covered at minutes 0 to `horizon`, over cases of these probabilities.

    `staying` counts, by site, the vehicles that do not move.
    """
    held = cover[staying > 0].any(axis=0)
    waiting, waiting_weight = merge_zones(cover[moves.sites].compress(~held, axis=1), weight[~held])
    arrival = np.ceil(np.minimum(moves.minutes, horizon + 1)).astype(np.int64)
    covered_at = np.full((len(waiting_weight), len(probability)), horizon + 1)
    for zones, minute in zip(waiting, arrival.T, strict=True):
        covered_at[zones] = np.minimum(covered_at[zones], minute)
    gained = np.bincount(covered_at.ravel(), np.outer(waiting_weight, probability).ravel(), horizon + 2)
    return weight[held].sum() + gained[:-1].cumsum()


class ReturnHome:
    """The policy in which every vehicle has a station of its own, and goes nowhere else.

    Any vehicle is as likely as another to be free or freed. A zone that c stations' vehicles cover is bare
    when s of them are freed but still on the road and the other c − s are busy. Summing over s is exact.
    """

    def __init__(
        self,
        cover: Bools,
        weight: Floats,
        homes: Ints,
        hospital_site: Floats,
        shares: Floats,
        max_freed: int,
        horizon: int,
    ) -> None:
        stations = np.repeat(np.arange(len(homes)), homes)
        cover, weight = merge_zones(cover[stations], weight)
        self._vehicles, self._coverable = len(stations), float(weight.sum())
        on_road = np.einsum("h,hvm->vm", shares, hospital_site[:, stations, None] > np.arange(horizon + 1))
        # For each s, the sum over sets of s covering vehicles of the chance that all are still on the road.
        late = np.zeros((max_freed + 1, len(weight), horizon + 1))
        late[0] = 1
        for zones, chance in zip(cover, on_road, strict=True):
            late[1:, zones] += late[:-1, zones] * chance
        depth = cover.sum(axis=0)
        self._late = {
            c: np.einsum("z,szm->sm", weight[depth == c], late[:, depth == c]) for c in set(depth.tolist())
        }
        self._minutes = horizon + 1

    def covered(self, before: int, after: int) -> Floats:
        """The weight covered at each minute, when the free vehicles go from `before` to `after`."""
        freed, busy, bare = after - before, self._vehicles - after, np.zeros(self._minutes)
        for depth, late in self._late.items():
            for s in range(min(freed, depth) + 1):
                chance = math.perm(freed, s) * math.perm(busy, depth - s) / math.perm(self._vehicles, depth)
                bare += chance * late[s]
        return np.maximum(self._coverable - bare, 0.0)
