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
from ...models.expected_cost import expected_minutes
from ..calibration.unlogged_arrivals import REPLAYS_TO_CHOOSE_FROM, as_logged, silent_vehicles
from ..city.drive_curve import DAY_PARTS
from ..fleet.today import busy_share
from ..workloads.service import Setting
from .evaluation import Trial
from .intervals import p90
from .scorer import Bench
from .shared import shared_baseline

_METRICS: dict[str, Any] = {
    "mean_response_min": np.mean,
    "median_response_min": np.median,
    "p90_response_min": p90,
}
_WORDS = dict(zip(_METRICS, ("mean", "median", "90th percentile"), strict=True))
_FEWEST_CALLS, _TELLING_CALLS, _FEWEST_IN_ZONE = 20, 200, 5
_SIMULATED_CALLS, _MOST_REPLAYS = 30_000, 30
_TOLERANCE = 0.1


def backtest(config: Config, tables: Tables) -> Output:
    bench, today = shared_baseline(config, tables)
    if not (setting := bench.setting).can_replay or today is None:
        return Output()
    if config.conditions != Conditions():
        today = Trial(Bench(setting, Conditions()), today.deployment)
    calls, simulated = _replayed(bench)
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
            "sample": setting.logged_sample,
        }
        for kind, subset, chosen in _subsets(setting, tables, calls)
        for metric, statistic in _METRICS.items()
        if kind == "all" or chosen.sum() >= _FEWEST_CALLS
    )
    table["error"] = table["simulated"] / table["observed"].where(table["observed"] > 0) - 1
    zones, errors = _by_zone(today, calls)
    verdict = _verdict(table, errors)
    found = {"backtest": table, "backtest_zones": zones, "backtest_verdict": pd.DataFrame([verdict])}
    return Output(dict(found), _warnings(table))


