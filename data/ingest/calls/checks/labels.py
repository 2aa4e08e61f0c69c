"""Ids and names that do not mean what their key says."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from ....config.calls import Calls
from ....readers.values.cells import listing
from ..faults import Doubts
from ..rows import Rows
from ..sequence import ABSENT, AT_HOSPITAL, DISPATCHED, EN_ROUTE, LEFT_SCENE, ON_SCENE, RECEIVED, first_of

_SAMPLE = 100_000
_NO_HOSPITAL = r"(?i)\b(no|not|non)[ -]?transport|^(refus|cancel)|^-\d+$|^0{2,}$|^9{3,}$"


def settle_labels(rows: Rows, calls: np.ndarray, options: Calls, doubts: Doubts) -> None:
    if options.columns.hospital_id and "placeholders" not in doubts.accepted:
        _blank_no_hospital(rows, doubts)
    if options.unit_separator is None:
        _check_unit_cells(rows, doubts.warnings)
    _check_twins(rows, calls[-_SAMPLE:], bool(options.columns.call_id), doubts)


def _blank_no_hospital(rows: Rows, doubts: Doubts) -> None:
    """Any hospital counts as a transport, so a name that means none must go. No unit ever sets off for it."""
    label, kept = rows.labels["hospital_id"], rows.kept
    carried = (rows.times[LEFT_SCENE : AT_HOSPITAL + 1] != ABSENT).any(axis=0)[kept]
    named, trips = (np.bincount(label.codes[kept], weights, len(label.names)) for weights in (None, carried))
    named[0] = 0
    none = (named >= 10) & (trips < named / 50)
    none &= trips[1:][~none[1:]].sum() > named[~none].sum() / 2
    none |= (named > 0) & [bool(re.search(_NO_HOSPITAL, name or "")) for name in label.names.to_pylist()]
    if none.any():
        label.codes[none[label.codes]] = 0
        doubts.warn(
            "placeholders",
            f"the hospital {listing(label.names.filter(pa.array(none)).to_pylist())} was taken for none, in "
            f"{named[none].sum():,} rows. List it in calls.missing.",
        )


def _check_unit_cells(rows: Rows, warnings: list[str]) -> None:
    """A cell may hold several units if a word of it is a unit by itself, or both starts and ends cells."""
    label = rows.labels["unit_id"]
    counts = np.bincount(label.codes[rows.kept], minlength=len(label.names))
    cells = {
        name: count for name, count in zip(label.names.to_pylist(), counts, strict=True) if name and count
    }
    words = {name: re.split(r"[\s/+&:]+", name) for name in cells}
    firsts, lasts = ({parts[end] for parts in words.values() if len(parts) > 1} for end in (0, -1))
    units = cells.keys() | {word for word in firsts & lasts if len(word) > 2}

    def is_several(parts: list[str]) -> bool:
        numbered = len(parts) == 2 and parts[0].isalpha() and parts[1].isdecimal()  # as "Medic 1" is
        return len(parts) > 1 and not numbered and any(part in units and len(part) > 1 for part in parts)

    several = [name for name, parts in words.items() if is_several(parts)]
    if (count := sum(cells[name] for name in several)) >= max(3, counts.sum() / 200):
        warnings.append(
            f"calls: {count:,} cells, such as {listing(several[:2])}, seem to hold several units, and each counts as "
            'one. Set calls.unit_separator to what stands between them, or to "" if each is one unit.'
        )


def _check_twins(rows: Rows, calls: np.ndarray, has_ids: bool, doubts: Doubts) -> None:
    """No unit starts two calls at once, and few calls come from one spot in one instant."""
    unit, zone = (rows.labels[name].codes[calls] for name in ("unit_id", "zone_id"))
    when = first_of(rows.times[:, calls], DISPATCHED, EN_ROUTE, ON_SCENE, RECEIVED)
    twins = pd.DataFrame({"when": when, "unit": unit, "zone": zone}).duplicated().to_numpy() & (unit > 0)
    spots = pd.DataFrame({"when": rows.times[0, calls], "lon": rows.lon[calls], "lat": rows.lat[calls]})
    # Where places are few, as centres of districts are, calls coincide by chance.
    if spots["lon"].nunique() > len(calls) / 10:
        twins |= spots.duplicated().to_numpy() & spots["lon"].notna().to_numpy()
    if len(calls) >= 50 and twins.sum() >= max(5, 0.03 * len(calls)):
        remedy = "Check that calls.columns.call_id names" if has_ids else "Set calls.columns.call_id to"
        doubts.warn(
            "twin_calls",
            f"{twins.mean():.0%} of the calls have the time and place, or the unit and its dispatch, of another. "
            f"The log may have a row for each patient, caller or unit. {remedy} the id of the whole incident.",
        )
