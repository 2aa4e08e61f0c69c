"""Simulates a plan's replications and reduces them to its scores."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from ..estimation.figures import t_quantile
from .deployments import to_deployment
from .sample import Sample, Setting

# Either makes a plan overloaded. The second catches a fleet that copes on average, but not by day.
_FULL_WORK_SHARE, _MOST_WAITING = 0.95, 0.5
_FEWEST_BLOCKS, _TIME_BLOCKS, _MOST_BLOCKS = 3, 10, 20


def simulate_plan(
    setting: Setting, tables: Tables, stations: pd.DataFrame, replications: range
) -> pd.DataFrame | None:
    """A row for each scored call in each replication; None if the plan has no vehicles."""
    if (deployment := to_deployment(stations, tables, setting.network)) is None:
        return None
    sample, runs = Sample(setting), []
    for replication in replications:
        workload = sample.workload(replication)
        calls = workload.run(setting.network.travel, deployment)
        minutes_per_call = workload.scored_min / len(calls)
        runs.append(calls.assign(replication=replication, span=minutes_per_call, sample=sample.name))
    return pd.concat(runs, ignore_index=True)


def score_plan(
    config: Config, tables: Tables, plan: str, calls: pd.DataFrame, baseline: pd.DataFrame | None
) -> Output:
    """`calls` and `baseline` are from `simulate_plan`, so they have the same rows."""
    stations = tables.of_plan("deployments", plan)
    vehicles, replications = int(stations["vehicles"].sum()), calls["replication"].nunique()
    fleet_min = vehicles * calls["span"].sum()
    work_share, waited = calls["busy"].sum() / fleet_min, (calls["wait"] > 0).mean()
    zones = tables.frame("zones", ["zone_id", "population"])
    by_zone = (
        calls.groupby("zone")["response"].agg(calls="count", mean_response_min="mean").query("calls > 0")
    )
    blocks, response = _blocks(calls), calls["response"].to_numpy()
    in_time = np.where(calls["due"], response <= config.standards.response_min, np.nan)
    follows_table = len(tables.of_plan("compliance_table", plan)) > 0
    score: dict[str, Any] = {
        "plan": plan,
        "vehicles": vehicles,
        "stations": stations["site_id"].nunique(),
        "policy": "compliance_table" if follows_table else "return_home",
        "sample": calls["sample"].iloc[0],
        "calls": round(len(calls) / replications),
        "replications": replications,
        **_interval("mean_response{}_min", np.mean, response, blocks, 0),
        **_interval("p90_response{}_min", lambda values: np.quantile(values, 0.9), response, blocks, 0),
        **_interval("within_standard{}", np.mean, in_time, blocks, 0, 1),
        "waited_share": waited,
        "unreached_share": calls["wait"].isna().mean(),
        "utilisation": min(work_share, 1.0),
        "overloaded": bool(work_share >= _FULL_WORK_SHARE or waited > _MOST_WAITING),
        "relocations_per_vehicle_day": calls["relocations"].sum() / (fleet_min / 1440),
        "worst_tenth_response_min": _worst_tenth(by_zone, zones["population"]),
        **_promise(tables.of_plan("plans", plan), calls),
    }
    if baseline is not None:
        difference = response - baseline["response"].to_numpy()
        score |= _interval("difference{}_min", np.mean, difference, blocks)
    zone_scores = by_zone.assign(plan=plan, zone_id=zones["zone_id"][by_zone.index])
    return Output({"plan_scores": pd.DataFrame([score]), "zone_scores": zone_scores}, _warnings(score))


def _warnings(score: dict[str, Any]) -> list[str]:
    warnings = []
    if score["overloaded"]:
        warnings.append(
            f"Plan {score['plan']} is overloaded: its {score['vehicles']} vehicles are busy "
            f"{score['utilisation']:.0%} of the time, and {score['waited_share']:.0%} of calls find none free. "
            "Its simulated times are unstable."
        )
    if score["unreached_share"] > 0:
        warnings.append(
            f"Plan {score['plan']} cannot reach {score['unreached_share']:.1%} of the calls. They count as "
            "outside the standard, and are not in its response times."
        )
    return warnings


def _blocks(calls: pd.DataFrame) -> np.ndarray:
    """Nearly independent groups of calls. Replays of a day share its luck, so they fall in one group."""
    unit = calls["day"] if "day" in calls else calls["replication"]
    rank = pd.factorize(unit, sort=True)[0]
    if rank.max() + 1 >= _FEWEST_BLOCKS:
        return rank * min(rank.max() + 1, _MOST_BLOCKS) // (rank.max() + 1)
    by_replication = calls.groupby("replication")
    return (by_replication.cumcount() * _TIME_BLOCKS // by_replication["zone"].transform("size")).to_numpy()


def _interval(
    name: str,
    statistic: Callable[[np.ndarray], Any],
    values: np.ndarray,
    blocks: np.ndarray,
    least: float = -np.inf,
    most: float = np.inf,
) -> dict[str, float]:
    """The statistic of the known values, with its 95% interval by the delete-a-block jackknife."""
    known = ~np.isnan(values)
    values, blocks = values[known], blocks[known]
    if not len(values):
        return {}
    value, groups = float(statistic(values)), np.unique(blocks)
    if len(groups) < 2:
        return {name.format(""): value}
    left_out = [statistic(values[blocks != group]) for group in groups]
    margin = t_quantile(len(groups)) * float(np.sqrt((len(groups) - 1) * np.var(left_out)))
    low, high = max(value - margin, least), min(value + margin, most)
    return {name.format(""): value, name.format("_low"): low, name.format("_high"): high}


def _worst_tenth(by_zone: pd.DataFrame, population: pd.Series) -> float:
    """Mean response over the tenth of the people in the slowest zones; of the calls, with no population."""
    ranked = by_zone.sort_values("mean_response_min", ascending=False)
    people = population[ranked.index].fillna(0).to_numpy()
    if people.sum() <= 0:
        people = ranked["calls"].to_numpy(dtype=float)
    counted = np.clip(people.sum() / 10 - (np.cumsum(people) - people), 0, people)
    return float(np.average(ranked["mean_response_min"], weights=counted)) if len(ranked) else np.nan


def _promise(plan: pd.DataFrame, calls: pd.DataFrame) -> dict[str, Any]:
    if plan.empty or pd.isna(promise := plan["promise"].iloc[0]):
        return {}
    due = calls[calls["due"]]
    delivered = {
        "covered_share": (
            due["wait"] + due["drive"] <= plan["promise_radius_min"].astype(float).iloc[0]
        ).mean(),
        "answered_share": calls["answered"].mean(),
        "mean_travel_min": due["drive"].mean(),
        "worst_travel_min": due["drive"].max(),
        "mean_response_min": due["response"].mean(),
    }
    return {"promise": promise, "promised": plan["promised"].iloc[0], "delivered": delivered[promise]}
