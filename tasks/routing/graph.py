"""The road network as a sparse matrix, with fastest routes and snapping."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from ...data.geometry import on_sphere

# One search gives a route's time and its length: a weight is an exact integer with the time, in
# 0.1 ms, above 24 bits of length, in 0.1 m. A float holds that exactly up to 14 hours and 1,600 km.
_TICKS_PER_MIN = 600_000
_LENGTH_BITS = 2.0**24
_CELLS_PER_SEARCH = 10_000_000
_NO_STOPPING = ("motorway", "motorway_link")


class RoadGraph:
    def __init__(self, nodes: pd.DataFrame, edges: pd.DataFrame) -> None:
        self.nodes, self._edges = nodes, edges
        tail, head, length = (edges[name].to_numpy() for name in ("from_node", "to_node", "length_m"))
        minutes = length / edges["speed_kph"].to_numpy() * 0.06
        self.mean_metres_per_min = float(length.sum() / minutes.sum())
        weight = np.round(minutes * _TICKS_PER_MIN) * _LENGTH_BITS + np.round(length * 10)
        # A sparse matrix would add parallel edges up: keep the fastest of each.
        order = np.lexsort((weight, head, tail))
        _, first = np.unique(tail[order] * len(nodes) + head[order], return_index=True)
        best = order[first]
        ends = (tail[best].astype(np.int32), head[best].astype(np.int32))
        self._matrix = csr_array((weight[best], ends), shape=(len(nodes), len(nodes)))

    def routes(
        self, origins: NDArray[np.int64], destinations: NDArray[np.int64]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Minutes and metres of the fastest route between node numbers; NaN for node -1 or no route."""
        backward = len(destinations) < len(origins)
        matrix = self._matrix.T.tocsr() if backward else self._matrix
        sources, targets = (destinations, origins) if backward else (origins, destinations)
        distinct, position = np.unique(np.maximum(sources, 0), return_inverse=True)
        step = max(1, _CELLS_PER_SEARCH // len(self.nodes))
        found = np.empty((len(distinct), len(targets)))
        for start in range(0, len(distinct), step):
            found[start : start + step] = dijkstra(matrix, indices=distinct[start : start + step])[:, targets]
        found = found[position]
        found[np.isinf(found) | (sources < 0)[:, None] | (targets < 0)] = np.nan
        ticks, decimetres = np.divmod(found.T if backward else found, _LENGTH_BITS)
        return ticks / _TICKS_PER_MIN, decimetres / 10

    def snap(self, lon: ArrayLike, lat: ArrayLike) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The nearest node at which a trip can start and end, and its distance in metres."""
        distance, found = self._stop_tree.query(on_sphere(lon, lat))
        return self._stops[found], distance

    def distance_to_any_road(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.float64]:
        """Metres to the nearest street, cut-off ones included."""
        return KDTree(self._points[self._on_streets]).query(on_sphere(lon, lat))[0]

    @cached_property
    def _points(self) -> NDArray[np.float64]:
        return on_sphere(self.nodes["lon"], self.nodes["lat"])

    @cached_property
    def _on_streets(self) -> NDArray[np.int64]:
        streets = self._edges[~self._edges["road_class"].isin(_NO_STOPPING)]
        streets = self._edges if streets.empty else streets
        return np.union1d(streets["from_node"], streets["to_node"])

    @cached_property
    def _stops(self) -> NDArray[np.int64]:
        """Street nodes of the largest strongly connected part: a one-way dead end would trap a trip."""
        part = connected_components(self._matrix, connection="strong")[1][self._on_streets]
        return self._on_streets[part == np.bincount(part).argmax()]

    @cached_property
    def _stop_tree(self) -> KDTree:
        return KDTree(self._points[self._stops])
