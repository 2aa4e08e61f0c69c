"""The backtest of what decides effects: who answers, how response grows with load, and how busy vehicles are."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...models.habits.moments import Moment, Record, load_slope
from ...models.statistics.groups import standard_error
from ...models.statistics.intervals import interval_columns, t_quantile
from ..calibration.records import Records
from ..workloads.logged import LoggedDays
from ..workloads.service import Service
from ..workloads.workload import Responses

_FEWEST_CALLS = 100  # A judgement.
# Outside the log's interval, a simulated figure has missed only if it is also off by this much.
_MATTERS = {  # Judgements.
    "load_slope_min": 0.01,
    "own_station_share": 0.03,
    "idle_miss_share": 0.05,
    "busy_share": 0.03,
    "dispatch_delay_min": 0.5,
}


def habit_rows(service: Service, days: LoggedDays, runs: list[Responses], sample: str) -> pd.DataFrame:
    """Rows of `backtest_habits`, for the figures that this log can give."""
    records = Records(service, days)
    calls = records.calls
    logged = {"load_slope_min": load_slope(calls, days.calls["observed"].to_numpy())}
    simulated = {"load_slope_min": [load_slope(calls, records.simulated_response(run)) for run in runs]}
    simulated_records = [records.simulated(run) for run in runs]
    for figure, measure in _measures(records, days).items():
        logged[figure] = measure(records.logged)
        simulated[figure] = [measure(record) for record in simulated_records]
    rows = []
    for figure, moment in logged.items():
        values = np.concatenate([each.values for each in simulated[figure]])
        days_seen = len(np.unique(calls.day[moment.calls]))
        if min(len(moment.values), len(values)) < _FEWEST_CALLS:
            continue
        observed = float(moment.values.mean())
        margin = t_quantile(max(days_seen, 5)) * standard_error(moment.values, calls.day[moment.calls])
        row = interval_columns("observed{}", observed, margin) | {"simulated": float(values.mean())}
        missed = abs(values.mean() - observed) > max(margin, _MATTERS[figure])
        rows.append(row | {"figure": figure, "sample": sample, "calls": len(moment.values), "missed": missed})
    return pd.DataFrame(rows)


def _measures(records: Records, days: LoggedDays) -> dict[str, Callable[[Record], Moment]]:
    measures: dict[str, Callable[[Record], Moment]] = {}
    if records.has_stations:
        measures |= {"own_station_share": Record.own_station_share, "idle_miss_share": Record.idle_miss_share}
    if records.has_ends:
        measures["busy_share"] = Record.busy_share
    if days.has_dispatches:
        measures["dispatch_delay_min"] = Record.delay
    return measures
