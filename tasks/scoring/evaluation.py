"""Reduces a deployment's simulated calls to its scores."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...models.simulation import Deployment
from ...models.statistics.figures import t_quantile
from ..fleet.today import vehicle_hours
from ..workloads.long_run import LongRun, is_overloaded
from .intervals import blocks_of, jackknife, margin_of, named, p90
from .scorer import Bench

FEWEST_DAYS = 6.9


@dataclass(frozen=True)
class Trial:
    """A deployment on a bench."""

    bench: Bench
    deployment: Deployment

    @cached_property
    def calls(self) -> pd.DataFrame:
        return self.bench.scored_calls(self.deployment)

    @cached_property
    def long(self) -> LongRun:
        return self.bench.long.run(self.deployment)

    @cached_property
    def _blocks(self) -> np.ndarray:
        return blocks_of(self.calls)

    @property
    def days(self) -> float:
        """Replays of the same days add none."""
        repeats = 1 if self.bench.setting.sample == "drawn" else self.calls["replication"].nunique()
        return float(self.calls["span"].sum() / 1440 / repeats)

    def scores(self, baseline: "Trial | None") -> dict[str, Any]:
        """A row of `plan_scores`, but for the plan's name and promise."""
        calls, replications = self.calls, self.calls["replication"].nunique()
        on_duty_min = vehicle_hours(self.deployment) / 168 * calls["span"].sum()
        work_share, waited = calls["busy"].sum() / on_duty_min, (calls["wait"] > 0).mean()
        row = {
            "vehicles": len(self.deployment.homes),
            "vehicle_hours": vehicle_hours(self.deployment),
            "stations": len(set(self.deployment.homes)),
            "policy": "compliance_table" if self.deployment.posts else "return_home",
            "sample": self.bench.setting.sample,
            "sample_days": self.days,
            "calls": round(len(calls) / replications),
            "replications": replications,
            **self.response(),
            "waited_share": waited,
            "unreached_share": calls["wait"].isna().mean(),
            "utilisation": min(work_share, 1.0),
            "overloaded": is_overloaded(work_share, waited),
            "relocations_per_vehicle_day": calls["relocations"].sum() / (on_duty_min / 1440),
            "worst_tenth_response_min": self.long.worst_tenth_min,
        }
        if baseline:
            gain, margin = self._scored_gain(baseline, "mean")
            row |= named("difference{}_min", 0 - gain, margin, margin)
        return row

    def response(self, chosen: np.ndarray | None = None) -> dict[str, float]:
        """The mean, 90th percentile and share within the standard, of all calls or the chosen.

        A few calm days show nothing of how bad a week can be. So an interval for all calls is at least as
        wide as the spread between the weeks of the long sample.
        """
        calls, blocks = (
            (self.calls, self._blocks) if chosen is None else (self.calls[chosen], self._blocks[chosen])
        )
        weeks = self.long.weeks() if chosen is None else {}
        row: dict[str, float] = {}
        for key, name, statistic, values, most in (
            ("mean", "mean_response{}_min", np.mean, calls["response"].to_numpy(), np.inf),
            ("p90", "p90_response{}_min", p90, calls["response"].to_numpy(), np.inf),
            ("within_standard", "within_standard{}", np.mean, _in_time(calls), 1),
        ):
            value, margin = jackknife(statistic, values, blocks)
            if len(spread := weeks.get(key, ())) > 1:
                margin = np.fmax(
                    margin, t_quantile(len(spread)) * np.std(spread, ddof=1) * (7 / self.days) ** 0.5
                )
            row |= named(name, value, margin, margin, most)
        return row

    def by_priority(self) -> pd.DataFrame:
        priorities, code = self.bench.setting.priorities, self.calls["priority"].to_numpy()
        replications = self.calls["replication"].nunique()
        return pd.DataFrame(
            {"priority": name, "standard_min": standard, "calls": round(chosen.sum() / replications)}
            | self.response(chosen)
            for number, (name, standard) in enumerate(
                zip(priorities.names, priorities.standards, strict=False)
            )
            if (chosen := code == number).any()
        )

    def by_zone(self) -> pd.DataFrame:
        minutes, calls = self.long.by_zone
        zones = {
            "zone_id": self.bench.setting.network.ids["zone"],
            "calls": calls,
            "mean_response_min": minutes,
        }
        return pd.DataFrame(zones)

    def gains(self, baseline: "Trial", objective: str) -> dict[str, Any]:
        """The gain on the baseline, in the long run and on the scored calls."""
        gain, margin = long_run_gain(self.long, baseline.long, objective, self.bench)
        scored, scored_margin = self._scored_gain(baseline, objective)
        return {
            "objective": objective,
            **named("gain{}", gain, margin, margin),
            "sample": self.bench.setting.sample,
            **named("scored_gain{}", scored, scored_margin, scored_margin),
        }

    def _scored_gain(self, baseline: "Trial", objective: str) -> tuple[float, float]:
        statistic: Any = p90 if objective == "p90" else np.mean
        losses = [
            1 - _in_time(calls) if objective == "within_standard" else calls["response"].to_numpy()
            for calls in (baseline.calls, self.calls)
        ]
        return jackknife(
            lambda pair: statistic(pair[:, 0]) - statistic(pair[:, 1]), np.array(losses).T, self._blocks
        )

    def delivered(self, promise: str, radius_min: float) -> float:
        """The figure that a model promised, as the simulation has it."""
        due = self.calls[self.calls["due"]]
        return {
            "covered_share": (due["wait"] + due["drive"] <= radius_min).mean(),
            "answered_share": self.calls["answered"].mean(),
            "mean_travel_min": due["drive"].mean(),
            "worst_travel_min": due["drive"].max(),
            "mean_response_min": due["response"].mean(),
        }[promise]


def long_run_gain(run: LongRun, baseline: LongRun, objective: str, bench: Bench) -> tuple[float, float]:
    """The gain and its margin. That counts the luck of the sample, and that of the log from which it was drawn."""
    gains = baseline.losses(objective) - run.losses(objective)
    sample, margin = run.sample, margin_of(gains)
    if (log := bench.setting.planning_log) and not bench.setting.config.zones.calls_per_hour:
        by_call = np.nan_to_num(baseline.by_zone[0] - run.by_zone[0])[sample.zone[sample.due]]
        per_minute = (
            (abs(baseline.response - sample.standard) < 0.5).mean() if objective == "within_standard" else 1
        )
        margin = float(
            np.hypot(
                margin,
                t_quantile(max(len(log.calls), 2)) * per_minute * by_call.std() / len(log.calls) ** 0.5,
            )
        )
    return float(gains.mean()), margin


def _in_time(calls: pd.DataFrame) -> np.ndarray:
    return np.where(calls["due"], calls["response"] <= calls["standard"], np.nan)
