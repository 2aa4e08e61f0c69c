"""A stream of calls for the simulator, and what a deployment makes of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...models.simulation import Deployment, Requests, Travel
from ...models.simulation.arrivals import first_arrivals
from ...models.simulation.engine import answer, pack
from ..city.drive_curve import DriveLaw, draw_luck
from ..city.network import Network

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

WARM_UP_MIN = 12 * 60
WEEK_MIN = 168 * 60


@dataclass(frozen=True)
class Workload:
    """`calls` has `received` (minutes), `zone`, `hour` of the day, `priority`, `standard`, `pace`, and `scored`,
    which is false during the warm-up. A `probe` measures a zone's response and takes no vehicle.

    `units` has a row for each vehicle that a call needs: `call` (the position in `calls`), `delay` (from the
    call to the request), `held` (the part of that spent waiting for a vehicle), `transported`,
    `logged_hospital`, and `turnout`, `work`, `advanced`, `cancelled` as the simulator takes them.
    """

    network: Network
    calls: pd.DataFrame
    units: pd.DataFrame
    scored_min: float
    """The length of time that the scored calls stand for."""
    hours: Ints | None = None
    """The hour of the week in each hour from time 0. Default: time 0 is the start of a week."""

    def paced(self, law: DriveLaw, priorities: list[str], random: np.random.Generator) -> "Workload":
        """Each call gets its own luck on the road, which is the same under every plan."""
        luck = draw_luck(len(self.calls), random)
        factors = law.factors(priorities, self.calls["priority"].to_numpy(), self.calls["hour"].to_numpy())
        return replace(self, calls=self.calls.assign(luck=luck, pace=factors * law.noise(luck)))

    def until(self, minutes: float) -> "Workload":
        return self.where(self.calls["received"].to_numpy() < minutes, scored_min=minutes)

    def where(self, kept: NDArray[np.bool_], **changes: Any) -> "Workload":
        call = self.units["call"].to_numpy()
        units = self.units[kept[call]].assign(call=(kept.cumsum() - 1)[call[kept[call]]])
        return replace(
            self, calls=self.calls[kept].reset_index(drop=True), units=units.reset_index(drop=True), **changes
        )

    def joined(self, calls: pd.DataFrame, units: pd.DataFrame) -> "Workload":
        """With more calls, whose units count them from 0."""
        units = units.assign(call=units["call"] + len(self.calls))
        both = (pd.concat(pair, ignore_index=True) for pair in ((self.calls, calls), (self.units, units)))
        return replace(self, calls=next(both), units=next(both))

    def units_of(self, calls: Ints) -> pd.DataFrame:
        """The units of these calls, which may repeat, with `call` counting along them."""
        call = self.units["call"].to_numpy()
        order, sizes = np.argsort(call, kind="stable"), np.bincount(call, minlength=len(self.calls))
        own = np.repeat(np.arange(len(calls)), sizes[calls])
        within = np.arange(len(own)) - (sizes[calls].cumsum() - sizes[calls])[own]
        rows = order[(sizes.cumsum() - sizes)[calls][own] + within]
        return self.units.iloc[rows].assign(call=own).reset_index(drop=True)

    @cached_property
    def packed(self) -> "_Packed":
        calls, units, call = self.calls, self.units, self.units["call"].to_numpy()
        time = calls["received"].to_numpy()[call] + units["delay"].to_numpy()
        order = np.argsort(time, kind="stable")
        call, zone = call[order], calls["zone"].to_numpy()[call[order]]

        def column(name: str) -> NDArray[Any]:
            return units[name].to_numpy()[order]

        logged = column("logged_hospital")
        hospital = np.where(logged >= 0, logged, self.network.nearest_hospital(zone))
        named = {name: column(name) for name in ("work", "turnout", "advanced", "cancelled")}
        named |= {
            "hospital": np.where(column("transported"), hospital, -1),
            "pace": calls["pace"].to_numpy()[call],
        }
        counts = (
            column("counts") if "counts" in units else ~named["cancelled"] | calls["probe"].to_numpy()[call]
        )
        lead = np.where(counts, column("delay") + named["turnout"], np.nan)
        due = np.bincount(call, counts, len(calls)) > 0
        requests = pack(self.network.travel, Requests(time[order], zone, **named))
        return _Packed(requests, order, call, lead, due & calls["scored"].to_numpy())

    def run(self, deployment: Deployment, travel: Travel | None = None) -> "Responses":
        """`deployment.duty` is by hour of the week."""
        if deployment.duty is not None and self.hours is not None:
            deployment = replace(deployment, duty=np.asarray(deployment.duty)[self.hours])
        packed = self.packed
        answers = answer(travel or self.network.travel, deployment, packed.requests)
        return Responses(self, answers, *first_arrivals(answers, packed.call, packed.lead, len(self.calls)))


@dataclass(frozen=True)
class _Packed:
    """The requests in order of time."""

    requests: NDArray[Any]
    unit: Ints
    call: Ints
    lead: Floats
    due: NDArray[np.bool_]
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
        wait = np.full(len(calls), np.nan)
        np.fmin.at(wait, packed.call, answers["wait"])

        def total(values: NDArray[Any]) -> NDArray[Any]:
            return np.bincount(packed.call, np.nan_to_num(values), len(calls))

        return calls.assign(
            response=self.response,
            drive=np.where(packed.due, self.of_first("drive"), np.nan),
            wait=wait,
            due=packed.due,
            answered=total(answers["wait"] == 0) / np.bincount(packed.call, minlength=len(calls)),
            busy=total(answers["busy"]),
            relocations=total(answers["relocations"]),
        )[calls["scored"]]
