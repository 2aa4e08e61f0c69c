"""Zones for a project that has none: square cells, fixed on the globe.

Rows are bands of latitude, and each is cut into cells from the prime meridian, as on a sinusoidal map. A
cell's place and name therefore depend on nothing but its size.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from ...geometry import EARTH_RADIUS_M

_SHIFT = 2**24


class Grid:
    def __init__(self, side_m: float) -> None:
        self.side_m = side_m
        self.height = np.degrees(side_m / EARTH_RADIUS_M)

    def identity(self) -> str:
        return f"grid of {self.side_m} m"

    def _width(self, row: np.ndarray) -> np.ndarray:
        return self.height / np.maximum(np.cos(np.radians((row + 0.5) * self.height)), 1e-3)

    def cell_ids(self, lon: np.ndarray, lat: np.ndarray) -> pa.Array:
        """Names such as `n4199-w10761`; null where there is no point."""
        row = np.floor(lat / self.height)
        column = np.floor(lon / self._width(row))
        cells = pa.array((row + _SHIFT) * 2 * _SHIFT + column + _SHIFT, from_pandas=True).dictionary_encode()
        pairs = (divmod(int(cell), 2 * _SHIFT) for cell in cells.dictionary.to_pylist())
        names = [f"{_signed(r - _SHIFT, 'ns')}-{_signed(c - _SHIFT, 'ew')}" for r, c in pairs]
        return pa.array(names, pa.string()).take(cells.indices)

    def zones(self, ids: list[str]) -> pd.DataFrame:
        numbers = [
            [int(part[1:]) * (-1 if part[0] in "sw" else 1) for part in name.split("-")] for name in ids
        ]
        row, column = np.array(numbers).reshape(-1, 2).T
        width = self._width(row)
        cells = shapely.box(column * width, row * self.height, (column + 1) * width, (row + 1) * self.height)
        lon = ((column + 0.5) * width).clip(-180, 180)
        lat = ((row + 0.5) * self.height).clip(-90, 90)
        area, shapes = self.side_m**2 / 1e6, shapely.to_wkb(cells)
        return pd.DataFrame({"zone_id": ids, "lon": lon, "lat": lat, "area_km2": area, "geometry": shapes})


def _signed(number: int, letters: str) -> str:
    return f"{letters[number < 0]}{abs(number)}"
