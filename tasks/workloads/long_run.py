"""A deployment's results on a long drawn sample, where small things such as one zone are not noise."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...models.arrays import Floats, Ints
from ...models.simulation import Deployment
from ..fleet.today import vehicle_hours
from ..scoring.intervals import p90
from .workload import WEEK_MIN, Responses, Workload

# Either makes a plan overloaded. The second catches a fleet that copes on average, but not by day.
_FULL_WORK_SHARE, _MOST_WAITING = 0.95, 0.5
_MOST_BLOCKS = 24
# For the sake of a choice, a call that nothing reaches takes this many times its standard.
_UNREACHED_STANDARDS = 10


def is_overloaded(work_share: float, waited_share: float) -> bool:
    return bool(work_share >= _FULL_WORK_SHARE or waited_share > _MOST_WAITING)


@dataclass(frozen=True)
class LongSample:
    """Whole weeks of drawn calls, with probes."""

    workload: Workload
    people: Floats

    def run(self, deployment: Deployment) -> "LongRun":
        return LongRun(self, deployment, self.workload.run(deployment))

    def until(self, minutes: float) -> "LongSample":
        return LongSample(self.workload.until(minutes), self.people)

    @cached_property
    def due(self) -> Ints:
        """The scored calls to which a vehicle should arrive, in order of time."""
        due = np.flatnonzero(self.workload.packed.due)
        return due[np.argsort(self.workload.calls["received"].to_numpy()[due], kind="stable")]

    @cached_property
    def measured(self) -> Ints:
        return np.flatnonzero(self.workload.packed.due | self.workload.calls["probe"].to_numpy())

    @cached_property
    def zone(self) -> Ints:
        return self.workload.calls["zone"].to_numpy()

    @cached_property
    def standard(self) -> Floats:
        return self.workload.calls["standard"].to_numpy()[self.due]

    @cached_property
    def equity_weight(self) -> np.ndarray:
        """Each zone's people or, with no population, its calls."""
        return (
            self.people
            if self.people.any()
            else np.bincount(self.zone[self.due], minlength=len(self.people)) * 1.0
        )

    def cuts(self, minutes: float) -> Ints:
        """Where each stretch of that length starts among the due calls, but for the first."""
        starts = np.arange(minutes, self.workload.scored_min - minutes / 2, minutes)
        return np.searchsorted(self.workload.calls["received"].to_numpy()[self.due], starts)

    @cached_property
    def blocks(self) -> Ints:
        return np.arange(1, _MOST_BLOCKS) * len(self.due) // _MOST_BLOCKS