def _replayed(bench: Bench) -> tuple[pd.DataFrame, np.ndarray]:
    """The calls with a logged arrival, and their simulated responses in each replay."""
    setting, logged = bench.setting, bench.setting.scoring_days
    assert setting.stationing.today is not None
    # Only the units whose arrival the log has are compared with it.
    logged = replace(logged, units=logged.units.assign(counts=logged.units["logged_arrival"]))
    silent, today = silent_vehicles(setting), setting.stationing.today
    replays = int(np.clip(_SIMULATED_CALLS // len(logged.calls), REPLAYS_TO_CHOOSE_FROM, _MOST_REPLAYS))
    runs = [setting.paced(logged, bench.random(0, number)).run(today) for number in range(replays)]
    unseen = np.array([silent[run.answers["vehicle"][run.first]] for run in runs])
    simulated = as_logged(np.array([run.response for run in runs]), unseen)
    kept = (logged.calls["scored"] & logged.calls["observed"].notna()).to_numpy() & ~np.isnan(simulated).any(
        axis=0
    )
    return logged.calls[kept], simulated[:, kept]


def _subsets(setting: Setting, tables: Tables, calls: pd.DataFrame) -> Iterator[tuple[str, str, np.ndarray]]:
    assert setting.stationing.today is not None
    yield "all", "all", np.ones(len(calls), dtype=bool)
    for part, name in enumerate(DAY_PARTS):
        yield "time", name, calls["hour"].to_numpy() // 6 == part
    for name, chosen in _city_parts(tables.frame("zones", ["lon", "lat"]).iloc[calls["zone"]]).items():
        yield "area", name, chosen
    for code, name in enumerate(setting.priorities.names):
        yield "priority", f"priority {name}", calls["priority"].to_numpy() == code
    minutes = setting.network.travel.site_zone[list(setting.stationing.today.homes)]
    remoteness = expected_minutes(minutes, busy_share(setting.city))[calls["zone"]]
    third = np.searchsorted(np.nanquantile(remoteness, [1 / 3, 2 / 3]), remoteness)
    for number, name in enumerate(("nearest third", "middle third", "farthest third")):
        yield "distance", name, third == number


def _city_parts(places: pd.DataFrame) -> dict[str, np.ndarray]:
    """Quarters of the city with about equal numbers of calls."""
    if places.isna().any(axis=None):
        return {}
    lon, lat = places["lon"].to_numpy(), places["lat"].to_numpy()
    parts: dict[str, np.ndarray] = {}
    for name, half in (("north", lat >= np.median(lat)), ("south", lat < np.median(lat))):
        if half.any():
            east = lon >= np.median(lon[half])
            parts |= {f"{name}-west": half & ~east, f"{name}-east": half & east}
    return parts


def _by_zone(today: Trial, calls: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, float]]:
    """The map's figures, which know nothing of these days, against one figure that knows as little."""
    setting = today.bench.setting
    zones = calls.groupby("zone")["observed"].agg(calls="size", observed_min="mean")
    zones["simulated_min"] = today.long.by_zone[0][zones.index]
    zones["zone_id"] = np.array(setting.network.ids["zone"], object)[zones.index]
    telling = zones[zones["calls"] >= _FEWEST_IN_ZONE].dropna()
    citywide = setting.planning_days.calls["observed"].mean()
    if len(telling) < 2 or np.isnan(citywide):
        return zones, {}
    return zones, {
        name: float(np.average((predicted - telling["observed_min"]) ** 2, weights=telling["calls"]) ** 0.5)
        for name, predicted in (
            ("zone_error_min", telling["simulated_min"]),
            ("citywide_error_min", citywide),
        )
    }


def _verdict(table: pd.DataFrame, errors: dict[str, float]) -> dict[str, Any]:
    overall, sample = table[table["kind"] == "all"], table["sample"].iloc[0]
    parts = table[(table["kind"] != "all") & (table["metric"] == "mean_response_min")].dropna(subset="error")
    if (telling := parts["calls"] >= _TELLING_CALLS).any():
        parts = parts[telling]
    days = "days that it had not seen" if sample == "held_out" else "the days that it was fitted to"
    misses = ", ".join(f"{_WORDS[row.metric]} {row.error:+z.0%}" for row in overall.dropna().itertuples())
    row: dict[str, Any] = {"sample": sample, **errors}
    details, parts_fit = "", True
    if len(parts):
        worst = parts.loc[parts["error"].abs().idxmax()]
        row |= {"worst_subset": worst["subset"], "worst_error": worst["error"]}
        details += (
            f"; the worst subset is {worst['subset']}, {worst['error']:+z.0%} on {worst['calls']:,} calls"
        )
        parts_fit = abs(worst["error"]) <= _TOLERANCE
    if errors:
        details += (
            f"; by zone it is off by {errors['zone_error_min']:.1f} min, where one citywide figure is off by "
            f"{errors['citywide_error_min']:.1f}"
        )
    fit = "poor" if not (overall["error"].abs() <= _TOLERANCE).all() else "good" if parts_fit else "fair"
    opening = {
        "good": "matches the log",
        "fair": "matches the log only overall",
        "poor": "does not match the log",
    }
    return row | {"fit": fit, "verdict": f"On {days}, the simulator {opening[fit]}: {misses}{details}."}


def _warnings(table: pd.DataFrame) -> list[str]:
    off = table[table["error"].abs() > _TOLERANCE]
    overall = off[off["kind"] == "all"]
    parts = off[
        (off["kind"] != "all") & (off["metric"] == "mean_response_min") & (off["calls"] >= _TELLING_CALLS)
    ]
    warnings = []
    if len(overall):
        misses = ", ".join(f"the {_WORDS[row.metric]} by {row.error:+z.0%}" for row in overall.itertuples())
        warnings.append(f"In the backtest the simulation misses {misses}. Treat the scores with caution.")
    if len(parts):
        misses = ", ".join(f"{row.subset} ({row.error:+z.0%})" for row in parts.itertuples())
        warnings.append(f"In the backtest the simulated mean response is more than 10% off for: {misses}.")
    return warnings
