"""Days that the simulator was not fitted to, replayed as they were deployed, beside what really happened."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.config.service import Conditions
from ...data.effort import scaled
from ...data.output import Output
from ...data.parquet import Tables
from ...data.schema.history import AREAS
from ...models.arrays import Bools, Floats
from ...models.drive_time.model import DAY_PARTS, day_part
from ...models.statistics.intervals import p90
from ..calibration.logged_drives import remoteness
from ..calibration.unlogged_arrivals import REPLAYS_TO_CHOOSE_FROM, as_logged, vehicles_without_arrivals
from ..workloads.logged import LoggedDays
from ..workloads.long_run import LongRun
from ..workloads.replay import replay
from ..workloads.samples import Stream, random_stream
from ..workloads.service import Service
from ..workloads.workload import Responses, Workload
from .areas import areas_of
from .backtest_habits import habit_rows
from .scorer import Scorer, shared_scorer
from .verdict import backtest_warnings, habit_warnings, verdict_row

_METRICS: dict[str, Any] = {
    "mean_response_min": np.mean,
    "median_response_min": np.median,
    "p90_response_min": p90,
}
_FEWEST_IN_SUBSET = 20
_FEWEST_IN_ZONE = 5
_SIMULATED_CALLS, _MOST_REPLAYS = 100_000, 24
_MOST_PLANNING_REPLAYS = 6


def backtest(config: Config, tables: Tables) -> Output:
    scorer = shared_scorer(config, tables)
    days, service = scorer.days, scorer.service
    if not service.can_replay or not scorer.has_baseline:
        return Output()
    runs = _replays(service, days.logged, _MOST_REPLAYS)
    habits = habit_rows(service, days.logged, runs, days.logged_sample)
    if days.held_out_since is not None:
        planning_runs = _replays(service, service.planning_days, _MOST_PLANNING_REPLAYS)
        in_sample = habit_rows(service, service.planning_days, planning_runs, "in_sample")
        habits = pd.concat([in_sample, habits], ignore_index=True)
    calls, simulated = _compared(service, days.logged, runs)
    if calls.empty:
        return Output({"backtest_habits": habits}, habit_warnings(habits))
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
    usual = calls[calls["period"] == calls["period"].mode().max()]
    zones, zone_errors = _by_zone(
        service, scorer.long.run(service.past.deployments[usual["period"].iloc[0]]), usual
    )
    verdict = pd.DataFrame([verdict_row(table, habits, zone_errors)])
    found = {
        "backtest": table,
        "backtest_habits": habits,
        "backtest_zones": zones,
        "backtest_verdict": verdict,
        "backtest_treatment": _treatment(service, days.logged, runs).assign(sample=days.logged_sample),
    }
    return Output(dict(found), backtest_warnings(table) + habit_warnings(habits))


def _replays(service: Service, days: LoggedDays, most: int) -> list[Responses]:
    fewest = REPLAYS_TO_CHOOSE_FROM if vehicles_without_arrivals(service).any() else 1
    runs = []
    wanted = scaled(min(_SIMULATED_CALLS // len(days.calls), most))
    for number in range(int(np.clip(wanted, fewest, most))):
        workload = replay(service, days, random_stream(service, Stream.REPLICATIONS, number))
        runs.append(_with_as_many_arrivals(workload, days).run_as_logged(service.past))
    return runs


def _with_as_many_arrivals(workload: Workload, days: LoggedDays) -> Workload:
    """A call's response is its first logged arrival, so only as many units count as have one in the log."""
    units = workload.units
    logged_arrivals = np.bincount(days.units["call"], days.units["logged_arrival"])[units["call"]]
    # Any draw will do to pick them at random.
    rank = units["break_length_draw"].mask(units["cancelled"]).groupby(units["call"]).rank()
    return replace(workload, units=units.assign(arrival_counts=rank <= logged_arrivals))


def _compared(service: Service, days: LoggedDays, runs: list[Responses]) -> tuple[pd.DataFrame, Floats]:
    """The calls with a logged arrival, and their simulated responses in each replay."""
    first_vehicle = np.array([run.answers["vehicle"][run.first] for run in runs])
    simulated = as_logged(
        np.array([run.response for run in runs]), vehicles_without_arrivals(service)[first_vehicle]
    )
    observed = (days.calls["scored"] & days.calls["observed"].notna()).to_numpy()
    compared = observed & ~np.isnan(simulated).any(axis=0)
    calls = days.calls.assign(remoteness=remoteness(service, days), period=days.period)
    return calls[compared], simulated[:, compared]


def _treatment(service: Service, days: LoggedDays, runs: list[Responses]) -> pd.DataFrame:
    """No log has the handover itself, so both sides add the same time for it."""
    logged = days.units.groupby("call")["logged_at_hospital"].min().to_numpy()
    compared = days.calls["scored"].to_numpy() & ~np.isnan(logged)
    simulated = np.concatenate([run.at_hospital[compared] for run in runs])
    sides = {"observed": logged[compared], "simulated": simulated[~np.isnan(simulated)]}
    if min(map(len, sides.values())) < _FEWEST_IN_SUBSET:
        return pd.DataFrame()
    row = {"calls": compared.sum()}
    for side, at_hospital in sides.items():
        minutes = at_hospital + service.city.estimate("handover_min")
        within = (minutes <= service.city.treatment_min).mean()
        row |= {f"{side}_min": minutes.mean(), f"{side}_within": within}
    return pd.DataFrame([row])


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
    expected = calls["remoteness"].to_numpy()
    third = np.searchsorted(np.nanquantile(expected, [1 / 3, 2 / 3]), expected)
    for number, name in enumerate(("nearest third", "middle third", "farthest third")):
        yield "distance", name, third == number
    history = service.past.history
    for period, day in enumerate(history.dates, 1):
        if (is_after := calls["period"].to_numpy() == period).any():
            areas = areas_of(service, period - 1, period)[calls["zone"]]
            for area, name in enumerate(AREAS):
                yield "change", f"{name} since {day}", is_after & (areas == area)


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
