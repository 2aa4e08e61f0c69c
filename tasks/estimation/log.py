"""The call log, split into planning days and held-out days."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import pandas as pd

from ...data.config.project import Config
from ...data.parquet import Tables
from ...data.schema.inputs import UNIT_TIMES
from .coverage import Coverage, find_coverage, holdout_start, to_hours

_CALL_COLUMNS = ["call_id", "received_at", "zone_id", "vehicles", "on_scene_at", "priority", "advanced"]
_RESPONSE_COLUMNS = ["call_id", "unit_id", "station_id", "received_at", *UNIT_TIMES, "hospital_id"]


@dataclass(frozen=True)
class Log:
    """Calls in order of time, with their responses."""

    calls: pd.DataFrame
    responses: pd.DataFrame
    timezone: str
    skipped: Sequence[tuple[date, date]] = ()

    @classmethod
    def read(cls, config: Config, tables: Tables) -> "Log":
        calls = tables.frame("calls", _CALL_COLUMNS).sort_values("received_at", kind="stable")
        skipped = config.calls.skipped if config.calls else ()
        return cls(calls, tables.frame("responses", _RESPONSE_COLUMNS), config.timezone or "UTC", skipped)

    def where(self, wanted: pd.Series) -> "Log":
        calls = self.calls[wanted]
        kept = pd.Index(calls["call_id"]).get_indexer(self.responses["call_id"]) >= 0
        return Log(calls, self.responses[kept], self.timezone, self.skipped)

    def split(self, holdout_days: int) -> tuple["Log", "Log | None"]:
        """The planning days and the held-out days."""
        start = holdout_start(self.calls["received_at"], holdout_days, self.timezone)
        if start is None:
            return self, None
        earlier = self.calls["received_at"] < start
        return self.where(earlier), self.where(~earlier)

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


def planning_log(config: Config, tables: Tables) -> Log | None:
    """The only part of the log that estimates, calibration and plans may see."""
    if not tables.rows("calls"):
        return None
    return Log.read(config, tables).split(config.evaluate.holdout_days)[0]
