"""Maps as SVG geometry. The zones and roads are defined once, and each map colours them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...data.display import number
from ...data.parquet import Tables

# ColorBrewer's sequential schemes, which read in grey and with any colour vision.
RESPONSE_COLOURS = ("#ffffd4", "#fee391", "#fec44f", "#fe9929", "#d95f0e", "#993404")
DEMAND_COLOURS = ("#f1eef6", "#d0d1e6", "#a6bddb", "#74a9cf", "#2b8cbe", "#045a8d")
_SIZE, _MARGIN, _MOST_ROADS = 1000, 30, 40_000


@dataclass(frozen=True)
class Shading:
    """For each class: its colour, its label, and the numbers of its zones' shapes."""

    unit: str
    classes: list[tuple[str, str, list[int]]]


class BaseMap:
    def __init__(self, tables: Tables) -> None:
        zones = tables.frame("zones").dropna(subset=["lon", "lat"])
        self._tables, self._zone_ids = tables, zones["zone_id"]
        shapes = shapely.from_wkb(zones["geometry"].to_numpy())
        shapes = np.where(shapely.is_missing(shapes), shapely.points(zones["lon"], zones["lat"]), shapes)
        self._frame(shapes)
        self.zones = [self._path(shape, len(shapes)) for shape in shapely.transform(shapes, self._project)]
        self.roads = self._road_path()
        self.hospitals = self.markers("hospital", None)

    @staticmethod
    def possible(tables: Tables) -> bool:
        return bool(tables.frame("zones", ["lon"])["lon"].notna().any())

    def _frame(self, shapes: np.ndarray) -> None:
        """Around the main parts of the reachable zones, and the sites: a far islet would shrink the map."""
        travel = self._tables.arrow("travel_times").drop_null()
        reached = self._zone_ids.isin(travel["destination"].unique().to_pylist()).to_numpy()
        sites = self._tables.frame("sites").dropna(subset=["lon", "lat"])
        sites = sites[sites["site_id"].isin(travel["origin"].unique().to_pylist())]
        kept = shapes[reached] if reached.any() else shapes
        main_parts = [max(shapely.get_parts(shape), key=shapely.area) for shape in kept]
        shown = [*main_parts, *shapely.points(sites["lon"], sites["lat"])]
        west, south, east, north = shapely.total_bounds(shown)
        squeeze = np.cos(np.radians((south + north) / 2))
        per_degree = (_SIZE - 2 * _MARGIN) / max((east - west) * squeeze, north - south, 1e-3)
        self._corner, self._scale = np.array([west, north]), per_degree * np.array([squeeze, -1])
        self.width, self.height = (
            int(side) for side in self._project(np.array([[east, south]]))[0] + _MARGIN
        )
        self.height += _MARGIN  # Room for the scale bar.
        per_km = per_degree / 111.2
        self.bar_km = max(
            km for km in (0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 50, 100) if km * per_km <= 200 or km == 0.01
        )
        self.bar_length = round(self.bar_km * per_km)

    def _project(self, degrees: np.ndarray) -> np.ndarray:
        return np.round((degrees - self._corner) * self._scale + _MARGIN)

    @staticmethod
    def _path(shape: shapely.Geometry, zones: int) -> str:
        if isinstance(shape, shapely.Point):
            radius = int(np.clip(250 / zones**0.5, 4, 22))
            return f"M{shape.x - radius:.0f} {shape.y:.0f}a{radius} {radius} 0 1 1 0 .1z"
        rings = shapely.get_rings(shapely.get_parts(shape.simplify(0.6)))
        return "".join(
            "M" + " ".join(f"{x:.0f} {y:.0f}" for x, y in ring.coords[:-1]) + "z" for ring in rings
        )

    def _road_path(self) -> str:
        if not self._tables.rows("road_edges"):
            return ""
        points = self._project(self._tables.frame("road_nodes", ["lon", "lat"]).to_numpy()).astype(int)
        edges = self._tables.frame("road_edges", ["from_node", "to_node", "speed_kph"])
        ends = np.sort(
            edges.sort_values("speed_kph", ascending=False, kind="stable").iloc[:, :2].to_numpy(), axis=1
        )
        start, step = points[ends[:, 0]], points[ends[:, 1]] - points[ends[:, 0]]
        visible = ((start >= 0) & (start <= (self.width, self.height))).all(axis=1) & step.any(axis=1)
        lines = pd.DataFrame(np.hstack([start, step])[visible]).drop_duplicates().head(_MOST_ROADS)
        return "".join(f"M{x} {y}l{dx} {dy}" for x, y, dx, dy in lines.to_numpy().tolist())

    def markers(self, kind: str, vehicles: pd.Series | None) -> list[dict[str, Any]]:
        """The places of a kind; with `vehicles` (by id), only those in it, each with its count."""
        places = self._tables.frame(f"{kind}s").dropna(subset=["lon", "lat"]).set_index(f"{kind}_id")
        places = places if vehicles is None else places[places.index.isin(vehicles.index)]
        counts = {} if vehicles is None else vehicles.dropna().astype(int).to_dict()
        points = self._project(places[["lon", "lat"]].to_numpy()).astype(int).tolist()
        return [
            {"name": name, "x": x, "y": y, "vehicles": counts.get(name)}
            for name, (x, y) in zip(places.index, points, strict=True)
        ]

    def shade(self, values: pd.Series, breaks: list[float], colours: tuple[str, ...], unit: str) -> Shading:
        """`values` is by zone id, and `breaks` lie between the classes."""
        by_zone = values.reindex(self._zone_ids).to_numpy(dtype=float)
        classes = np.where(np.isnan(by_zone), -1, np.searchsorted(breaks, by_zone))
        edges = [number(edge, 3) for edge in breaks]
        inner = (f"{low} to {high}" for low, high in pairwise(edges))
        labels = [f"up to {edges[0]}", *inner, f"over {edges[-1]}"] if edges else ["all"]
        shaded = [
            (colours[i], label, np.flatnonzero(classes == i).tolist()) for i, label in enumerate(labels)
        ]
        if (classes < 0).any():
            shaded.append(("#d9d9d9", "no figure", np.flatnonzero(classes < 0).tolist()))
        return Shading(unit, shaded)


