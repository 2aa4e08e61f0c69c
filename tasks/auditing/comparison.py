"""Whether a table that was made again is the one that was stored."""

import json

import pandas as pd

from ...data.text import some_of

TOLERANCE = 1e-6
# Timings and wording may differ between machines and releases; every decision and figure may not.
_IGNORED = ("solve_s", "message", "gap")
# An earlier release's version has these empty.
_ADDED = ("today_covered_share",)


def difference(stored: pd.DataFrame, again: pd.DataFrame) -> str:
    """In words; empty if there is none. A later release may have more parameters and metrics."""
    if named := [name for name in ("plan", "parameter", "metric") if name in stored and "value" in stored]:
        known = pd.MultiIndex.from_frame(again[named]).isin(pd.MultiIndex.from_frame(stored[named]))
        stored, again = (
            rows.sort_values(named, kind="stable", ignore_index=True) for rows in (stored, again[known])
        )
    if len(stored) != len(again):
        return f"had {len(stored):,} rows, and has {len(again):,}"
    if {"plan", "parameter"} <= set(stored):  # 10 is 10.0, and an old default is now given.
        stored, again = (rows["value"].map(json.loads).to_frame() for rows in (stored, again))
    added = [name for name in _ADDED if name in stored and stored[name].isna().all()]
    columns = [name for name in again if name in stored and name not in (*_IGNORED, *added)]
    differing = [name for name in columns if not _same(stored[name], again[name])]
    return f"differs in {some_of(differing)}" if differing else ""


def _same(stored: pd.Series, again: pd.Series) -> bool:
    try:
        pd.testing.assert_series_equal(
            stored, again, check_dtype=False, check_index=False, rtol=TOLERANCE, atol=1e-12
        )
    except AssertionError:
        return False
    return True
