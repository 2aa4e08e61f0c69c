"""A deployment's results on a long drawn sample, where small things such as one zone are not noise."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...models.arrays import Bools, Floats, Ints
from ...models.habits.rates import Simulator
from ...models.simulation import Deployment
from ...models.statistics.intervals import p90
from ..fleet.deployment import vehicle_hours
from .workload import WEEK_MIN, Responses, Workload

# Judgements. Either makes a plan overloaded: the second catches a fleet that keeps up on average, but not by day.
_FULL_WORK_SHARE, _MOST_WAITING = 0.95, 0.5
_RIVALS_SHARE, _MOST_CALLS_FOR_A_RIVAL = 0.25, 30_000


def is_overloaded(work_share: float, waited_share: float) -> bool:
    return bool(work_share >= _FULL_WORK_SHARE or waited_share > _MOST_WAITING)


@dataclass(frozen=True)
class LongSample:
    """Whole weeks of drawn calls, with test calls."""

    workload: Workload
    people: Floats
    logged_calls: int
    """The calls behind the zones' rates; 0 if those were given."""
    rivals: tuple[Simulator, ...]
    allowance: float
    """The share by which a change's gains, and apart from them its losses, may be off under every simulator."""

    def run(self, deployment: Deployment) -> "LongRun":
        return LongRun(self, deployment, self.workload.run(deployment))

    def first_share(self, share: float) -> "LongSample":
        """Rounded up to whole weeks."""
        if share == 1:
            return self
        weeks = np.ceil(self.workload.scored_min / WEEK_MIN * share)
        return replace(self, workload=self.workload.until(weeks * WEEK_MIN))

    @cached_property
    def for_rivals(self) -> "LongSample":
        """The first weeks, without test calls. Each rival simulator is run on only these."""
        workload = self.first_share(min(_MOST_CALLS_FOR_A_RIVAL / len(self.due), _RIVALS_SHARE)).workload
        return replace(self, workload=workload.where(~workload.calls["test_call"].to_numpy()))

    def share_at(self, places: Ints) -> float:
        """Of the due calls."""
        return float(np.isin(self.place, places).mean())

    @cached_property
    def due(self) -> Ints:
        """The scored calls to which a vehicle should arrive, in order of time."""
        due = np.flatnonzero(self.workload.packed.due)
        return due[np.argsort(self.workload.calls["received"].to_numpy()[due], kind="stable")]

    @cached_property
    def measured(self) -> Ints:
        """The due calls and the test calls."""
        return np.flatnonzero(self.workload.packed.due | self.workload.calls["test_call"].to_numpy())

    @cached_property
    def zone(self) -> Ints:
        return self.workload.calls["zone"].to_numpy()

    @cached_property
    def place(self) -> Ints:
        """By due call."""
        return self.workload.calls["place"].to_numpy()[self.due]

    @cached_property
    def turnout_min(self) -> float:
        return float(self.workload.units["turnout"].mean())

    @cached_property
    def standard(self) -> Floats:
        return self.workload.calls["standard"].to_numpy()[self.due]

    @cached_property
    def equity_weight(self) -> np.ndarray:
        """Each zone's people or, with no population, its calls."""
        if self.people.any():
            return self.people
        return np.bincount(self.zone[self.due], minlength=len(self.people)).astype(float)

    @cached_property
    def week_cuts(self) -> Ints:
        """Where each week but the first starts among the due calls."""
        starts = np.arange(WEEK_MIN, self.workload.scored_min - WEEK_MIN / 2, WEEK_MIN)
        return np.searchsorted(self.workload.calls["received"].to_numpy()[self.due], starts)


