"""Which zone a point is in."""

from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from ...digest import digest
from ...geometry import LocalPlane, on_sphere
from ...readers.values.cells import KnownIds

_LEAST_REACH_M = 5_000  # Of a zone that is only a point. A judgement.
_RASTER_SIDE, _RASTER_FROM_POINTS = 2048, 50_000
_NEAR_EDGE = -2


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

    def identity(self) -> str:
        """Changes with anything that `find` or `codes` depends on."""
        shapes = shapely.to_wkb(self.polygons, hex=True).tolist()
        return digest([self.codes.ids, self.lon.tolist(), self.lat.tolist(), shapes, self.tolerance_m])

    def find(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        found = np.full(len(lon), -1)
        if len(self.centres) < len(self.polygons):
            unsure = np.arange(len(lon))
            if len(lon) >= _RASTER_FROM_POINTS:
                found = self._raster[self._pixels(lon, lat)].astype(int)
                unsure = np.flatnonzero(found == _NEAR_EDGE)
            found[unsure] = self._within(lon[unsure], lat[unsure])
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

    @cached_property
    def _box(self) -> tuple[np.ndarray, float]:
        """The raster's south-west corner and the side of a pixel. A margin of pixels lies round the zones."""
        low, high = shapely.total_bounds(self.polygons).reshape(2, 2)
        side = max((high - low).max(), 1e-6) / (_RASTER_SIDE - 8)
        return low - 4 * side, side

    def _pixels(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, ...]:
        corner, side = self._box
        steps = ((axis - start) / side for axis, start in zip((lon, lat), corner, strict=True))
        return tuple(np.fmin(np.fmax(step, 0), _RASTER_SIDE - 1).astype(np.intp) for step in steps)

    @cached_property
    def _raster(self) -> np.ndarray:
        """Each pixel's zone. A patch of pixels that no outline crosses lies in one zone, so one test does for all."""
        corner, side = self._box
        outlines = shapely.get_coordinates(shapely.segmentize(self.polygons, side))
        near_edge = np.zeros((_RASTER_SIDE, _RASTER_SIDE), bool)
        x, y = self._pixels(*outlines.T)
        for east, north in product((-1, 0, 1), repeat=2):
            near_edge[x + east, y + north] = True
        patches, count = ndimage.label(~near_edge)
        one_pixel = np.zeros(count + 1, np.int32)
        one_pixel[patches.ravel()] = np.arange(patches.size, dtype=np.int32)
        zones = self._within(*(corner[:, None] + (np.array(np.divmod(one_pixel, _RASTER_SIDE)) + 0.5) * side))
        zones[0] = _NEAR_EDGE
        return zones.astype(np.int32)[patches]

    def _within(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Test each polygon against the points in its box, with no geometry built for any point."""
        order = np.argsort(lon)
        x, y = lon[order], lat[order]
        zones = np.full(len(x), -1)
        west, south, east, north = shapely.bounds(self.polygons).T
        starts, ends = np.searchsorted(x, west, "left"), np.searchsorted(x, east, "right")
        for zone in np.flatnonzero((ends > starts) & ~np.isnan(west)):
            strip = slice(starts[zone], ends[zone])
            boxed = starts[zone] + np.flatnonzero((y[strip] >= south[zone]) & (y[strip] <= north[zone]))
            if len(boxed := boxed[zones[boxed] < 0]):
                zones[boxed[shapely.intersects_xy(self.polygons[zone], x[boxed], y[boxed])]] = zone
        found = np.empty(len(x), int)
        found[order] = zones
        return found
