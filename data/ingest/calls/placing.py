"""Which zone a point is in."""

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from scipy.spatial import KDTree

from ...geometry import LocalPlane, on_sphere
from ...readers.values.cells import KnownIds

_LEAST_REACH_M = 5_000


class ZoneFinder:
    """Gives positions in `ids`, or -1. A point on a shared edge goes to the zone whose id sorts first."""

    def __init__(self, zones: pd.DataFrame, tolerance_m: float) -> None:
        zones = zones.sort_values("zone_id").reindex(columns=["zone_id", "lon", "lat", "geometry"])
        self.codes = KnownIds(zones["zone_id"])
        self.ids = pa.array(self.codes.ids, pa.string())
        self.tolerance_m = tolerance_m
        self.lon, self.lat = (zones[axis].to_numpy(float) for axis in ("lon", "lat"))
        self.has_places = bool(np.isfinite(self.lon).all())
        self.polygons = shapely.from_wkb(
            [wkb if isinstance(wkb, bytes) else None for wkb in zones["geometry"]]
        )
        self.centres = np.flatnonzero(shapely.is_missing(self.polygons))
        if not self.has_places:
            return
        shapely.prepare(self.polygons)
        self.plane = LocalPlane(self.lon, self.lat)
        self.outlines = shapely.STRtree(self.plane.project(self.polygons))
        if len(self.centres):
            self.nearest = KDTree(on_sphere(self.lon[self.centres], self.lat[self.centres]))
            everywhere = KDTree(on_sphere(self.lon, self.lat))
            spacing = everywhere.query(self.nearest.data, k=[2])[0].max() if len(zones) > 1 else 10_000
            self.reach_m = max(_LEAST_REACH_M, 3 * spacing, tolerance_m)

    def find(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        found = np.full(len(lon), -1)
        if len(self.centres) < len(self.polygons):
            self._within(lon, lat, found)
            left = np.flatnonzero((found < 0) & ~np.isnan(lon))
            if len(left) and self.tolerance_m:
                points = self.plane.project(shapely.points(lon[left], lat[left]))
                points[~np.isfinite(shapely.get_x(points))] = None
                near, zone = self.outlines.query_nearest(points, self.tolerance_m)
                order = np.argsort(-zone)
                found[left[near[order]]] = zone[order]
        if len(self.centres):
            left = np.flatnonzero((found < 0) & ~np.isnan(lon))
            distance, zone = self.nearest.query(on_sphere(lon[left], lat[left]))
            near = distance <= self.reach_m
            found[left[near]] = self.centres[zone[near]]
        return found

    def _within(self, lon: np.ndarray, lat: np.ndarray, found: np.ndarray) -> None:
        """Test each polygon against the points in its box, with no geometry built for any point."""
        order = np.argsort(lon)
        x, y = lon[order], lat[order]
        zones = np.full(len(x), -1)
        west, south, east, north = shapely.bounds(self.polygons).T
        starts, ends = np.searchsorted(x, west, "left"), np.searchsorted(x, east, "right")
        for zone in np.flatnonzero((ends > starts) & ~np.isnan(west)):
            strip = slice(starts[zone], ends[zone])
            boxed = starts[zone] + np.flatnonzero((y[strip] >= south[zone]) & (y[strip] <= north[zone]))
            boxed = boxed[zones[boxed] < 0]
            zones[boxed[shapely.intersects_xy(self.polygons[zone], x[boxed], y[boxed])]] = zone
        found[order] = zones
