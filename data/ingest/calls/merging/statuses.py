"""From a row for each change of status to a row for each unit sent. A call's rows may lie in several files."""

import numpy as np
import pandas as pd

from ....config.calls import MOMENTS
from ....readers.values.times import MINUTE
from ..faults import Fault
from ..rows import Fate, Rows, as_times
from ..sequence import (
    ABSENT,
    AVAILABLE,
    DISPATCHED,
    ON_SCENE,
    RECEIVED,
    blank_impossible,
    settle_clock_changes,
)
from .ids import LATER, SAME_CALL_WITHIN


def fold_statuses(rows: Rows, has_call_times: bool, warnings: list[str]) -> None:
    """Each response's first row takes all its times, and the others count as its duplicates."""
    frame = _with_calls(rows)
    rows.fate[frame.index] = Fate.DUPLICATE
    judged = pd.Series(~rows.unjudged[frame.index], frame.index).groupby(frame["call"]).transform("any")
    rows.fate[frame.index[~judged]] = Fate.FILTERED
    frame = frame[judged]
    by_call = frame.groupby("call")
    sent = frame[(frame["unit"] > 0) | (by_call["unit"].transform("max") == 0)].copy()
    sent["response"] = sent.groupby(["call", "unit"], sort=False).ngroup()
    leads = sent.drop_duplicates("response")
    numbers, calls = leads.index.to_numpy(), leads["call"].to_numpy()
    opened = frame.sort_values(["status", "received"]).drop_duplicates("call").set_index("call").loc[calls]
    times, other = _times(sent, opened)
    if len(unsure := np.flatnonzero((times != other).any(axis=0))):
        times[:, unsure] = settle_clock_changes(times[:, unsure], other[:, unsure], calls[unsure].tolist())
    blanks = np.zeros(times.shape, np.int8)
    np.maximum.at(blanks, (sent["status"], sent["response"]), rows.blanks[sent["status"], sent.index])
    blanks[times != ABSENT] = 0
    blank_impossible(times, blanks)
    _copy_details(rows, frame, sent, leads)
    rows.times[:, numbers], rows.blanks[:, numbers], rows.fate[numbers] = times, blanks, Fate.KEPT
    if not has_call_times and (late := int((by_call["status"].min() > RECEIVED).sum())):
        warnings.append(
            f"calls: {late:,} of {by_call.ngroups:,} calls have no status that means received, and count from their "
            "first, so their responses seem quicker than they were. Set calls.statuses.received, or name the "
            "call's time in calls.columns.received and the status's in calls.columns.status_time."
        )


def _copy_details(rows: Rows, frame: pd.DataFrame, sent: pd.DataFrame, leads: pd.DataFrame) -> None:
    """Give the leading rows what any row of their call or response holds."""
    numbers = leads.index.to_numpy()

    def first_of_call(ranked: pd.DataFrame) -> np.ndarray:
        firsts = ranked.drop_duplicates("call")
        return pd.Series(firsts.index, firsts["call"])[leads["call"]].to_numpy()

    rows.rename(numbers, rows.ids(first_of_call(frame[frame["own_id"]])))
    # If rows hold the unit's own place, the one on scene is the call's.
    ranked = frame.assign(unplaced=rows.fault[frame.index] > 0, away=frame["status"] != ON_SCENE)
    placed = first_of_call(ranked.sort_values(["unplaced", "away"], kind="stable"))
    for column in (rows.lon, rows.lat, rows.fault, rows.labels["zone_id"].codes, rows.labels["code"].codes):
        column[numbers] = column[placed]
    rows.advanced[numbers] = frame.groupby("call")["advanced"].max()[leads["call"]]
    for name in ("hospital_id", "station", "priority"):
        source, group = (frame, "call") if name == "priority" else (sent, "response")
        last = source[name].where(source[name] > 0).groupby(source[group]).last()
        rows.labels[name].codes[numbers] = last[leads[group]].fillna(0)


def _with_calls(rows: Rows) -> pd.DataFrame:
    """The rows with a usable time, in its order, and a number for each `call`."""
    numbers = np.flatnonzero((rows.fault == 0) | (rows.fault >= Fault.NO_PLACE))
    frame = rows.frame(numbers).assign(
        status=rows.status[numbers], shift=rows.other_min[numbers] * float(MINUTE)
    )
    frame["at"], frame["own_id"] = frame[list(MOMENTS)].max(axis=1), frame["id"] > 0
    frame = frame.sort_values(["at", "status"], kind="stable")
    # A unit's later statuses often name no call. Until it is free they are of its last, and then of none.
    was_free = frame.groupby("unit")["status"].shift() == AVAILABLE
    last_id = frame["id"].where(frame["own_id"] | was_free).groupby(frame["unit"]).ffill().fillna(0)
    follows = ~frame["own_id"] & (frame["unit"] > 0) & (frame["status"] > DISPATCHED)
    frame["id"] = frame["id"].mask(follows, last_id)
    rows.fate[frame.index[follows & (frame["id"] == 0)]] = Fate.FILTERED
    rows.fault[frame.index[frame["id"] == 0]] = Fault.NO_CALL
    frame = frame[frame["id"] > 0]
    again = (frame.groupby("id")["at"].diff() > SAME_CALL_WITHIN) & (frame["status"] == frame["status"].min())
    return frame.assign(call=frame.groupby([frame["id"], again.groupby(frame["id"]).cumsum()]).ngroup())


def _times(sent: pd.DataFrame, opened: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each response's times, and the other instants that they can mean at a clock change.

    The first of each status counts, except that a unit that is sent again was not yet free.
    """
    busy = sent[LATER[:-1]].max(axis=1).groupby(sent["response"]).transform("max")
    last_free = sent.groupby("response")["available"].transform("max")
    early = (sent["available"] < busy) & (sent["available"] < last_free)
    firsts = sent[~early & (sent["status"] > RECEIVED)].dropna(how="all", subset=LATER)
    firsts = firsts.drop_duplicates(["response", "status"])
    times = np.full((len(MOMENTS), len(opened)), ABSENT)
    other = times.copy()
    times[0], other[0] = as_times(opened["received"]), as_times(opened["received"] + opened["shift"])
    times[firsts["status"], firsts["response"]] = as_times(firsts["at"])
    other[firsts["status"], firsts["response"]] = as_times(firsts["at"] + firsts["shift"])
    return times, other
