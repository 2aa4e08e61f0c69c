"""The road network as a sparse matrix, with the fastest routes between points on its roads."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from ...data.geometry import on_sphere
from ...models.arrays import Bools, Floats, Ints
from .streets import Streets

# One search gives a route's time and its length: a weight is an exact integer with the time, in
# 0.1 ms, above 24 bits of length, in 0.1 m. A float holds that exactly up to 14 hours and 1,600 km.
_TICKS_PER_MIN = 600_000
_LENGTH_BITS = 2.0**24
_CELLS_PER_SEARCH = 10_000_000


class RoadGraph:
    def __init__(self, nodes: pd.DataFrame, edges: pd.DataFrame) -> None:
        tail, head, length = (edges[name].to_numpy() for name in ("from_node", "to_node", "length_m"))
        minutes = length / edges["speed_kph"].to_numpy() * 0.06
        self.metres_per_min = float(length.sum() / minutes.sum())
        weight = np.round(minutes * _TICKS_PER_MIN) * _LENGTH_BITS + np.round(length * 10)
        self.nodes, self._edges = nodes, edges.assign(weight=weight)
        # A sparse matrix would add parallel edges up: keep the fastest of each.
        order = np.lexsort((weight, head, tail))
        _, first = np.unique(tail[order] * len(nodes) + head[order], return_index=True)
        best = order[first]
        ends = (tail[best].astype(np.int32), head[best].astype(np.int32))
        self._matrix = csr_array((weight[best], ends), shape=(len(nodes), len(nodes)))

    def locate(self, lon: ArrayLike, lat: ArrayLike, limit_m: float = np.inf) -> pd.DataFrame:
        """The nearest points at which trips can start and end, as `Streets.nearest` gives them."""
        stops = self._streets.nearest(lon, lat, self._connected)
        return stops.assign(usable=stops["distance_m"] <= limit_m)

    def routes(self, origins: pd.DataFrame, destinations: pd.DataFrame) -> tuple[Floats, Floats]:
        """Minutes and metres of the fastest route between located points; NaN where there is none.

        No route passes through another point, so a pair's time does not depend on what else is asked.
        """
        exits, entries = _links(origins, leaving=True), _links(destinations, leaving=False)
        if len(destinations) < len(origins):
            found = _search(self._matrix.T.tocsr(), entries, exits).T
        else:
            found = _search(self._matrix, exits, entries)
        starts = origins.reset_index(drop=True).reset_index()
        ends = destinations[["street", "along"]].reset_index(drop=True).reset_index()
        pairs = starts.merge(ends, on="street", suffixes=("", "_to"))  # These may need no node.
        ahead = (pairs["along_to"] - pairs["along"]).to_numpy()
        direct = _part(np.where(ahead > 0, pairs["forward"], pairs["backward"]), np.abs(ahead))
        np.minimum.at(found, (pairs["index"].to_numpy(), pairs["index_to"].to_numpy()), direct)
        usable = np.outer(origins["usable"], destinations["usable"])
        found[np.isinf(found) | ~usable] = np.nan
        ticks, decimetres = np.divmod(found, _LENGTH_BITS)
        return ticks / _TICKS_PER_MIN, decimetres / 10

    def nearest_nodes(self, lon: ArrayLike, lat: ArrayLike) -> Ints:
        """The nearest nodes at which trips can start and end."""
        stops = np.unique(self._streets.table[self._connected][["tail", "head"]])
        points = on_sphere(self.nodes["lon"], self.nodes["lat"])[stops]
        return stops[KDTree(points).query(on_sphere(lon, lat))[1]]

    def distance_to_any_road(self, lon: ArrayLike, lat: ArrayLike) -> Floats:
        """Metres to the nearest street, cut-off ones included."""
        return self._streets.nearest(lon, lat, np.ones_like(self._connected))["distance_m"].to_numpy()

    @cached_property
    def _streets(self) -> Streets:
        return Streets(self.nodes, self._edges)

    @cached_property
    def _connected(self) -> Bools:
        """Streets of the longest strongly connected part: a one-way dead end would trap a trip."""
        streets, part = self._streets.table, connected_components(self._matrix, connection="strong")[1]
        tail, head = part[streets["tail"]], part[streets["head"]]
        largest = np.bincount(tail, (streets["length_m"] + 1e-6) * (tail == head)).argmax()
        within = (tail == largest) & (head == largest)
        return within if within.any() else np.ones(len(streets), bool)


def _part(weight: Floats, share: Floats) -> Floats:
    """The weight of a share of an edge. No share of a closed direction is open, but none at all is free."""
    ticks, decimetres = np.divmod(np.where(np.isinf(weight), 0, weight), _LENGTH_BITS)
    part = np.round(ticks * share) * _LENGTH_BITS + np.round(decimetres * share)
    return np.where(np.isinf(weight) & (share > 0), np.inf, part)


def _links(stops: pd.DataFrame, *, leaving: bool) -> tuple[Ints, Floats]:
    """For each point, its street's two nodes, and the weights of driving to them or from them."""
    along, forward, backward = (stops[name].to_numpy() for name in ("along", "forward", "backward"))
    at_tail, at_head = (backward, forward) if leaving else (forward, backward)
    return stops[["tail", "head"]].to_numpy(), np.column_stack(
        [_part(at_tail, along), _part(at_head, 1 - along)]
    )


def _search(matrix: csr_array, sources: tuple[Ints, Floats], targets: tuple[Ints, Floats]) -> Floats:
    """Each source becomes a node of its own, which edges only leave."""
    size, count = matrix.shape[0], len(sources[0])
    is_open = np.isfinite(sources[1])
    arrays = (
        np.concatenate([matrix.data, sources[1][is_open]]),
        np.concatenate([matrix.indices, sources[0][is_open]]).astype(np.int32),
        np.concatenate([matrix.indptr, matrix.nnz + is_open.sum(axis=1).cumsum()]).astype(np.int32),
    )
    extended = csr_array(arrays, shape=(size + count, size + count))
    found, step = np.empty((count, len(targets[0]))), max(1, _CELLS_PER_SEARCH // (size + len(targets[0])))
    for start in range(0, count, step):
        reached = dijkstra(extended, indices=size + np.arange(start, min(start + step, count)))
        found[start : start + step] = (reached[:, targets[0]] + targets[1]).min(axis=2)
    return found