@dataclass(frozen=True)
class LongRun:
    sample: LongSample
    deployment: Deployment
    responses: Responses

    @cached_property
    def response(self) -> Floats:
        """Of each due call; NaN if nothing reaches it."""
        return self.responses.response[self.sample.due]

    @property
    def in_time(self) -> Bools:
        return self.response <= self.sample.standard

    @property
    def unreached_places(self) -> Ints:
        """Also those that happen to have no call in this sample."""
        sites = list(set(self.deployment.homes).union(*self.deployment.posts or ()))
        no_route = ~self.sample.workload.network.travel.has_route[sites].any(axis=0)
        return np.union1d(np.flatnonzero(no_route), self.sample.place[np.isnan(self.response)])

    @cached_property
    def rival_responses(self) -> list[Floats]:
        """The due calls of `for_rivals`, under the central simulator and then under each rival."""
        sample = self.sample.for_rivals
        due, simulators = sample.due, (sample.workload.simulator, *sample.rivals)
        with ThreadPoolExecutor(min(os.cpu_count() or 1, len(simulators))) as pool:
            return list(
                pool.map(lambda each: sample.workload.run(self.deployment, each).response[due], simulators)
            )

    @cached_property
    def _zone_drives(self) -> tuple[Floats, Ints]:
        """Each zone's mean drive, with what its stations' turnout adds to the average; and the calls behind it."""
        sample, responses = self.sample, self.responses
        network, first = sample.workload.network, responses.first[sample.measured]
        drive = network.travel.curve.minutes(responses.answers["free_flow"][first])
        if ((factors := sample.workload.turnout_factors) != 1).any():
            extra_min = (factors[list(self.deployment.homes)] - 1) * sample.turnout_min
            drive += extra_min[responses.answers["vehicle"][first]]
        reached = np.isfinite(drive)
        zone, zones = sample.zone[sample.measured][reached], len(sample.people)
        calls = np.bincount(zone, minlength=zones)
        return np.bincount(zone, drive[reached], zones) / np.where(calls, calls, np.nan), calls

    @property
    def zone_calls(self) -> Ints:
        return self._zone_drives[1]

    @cached_property
    def zone_minutes(self) -> Floats:
        """Each zone's mean response.

        Only driving differs between zones that the same vehicles serve, so the rest is pooled over them.
        """
        sample, drive = self.sample, self._zone_drives[0]
        network = sample.workload.network
        routes = network.travel.has_route[np.ix_(np.unique(self.deployment.homes), network.first_place)]
        # Zones are taken to have the same vehicles if as many stations reach them, and the same one first.
        first_station, stations = routes.argmax(axis=0), routes.sum(axis=0)
        group = np.ravel_multi_index((first_station, stations), (len(routes), len(routes) + 1))
        reached = ~np.isnan(self.response)
        zone = sample.zone[sample.due][reached]
        rest = self.response[reached] - drive[zone]
        calls = np.bincount(group[zone], minlength=group.max() + 1)
        total = np.bincount(group[zone], rest, group.max() + 1)
        overall = rest.mean() if len(rest) else 0.0
        rest_by_group = (total + overall) / (calls + 1)
        return (drive + rest_by_group[group]).clip(0)

    def worst_tenth_min(self, reached_by: "LongRun | None" = None) -> float:
        """Mean response over the tenth of the people in the slowest zones that it reaches, and another run too."""
        minutes = self.zone_minutes
        if reached_by:
            minutes = np.where(np.isnan(reached_by.zone_minutes), np.nan, minutes)
        slowest_first = np.argsort(-minutes, kind="stable")[: np.isfinite(minutes).sum()]
        people = self.sample.equity_weight[slowest_first]
        slower_people = np.cumsum(people) - people
        in_tenth = np.clip(people.sum() / 10 - slower_people, 0, people)
        return float(np.average(minutes[slowest_first], weights=in_tenth)) if in_tenth.any() else np.nan

    @cached_property
    def overloaded(self) -> bool:
        workload = self.sample.workload
        on_duty_min = vehicle_hours(self.deployment) * 60 * workload.scored_min / WEEK_MIN
        scored = workload.calls["scored"].to_numpy()[workload.packed.call]
        work_share = np.nansum(self.responses.answers["busy"][scored]) / on_duty_min
        waited_share = (self.responses.of_first("wait")[self.sample.due] > 0).mean()
        return is_overloaded(work_share, waited_share)

    def figures(self) -> dict[str, Any]:
        reached = self.response[~np.isnan(self.response)]
        return {
            "mean_response_min": float(reached.mean()) if len(reached) else np.nan,
            "p90_response_min": p90(reached) if len(reached) else np.nan,
            "within_standard": float(self.in_time.mean()),
            "overloaded": self.overloaded,
        }

    def relocations_per_vehicle_day(self) -> float:
        days = vehicle_hours(self.deployment) / 24 * self.sample.workload.scored_min / WEEK_MIN
        return float(self.responses.answers["relocations"].sum() / days)

    def weeks(self) -> dict[str, Floats]:
        """The mean, 90th percentile and share within the standard in each week."""
        cuts = self.sample.week_cuts
        responses = (week[~np.isnan(week)] for week in np.split(self.response, cuts))
        reached = [week for week in responses if len(week)]
        in_time = np.split(self.in_time, cuts)
        return {
            "mean": np.array([week.mean() for week in reached]),
            "p90": np.array([p90(week) for week in reached]),
            "within_standard": np.array([week.mean() for week in in_time if len(week)]),
        }

    def parts(self) -> pd.DataFrame:
        """Where the minutes go, for late calls and for the others."""

        def minutes(name: str) -> Floats:
            return self.responses.of_first(name)[self.sample.due]

        calls = pd.DataFrame(
            {
                "late": self.response > self.sample.standard,
                "handling_min": (minutes("delay") - minutes("held")).clip(0),
                "waiting_min": minutes("wait") + minutes("held"),
                "turnout_min": minutes("turnout"),
                "driving_min": minutes("drive"),
            }
        )
        calls = calls[~np.isnan(self.response)]
        groups = calls.groupby("late")
        return groups.mean().assign(share=groups.size() / len(calls)).reset_index()
