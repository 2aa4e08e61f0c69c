"""The whole log, held-out days included. import-linter lets only `planning_days` and `scoring` import this."""

import pandas as pd

from ...data.config.project import Config
from ...data.parquet import Tables
from ...data.schema.inputs import UNIT_TIMES
from .coverage import holdout_start
from .log import Log

_CALL_COLUMNS = ["call_id", "received_at", "zone_id", "vehicles", "on_scene_at", "priority", "advanced"]
_RESPONSE_COLUMNS = ["call_id", "unit_id", "station_id", "received_at", *UNIT_TIMES, "hospital_id"]


def whole_log(config: Config, tables: Tables) -> Log | None:
    if not tables.rows("calls"):
        return None
    calls = tables.frame("calls", _CALL_COLUMNS).sort_values("received_at", kind="stable")
    responses = tables.frame("responses", _RESPONSE_COLUMNS)
    skipped = config.calls.skipped if config.calls else ()
    return Log(calls, responses, config.timezone or "UTC", skipped)


def held_out_since(config: Config, log: Log) -> pd.Timestamp | None:
    return holdout_start(log.calls["received_at"], config.evaluate.holdout_days, log.timezone)
