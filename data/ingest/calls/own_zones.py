"""Zones made from the staged log, for a project with no zones file."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ...fetching import limits
from ...geometry import on_sphere
from ...readers.values.cells import loose_id
from .faults import Fault
from .grid import Grid
from .rows import Fate, Label, Rows

_NEVER_STRAY_M = 40_000  # A judgement.
_STRAY_FACTOR = 5  # A judgement.


def settle_zones(rows: Rows, grid: Grid) -> bool:
    """Keep the grid if most rows have coordinates, else make zones of the codes. True for the grid."""
    wanted = rows.fate == Fate.KEPT
    if np.count_nonzero(rows.labels["code"].codes[wanted]) > 2 * np.isfinite(rows.lon[wanted]).sum():
        _use_codes(rows)
        return False
    cells = rows.labels["zone_id"]
    calls = np.bincount(cells.codes[rows.kept], minlength=len(cells.names))
    used = np.flatnonzero(calls)
    if len(used) > limits.MAX_PLACES:
        raise InputError(
            f"The calls fall in over {limits.MAX_PLACES:,} cells, the limit. Raise zones.grid_m."
        )
    if len(used):
        strays = used[_strays(grid.zones(cells.names.take(used).to_pylist()), calls[used])]
        rows.fault[(rows.fault == 0) & np.isin(cells.codes, strays)] = Fault.STRAY
    return True


def _strays(cells: pd.DataFrame, calls: np.ndarray) -> np.ndarray:
    """Cells several times further from the middle than nine calls in ten are."""

    def quantile(values: np.ndarray, share: float) -> float:
        return float(np.quantile(values, share, weights=calls, method="inverted_cdf"))

    points = on_sphere(cells["lon"].to_numpy(), cells["lat"].to_numpy())
    distance = np.linalg.norm(points - [quantile(axis, 0.5) for axis in points.T], axis=1)
    return distance > max(_NEVER_STRAY_M, _STRAY_FACTOR * quantile(distance, 0.9))


def _use_codes(rows: Rows) -> None:
    """Spellings of one code, such as `02134` and `2134`, make one zone, under the longest."""
    label = rows.labels["code"]
    codes = label.names[1:].to_pylist()
    if len(codes) > limits.MAX_PLACES:
        raise InputError(
            f"calls.columns.zone_id has over {limits.MAX_PLACES:,} values, the limit. Name a zone code."
        )
    # Among codes as long as a ZIP code, all zeros or all nines stand for none.
    none = r"0+|-1|9{5,}" if np.median([len(code) for code in codes]) >= 4 else r"-1"
    real = [code for code in codes if not re.fullmatch(none, code)]
    real.sort(key=lambda code: (len(code), code))
    longest = {loose_id(code): code for code in real}
    places = {form: place for place, form in enumerate(longest, 1)}
    zones = np.array([0, *(places.get(loose_id(code), 0) for code in codes)], np.int32)[label.codes]
    rows.labels["zone_id"] = Label(zones, pa.array([None, *longest.values()], pa.string()))
    placed_anew = (rows.fault == 0) | (rows.fault >= Fault.NO_PLACE)
    rows.fault[placed_anew] = np.where(zones[placed_anew] > 0, Fault.NONE, Fault.NO_PLACE)