@dataclass(frozen=True)
class LongRun:
    sample: LongSample
    deployment: Deployment
    responses: Responses

    @cached_property
    def response(self) -> Floats:
        """Of each due call; NaN if nothing reaches it."""
        return self.responses.response[self.sample.due]

    def losses(self, objective: str, *, smooth: bool = False) -> Floats:
        """The objective in each block of calls, as something to lower. `smooth` blurs it, to tell close plans apart."""
        standard, cuts = self.sample.standard, self.sample.blocks
        response = np.where(np.isnan(self.response), _UNREACHED_STANDARDS * standard, self.response)
        if objective == "p90":
            levels = np.linspace(0.87, 0.93, 7) if smooth else 0.9
            blocks = np.array([np.quantile(block, levels).mean() for block in np.split(response, cuts)])
            return blocks if smooth else blocks - blocks.mean() + p90(response)
        if objective == "within_standard":
            late = (response - standard) / standard
            response = (0.5 + late / 0.1).clip(0, 1) if smooth else (late > 0) * 1.0
        starts = np.concatenate([[0], cuts])
        return np.add.reduceat(response, starts) * len(starts) / len(response)

    @cached_property
    def by_zone(self) -> tuple[Floats, Ints]:
        """Each zone's mean response, and the calls and probes behind it.

        Only driving differs between zones that the same vehicles serve, so the rest is pooled over them.
        """
        sample, responses = self.sample, self.responses
        travel, zones = sample.workload.network.travel, len(sample.people)
        first, zone = responses.first[sample.measured], sample.zone[sample.measured]
        drive = travel.curve.minutes(responses.answers["free_flow"][first])
        reached = np.isfinite(drive)
        count = np.bincount(zone[reached], minlength=zones)
        by_zone = np.bincount(zone[reached], drive[reached], zones) / np.where(count, count, np.nan)
        routes = travel.has_route[np.unique(self.deployment.homes)]
        group = routes.argmax(axis=0) * (len(routes) + 1) + routes.sum(axis=0)
        due_zone, known = sample.zone[sample.due], ~np.isnan(self.response)
        rest, own = (self.response - by_zone[due_zone])[known], group[due_zone[known]]
        calls, total = (np.bincount(own, weights, group.max() + 1) for weights in (None, rest))
        overall = rest.mean() if len(rest) else 0.0
        return (by_zone + ((total + overall) / (calls + 1))[group]).clip(0), count

    @property
    def worst_tenth_min(self) -> float:
        """Mean response over the tenth of the people in the slowest zones that are reached."""
        minutes = self.by_zone[0]
        ranked = np.argsort(-minutes, kind="stable")[: np.isfinite(minutes).sum()]
        people = self.sample.equity_weight[ranked]
        counted = np.clip(people.sum() / 10 - (np.cumsum(people) - people), 0, people)
        return float(np.average(minutes[ranked], weights=counted)) if counted.any() else np.nan

    @property
    def unreached_share(self) -> float:
        return float(np.isnan(self.response).mean())

    def figures(self) -> dict[str, Any]:
        reached, workload = self.response[~np.isnan(self.response)], self.sample.workload
        on_duty_min = vehicle_hours(self.deployment) * 60 * workload.scored_min / WEEK_MIN
        scored = workload.calls["scored"].to_numpy()[workload.packed.call]
        work_share = np.nansum(self.responses.answers["busy"][scored]) / on_duty_min
        return {
            "mean_response_min": float(reached.mean()) if len(reached) else np.nan,
            "p90_response_min": p90(reached) if len(reached) else np.nan,
            "within_standard": float((self.response <= self.sample.standard).mean()),
            "overloaded": is_overloaded(
                work_share, (self.responses.of_first("wait")[self.sample.due] > 0).mean()
            ),
        }

    def relocations_per_vehicle_day(self) -> float:
        days = vehicle_hours(self.deployment) / 24 * self.sample.workload.scored_min / WEEK_MIN
        return float(self.responses.answers["relocations"].sum() / days)

    def weeks(self) -> dict[str, Floats]:
        """The mean, 90th percentile and share within the standard in each week."""
        cuts = self.sample.cuts(WEEK_MIN)
        reached = [known for week in np.split(self.response, cuts) if len(known := week[~np.isnan(week)])]
        in_time = [week.mean() for week in np.split(self.response <= self.sample.standard, cuts) if len(week)]
        return {
            "mean": np.array([week.mean() for week in reached]),
            "p90": np.array([p90(week) for week in reached]),
            "within_standard": np.array(in_time),
        }

    def parts(self) -> pd.DataFrame:
        """Where the minutes go, for late calls and for the others."""
        part = {
            name: self.responses.of_first(name)[self.sample.due]
            for name in ("delay", "held", "wait", "turnout", "drive")
        }
        calls = pd.DataFrame(
            {
                "late": self.response > self.sample.standard,
                "handling_min": (part["delay"] - part["held"]).clip(0),
                "waiting_min": part["wait"] + part["held"],
                "turnout_min": part["turnout"],
                "driving_min": part["drive"],
            }
        )[~np.isnan(self.response)]
        groups = calls.groupby("late")
        return groups.mean().assign(share=groups.size() / len(calls)).reset_index()
