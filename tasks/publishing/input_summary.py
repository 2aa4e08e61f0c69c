"""What was read: the account of rows, and a profile of the log in which a wrong column shows."""

from itertools import groupby

import pandas as pd

from ...data.config.calls import MOMENTS
from ...data.display import as_table, number
from ...data.parquet import Tables

_COUNTS = ["rows_read", "rows_kept", "rows_filtered", "rows_duplicate", "rows_quarantined"]
_MOST_FILES = 3
_BAR = 40
_LABELS = {
    "responses": {"unit_id": "unit_id", "station_id": "station", "hospital_id": "hospital_id"},
    "calls": {"priority": "priority", "zone_id": "zone_id", "lon": "coordinates"},
}


def files_read(tables: Tables) -> str:
    """A line for each file, or one for all the files of an input that has many."""
    files = tables.arrow("source_files", ["input", "source_file", *_COUNTS]).to_pylist()
    lines = []
    for name, found in groupby(files, lambda file: file["input"]):
        group = list(found)
        if len(group) <= _MOST_FILES:
            lines += [list(file.values()) for file in group]
        else:
            sums = [sum(file[count] or 0 for file in group) for count in _COUNTS]
            lines.append([name, f"{len(group):,} files, the last {group[-1]['source_file']}", *sums])
    return as_table(["input", "file", "rows", "kept", "filtered", "duplicate", "quarantined"], lines)


def rows_set_aside(tables: Tables) -> str:
    reasons = (
        tables.frame("quarantine").groupby(["input", "action", "reason"])["source_row"].agg(["size", "min"])
    )
    rows = reasons.reset_index().astype(object).to_numpy().tolist()
    return as_table(["input", "action", "reason", "rows", "first row"], rows) if rows else ""


def log_profile(tables: Tables) -> str:
    if not tables.rows("calls"):
        return ""
    return "\n\n".join([_by_hour(tables), _steps(tables), _labels(tables)])


def _by_hour(tables: Tables) -> str:
    rates, days = tables.frame("hourly_rates"), tables.frame("daily_volumes")["day"]
    calls = rates.groupby(rates["hour_of_week"] % 24 // 2 * 2)["calls"].sum()
    bars = [
        f"{hour:02}-{hour + 2:02}  {count / calls.sum():4.0%}  {'#' * round(_BAR * count / calls.max())}".rstrip()
        for hour, count in calls.items()
    ]
    title = f"The log runs from {days.min()} to {days.max()}. Calls by local hour, on the planning days:"
    return "\n".join([title, *bars])


def _steps(tables: Tables) -> str:
    """Each step runs from the last time before it that the response has."""
    latest, rows = _column(tables, "responses", "received_at"), []
    for moment in MOMENTS[1:]:
        times = _column(tables, "responses", f"{moment}_at")
        minutes = ((times - latest) / pd.Timedelta(minutes=1)).dropna()
        figures = [f"{minutes.quantile(level):.1f}" if len(minutes) else "" for level in (0.5, 0.9)]
        rows.append([moment, f"{times.notna().mean():.0%}", *figures])
        latest = times.fillna(latest)
    return as_table(["time", "filled", "median min since the time before", "90th percentile"], rows)


def _labels(tables: Tables) -> str:
    rows = []
    for table, columns in _LABELS.items():
        for column, key in columns.items():
            if len(counts := _column(tables, table, column).value_counts()):
                commonest = "" if column == "lon" else ", ".join(counts.index[:4])[:50]
                rows.append([key, f"{counts.sum() / tables.rows(table):.0%}", number(len(counts)), commonest])
    return as_table(["column", "filled", "values", "commonest"], rows)


def _column(tables: Tables, table: str, column: str) -> pd.Series:
    return tables.frame(table, [column])[column]
