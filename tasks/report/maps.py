"""The ground of the maps, as SVG geometry. Zones and roads are defined once, and each map colours them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ...data.parquet import Tables
from .shading import NO_FIGURE_COLOUR, Scale

_SIZE, _MARGIN = 1000, 30
_NARROWEST = 800
_MOST_ROADS = 12_000
# Past this many zones a map is drawn as rows of square cells, so that its size no longer grows with them.
_MOST_OUTLINED, CELL = 1200, 5
_BAR_KM = (0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 50, 100)


@dataclass(frozen=True)
class Patch:
    """All that a map has in one colour: numbered outlines, or a path along rows of cells."""

    colour: str
    zones: list[int]
    cells: str


class BaseMap:
    def __init__(self, tables: Tables) -> None:
        zones = tables.frame("zones").dropna(subset=["lon", "lat"])
        self._tables, self._zone_ids = tables, zones["zone_id"]
        shapes = shapely.from_wkb(zones["geometry"].to_numpy())
        points = shapely.is_missing(shapes)
        shapes = np.where(points, shapely.points(zones["lon"], zones["lat"]), shapes)
        self._frame(shapes)
        shapes = shapely.transform(shapes, self._project)
        shapes[points] = shapely.buffer(
            shapes[points], np.clip(330 / len(shapes) ** 0.5, CELL, 26), quad_segs=5
        )
        self._cells = self._zone_of_cells(shapes) if len(shapes) > _MOST_OUTLINED else None
        self.outlines = (
            [_outline(shape) for shape in shapely.simplify(shapes, 0.8)] if self._cells is None else []
        )
        self.roads = self._road_path()
        self.sites, self.hospitals = self._places("site"), self._places("hospital")

    @staticmethod
    def possible(tables: Tables) -> bool:
        return bool(tables.frame("zones", ["lon"])["lon"].notna().any())

    def _frame(self, shapes: np.ndarray) -> None:
        """Around the main parts of the reachable zones, and the sites: a far islet would shrink the map."""
        travel = self._tables.arrow("travel_times", ["origin", "destination", "minutes"]).drop_null()
        reached = self._zone_ids.isin(travel["destination"].unique().to_pylist()).to_numpy()
        sites = self._tables.frame("sites").dropna(subset=["lon", "lat"])
        sites = sites[sites["site_id"].isin(travel["origin"].unique().to_pylist())]
        parts, zone = shapely.get_parts(shapes[reached] if reached.any() else shapes, return_index=True)
        main_parts = parts[pd.Series(shapely.area(parts)).groupby(zone).idxmax()]
        shown = [*main_parts, *shapely.points(sites["lon"], sites["lat"])]
        west, south, east, north = shapely.total_bounds(shown)
        squeeze = np.cos(np.radians((south + north) / 2))
        per_degree = (_SIZE - 2 * _MARGIN) / max((east - west) * squeeze, north - south, 1e-3)
        self._middle = np.array([west + east, south + north]) / 2
        self._scale = per_degree * np.array([squeeze, -1])
        # Even a thin strip of a city leaves room for labels, and every map for its scale bar.
        self.width = max(int((east - west) * squeeze * per_degree) + 2 * _MARGIN, _NARROWEST)
        self.height = max(int((north - south) * per_degree) + 3 * _MARGIN, _NARROWEST // 2)
        per_km = per_degree / 111.2
        self.bar_km = max(km for km in _BAR_KM if km * per_km <= 200 or km == _BAR_KM[0])
        self.bar_length = round(self.bar_km * per_km)

    def _project(self, degrees: np.ndarray) -> np.ndarray:
        return (degrees - self._middle) * self._scale + (self.width / 2, (self.height - _MARGIN) / 2)

    def _zone_of_cells(self, shapes: np.ndarray) -> np.ndarray:
        x, y = np.meshgrid(*(np.arange(CELL / 2, side, CELL) for side in (self.width, self.height)))
        zone, cell = shapely.STRtree(shapely.points(x.ravel(), y.ravel())).query(shapes, "intersects")
        cells = np.full(x.shape, -1)
        cells.flat[cell] = zone
        return cells

    def _road_path(self) -> str:
        """The fastest roads that fit in. A dense net of equal streets is left out, as it would only be noise."""
        if not self._tables.rows("road_edges"):
            return ""
        nodes = self._project(self._tables.frame("road_nodes", ["lon", "lat"]).to_numpy()).round().astype(int)
        edges = self._tables.frame("road_edges", ["from_node", "to_node", "speed_kph"])
        ends = np.sort(edges[["from_node", "to_node"]].to_numpy(), axis=1)
        start, step = nodes[ends[:, 0]], nodes[ends[:, 1]] - nodes[ends[:, 0]]
        visible = ((start >= 0) & (start <= (self.width, self.height))).all(axis=1) & step.any(axis=1)
        lines = pd.DataFrame(np.hstack([start, step])[visible], -edges["speed_kph"][visible])
        lines = lines.sort_index(kind="stable").drop_duplicates()
        if len(lines) > _MOST_ROADS:
            lines = lines[lines.index < lines.index[_MOST_ROADS]]
        return "".join(f"M{x} {y}l{dx} {dy}" for x, y, dx, dy in lines.to_numpy().tolist())

    def _places(self, kind: str) -> dict[str, tuple[int, int]]:
        places = self._tables.frame(f"{kind}s").dropna(subset=["lon", "lat"])
        points = self._project(places[["lon", "lat"]].to_numpy()).round().astype(int).tolist()
        return {name: (x, y) for name, (x, y) in zip(places[f"{kind}_id"], points, strict=True)}

    def patches(self, values: pd.Series, scale: Scale) -> list[Patch]:
        """`values` is by zone id."""
        classes = scale.classes(values.reindex(self._zone_ids).to_numpy(dtype=float))
        colours, found = (*scale.colours, NO_FIGURE_COLOUR), []
        for number in np.unique(classes):
            chosen = classes == number
            if self._cells is None:
                found.append(Patch(colours[number], np.flatnonzero(chosen).tolist(), ""))
            else:
                found.append(Patch(colours[number], [], cell_runs(np.append(chosen, False)[self._cells])))
        return found


def _outline(shape: shapely.Geometry) -> str:
    outlines = shapely.get_rings(shapely.get_parts(shape))
    rings = (shapely.get_coordinates(ring).round().astype(int) for ring in outlines)
    return "".join(
        f"M{ring[0, 0]} {ring[0, 1]}l{' '.join(map(str, np.diff(ring[:-1], axis=0).ravel()))}z"
        for ring in rings
    )


def cell_runs(filled: np.ndarray) -> str:
    """A line through each run of filled cells, in cells, each placed from the end of the last."""
    rows, edges = np.nonzero(np.diff(filled, axis=1, prepend=False, append=False))
    row, start, end = rows[::2], edges[::2], edges[1::2]
    steps = zip(start - np.append(0, end)[:-1], np.diff(row, prepend=0), end - start, strict=True)
    return "M0 .5" + "".join(f"m{right} {down}h{length}" for right, down, length in steps)
