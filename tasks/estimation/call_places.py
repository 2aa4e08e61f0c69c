"""Where in its zone a call happened. A zone's centre would hide what a station does for the streets around it."""

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.geometry import LocalPlane
from ...data.output import Output
from ...data.parquet import Tables
from ..routing.call_places import time_call_places
from .planning_days import planning_log

_SMALLEST_CELL_M = 250  # A judgement, as are the rest.
# The cells grow until there are no more than this, or than this many for each zone that has calls.
_MOST_CELLS, _CELLS_A_ZONE = 2_500, 2
_MOST_CALLS = 200_000


def place_calls(config: Config, tables: Tables) -> Output:
    log = planning_log(config, tables)
    calls = log.calls.dropna(subset=["lon", "lat"]).tail(_MOST_CALLS) if log else pd.DataFrame()
    if calls.empty:
        return Output()
    places = _cells(calls, tables.frame("zones", ["zone_id", "area_km2"]).set_index("zone_id")["area_km2"])
    return Output({"call_places": places, "call_place_times": time_call_places(config, tables, places)})


def _cells(calls: pd.DataFrame, zone_area_km2: pd.Series) -> pd.DataFrame:
    degrees = calls[["lon", "lat"]].to_numpy()
    metres = LocalPlane(degrees[:, 0], degrees[:, 1]).convert(degrees)
    most = max(_MOST_CELLS, _CELLS_A_ZONE * calls["zone_id"].nunique())
    size_m = _SMALLEST_CELL_M
    while True:
        east, north = np.floor(metres / size_m).T
        by_cell = calls.groupby(["zone_id", east, north])
        if by_cell.ngroups <= most or size_m > np.ptp(metres):
            break
        size_m = round(size_m * 1.25)
    cells = by_cell.agg(lon=("lon", "mean"), lat=("lat", "mean"), calls=("lon", "size"))
    cells = cells.reset_index("zone_id").reset_index(drop=True).round({"lon": 6, "lat": 6})
    area_km2 = np.fmin(cells["zone_id"].map(zone_area_km2), (size_m / 1000) ** 2)
    return cells.assign(place_id=cells.index.astype(str), area_km2=area_km2)