def demand_shading(base: BaseMap, tables: Tables) -> Shading | None:
    """By area where the zones have one, or large quiet zones would dominate the picture."""
    zones = tables.frame("zones", ["zone_id", "population", "area_km2"]).set_index("zone_id")
    values, unit = tables.frame("demand_rates").set_index("zone_id")["calls_per_hour"] * 24, "calls a day"
    if values.empty:
        values, unit = zones["population"].dropna(), "people"
    if values.empty:
        return None
    if (zones["area_km2"] > 0).all():
        values, unit = (values / zones["area_km2"]).dropna(), f"{unit} per km²"
    breaks = sorted({float(f"{edge:.2g}") for edge in values.quantile([0.2, 0.4, 0.6, 0.8, 0.95])})
    return base.shade(values, breaks, DEMAND_COLOURS, unit)


def plan_shading(base: BaseMap, tables: Tables, plan: str, standard_min: float) -> Shading:
    """Every plan gets the same classes, set by the standard, so that the maps compare."""
    values = tables.of_plan("zone_scores", plan).set_index("zone_id")["mean_response_min"]
    unit, shares = "simulated mean response, min", [0.6, 0.8, 1, 1.25, 1.5]
    if values.empty:
        values = tables.of_plan("plan_assignments", plan).groupby("zone_id")["minutes"].min()
        unit, shares = "drive from the station, min", [0.2, 0.4, 0.6, 0.8, 1]
    return base.shade(values, [standard_min * share for share in shares], RESPONSE_COLOURS, unit)
