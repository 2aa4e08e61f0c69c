"""Calls of the log, with their responses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import pandas as pd

from ...models.arrays import Bools
from .coverage import Coverage, find_coverage, to_hours


@dataclass(frozen=True)
class Log:
    """Calls in order of time, with their responses."""

    calls: pd.DataFrame
    responses: pd.DataFrame
    """Beside their columns of the table, `arrived` and `transported`. Those hold where a late stamp is missing."""
    timezone: str
    skipped: Sequence[tuple[date, date]] = ()
    late_stamps: pd.DataFrame | None = None
    """Rows of that table, if the log has the habit."""

    def where(self, wanted: pd.Series | Bools) -> "Log":
        calls = self.calls[wanted]
        kept = pd.Index(calls["call_id"]).get_indexer(self.responses["call_id"]) >= 0
        return replace(self, calls=calls, responses=self.responses[kept])

    @cached_property
    def coverage(self) -> Coverage:
        return find_coverage(to_hours(self.calls["received_at"]), self.timezone, self.skipped)

    @property
    def local_times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.calls["received_at"]).tz_convert(self.timezone)

    @property
    def has_dispatches(self) -> bool:
        return bool(self.responses[["dispatched_at", "en_route_at"]].notna().any(axis=None))

    @property
    def has_arrivals(self) -> bool:
        return bool(self.calls["on_scene_at"].notna().any())
