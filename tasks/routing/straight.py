"""Travel with no roads: great-circle distances at one speed."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ...data.errors import InputError
from ...data.geometry import great_circle_m, on_sphere
from ...data.text import some_of
from ...models.arrays import Floats


class StraightLines:
    """Stands in for a `RoadGraph`."""

    def __init__(self, kph: float) -> None:
        self.metres_per_min = kph / 0.06

    def locate(self, lon: ArrayLike, lat: ArrayLike, limit_m: float = np.inf) -> pd.DataFrame:
        return pd.DataFrame(on_sphere(lon, lat))

    def routes(self, origins: pd.DataFrame, destinations: pd.DataFrame) -> tuple[Floats, Floats]:
        metres = great_circle_m(origins.to_numpy(), destinations.to_numpy())
        return metres / self.metres_per_min, metres


def require_near(zones: pd.DataFrame, places: pd.DataFrame, kind: str, limit_km: float) -> None:
    """A straight line reaches anywhere, so wrong coordinates would give times and no sign of trouble."""
    tree = KDTree(on_sphere(zones["lon"], zones["lat"]))
    km, swapped_km = (
        tree.query(on_sphere(places[x], places[y]))[0] / 1000 for x, y in (("lon", "lat"), ("lat", "lon"))
    )
    if (far := km > limit_km).any():
        cause = (
            "Their longitude and latitude seem swapped, or the zones' are: exchange them"
            if np.all(swapped_km[far] <= limit_km)
            else f"Correct their coordinates or `{kind}s.crs`"
        )
        raise InputError(
            f"{far.sum()} of {len(places)} {kind}s lie up to {km.max():,.0f} km from the nearest zone: "
            f"{some_of(places[f'{kind}_id'][far])}. {cause}. If they are right, raise `travel.max_straight_km`."
        )
