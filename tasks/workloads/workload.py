"""A stream of calls for the simulator, and what a deployment makes of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...models.arrays import Bools, Floats, Ints
from ...models.drive_time.model import DriveModel, noise_draws
from ...models.simulation import Deployment, Requests, Travel
from ...models.simulation.arrivals import first_arrivals
from ...models.simulation.engine import answer, pack
from ..city.network import Network

WARM_UP_MIN = 12 * 60
WEEK_MIN = 168 * 60


@dataclass(frozen=True)
class Workload:
    network: Network
    calls: pd.DataFrame
    """`received` (minutes), `zone`, `hour` of the day, `priority`, `standard`, `drive_factor`, and `scored`,
    which is false during the warm-up. A `test_call` measures a zone's response and takes no vehicle."""
    units: pd.DataFrame
    """A row for each vehicle that a call needs: `call` (the position in `calls`), `delay` (from the call to the
    request), `held` (the part of that spent waiting for a vehicle), `transported`, `logged_hospital`, and
    `turnout`, `work`, `advanced` and `cancelled` as the simulator takes them."""
    scored_min: float
    """The length of time that the scored calls stand for."""
    hours: Ints | None = None
    """The hour of the week in each hour from time 0. Default: time 0 is the start of a week."""

    def with_drive_noise(
        self, model: DriveModel, priorities: list[str], random: np.random.Generator
    ) -> "Workload":
        """Each call gets its own noise on the road, which is the same under every plan."""
        calls = self.calls
        draws = noise_draws(len(calls), random)
        factors = model.factors(priorities, calls["priority"].to_numpy(), calls["hour"].to_numpy())
        calls = calls.assign(noise_draw=draws, drive_factor=factors * model.noise.factors(draws))
        return replace(self, calls=calls)

    def until(self, minutes: float) -> "Workload":
        return replace(self.where(self.calls["received"].to_numpy() < minutes), scored_min=minutes)

    def where(self, kept: Bools) -> "Workload":
        old_position = self.units["call"].to_numpy()
        kept_units = kept[old_position]
        new_position = (kept.cumsum() - 1)[old_position[kept_units]]
        units = self.units[kept_units].assign(call=new_position)
        return replace(
            self, calls=self.calls[kept].reset_index(drop=True), units=units.reset_index(drop=True)
        )

    def joined(self, calls: pd.DataFrame, units: pd.DataFrame) -> "Workload":
        """With more calls, whose units count them from 0."""
        units = units.assign(call=units["call"] + len(self.calls))
        return replace(
            self,
            calls=pd.concat([self.calls, calls], ignore_index=True),
            units=pd.concat([self.units, units], ignore_index=True),
        )

    def units_of(self, calls: Ints) -> pd.DataFrame:
        """The units of these calls, which may repeat, with `call` counting along them."""
        call = self.units["call"].to_numpy()
        by_call = np.argsort(call, kind="stable")
        sizes = np.bincount(call, minlength=len(self.calls))
        first_unit = sizes.cumsum() - sizes
        wanted_sizes = sizes[calls]
        new_call = np.repeat(np.arange(len(calls)), wanted_sizes)
        within_call = np.arange(len(new_call)) - (wanted_sizes.cumsum() - wanted_sizes)[new_call]
        rows = by_call[first_unit[calls][new_call] + within_call]
        return self.units.iloc[rows].assign(call=new_call).reset_index(drop=True)

    @cached_property
    def packed(self) -> "PackedRequests":
        calls = self.calls
        asked_at = calls["received"].to_numpy()[self.units["call"]] + self.units["delay"].to_numpy()
        order = np.argsort(asked_at, kind="stable")

        def column(name: str) -> NDArray[Any]:
            return self.units[name].to_numpy()[order]

        call = column("call")
        zone = calls["zone"].to_numpy()[call]
        logged = column("logged_hospital")
        hospital = np.where(logged >= 0, logged, self.network.nearest_hospital(zone))
        requests = Requests(
            time=asked_at[order],
            zone=zone,
            work=column("work"),
            turnout=column("turnout"),
            hospital=np.where(column("transported"), hospital, -1),
            advanced=column("advanced"),
            cancelled=column("cancelled"),
            pace=calls["drive_factor"].to_numpy()[call],
        )
        if "arrival_counts" in self.units:
            arrival_counts = column("arrival_counts")
        else:
            arrival_counts = ~column("cancelled") | calls["test_call"].to_numpy()[call]
        before_min = np.where(arrival_counts, column("delay") + column("turnout"), np.nan)
        expects_arrival = np.bincount(call, arrival_counts, len(calls)) > 0
        due = expects_arrival & calls["scored"].to_numpy()
        return PackedRequests(pack(self.network.travel, requests), order, call, before_min, due)

    def run(self, deployment: Deployment, travel: Travel | None = None) -> "Responses":
        """`deployment.duty` is by hour of the week."""
        if deployment.duty is not None and self.hours is not None:
            deployment = replace(deployment, duty=np.asarray(deployment.duty)[self.hours])
        packed = self.packed
        answers = answer(travel or self.network.travel, deployment, packed.requests)
        response, first = first_arrivals(answers, packed.call, packed.before_min, len(self.calls))
        return Responses(self, answers, response, first)


@dataclass(frozen=True)
class PackedRequests:
    """A workload's units in order of time, as the engine takes them."""

    requests: NDArray[Any]
    unit: Ints
    call: Ints
    before_min: Floats
    """A response's minutes apart from waiting and driving; NaN if the arrival does not count."""
    due: Bools
    """By call: it is scored, and a vehicle should arrive."""


@dataclass(frozen=True)
class Responses:
    workload: Workload
    answers: NDArray[Any]
    """By request."""
    response: Floats
    """By call; NaN if nothing arrived."""
    first: Ints
    """By call: the request that arrived first."""

    def of_first(self, name: str) -> Floats:
        """A field of the answers, or a column of the units, for each call's first arrival."""
        if name in (self.answers.dtype.names or ()):
            return self.answers[name][self.first]
        return self.workload.units[name].to_numpy()[self.workload.packed.unit[self.first]]

    def frame(self) -> pd.DataFrame:
        """A row for each scored call."""
        packed, calls, answers = self.workload.packed, self.workload.calls, self.answers
        shortest_wait = np.full(len(calls), np.nan)
        np.fmin.at(shortest_wait, packed.call, answers["wait"])

        def by_call(values: NDArray[Any]) -> NDArray[Any]:
            return np.bincount(packed.call, np.nan_to_num(values), len(calls))

        frame = calls.assign(
            response=self.response,
            drive=np.where(packed.due, self.of_first("drive"), np.nan),
            wait=shortest_wait,
            due=packed.due,
            answered=by_call(answers["wait"] == 0) / np.bincount(packed.call, minlength=len(calls)),
            busy=by_call(answers["busy"]),
            relocations=by_call(answers["relocations"]),
        )
        return frame[calls["scored"]]
