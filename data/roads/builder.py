"""Collects nodes and edges from any road source into tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Geod

from ..config.network import Roads
from ..errors import InputError
from ..output import Output
from .tags import CLASS_KPH, parse_maxspeed


class NetworkBuilder:
    """Files that share node ids join up."""

    def __init__(self, settings: Roads) -> None:
        self._default_kph = settings.default_kph
        self._class_kph: dict[Any, float] = {**CLASS_KPH, **settings.speeds}
        self.places: dict[str, tuple[float, float]] = {}
        self._edges: list[tuple[str, str, float, float, bool, str | None]] = []
        self.clipped_ways = 0

    def speed(self, road_class: str | None, maxspeed: str | None) -> tuple[float, bool]:
        """The speed in km/h, and whether it is imputed."""
        tagged = parse_maxspeed(maxspeed) if maxspeed else None
        if tagged is None:
            return self._class_kph.get(road_class, self._default_kph), True
        return tagged, False

    def add_edge(
        self,
        tail: str,
        head: str,
        speed: tuple[float, bool],
        road_class: str | None,
        length_m: float = np.nan,
    ) -> None:
        """With no length, the edge is straight."""
        self._edges.append((tail, head, length_m, *speed, road_class))

    def add_osmnx_edge(self, tail: str, head: str, attributes: Mapping[str, Any]) -> None:
        """Add an edge of an OSMnx graph, unless it is not for cars. A merged edge lists several classes."""
        classes = [name.strip(" []'\"") for name in str(attributes.get("highway") or "").split(",")]
        if not all(name in CLASS_KPH or name in ("", "nan") for name in classes):
            return
        road_class = classes[0] if classes[0] in CLASS_KPH else None
        speed = self.speed(road_class, str(attributes.get("maxspeed", "")))
        if speed[1] and "speed_kph" in attributes:
            speed = self.speed(road_class, str(attributes["speed_kph"]))
        self.add_edge(tail, head, speed, road_class, float(attributes.get("length", np.nan)))

    def finish(self, source: str) -> Output:
        columns = ["from_node", "to_node", "length_m", "speed_kph", "imputed", "road_class"]
        edges = pd.DataFrame(self._edges, columns=columns)
        if edges.empty:
            raise InputError(f"{source}: it has no drivable road. Give an extract with `highway` ways.")
        codes, ids = pd.factorize(pd.concat([edges["from_node"], edges["to_node"]]), sort=True)
        tail, head = codes[: len(edges)], codes[len(edges) :]
        try:
            lon, lat = np.array([self.places[node] for node in ids.tolist()]).T
        except KeyError as error:
            raise InputError(f"{source}: an edge uses node {error}, which has no x and y.") from None
        if not (np.all(np.abs(lon) <= 180) and np.all(np.abs(lat) <= 90)):
            raise InputError(f"{source}: its nodes are not in degrees, and it states no `crs` that says so.")
        straight = Geod(ellps="WGS84").inv(lon[tail], lat[tail], lon[head], lat[head])[2]
        length = np.where(edges["length_m"].isna(), straight, edges["length_m"])
        if not np.all(np.isfinite(length) & (length >= 0)):
            raise InputError(f"{source}: an edge has a negative or infinite length.")
        edges = edges.assign(from_node=tail, to_node=head, length_m=length)
        nodes = pd.DataFrame({"node": np.arange(len(ids)), "osm_id": ids, "lon": lon, "lat": lat})
        return self._output(nodes, edges)

    def _output(self, nodes: pd.DataFrame, edges: pd.DataFrame) -> Output:
        length = edges["length_m"]
        imputed = float(length[edges["imputed"]].sum() / max(length.sum(), 1e-9))
        stats = {
            "nodes": len(nodes),
            "edges": len(edges),
            "length_km": length.sum() / 1000,
            "imputed_speed_share": imputed,
            "clipped_ways": self.clipped_ways,
        }
        warnings = []
        if imputed > 0.5:
            warnings.append(f"{imputed:.0%} of the road length has no speed limit and uses a default speed.")
        if self.clipped_ways:
            warnings.append(
                f"{self.clipped_ways} roads run off the edge of the extract; their parts inside it are used."
            )
        table = pd.DataFrame({"name": list(stats), "value": [float(value) for value in stats.values()]})
        return Output({"road_nodes": nodes, "road_edges": edges, "road_stats": table}, warnings)
