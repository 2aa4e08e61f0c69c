"""The baseline, replayed on days that it was not fitted to, beside what really happened."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.config.service import Conditions
from ...data.output import Output
from ...data.parquet import Tables
from ...models.arrays import Bools, Floats
from ...models.drive_time.model import DAY_PARTS, day_part
from ...models.statistics.intervals import p90
from ..calibration.logged_drives import zone_remoteness
from ..calibration.unlogged_arrivals import REPLAYS_TO_CHOOSE_FROM, as_logged, vehicles_without_arrivals
from ..workloads.long_run import LongRun
from ..workloads.samples import Stream, random_stream
from ..workloads.service import Service
from .scored_days import ScoredDays
from .scorer import Scorer
from .shared import shared_scorer
from .verdict import backtest_warnings, verdict_row

_METRICS: dict[str, Any] = {
    "mean_response_min": np.mean,
    "median_response_min": np.median,
    "p90_response_min": p90,
}
_FEWEST_IN_SUBSET = 20
_FEWEST_IN_ZONE = 5
_SIMULATED_CALLS, _MOST_REPLAYS = 30_000, 30


def backtest(config: Config, tables: Tables) -> Output:
    scorer, baseline = shared_scorer(config, tables)
    days, service = scorer.days, scorer.service
    if not service.can_replay or baseline is None:
        return Output()
    calls, simulated = _replayed(days)
    if calls.empty:
        return Output()
    table = pd.DataFrame(
        {
            "kind": kind,
            "subset": subset,
            "metric": metric,
            "observed": statistic(calls["observed"][chosen]),
            "simulated": statistic(simulated[:, chosen]),
            "calls": chosen.sum(),
            "sample": days.logged_sample,
        }
        for kind, subset, chosen in _subsets(service, tables, calls)
        for metric, statistic in _METRICS.items()
        if kind == "all" or chosen.sum() >= _FEWEST_IN_SUBSET
    )
    table["error"] = table["simulated"] / table["observed"].where(table["observed"] > 0) - 1
    if config.conditions != Conditions():
        scorer = Scorer(days, Conditions())
    zones, zone_errors = _by_zone(service, scorer.long_run(baseline.deployment), calls)
    verdict = pd.DataFrame([verdict_row(table, zone_errors)])
    return Output(
        {"backtest": table, "backtest_zones": zones, "backtest_verdict": verdict}, backtest_warnings(table)
    )


def _replayed(days: ScoredDays) -> tuple[pd.DataFrame, Floats]:
    """The calls with a logged arrival, and their simulated responses in each replay."""
    service, today = days.service, days.service.today.deployment
    assert today is not None
    # Only the units whose arrival the log has are compared with it.
    units = days.logged.units
    logged = replace(days.logged, units=units.assign(arrival_counts=units["logged_arrival"]))
    replays = int(np.clip(_SIMULATED_CALLS // len(logged.calls), REPLAYS_TO_CHOOSE_FROM, _MOST_REPLAYS))
    streams = (random_stream(service, Stream.REPLICATIONS, number) for number in range(replays))
    runs = [service.with_drive_noise(logged, random).run(today) for random in streams]
    first_vehicle = np.array([run.answers["vehicle"][run.first] for run in runs])
    simulated = as_logged(
        np.array([run.response for run in runs]), vehicles_without_arrivals(service)[first_vehicle]
    )
    observed = (logged.calls["scored"] & logged.calls["observed"].notna()).to_numpy()
    compared = observed & ~np.isnan(simulated).any(axis=0)
    return logged.calls[compared], simulated[:, compared]


def _subsets(service: Service, tables: Tables, calls: pd.DataFrame) -> Iterator[tuple[str, str, Bools]]:
    """The kind, the name and the calls of each."""
    yield "all", "all", np.ones(len(calls), dtype=bool)
    for part, name in enumerate(DAY_PARTS):
        yield "time", name, day_part(calls["hour"].to_numpy()) == part
    places = tables.frame("zones", ["lon", "lat"]).iloc[calls["zone"]]
    for name, chosen in _city_quarters(places).items():
        yield "area", name, chosen
    for code, name in enumerate(service.priorities.names):
        yield "priority", f"priority {name}", calls["priority"].to_numpy() == code
    remoteness = zone_remoteness(service)[calls["zone"]]
    third = np.searchsorted(np.nanquantile(remoteness, [1 / 3, 2 / 3]), remoteness)
    for number, name in enumerate(("nearest third", "middle third", "farthest third")):
        yield "distance", name, third == number


def _city_quarters(places: pd.DataFrame) -> dict[str, Bools]:
    """Each has about as many calls."""
    if places.isna().any(axis=None):
        return {}
    lon, lat = places["lon"].to_numpy(), places["lat"].to_numpy()
    north = lat >= np.median(lat)
    quarters: dict[str, Bools] = {}
    for name, half in (("north", north), ("south", ~north)):
        if half.any():
            east = lon >= np.median(lon[half])
            quarters |= {f"{name}-west": half & ~east, f"{name}-east": half & east}
    return quarters


def _by_zone(
    service: Service, baseline: LongRun, calls: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The map's figures, which know nothing of these days, against one figure that knows as little."""
    zones = calls.groupby("zone")["observed"].agg(calls="size", observed_min="mean")
    zones["simulated_min"] = baseline.zone_minutes[zones.index]
    zones["zone_id"] = np.array(service.network.ids["zone"], object)[zones.index]
    large = zones[zones["calls"] >= _FEWEST_IN_ZONE].dropna()
    citywide_min = service.planning_days.calls["observed"].mean()
    if len(large) < 2 or np.isnan(citywide_min):
        return zones, {}

    def error(predicted: pd.Series | float) -> float:
        return float(np.average((predicted - large["observed_min"]) ** 2, weights=large["calls"]) ** 0.5)

    return zones, {"zone_error_min": error(large["simulated_min"]), "citywide_error_min": error(citywide_min)}
