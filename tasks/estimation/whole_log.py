"""The whole log, held-out days included. import-linter lets only `planning_days` and `scoring` import this."""

import pandas as pd

from ...data.config.project import Config
from ...data.ingest.calls.faults import BLANKS, Blank
from ...data.parquet import Tables
from ...data.schema.inputs import UNIT_TIMES
from .coverage import holdout_start
from .late_stamps import without_late_stamps
from .log import Log

_CALL_COLUMNS = [
    "call_id",
    "received_at",
    "zone_id",
    "vehicles",
    "on_scene_at",
    "priority",
    "advanced",
    "lon",
    "lat",
]
_RESPONSE_COLUMNS = ["call_id", "unit_id", "station_id", "received_at", *UNIT_TIMES, "hospital_id"]


def whole_log(config: Config, tables: Tables) -> tuple[Log | None, pd.Timestamp | None]:
    """The log, and when its held-out days begin."""
    if not tables.rows("calls"):
        return None, None
    log = _as_logged(config, tables)
    since = holdout_start(log.calls["received_at"], config.evaluate.holdout_days, log.timezone)
    return _trusted(config, tables, log, since), since


def logged_and_trusted(config: Config, tables: Tables) -> tuple[Log, Log]:
    """The whole log as it is, and without its late stamps."""
    log = _as_logged(config, tables)
    since = holdout_start(log.calls["received_at"], config.evaluate.holdout_days, log.timezone)
    return log, _trusted(config, tables, log, since)


def _as_logged(config: Config, tables: Tables) -> Log:
    calls = tables.frame("calls", _CALL_COLUMNS).sort_values("received_at", kind="stable")
    responses = tables.frame("responses", _RESPONSE_COLUMNS)
    responses["arrived"] = responses["on_scene_at"].notna()
    responses["transported"] = (
        responses[["left_scene_at", "at_hospital_at", "hospital_id"]].notna().any(axis=1)
    )
    return Log(calls, responses, config.timezone or "UTC", config.calls.skipped if config.calls else ())


def _trusted(config: Config, tables: Tables, log: Log, since: pd.Timestamp | None) -> Log:
    if not config.calls or "late_stamps" in config.calls.accept:
        return log
    received = log.responses["received_at"]
    return without_late_stamps(
        log, received.notna() if since is None else received < since, _out_of_order(tables)
    )


def _out_of_order(tables: Tables) -> pd.DataFrame:
    """For each response, which of its times the ingest blanked as out of order."""
    blanked = tables.frame("quarantine")
    blanked = blanked[(blanked["input"] == "calls") & (blanked["reason"] == BLANKS[Blank.OUT_OF_ORDER])]
    found = pd.DataFrame(False, pd.RangeIndex(tables.rows("responses")), list(UNIT_TIMES))
    if len(blanked):
        sources = tables.frame("responses", ["source_file", "source_row"]).reset_index(names="response")
        of_times = blanked[blanked["column_name"].isin(UNIT_TIMES)]
        for time, rows in sources.merge(of_times).groupby("column_name"):
            found.loc[rows["response"], time] = True
    return found
