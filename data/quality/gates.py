"""Quality gates. A failed one raises, so nothing is published."""

from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..config.project import Config, Quality
from ..database import connect
from ..errors import GateError
from ..log_end import last_call
from ..parquet import Tables
from ..schema.inputs import UNIT_TIMES
from ..store.query import scan
from ..text import some_of

_WATCHED_ESTIMATES = ("calls_per_hour", "service_min", "delay_min", "mean_group_size", "advanced_share")
_WATCHED_COLUMNS = {
    "responses": ("unit_id", *UNIT_TIMES, "hospital_id"),
    "calls": ("priority", "lon"),
}
# Fewer expected rows than this could vanish by chance.
_ENOUGH_ROWS = 50  # A judgement.
_OVERRIDE = "If that is intended, run once with `--set quality.compare_with_last=false`."


def failed_gate(cause: str) -> GateError:
    return GateError(f"quality gate failed: {cause} Nothing was published.")


def require_expectations(quality: pd.DataFrame) -> None:
    failed = quality[~quality["success"]] if len(quality) else quality
    if len(failed):
        listed = (
            f"{row.table_name}.{row.column_name} should be {row.detail} ({row.unexpected_count:,} rows are not)"
            for row in failed.itertuples()
        )
        raise failed_gate(f"{some_of(listed)}.")


def require_few_quarantined(limits: Quality, tables: Tables) -> None:
    for file in tables.frame("source_files").dropna(subset="rows_read").itertuples():
        considered = file.rows_read - file.rows_filtered
        if file.rows_quarantined > limits.max_quarantined_share * considered:
            rows = tables.frame("quarantine").query(
                "source_file == @file.source_file and action == 'quarantined'"
            )
            reasons = rows.groupby("reason")["source_row"].agg(["size", "min"])
            commonest = reasons.sort_values("size", ascending=False).itertuples()
            listed = (f"{reason} ({count:,}, first in row {row:.0f})" for reason, count, row in commonest)
            raise failed_gate(
                f"{file.source_file}: {file.rows_quarantined:,.0f} of {considered:,.0f} rows were set aside, "
                f"more than `quality.max_quarantined_share` = {limits.max_quarantined_share:g}: "
                f"{some_of(listed, 3)}. Mend the file, or raise the limit."
            )


def unreachable_zones(limits: Quality, tables: Tables) -> list[str]:
    """Fails if too many zones are out of every site's reach, and warns of a few."""
    travel = tables.arrow("base_travel_times")
    reached = travel.filter((pc.field("leg") == "site_zone") & pc.field("minutes").is_valid())["destination"]
    zones = tables.frame("zones", ["zone_id"])["zone_id"]
    lost = zones[~zones.isin(reached.unique().to_pylist())]
    message = f"no site can reach {len(lost):,} of the {len(zones):,} zones: {some_of(lost)}."
    if len(lost) > max(limits.max_unreachable_share * len(zones), 1) or len(lost) == len(zones):
        raise failed_gate(f"{message} Check the roads or matrix, or raise `quality.max_unreachable_share`.")
    return [message.replace("no site", "No site", 1)] if len(lost) else []


def _without_future(received: np.ndarray) -> np.ndarray:
    """Calls dated after tomorrow must not make a dead feed look fresh. If all are, they are kept."""
    tomorrow = np.datetime64(datetime.now(UTC).replace(tzinfo=None) + timedelta(days=1))
    past = received[received < tomorrow]
    return past if len(past) else received


def log_facts(tables: Tables) -> dict[str, Any]:
    """What the next run's gates compare with. They are of the log's bulk: a mistyped date changes none."""
    received = tables.arrow("calls", ["received_at"])["received_at"].to_numpy()
    last = last_call(_without_future(received))
    # Days are local and in order, so counting the calls finds the last one without the time zone.
    days = tables.frame("daily_volumes").sort_values("day")
    calls = int((received <= last).sum())
    days = days[days["calls"].cumsum() - days["calls"] < calls]
    estimates = tables.frame("estimates").query("source == 'estimated' and name in @_WATCHED_ESTIMATES")
    return _filled_shares(tables) | {
        "calls": calls,
        "last_call": pd.Timestamp(last, tz="UTC").isoformat(),
        "last_day": str(days["day"].max()),
        "calls_per_hour": float(days["calls"].sum() / days["covered_h"].sum()),
        "estimates": estimates.set_index("name")["value"].to_dict(),
    }


