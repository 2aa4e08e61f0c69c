"""Tells a remote station that is always staffed from one with a part-time unit. Both are seldom sent."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ...data.geometry import on_sphere
from ...data.parquet import Tables
from ...data.readers.values.cells import KnownIds
from .demand import hour_of_week
from .log import Log

_FEWEST_CALLS = 8  # A judgement, as are the rest.
# A call is a station's own if every other is at least this many times as far.
_CLEARLY_NEARER = 1.3
# A quiet station answers at least this share of its own calls while it is staffed.
_ANSWERED_SHARE = 0.8


def with_quiet_stations(by_station: pd.DataFrame, log: Log, tables: Tables) -> pd.DataFrame:
    """The roster, with a vehicle all week at each station that answers its own calls even when it looks unstaffed."""
    by_station = by_station.copy()
    for station, own in _own_calls(by_station.index, log, tables).groupby("own"):
        staffed = by_station.loc[station].to_numpy()[own["hour"]].clip(max=1)
        absence = 1 - staffed
        if len(own) < _FEWEST_CALLS or absence.sum() < 1:
            continue
        answered = np.average(own["station_id"] == station, weights=absence)
        halfway_to_always = (np.average(staffed, weights=absence) + 1) / 2
        if answered > _ANSWERED_SHARE * halfway_to_always:
            by_station.loc[station] = by_station.loc[station].clip(lower=1)
    return by_station


def _own_calls(stations: pd.Index, log: Log, tables: Tables) -> pd.DataFrame:
    """Each call that is clearly one station's `own`, as the crow flies, with its `hour` and who answered."""
    sites = tables.frame("sites", ["site_id", "lon", "lat"]).dropna()
    known = KnownIds(sites["site_id"].tolist())
    positions = pd.Series([known.place(name) for name in stations], stations)
    positions = positions[positions >= 0]
    zones = tables.frame("zones", ["zone_id", "lon", "lat"]).set_index("zone_id")
    calls = log.calls.assign(hour=hour_of_week(log.local_times))
    for axis in ("lon", "lat"):
        calls[axis] = calls[axis].fillna(calls["zone_id"].map(zones[axis]))
    answers = log.responses.drop_duplicates("call_id")[["call_id", "station_id"]]
    calls = calls.merge(answers).dropna(subset=["lon", "lat", "station_id"])
    if len(positions) < 2 or calls.empty:
        return calls[:0].assign(own="")
    homes = on_sphere(sites["lon"], sites["lat"])[positions]
    metres, nearest = KDTree(homes).query(on_sphere(calls["lon"], calls["lat"]), 2)
    return calls.assign(own=positions.index[nearest[:, 0]])[metres[:, 1] > _CLEARLY_NEARER * metres[:, 0]]
