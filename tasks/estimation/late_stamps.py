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

_TOGETHER_MIN = 0.5
_WORDS = {
    "en_route": "times of setting off",
    "on_scene": "arrival times",
    "left_scene": "times of leaving the scene",
    "at_hospital": "arrivals at hospital",
}
_FEWEST_TO_NAME = 20


def without_late_stamps(log: Log, planning: pd.Series) -> Log:
    """The habit is learnt from the responses that are `planning`, and applied to all."""
    responses = log.responses.copy()
    last_trusted = responses["dispatched_at"].fillna(responses["received_at"])
    found = []
    for step in STAMPED_STEPS:
        stamp = responses[f"{step}_at"]
        to_next = minutes_between(stamp, _next_stamp(log.responses, step))
        before = minutes_between(last_trusted, stamp)
        together = to_next <= _TOGETHER_MIN
        ordinary = to_next > _TOGETHER_MIN
        limit = late_beyond_min(
            before[together & planning].to_numpy(), before[ordinary & planning].to_numpy()
        )
        if np.isfinite(limit):
            late = together & (before > limit)
            stamped = planning & stamp.notna()
            by_station = (
                late[stamped]
                .groupby(responses["station_id"], dropna=False)
                .agg(calls="size", late_share="mean")
            )
            found.append(by_station.reset_index().assign(step=step, beyond_min=max(limit, 0)))
            responses[f"{step}_at"] = stamp.mask(late)
        last_trusted = responses[f"{step}_at"].fillna(last_trusted)
    if not found:
        return log
    first_arrival = responses.groupby("call_id")["on_scene_at"].min()
    calls = log.calls.assign(on_scene_at=first_arrival.reindex(log.calls["call_id"]).array)
    return replace(log, calls=calls, responses=responses, late_stamps=pd.concat(found, ignore_index=True))


def _next_stamp(responses: pd.DataFrame, step: str) -> pd.Series:
    first, *later = UNIT_TIMES[UNIT_TIMES.index(f"{step}_at") + 1 :]
    stamp = responses[first]
    for column in later:
        stamp = stamp.fillna(responses[column])
    return stamp


def late_share(rows: pd.DataFrame) -> float:
    return float(np.average(rows["late_share"], weights=rows["calls"]))


def late_stamp_warnings(late_stamps: pd.DataFrame) -> list[str]:
    warnings = []
    for step, rows in late_stamps.groupby("step", sort=False):
        named = rows.dropna(subset="station_id").query("calls >= @_FEWEST_TO_NAME and late_share > 0")
        worst_first = named.sort_values("late_share", ascending=False, kind="stable")
        stations = [f"{row.station_id} {row.late_share:.0%}" for row in worst_first.itertuples()]
        by_station = f" By station: {some_of(stations, 8)}." if stations else ""
        warnings.append(
            f"{late_share(rows):.0%} of the {_WORDS[step]} were stamped late, together with the next status, and "
            f'count as missing.{by_station} If they are right, add "late_stamps" to `calls.accept`.'
        )
    return warnings
