"""One row for each unit of a call, from repeats, revisions, second patients, second callers and second runs."""

import numpy as np
import pandas as pd

from ....config.calls import MOMENTS
from ....readers.values.times import MINUTE
from ..faults import Doubts
from ..rows import Fate, Rows, as_times
from ..sequence import ABSENT, blank_impossible
from .ids import LATER, find_calls

_MOST_UNITS = 60  # On one call. A judgement.
_SAME_RUN_WITHIN = 10 * MINUTE  # A judgement.
"""A unit that is sent again this soon after it came free never really left the call."""
_DETAILS = ["hospital_id", "station", "priority"]
_CONTENT = ["call", "unit", *MOMENTS, *_DETAILS, "advanced", "zone_id"]


def merge(rows: Rows, doubts: Doubts) -> None:
    """Mark the rows that others replace or absorb, and point the rest to the row that speaks for their call."""
    shared = find_calls(rows, doubts)
    if shared.empty:
        return
    # A row that names no unit is known by its times.
    unnamed = shared[shared["unit"] == 0].groupby(LATER, dropna=False).ngroup()
    shared["vehicle"] = shared["unit"] - (unnamed + 1).reindex(shared.index, fill_value=0)
    shared["timed"] = shared[LATER].notna().any(axis=1)
    doubtful = shared.duplicated(["call", "vehicle"]) | (shared["unit"] == 0)
    contested = shared[shared["call"].isin(shared.loc[doubtful, "call"])]
    replaced = _settle(rows, contested, doubts) if len(contested) else []
    _join_calls(rows, shared.drop(replaced))
    _warn_of_vehicles(shared[rows.fate[shared.index] == Fate.KEPT], doubts.warnings)


def _settle(rows: Rows, contested: pd.DataFrame, doubts: Doubts) -> pd.Index:
    """Leave one row for each vehicle. Returns those that a later file replaces, which count for nothing."""
    replaced = contested.index[_replaced(contested)]
    current = contested.drop(replaced)
    # Another caller's row, with no unit and no times, is no vehicle.
    sent = (current["unit"] > 0) | current["timed"]
    responses = current[sent | ~sent.groupby(current["call"]).transform("any")]
    untimed = responses.loc[~responses["timed"], ["call", "unit", "received"]].drop_duplicates()
    standing = _combine(rows, responses)
    gone = contested.index.difference(standing)
    content = pd.util.hash_pandas_object(contested[_CONTENT], index=False)
    rows.fate[gone] = np.where(content[gone].isin(content[standing]), Fate.DUPLICATE, Fate.REVISED)
    if (repeats := int(untimed.duplicated(["call", "unit"]).sum())) >= max(10, 0.8 * rows.kept.sum()):
        doubts.warn(
            "status_rows",
            f"{repeats:,} rows repeat a call and unit at another time, so the rows seem to be changes of status. "
            "Only the first time was used. Set calls.columns.status and calls.statuses.",
        )
    return replaced


def _replaced(frame: pd.DataFrame) -> pd.Series:
    """A later file speaks for a unit, and for all the rows of the call that name none."""
    by_unit = frame.groupby(["call", "unit"])["file"].transform("max")
    last_file = by_unit.where(frame["unit"] > 0, frame.groupby("call")["file"].transform("max"))
    latest = frame["file"] == last_file
    # But a run that was called off before the later file's began is another run, not an old state of it.
    resent = frame["received"].where(latest).groupby([frame["call"], frame["unit"]]).transform("min")
    return ~latest & ~(frame["on_scene"].isna() & (frame["available"] <= resent))


def _combine(rows: Rows, frame: pd.DataFrame) -> pd.Index:
    """Each unit's first arrival stands, and takes in its other rows of the same run. Returns the standing rows."""
    frame = frame.assign(gaps=frame[LATER].isna().sum(axis=1), newest=-frame.index)
    frame = frame.sort_values(["on_scene", "gaps", "newest"])
    frame["response"] = frame.groupby(["call", "vehicle"], sort=False).ngroup()
    leads = frame.index[~frame["response"].duplicated()]
    start, end = frame[LATER].min(axis=1), frame[LATER].max(axis=1)
    lead = leads[frame["response"]]
    apart = np.maximum(start - end[lead].to_numpy(), start[lead].to_numpy() - end) > _SAME_RUN_WITHIN
    # A row with no arrival and no end cannot be another run.
    runs = frame[~(apart & (frame["on_scene"].notna() | frame["available"].notna()))].groupby("response")
    not_earliest = {"left_scene": "first", "at_hospital": "first", "available": "max"}
    rules = dict.fromkeys(MOMENTS, "min") | not_earliest
    merged = runs.agg(rules).assign(received=frame.groupby("response")["received"].min())
    times = as_times(merged)
    blanks = np.where(times == ABSENT, rows.blanks[:, leads], 0)
    blank_impossible(times, blanks)
    rows.times[:, leads], rows.blanks[:, leads] = times, blanks
    for name in _DETAILS:
        first = frame[name].where(frame[name] > 0).groupby(frame["response"]).first()
        rows.labels[name].codes[leads] = first.fillna(0)
    return leads


def _join_calls(rows: Rows, current: pd.DataFrame) -> None:
    """A call is received when its first row was, and its last file's first row speaks for it."""
    call, numbers = current["call"].to_numpy(), current.index.to_numpy()
    by_call = current.groupby("call")
    units = rows.labels["unit_id"]
    unit = units.ranks()[current["unit_id"]]
    gone = rows.fate[numbers] != Fate.KEPT
    order = np.lexsort((unit, unit == 0, rows.times[0, numbers], -current["file"], gone, call))
    firsts = order[np.diff(call[order], prepend=-1) > 0]
    speaker = np.zeros(call.max(initial=0) + 1, np.int32)
    speaker[call[firsts]] = numbers[firsts]
    rows.call[numbers] = speaker[call]
    rows.times[0, numbers] = as_times(by_call["received"].transform("min"))
    rows.advanced[numbers] = by_call["advanced"].transform("max")


def _warn_of_vehicles(standing: pd.DataFrame, warnings: list[str]) -> None:
    named = standing["unit"] > 0
    if largest := int((np.bincount(standing.loc[named, "call"]) > _MOST_UNITS).sum()):
        warnings.append(
            f"calls: {largest:,} calls have over {_MOST_UNITS} units each. Check that calls.columns.call_id names "
            "one call."
        )
    if unnamed := int(standing.loc[~named, "call"].duplicated().sum()):
        warnings.append(
            f"calls: {unnamed:,} rows repeat a call id with other times and no unit. Each counts as another "
            "vehicle; if they are not, set calls.columns.unit_id or calls.keep."
        )
