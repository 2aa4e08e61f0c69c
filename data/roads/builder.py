"""Collects ways and edges from any road source into tables, under one set of tag rules."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyproj import Geod

from ..config.network import CLASS_KPH, EMERGENCY_ONLY_KPH, FERRY_KPH, Roads
from ..errors import InputError
from ..output import Output
from .speeds import duration_min, tagged_speed
from .tags import Size, Tags, allows_stops, blocks, directions, is_drivable, road_class

_GEOD = Geod(ellps="WGS84")


class Road(NamedTuple):
    """What the tags say of one direction of a way."""

    speed_kph: float
    imputed: bool
    road_class: str | None
    allows_stops: bool


class NetworkBuilder:
    """Files that share node ids join up."""

    def __init__(self, settings: Roads) -> None:
        self.settings = settings
        self._size = Size(settings.vehicle_height_m, settings.vehicle_width_m)
        self._class_kph: dict[str | None, float] = {"ferry": FERRY_KPH}
        self._class_kph.update((*CLASS_KPH.items(), *EMERGENCY_ONLY_KPH.items(), *settings.speeds.items()))
        self.places: dict[str, tuple[float, float]] = {}
        self.barriers: set[str] = set()
        self.deleted_ways: set[str] = set()
        self.warnings: list[str] = []
        self._ways: dict[tuple[str, tuple[str, ...]], Tags] = {}
        self._edges: list[tuple[object, ...]] = []

    def is_road(self, tags: Tags) -> bool:
        return is_drivable(tags, self._size) and (self.settings.ferries or road_class(tags) != "ferry")

    def is_barrier(self, tags: Tags) -> bool:
        return blocks(tags, self._size)

    def road(self, tags: Tags, side: str, length_m: float = np.nan) -> Road:
        """`length_m` is the whole way's, which turns a ferry's duration into a speed."""
        kind, speed = road_class(tags), tagged_speed(tags, side)
        if kind == "ferry":
            minutes = duration_min(tags.get("duration", ""))
            speed = length_m / minutes * 0.06 if minutes and length_m > 0 else None
        default = self._class_kph.get(kind, self.settings.default_kph)
        return Road(speed or default, speed is None, kind, allows_stops(tags))

    def add_way(self, way_id: str, nodes: list[str], tags: Tags) -> None:
        """A way that `is_road`. Its nodes may yet come, and so may its deletion."""
        self._ways[way_id, tuple(nodes)] = tags

    def add_edge(
        self, tail: str, head: str, road: Road, length_m: float = np.nan, geometry: bytes | None = None
    ) -> None:
        """With no length, the edge is straight."""
        self._edges.append((tail, head, length_m, *road, geometry))

    def finish(self, source: str) -> Output:
        ways = [(nodes, tags) for (way, nodes), tags in self._ways.items() if way not in self.deleted_ways]
        clipped = sum(self._lay(nodes, tags) for nodes, tags in ways)
        edges = pd.DataFrame(
            self._edges, columns=["from_node", "to_node", "length_m", *Road._fields, "geometry"]
        )
        if edges.empty:
            raise InputError(f"{source}: it has no drivable road. Give an extract with `highway` ways.")
        tails, heads = edges["from_node"], edges["to_node"]
        # Each stretch that meets a barrier gets a node of its own there, so it leads up to it and no further.
        ends = [
            own.mask(own.isin(self.barriers), own + "\n" + other) if self.barriers else own
            for own, other in ((tails, heads), (heads, tails))
        ]
        codes, names = pd.factorize(pd.concat(ends), sort=True)
        ids = [name.partition("\n")[0] for name in names.tolist()]
        tail, head = codes[: len(edges)], codes[len(edges) :]
        try:
            lon, lat = np.array([self.places[node] for node in ids]).T
        except KeyError as error:
            raise InputError(f"{source}: an edge uses node {error}, which has no x and y.") from None
        if not (np.all(np.abs(lon) <= 180) and np.all(np.abs(lat) <= 90)):
            raise InputError(f"{source}: its nodes are not in degrees, and it states no `crs` that says so.")
        straight = _GEOD.inv(lon[tail], lat[tail], lon[head], lat[head])[2]
        length = np.where(edges["length_m"].isna(), straight, edges["length_m"])
        if not np.all(np.isfinite(length) & (length >= 0)):
            raise InputError(f"{source}: an edge has a negative or infinite length.")
        edges = edges.assign(from_node=tail, to_node=head, length_m=length)
        nodes = pd.DataFrame({"node": np.arange(len(ids)), "osm_id": ids, "lon": lon, "lat": lat})
        return self._output(nodes, edges, clipped)

    def _lay(self, nodes: tuple[str, ...], tags: Tags) -> bool:
        """Add a way's edges, and tell whether it runs off the extract."""
        clipped, length = any(node not in self.places for node in nodes), np.nan
        if "duration" in tags and len(nodes) > 1 and not clipped:
            lon, lat = np.array([self.places[node] for node in nodes]).T
            length = _GEOD.line_length(lon, lat)
        along, against = directions(tags)
        forward, backward = self.road(tags, "forward", length), self.road(tags, "backward", length)
        for tail, head in pairwise(nodes):
            if tail in self.places and head in self.places:
                if along:
                    self.add_edge(tail, head, forward)
                if against:
                    self.add_edge(head, tail, backward)
        return clipped

    def _output(self, nodes: pd.DataFrame, edges: pd.DataFrame, clipped: int) -> Output:
        length = edges["length_m"]
        imputed = float(length[edges["imputed"]].sum() / max(length.sum(), 1e-9))
        stats = {
            "nodes": len(nodes),
            "edges": len(edges),
            "length_km": length.sum() / 1000,
            "imputed_speed_share": imputed,
            "clipped_ways": clipped,
        }
        warnings = list(dict.fromkeys(self.warnings))
        if (edges["road_class"] == "ferry").any():
            warnings.append(
                "Routes may use car ferries, with no wait for a sailing. Set `roads.ferries = false` to forbid it."
            )
        if imputed > 0.5:
            warnings.append(f"{imputed:.0%} of the road length has no speed limit and uses a default speed.")
        if clipped:
            warnings.append(
                f"{clipped} roads run off the edge of the extract; their parts inside it are used."
            )
        table = pd.DataFrame({"name": list(stats), "value": [float(value) for value in stats.values()]})
        return Output({"road_nodes": nodes, "road_edges": edges, "road_stats": table}, warnings)
