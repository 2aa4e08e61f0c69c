"""Logged calls as a workload."""

import numpy as np
import pandas as pd

from ...models.arrays import Ints
from ...models.drive_time.model import day_part
from .donors import pick_donors
from .logged import LoggedDays
from .planning_jobs import units_from_donors
from .service import Service
from .workload import Workload

_REPLAYED = [
    "received",
    "zone",
    "place",
    "scored",
    "test_call",
    "day",
    "hour",
    "priority",
    "standard",
    "advanced",
]
_LARGEST_GROUP = 4


def replay(service: Service, days: LoggedDays, random: np.random.Generator) -> Workload:
    """The calls keep their time, place, priority and number of units, and whether those were cancelled.

    Every duration is drawn from the planning days, so nothing is copied from days that are under test.
    """
    groupings = zip(_groupings(service.planning_days), _groupings(days), strict=True)
    calls = days.calls[_REPLAYED]
    units = units_from_donors(service, calls, pick_donors(list(groupings), random), random)
    # A rare kind of call may get a donor of another kind, which must not decide whether it is scored.
    was_cancelled = _all_cancelled(days.units)[units["call"]]
    units["cancelled"] = was_cancelled | (units["cancelled"] & ~_all_cancelled(units)[units["call"]])
    return service.workload(calls, units, days.scored_min, random, days.hours)


def _all_cancelled(units: pd.DataFrame) -> np.ndarray:
    return np.bincount(units["call"], ~units["cancelled"]) == 0


def _groupings(days: LoggedDays) -> list[Ints]:
    """Groups of similar calls, from the narrowest to the widest."""
    calls = days.calls
    size = np.bincount(days.units["call"]).clip(max=_LARGEST_GROUP)
    by_fate = _all_cancelled(days.units).astype(np.int64)
    by_priority = by_fate + 2 * (calls["priority"].to_numpy() + 1)
    by_size = by_priority * (_LARGEST_GROUP + 1) + size
    by_time = by_size * 4 + day_part(calls["hour"].to_numpy())
    return [by_time, by_size, by_priority, by_fate]
