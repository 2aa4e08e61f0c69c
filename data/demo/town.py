"""The synthetic city's geography: a street grid cut by a river, and the zones on it."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..config.network import CLASS_KPH

# Open ocean west of the Azores, so that nobody takes it for a real place.
_ORIGIN = np.array([-33.0, 39.0])
_METRES_PER_DEGREE = np.array([86_600.0, 111_000.0])
COLUMNS, ROWS, BLOCK_M = 49, 37, 250
SIZE_M = np.array([COLUMNS - 1, ROWS - 1]) * BLOCK_M
_RIVER_AFTER_COLUMN, _BRIDGE_ROWS = 29, (6, 18, 30)
# Centre, spread and strength of the old town, a second centre across the river, and a suburb.
_CENTRES = ((4800, 4600, 1300, 1.0), (9800, 6500, 1100, 0.45), (2000, 1500, 1000, 0.25))


def to_degrees(metres: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.round(_ORIGIN + metres / _METRES_PER_DEGREE, 6)


def busyness(metres: NDArray[np.float64]) -> NDArray[np.float64]:
    bumps = (
        power * np.exp(-((metres - (x, y)) ** 2).sum(axis=1) / (2 * s**2)) for x, y, s, power in _CENTRES
    )
    return 0.04 + sum(bumps, np.zeros(len(metres)))


@dataclass(frozen=True)
class Town:
    nodes: NDArray[np.float64]
    """In metres; a node's OSM id is its position plus 1."""
    ways: list[tuple[list[int], dict[str, str]]]

    @classmethod
    def lay_out(cls, random: np.random.Generator) -> "Town":
        grid = np.indices((COLUMNS, ROWS)).reshape(2, -1).T * float(BLOCK_M)
        return cls(grid + random.normal(0, 22, grid.shape), list(_ways()))

    def nearest_node(self, metres: tuple[float, float]) -> int:
        return int(((self.nodes - metres) ** 2).sum(axis=1).argmin())

    @cached_property
    def routes(self) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
        """Between any two nodes: the free-flow minutes, and the last node before the end."""
        edges = []
        for nodes, tags in self.ways:
            kph = float(tags.get("maxspeed", CLASS_KPH.get(tags["highway"], 0)))
            for tail, head in pairwise(nodes) if kph else ():
                minutes = float(np.linalg.norm(self.nodes[tail] - self.nodes[head])) / kph * 0.06
                edges += [(minutes, tail, head)] + [(minutes, head, tail)] * ("oneway" not in tags)
        times, tails, heads = zip(*edges, strict=True)
        graph = csr_array((times, (tails, heads)), shape=(len(self.nodes),) * 2)
        return dijkstra(graph, return_predecessors=True)

    def osm_xml(self) -> str:
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<osm version="0.6" generator="emsplan synthetic demo">',
        ]
        for number, (lon, lat) in enumerate(to_degrees(self.nodes), 1):
            lines.append(f'<node id="{number}" lat="{lat}" lon="{lon}"/>')
        for number, (nodes, tags) in enumerate(self.ways, 1):
            parts = [f'<nd ref="{node + 1}"/>' for node in nodes]
            parts += [f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()]
            lines.append(f'<way id="{number}">{"".join(parts)}</way>')
        return "\n".join([*lines, "</osm>\n"])


def _ways() -> Iterator[tuple[list[int], dict[str, str]]]:
    def street(nodes: list[int], line: int, central: bool) -> tuple[list[int], dict[str, str]]:
        if line % 12 == 6:
            return nodes, {"highway": "primary", "maxspeed": "60"}
        if line % 6 == 0:
            return nodes, {"highway": "secondary", "maxspeed": "50"}
        if central:
            one_way = {"highway": "residential", "maxspeed": "30", "oneway": "yes"}
            return nodes[:: 1 if line % 2 else -1], one_way
        return nodes, {"highway": "residential"} | ({"maxspeed": "30"} if line % 2 else {})

    for column in range(COLUMNS):
        yield street([column * ROWS + row for row in range(ROWS)], column, 15 <= column <= 23)
    for row in range(ROWS):
        nodes, bank = [column * ROWS + row for column in range(COLUMNS)], _RIVER_AFTER_COLUMN + 1
        if row in _BRIDGE_ROWS:
            yield street(nodes, row, False)
        else:
            yield street(nodes[:bank], row, 15 <= row <= 21)
            yield street(nodes[bank:], row, False)
        if row % 12 == 0:
            yield nodes[bank - 1 : bank + 1], {"highway": "footway"}


def zones_geojson(random: np.random.Generator) -> str:
    """Tracts that are smaller where the city is busier, and that stop at the river."""
    seeds = (np.indices((9, 7)).reshape(2, -1).T + random.uniform(0.2, 0.8, (63, 2))) * SIZE_M / (9, 7)
    seeds = np.vstack([seeds, random.normal(_CENTRES[0][:2], 900, (9, 2))])
    river = (_RIVER_AFTER_COLUMN + 0.5) * BLOCK_M
    banks = shapely.box([-100, river + 30], -100, [river - 30, SIZE_M[0] + 100], SIZE_M[1] + 100)
    cells = [
        cell for bank in banks for cell in cells_around(seeds[shapely.contains_xy(bank, *seeds.T)], bank)
    ]
    tracts = []
    for number, cell in enumerate(cells, 1):
        density = (
            5000 * busyness(shapely.get_coordinates(cell.centroid))[0] ** 0.5 * random.lognormal(0, 0.25)
        )
        tracts.append({"tract": f"{number:04d}", "residents": round(cell.area / 1e6 * density)})
    return as_geojson("synthetic tracts", cells, tracts)


def cells_around(seeds: NDArray[np.float64], area: shapely.Geometry) -> NDArray[np.object_]:
    """The part of the area that is nearest to each seed."""
    cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=area)
    return shapely.intersection(shapely.get_parts(cells), area)


def as_geojson(name: str, cells: Iterable[shapely.Geometry], properties: list[dict[str, Any]]) -> str:
    shapes = [shapely.transform(cell, to_degrees).__geo_interface__ for cell in cells]
    features = [
        {"type": "Feature", "properties": row, "geometry": shape}
        for shape, row in zip(shapes, properties, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "name": name, "features": features})
