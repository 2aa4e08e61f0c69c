"""Names of units, stations, hospitals and priorities that differ only in how they were typed."""

import numpy as np
import pandas as pd

from ...readers.values.cells import listing, spelling
from ...text import some_of
from .faults import Doubts
from .rows import Rows
from .sequence import ABSENT, AVAILABLE, DISPATCHED, EN_ROUTE, RECEIVED, first_of

_KINDS = {"unit_id": "units", "station": "stations", "hospital_id": "hospitals", "priority": "priorities"}
_FEWEST_OVERLAPS, _OVERLAPPING_SHARE = 3, 0.05  # Judgements.


def settle_spellings(rows: Rows, doubts: Doubts) -> None:
    """Each name takes its commonest spelling."""
    if "spellings" in doubts.accepted:
        return
    for key, kind in _KINDS.items():
        label = rows.labels[key]
        forms = label.ranks(spelling) if len(label.names) > 2 else np.arange(len(label.names))
        shared = np.flatnonzero(np.bincount(forms) > 1)
        if not len(shared):
            continue
        counts, names = np.bincount(label.codes, minlength=len(forms)), label.names.to_pylist()
        meant, joined = np.arange(len(forms), dtype=label.codes.dtype), []
        for form in shared:
            usual, *others = sorted(
                np.flatnonzero(forms == form).tolist(), key=lambda code: (-counts[code], names[code])
            )
            if key == "unit_id":
                others = [other for other in others if not _work_at_once(rows, usual, other)]
            meant[others] = usual
            joined += [f"{listing([names[other]])} as {listing([names[usual]])}" for other in others]
        if joined:
            label.codes = meant[label.codes]
            doubts.warn(
                "spellings",
                f"some {kind} are typed in several ways, and were read as one: {some_of(joined)}.",
            )


def _work_at_once(rows: Rows, usual: int, other: int) -> bool:
    """Two units on different calls at one time are two vehicles, however alike their names."""
    codes = rows.labels["unit_id"].codes
    chosen = np.flatnonzero(((codes == usual) | (codes == other)) & (rows.times[AVAILABLE] != ABSENT))
    start = first_of(rows.times[:, chosen], DISPATCHED, EN_ROUTE, RECEIVED)
    jobs = pd.DataFrame({"start": start, "end": rows.times[AVAILABLE, chosen], "unit": codes[chosen]})
    jobs["call"] = rows.ids(chosen).to_pandas().fillna(jobs["start"].astype(str))
    jobs = jobs.sort_values("start")
    after = jobs.shift(-1)
    overlaps = (after["start"] < (jobs["start"] + jobs["end"]) / 2) & (after["call"] != jobs["call"])
    between = (overlaps & (after["unit"] != jobs["unit"])).sum()
    within = (overlaps & (after["unit"] == jobs["unit"])).sum()
    return bool(
        between > max(_FEWEST_OVERLAPS, _OVERLAPPING_SHARE * (jobs["unit"] == other).sum(), 3 * within)
    )
