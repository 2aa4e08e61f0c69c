"""The planning days: the only part of the log that estimates, fits and plans may see."""

import pandas as pd

from ...data.config.project import Config
from ...data.parquet import Tables
from .demand import daily_volumes
from .log import Log
from .whole_log import whole_log

LOG_TABLES = ("calls", "responses", "quarantine")
LOG_SETTINGS = (
    "timezone",
    "evaluate.holdout_days",
    "calls.skip_days",
    "calls.accept",
    "calls.longest_service_h",
)
"""The config keys that decide what the planning days hold."""


def planning_log(config: Config, tables: Tables) -> Log | None:
    return planning_log_and_held_out_volumes(config, tables)[0]


def planning_log_and_held_out_volumes(
    config: Config, tables: Tables
) -> tuple[Log | None, pd.DataFrame | None]:
    """Of the held-out days it gives only their rows of `daily_volumes`, which the quality gates need."""
    log, since = whole_log(config, tables)
    if log is None or since is None:
        return log, None
    is_held_out = log.calls["received_at"] >= since
    held_out = log.where(is_held_out)
    volumes = daily_volumes(held_out.local_times, held_out.coverage, log.timezone)
    return log.where(~is_held_out), volumes.assign(held_out=True)


def dispatches(config: Config, tables: Tables) -> pd.DataFrame:
    """Which unit answered from which station in which local `hour`, on every day of the log.

    Where vehicles stand is a fact and no fit, so the held-out days count too. Nothing of their calls' places or
    durations is here.
    """
    responses = tables.frame("responses", ["received_at", "unit_id", "station_id"]).dropna(
        subset="station_id"
    )
    local = responses.pop("received_at").dt.tz_convert(config.timezone or "UTC").dt.tz_localize(None)
    return responses.assign(hour=local.dt.floor("h"))
