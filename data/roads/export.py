"""The routed network as GraphML, written by OSMnx."""

from pathlib import Path

import networkx
import numpy as np
import osmnx
import pandas as pd
import shapely

from ..errors import InputError
from ..parquet import Tables


def write_graphml(tables: Tables, folder: Path) -> None:
    """An edge's `travel_time` is in seconds, at free flow, as `base_travel_times` were routed."""
    if not tables.rows("road_edges"):
        raise InputError("this version has no roads: its travel times come from matrices or straight lines.")
    nodes, edges = tables.frame("road_nodes").sort_values("node"), tables.frame("road_edges")
    ids, points = _node_ids(nodes["osm_id"]), nodes[["lon", "lat"]].to_numpy()
    graph = networkx.MultiDiGraph(crs="epsg:4326", created_with="emsplan")
    for node, name, (lon, lat) in zip(ids, nodes["osm_id"], points.tolist(), strict=True):
        graph.add_node(node, x=lon, y=lat, source_id=name)
    for number, edge in enumerate(edges.itertuples()):
        attributes = {
            "osmid": number,
            "length": edge.length_m,
            "speed_kph": edge.speed_kph,
            "travel_time": edge.length_m / edge.speed_kph * 3.6,
        }
        if isinstance(edge.road_class, str):
            attributes["highway"] = edge.road_class
        if isinstance(edge.geometry, bytes):
            attributes["geometry"] = _starting_at(shapely.from_wkb(edge.geometry), points[edge.from_node])
        graph.add_edge(ids[edge.from_node], ids[edge.to_node], **attributes)
    osmnx.save_graphml(graph, folder / "roads.graphml")


def _node_ids(names: pd.Series) -> list[int]:
    """OSMnx needs whole numbers. A barrier has a node for each side, and only one can keep its id."""
    usable = names.str.fullmatch(r"0|[1-9]\d{0,17}") & ~names.duplicated()
    return [
        int(name) if own else -number for number, (name, own) in enumerate(zip(names, usable, strict=True), 1)
    ]


def _starting_at(line: shapely.LineString, start: np.ndarray) -> shapely.LineString:
    first, last = np.linalg.norm(shapely.get_coordinates(line)[[0, -1]] - start, axis=1)
    return line if first <= last else line.reverse()