def _filled_shares(tables: Tables, after: str = "-infinity") -> dict[str, Any]:
    """How often each column is filled, in the rows received since an instant."""
    facts: dict[str, Any] = {"filled": {}, "rows": {}}
    with connect() as connection:
        for table, columns in _WATCHED_COLUMNS.items():
            counts = ", ".join(f"count({column})" for column in columns)
            sql = f"SELECT count(*), {counts} FROM {scan(*tables.files[table])} WHERE received_at > ?"
            ((rows, *filled),) = connection.execute(sql, [after]).fetchall()
            for column, count in zip(columns, filled, strict=True):
                facts["filled"][column], facts["rows"][column] = count / max(rows, 1), rows
    return facts


def require_fresh(config: Config, last_call_at: str) -> None:
    """Against the clock. This holds even when the inputs are unchanged: that is what a dead feed looks like."""
    limit, as_of = config.quality.max_log_age_days, config.calls and config.calls.as_of
    now = datetime.now(UTC)
    if as_of:
        now = datetime.combine(as_of, datetime.max.time(), ZoneInfo(config.timezone or "UTC"))
    age = (now - datetime.fromisoformat(last_call_at)).total_seconds() / 86400
    if limit is not None and age > limit:
        raise failed_gate(
            f"the log is stale: its last call is {age:,.1f} days old, past `quality.max_log_age_days` = "
            f"{limit:g}. Add a newer export."
        )


def compare_with_last(config: Config, tables: Tables, last: dict[str, Any]) -> list[str]:
    """Fails on a collapse in volume, a stale log or a lost column, and warns of drift.

    `last` is the last version's `log_facts`, with its `version` and `window_days`.
    """
    assert config.calls is not None
    now, name, ratio = log_facts(tables), last["version"], config.quality.min_volume_ratio
    days = tables.frame("daily_volumes")
    first, final = (date.fromisoformat(facts["last_day"]) for facts in (last, now))
    new_days = days[(days["day"] > first) & (days["day"] <= final)]
    due = new_days["covered_h"].sum() * last["calls_per_hour"]
    if config.calls.window_days == last["window_days"] and now["calls"] < ratio * last["calls"]:
        raise failed_gate(
            f"the volume collapsed: {now['calls']:,} calls, where {name} had {last['calls']:,}. {_OVERRIDE}"
        )
    if due >= _ENOUGH_ROWS and new_days["calls"].sum() < ratio * due:
        raise failed_gate(
            f"the volume collapsed: the days since {name} have {new_days['calls'].sum():,} calls, where about "
            f"{due:,.0f} were due. {_OVERRIDE}"
        )
    if now["last_day"] < last["last_day"]:
        raise failed_gate(
            f"the log is stale: it ends on {now['last_day']}, and {name}'s on {last['last_day']}. {_OVERRIDE}"
        )
    for facts, which in ((now, "rows"), (_filled_shares(tables, last["last_call"]), "new rows")):
        for column, before in last["filled"].items():
            if before * facts["rows"][column] >= _ENOUGH_ROWS / 2 and facts["filled"][column] < before / 4:
                raise failed_gate(
                    f"a column was lost: `{column}` is filled in {facts['filled'][column]:.0%} of the {which}, "
                    f"and was in {before:.0%} in {name}. {_OVERRIDE}"
                )
    pairs = {figure: (before, now["estimates"].get(figure)) for figure, before in last["estimates"].items()}
    if due >= 8 * _ENOUGH_ROWS:
        new_rate = new_days["calls"].sum() / new_days["covered_h"].sum()
        pairs["the call rate on the new days"] = (last["calls_per_hour"], new_rate)
    return [
        f"Drift since {name}: {figure} went from {before:.3g} to {after:.3g} ({after / before - 1:+.0%})."
        for figure, (before, after) in pairs.items()
        if before and after is not None and abs(after / before - 1) > config.quality.max_drift
    ]
