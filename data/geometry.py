"""Measuring in metres."""

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike

EARTH_RADIUS_M = 6_371_008.8  # The mean radius of the WGS 84 ellipsoid.


class LocalPlane:
    """An equal-area projection centred on some points, in metres."""

    def __init__(self, lon: np.ndarray, lat: np.ndarray) -> None:
        # Whole degrees, so that a small change in the points leaves every result as it was.
        lon_0, lat_0 = (round(float(np.nanmedian(axis))) for axis in (lon, lat))
        self._projection = pyproj.Proj(proj="laea", ellps="WGS84", lon_0=lon_0, lat_0=lat_0)

    def project(self, shapes: np.ndarray, *, inverse: bool = False) -> np.ndarray:
        return shapely.transform(shapes, lambda xy: self.convert(xy, inverse=inverse))

    def convert(self, xy: np.ndarray, *, inverse: bool = False) -> np.ndarray:
        # pyproj takes an array of one for a scalar, but not a list.
        axes = xy.T.tolist() if len(xy) == 1 else np.ascontiguousarray(xy.T)
        return np.column_stack(self._projection(axes[0], axes[1], inverse=inverse))


def on_sphere(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """Points in space, whose straight distances are, within a region, those over the ground."""
    east, north = np.radians(np.asarray(lon, float)), np.radians(np.asarray(lat, float))
    ring = np.cos(north)
    return EARTH_RADIUS_M * np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])


def great_circle_m(origins: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Metres over the ground from each of some points `on_sphere` to each of some others."""
    chord = np.sqrt(sum((origins[:, None, axis] - ends[None, :, axis]) ** 2 for axis in range(3)))
    return 2 * EARTH_RADIUS_M * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_M), 1))
