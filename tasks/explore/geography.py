"""The places and shapes that the page draws. Coordinates are latitude first, as its map takes them."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...data.parquet import Tables
from ..workloads.service import Service

# About a metre.
_DECIMALS = 5
_MOST_ROADS, _MAIN_ROAD_SHARE = 40_000, 0.15
# A shape may be off by this share of the map's width.
_TOLERANCE = 1 / 5000


def geography(service: Service, shown: Tables) -> dict[str, Any]:
    """`shown` must already hide whatever would tie a call to a place."""
    city, zones = service.city, shown.frame("zones").set_index("zone_id")
    shapes = pd.Series(shapely.from_wkb(zones["geometry"].to_numpy()), zones.index)
    sites = shown.frame("sites").assign(
        today=service.today.counts, reaches=np.isfinite(city.site_zone).any(axis=1)
    )
    network = service.network
    minutes = network.travel.site_zone[:, network.first_place[network.positions("zone", zones.index)]]
    reached = np.isfinite(minutes).any(axis=0)
    bounds = _bounds(zones[reached], shapes[reached], sites[sites["reaches"]])
    tolerance = _TOLERANCE * (bounds[1][1] - bounds[0][1]) if bounds else 0
    weekly = shown.frame("demand_rates").set_index("zone_id")["calls_per_hour"] * 168
    return {
        "bounds": bounds,
        "zones": [
            {
                "name": zone.Index,
                "at": _point(zone),
                "shape": _polygons(shapes[zone.Index], tolerance),
                "people": zone.population,
                "area_km2": zone.area_km2,
                "calls_a_week": weekly.get(zone.Index),
            }
            for zone in zones.itertuples()
        ],
        "sites": [
            {"name": site.site_id, "at": _point(site), "today": site.today, "capacity": site.capacity}
            for site in sites.itertuples()
            if site.reaches or site.today
        ],
        "hospitals": [
            {"name": hospital.hospital_id, "at": _point(hospital)}
            for hospital in shown.frame("hospitals").dropna(subset=["lon", "lat"]).itertuples()
        ],
        "roads": _roads(shown, tolerance),
    }


def _point(place: Any) -> list[float] | None:
    if pd.isna(place.lon) or pd.isna(place.lat):
        return None
    return [round(place.lat, _DECIMALS), round(place.lon, _DECIMALS)]


def _line(geometry: shapely.Geometry) -> list[list[float]]:
    return shapely.get_coordinates(geometry)[:, ::-1].round(_DECIMALS).tolist()


def _polygons(shape: shapely.Geometry | None, tolerance: float) -> list[Any]:
    parts = shapely.get_parts(shapely.simplify(shape, tolerance))
    return [[_line(ring) for ring in shapely.get_rings(part)] for part in parts if part.area]


def _bounds(zones: pd.DataFrame, shapes: pd.Series, sites: pd.DataFrame) -> list[list[float]] | None:
    """Around the sites and each zone's main part: a far islet would shrink the map."""
    points = pd.concat([zones[["lon", "lat"]], sites[["lon", "lat"]]]).dropna()
    if points.empty:
        return None
    main_parts = [max(shapely.get_parts(shape), key=shapely.area) for shape in shapes.dropna()]
    shown = [*main_parts, *shapely.points(points.to_numpy())]
    west, south, east, north = shapely.total_bounds(shown).tolist()
    return [[south, west], [north, east]]


def _roads(tables: Tables, tolerance: float) -> dict[str, list[Any]]:
    """The fastest roads, joined into long lines."""
    if not tables.rows("road_edges"):
        return {"main": [], "minor": []}
    nodes = tables.frame("road_nodes", ["lon", "lat"]).to_numpy()
    edges = tables.frame("road_edges", ["from_node", "to_node", "speed_kph", "geometry"])
    edges[["from_node", "to_node"]] = np.sort(edges[["from_node", "to_node"]].to_numpy(), axis=1)
    edges = edges.sort_values("speed_kph", ascending=False, kind="stable")
    edges = edges.drop_duplicates(["from_node", "to_node"]).head(_MOST_ROADS)
    lines = shapely.from_wkb(edges["geometry"].to_numpy())
    straight = shapely.linestrings(nodes[edges[["from_node", "to_node"]].to_numpy()])
    lines = np.where(shapely.is_missing(lines), straight, lines)
    main = (edges["speed_kph"] > edges["speed_kph"].quantile(1 - _MAIN_ROAD_SHARE)).to_numpy()
    return {name: _joined(lines[kept], tolerance) for name, kept in (("main", main), ("minor", ~main))}


def _joined(lines: np.ndarray, tolerance: float) -> list[Any]:
    merged = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines))) if len(lines) else lines
    points, line = shapely.get_coordinates(shapely.simplify(merged, tolerance), return_index=True)
    parts = np.split(points[:, ::-1].round(_DECIMALS), np.flatnonzero(np.diff(line)) + 1)
    return [part.tolist() for part in parts if len(part)]
