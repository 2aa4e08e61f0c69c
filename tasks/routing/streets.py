"""The stretches of road on which a trip can start or end, and the nearest point on them."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from ...data.geometry import LocalPlane

# A point this near a node is at the node, and may leave it by any road.
_AT_NODE_M = 1.0
_OFF_THE_PLANE_M = 2e7
_MOTORWAYS = ("motorway", "motorway_link")


class Streets:
    """`table` has a row for a stretch: its `tail`, `head` and `length_m`, and the weights of driving it
    `forward` and `backward`, infinite against a one-way street."""

    def __init__(self, nodes: pd.DataFrame, edges: pd.DataFrame) -> None:
        # In a version from an earlier release, these columns are absent or null.
        if "allows_stops" not in edges or edges["allows_stops"].isna().any():
            edges = edges.assign(allows_stops=~edges["road_class"].isin(_MOTORWAYS))
        edges = edges if "geometry" in edges else edges.assign(geometry=None)
        if edges["allows_stops"].any():
            edges = pd.concat([edges[edges["allows_stops"]], _landings(edges)])
        self.table, curves = _paired(edges)
        self._plane = LocalPlane(nodes["lon"].to_numpy(), nodes["lat"].to_numpy())
        self._osm_ids = nodes["osm_id"].to_numpy()
        points = self._plane.convert(nodes[["lon", "lat"]].to_numpy())
        ends = points[self.table[["tail", "head"]].to_numpy()]
        self._lines = np.asarray(shapely.linestrings(ends))
        if (curved := pd.notna(curves)).any():
            lines = self._plane.project(shapely.from_wkb(curves[curved]))
            start = shapely.get_coordinates(shapely.get_point(lines, 0))
            from_tail, from_head = np.linalg.norm(ends[curved] - start[:, None], axis=2).T
            self._lines[curved] = np.where(from_head < from_tail, shapely.reverse(lines), lines)
        self._trees: dict[bytes, shapely.STRtree] = {}

    def nearest(self, lon: ArrayLike, lat: ArrayLike, among: NDArray[np.bool_]) -> pd.DataFrame:
        """For each place: the nearest `street` of those marked, with its row of `table`; the share of the way
        `along` it; that point's `lon`, `lat` and `distance_m`; and the `osm_id` of the nearer end."""
        if (key := among.tobytes()) not in self._trees:
            self._trees[key] = shapely.STRtree(np.where(among, self._lines, np.array(None)))
        flat = self._plane.convert(np.column_stack([lon, lat]).astype(float))
        places = shapely.points(np.where(np.isfinite(flat), flat, _OFF_THE_PLANE_M))
        (_, street), distance = self._trees[key].query_nearest(
            places, return_distance=True, all_matches=False
        )
        lines = self._lines[street]
        metres, length = shapely.line_locate_point(lines, places), shapely.length(lines)
        along = metres / np.maximum(length, 1e-9)
        along = np.where(np.minimum(metres, length - metres) < _AT_NODE_M, along.round(), along)
        on_road = shapely.get_coordinates(shapely.line_interpolate_point(lines, along * length))
        found = self.table.iloc[street].reset_index(drop=True)
        found[["lon", "lat"]] = self._plane.convert(on_road, inverse=True).round(7)
        nearer = np.where(along <= 0.5, found["tail"], found["head"])
        return found.assign(street=street, along=along, distance_m=distance, osm_id=self._osm_ids[nearer])


def _landings(edges: pd.DataFrame) -> pd.DataFrame:
    """A street of no length wherever a ferry, bridge or tunnel ends and no road goes on."""
    crossings = edges[~edges["allows_stops"] & ~edges["road_class"].isin(_MOTORWAYS)]
    stretches = pd.DataFrame(np.sort(edges[["from_node", "to_node"]])).drop_duplicates()
    nodes, roads = np.unique(stretches, return_counts=True)
    ends = np.intersect1d(nodes[roads == 1], crossings["from_node"])
    return pd.DataFrame(
        {"from_node": ends, "to_node": ends, "length_m": 0.0, "weight": 0.0, "geometry": None}
    )


def _paired(edges: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The two directions of a street as one row, and its shape. Curves between the same nodes differ in length."""
    start, end = edges["from_node"].to_numpy(), edges["to_node"].to_numpy()
    keyed = pd.DataFrame(
        {
            "tail": np.minimum(start, end),
            "head": np.maximum(start, end),
            "curve": np.where(edges["geometry"].isna(), -1, edges["length_m"].round()),
            "length_m": edges["length_m"].to_numpy(),
            "forward": np.where(start <= end, edges["weight"], np.inf),
            "backward": np.where(start > end, edges["weight"], np.inf),
            "edge": np.arange(len(edges)),
        }
    )
    groups = keyed.groupby(["tail", "head", "curve"])
    table = groups.min().reset_index()
    two_way_loop = (table["tail"] == table["head"]) & (groups.size().to_numpy() > 1)
    table["backward"] = table["backward"].mask(two_way_loop, table["forward"])
    return table.drop(columns=["curve", "edge"]), edges["geometry"].to_numpy()[table["edge"]]
