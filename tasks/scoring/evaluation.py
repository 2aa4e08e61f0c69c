"""Reduces an option's simulated calls to its scores."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...models.arrays import Bools, Floats, Ints
from ...models.statistics.intervals import (
    Statistic,
    interval_columns,
    jackknife,
    lower_end_of_share,
    p90,
    t_quantile,
)
from ..city.priorities import OTHER
from ..effects.objectives import MEAN, Objective
from ..fleet.crews import Option
from ..fleet.deployment import vehicle_hours
from ..workloads.long_run import LongRun, is_overloaded
from .scorer import Scorer

FEWEST_DAYS = 6.9  # A week, less a clock change.
_FEWEST_BLOCKS, _MOST_BLOCKS, _BLOCKS_BY_TIME = 3, 20, 10  # Judgements, for the block jackknife.


@dataclass(frozen=True)
class Evaluation:
    """One option's results, on the scored calls and in the long run."""

    scorer: Scorer
    option: Option

    @cached_property
    def calls(self) -> pd.DataFrame:
        return self.scorer.scored_calls(self.option)

    @cached_property
    def long(self) -> LongRun:
        return self.scorer.run(self.option)

    @cached_property
    def _blocks(self) -> Ints:
        return _independent_blocks(self.calls)

    @property
    def days(self) -> float:
        """Replays of the same days add none."""
        repeats = 1 if self.scorer.days.sample == "drawn" else self.calls["replication"].nunique()
        return float(self.calls["span"].sum() / 1440 / repeats)

    def scores(self, baseline: "Evaluation | None") -> dict[str, Any]:
        """A row of `plan_scores`, but for the plan's name and promise."""
        calls, deployment = self.calls, self.long.deployment
        replications = calls["replication"].nunique()
        on_duty_min = vehicle_hours(deployment) / 168 * calls["span"].sum()
        work_share = calls["busy"].sum() / on_duty_min
        waited_share = (calls["wait"] > 0).mean()
        row = {
            "vehicles": self.scorer.today.fleet_size(deployment),
            "vehicle_hours": vehicle_hours(deployment),
            "stations": len(set(deployment.homes)),
            "policy": "compliance_table" if deployment.posts else "return_home",
            "sample": self.scorer.days.sample,
            "sample_days": self.days,
            "calls": round(len(calls) / replications),
            "replications": replications,
            **self.response(),
            "waited_share": waited_share,
            "unreached_share": calls["wait"].isna().mean(),
            "utilisation": min(work_share, 1.0),
            "overloaded": is_overloaded(work_share, waited_share),
            "relocations_per_vehicle_day": calls["relocations"].sum() / (on_duty_min / 1440),
            "worst_tenth_response_min": self.long.worst_tenth_min(),
            "long_run_mean_min": self.long.figures()["mean_response_min"],
            **self._treatment(),
        }
        if baseline:
            gain, margin = self._scored_gain(baseline, MEAN)
            row |= interval_columns("difference{}_min", 0 - gain, margin)
            row |= self.scorer.effect(self.option, MEAN).change_columns("effect{}_min")
        return row

    def _treatment(self) -> dict[str, float]:
        """From call to handover, for the calls that take a patient to hospital."""
        city = self.scorer.service.city
        minutes = self.calls["at_hospital"] + city.estimate("handover_min")
        if minutes.isna().all():
            return {}
        mean = interval_columns(
            "mean_treatment{}_min", *jackknife(np.mean, minutes.to_numpy(), self._blocks), np.inf
        )
        return mean | {"within_treatment": (minutes.dropna() <= city.treatment_min).mean()}

    def response(self, chosen: Bools | None = None) -> dict[str, float]:
        """The mean, 90th percentile and share within the standard, of all calls or the chosen.

        A few calm days show nothing of how bad a week can be. So an interval for all calls is at least as
        wide as the spread between the weeks of the long sample.
        """
        if chosen is None:
            calls, blocks, weeks = self.calls, self._blocks, self.long.weeks()
        else:
            calls, blocks, weeks = self.calls[chosen], self._blocks[chosen], {}

        def columns(
            key: str, name: str, statistic: Statistic, values: Floats, most: float
        ) -> dict[str, float]:
            value, margin = jackknife(statistic, values, blocks)
            by_week = weeks.get(key, ())
            if len(by_week) > 1:
                weekly_margin = t_quantile(len(by_week)) * np.std(by_week, ddof=1)
                margin = np.fmax(margin, weekly_margin * (7 / self.days) ** 0.5)
            return interval_columns(name, value, margin, most)

        minutes = calls["response"].to_numpy()
        in_time = columns("within_standard", "within_standard{}", np.mean, _in_time(calls), 1)
        in_time["within_standard_low"] = lower_end_of_share(
            in_time["within_standard"], in_time["within_standard_low"]
        )
        return {
            **columns("mean", "mean_response{}_min", np.mean, minutes, np.inf),
            **columns("p90", "p90_response{}_min", p90, minutes, np.inf),
            **in_time,
        }

    def by_priority(self) -> pd.DataFrame:
        priorities = self.scorer.service.priorities
        replications = self.calls["replication"].nunique()
        rows = []
        for code, name in [*enumerate(priorities.names), *[(-1, OTHER)] * bool(priorities.names)]:
            chosen = self.calls["priority"].to_numpy() == code
            if chosen.any():
                row = {"priority": name, "standard_min": priorities.standards[code]}
                rows.append(row | {"calls": round(chosen.sum() / replications)} | self.response(chosen))
        return pd.DataFrame(rows)

    def by_zone(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "zone_id": self.scorer.service.network.ids["zone"],
                "calls": self.long.zone_calls,
                "mean_response_min": self.long.zone_minutes,
            }
        )

    def gains(self, baseline: "Evaluation", objective: Objective) -> dict[str, Any]:
        """The gain on the baseline, in the long run and on the scored calls."""
        return {
            "objective": objective.name,
            **self.scorer.effect(self.option, objective).columns("gain{}"),
            "sample": self.scorer.days.sample,
            **interval_columns("scored_gain{}", *self._scored_gain(baseline, objective)),
        }

    def _scored_gain(self, baseline: "Evaluation", objective: Objective) -> tuple[float, float]:
        """With its margin for chance. It is a check of the effect on other calls, and no second estimate of it."""
        losses = [
            objective.call_losses(each.calls["response"].to_numpy(), each.calls["standard"].to_numpy())
            for each in (baseline, self)
        ]
        due = self.calls["due"].to_numpy()

        def gain(pairs: np.ndarray) -> float:
            return objective.loss(pairs[:, 0]) - objective.loss(pairs[:, 1])

        return jackknife(gain, np.column_stack(losses)[due], self._blocks[due])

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


def _in_time(calls: pd.DataFrame) -> Floats:
    return np.where(calls["due"], calls["response"] <= calls["standard"], np.nan)


def _independent_blocks(calls: pd.DataFrame) -> Ints:
    """Each call's block. Replays of a day share its calls, so they fall in one block."""
    rank, units = pd.factorize(calls["day"] if "day" in calls else calls["replication"], sort=True)
    if len(units) >= _FEWEST_BLOCKS:
        return rank * min(len(units), _MOST_BLOCKS) // len(units)
    elapsed = calls["received"] - calls["received"].min()
    return (elapsed * _BLOCKS_BY_TIME // (elapsed.max() + 1)).to_numpy(int)
