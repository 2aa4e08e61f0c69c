"""Statuses that a crew stamped late, together with the next one. Their times are treated as missing."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.schema.habits import STAMPED_STEPS
from ...data.schema.inputs import UNIT_TIMES
from ...data.text import some_of
from ...models.statistics.late_stamps import late_beyond_min
from .log import Log
from .service import minutes_between

_TOGETHER_MIN = 0.5  # Stamps this close were made together. A judgement.
STEP_WORDS = {
    "en_route": "times of setting off",
    "on_scene": "arrival times",
    "left_scene": "times of leaving the scene",
    "at_hospital": "arrivals at hospital",
}
FEWEST_TO_NAME = 20  # Calls of a station. A judgement.


def without_late_stamps(log: Log, planning: pd.Series, out_of_order: pd.DataFrame) -> Log:
    """The habit is learnt from the responses that are `planning`, and applied to all."""
    responses = log.responses.copy()
    last_trusted = responses["dispatched_at"].fillna(responses["received_at"])
    found = []
    for step in STAMPED_STEPS:
        stamp = responses[f"{step}_at"]
        next_time = UNIT_TIMES[UNIT_TIMES.index(f"{step}_at") + 1]
        to_next = minutes_between(stamp, _next_stamp(log.responses, next_time))
        # A stamp made even later than the next one has had that one blanked.
        to_next = to_next.mask(out_of_order[next_time] & stamp.notna(), 0.0)
        before = minutes_between(last_trusted, stamp)
        together = to_next <= _TOGETHER_MIN
        ordinary = to_next > _TOGETHER_MIN
        limit = late_beyond_min(
            before[together & planning].to_numpy(), before[ordinary & planning].to_numpy()
        )
        if np.isfinite(limit):
            late = together & (before > limit)
            stamped = planning & stamp.notna()
            at_stations = late[stamped].groupby(responses["station_id"], dropna=False)
            by_station = at_stations.agg(calls="size", late_share="mean")
            found.append(by_station.reset_index().assign(step=step, beyond_min=max(limit, 0)))
            responses[f"{step}_at"] = stamp.mask(late)
        last_trusted = responses[f"{step}_at"].fillna(last_trusted)
    if not found:
        return log
    first_arrival = responses.groupby("call_id")["on_scene_at"].min()
    calls = log.calls.assign(on_scene_at=first_arrival.reindex(log.calls["call_id"]).array)
    return replace(log, calls=calls, responses=responses, late_stamps=pd.concat(found, ignore_index=True))


def _next_stamp(responses: pd.DataFrame, next_time: str) -> pd.Series:
    """That time, or the first later one that the response has."""
    first, *later = UNIT_TIMES[UNIT_TIMES.index(next_time) :]
    stamp = responses[first]
    for column in later:
        stamp = stamp.fillna(responses[column])
    return stamp


def late_share(rows: pd.DataFrame) -> float:
    return float(np.average(rows["late_share"], weights=rows["calls"]))


def late_stamp_warning(late_stamps: pd.DataFrame) -> str:
    by_step = dict(list(late_stamps.groupby("step", sort=False)))
    shares = [f"{late_share(rows):.0%} of the {STEP_WORDS[step]}" for step, rows in by_step.items()]
    warning = f"Some times were stamped late, together with the next status, and count as missing: {'; '.join(shares)}."
    arrivals = late_stamps[(late_stamps["step"] == "on_scene") & (late_stamps["calls"] >= FEWEST_TO_NAME)]
    worst_first = arrivals.dropna(subset="station_id").sort_values(
        "late_share", ascending=False, kind="stable"
    )
    if stations := [f"{row.station_id} {row.late_share:.0%}" for row in worst_first.itertuples()]:
        warning += f" Late arrivals by station: {some_of(stations, 8)}."
    return warning + ' If the times are right, add "late_stamps" to `calls.accept`.'
