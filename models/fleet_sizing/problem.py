"""The fleet-sizing problem as arrays: calls, standards and costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints


@dataclass(frozen=True)
class Standards:
    """What the dispatches of all scenarios together must achieve."""

    service_level: float = 0.9
    """Least share of calls served."""
    response_min: float = 10.0
    """Most mean minutes from call to arrival."""
    treatment_min: float | None = None
    """Most mean minutes from call to handover; None is no such standard."""
    average_over: Literal["served", "all"] = "served"
    """The calls that the means divide by. Under `all` an unserved call counts as zero minutes."""


@dataclass(frozen=True)
class Problem:
    """Each standard is a row: the `slack` of no dispatches, plus a term for each one, must not be negative.

    A dispatch of t minutes to zone i adds `credit[row, i] - t * slope[row]`. The three rows are service level,
    response and treatment, scaled to be of about the same size.
    """

    minutes: Floats
    """Sites by zones; inf where a vehicle cannot come, or cannot go on to a hospital."""
    scenarios: Ints
    """Calls, scenarios by zones."""
    standards: Standards
    delay_min: float
    after_arrival_min: Floats
    """Each zone's minutes from arrival to handover."""
    station_cost: Floats
    vehicle_cost: Floats
    """At each site, its floor area included."""
    capacity: Ints
    required: Ints
    """1 at a site that must have a vehicle."""

    @cached_property
    def calls(self) -> tuple[Ints, Ints]:
        """The scenario and the zone of every call, in order of scenario."""
        scenario, zone = np.nonzero(self.scenarios)
        count = self.scenarios[scenario, zone]
        return np.repeat(scenario, count), np.repeat(zone, count)

    @cached_property
    def volumes(self) -> Ints:
        """Calls in each scenario."""
        return self.scenarios.sum(axis=1)

    @cached_property
    def slots(self) -> Ints:
        """The calls' positions, a row for each scenario, padded with -1."""
        column = np.arange(max(self.volumes.max(), 1))
        first = np.cumsum(self.volumes) - self.volumes
        return np.where(column < self.volumes[:, None], first[:, None] + column, -1)

    @cached_property
    def call_minutes(self) -> Floats:
        """Sites by calls."""
        return self.minutes[:, self.calls[1]]

    @cached_property
    def slope(self) -> Floats:
        per_minute = 1 / max(self.standards.response_min - self.delay_min, self.standards.response_min / 10)
        return np.array([0, per_minute, per_minute * (self.standards.treatment_min is not None)])

    @property
    def _targets(self) -> Floats:
        return self.slope * [0, self.standards.response_min, self.standards.treatment_min or 0]

    @cached_property
    def credit(self) -> Floats:
        """Rows by calls."""
        after = self.after_arrival_min[self.calls[1]]
        credit = np.array([np.ones_like(after), 0 * after, -self.slope[2] * after])
        earned = self._targets * (self.standards.average_over == "served")
        return credit + (earned - self.slope * self.delay_min)[:, None]

    @cached_property
    def slack(self) -> Floats:
        allowed = self._targets * (self.standards.average_over == "all")
        return (allowed - [self.standards.service_level, 0, 0]) * self.volumes.sum()

    @property
    def tolerance(self) -> float:
        """A row may fall this far below zero through rounding."""
        return 1e-7 + 1e-10 * float(self.volumes.sum())

    @cached_property
    def most(self) -> Ints:
        """The most vehicles that each site could ever use.

        A site need take no call to which a site without a limit is nearer.
        """
        unlimited = self.call_minutes[self.capacity >= self.volumes.max()].min(axis=0, initial=np.inf)
        site, call = np.nonzero(np.isfinite(self.call_minutes) & (self.call_minutes <= unlimited))
        counts = np.zeros((len(self.minutes), len(self.scenarios)), int)
        np.add.at(counts, (site, self.calls[0][call]), 1)
        return np.maximum(np.minimum(counts.max(axis=1), self.capacity).astype(int), self.required)

    @cached_property
    def room(self) -> Ints:
        """The most vehicles that a cheapest plan can have at each site."""
        return np.maximum(np.minimum(self.capacity, self.volumes.max()).astype(int), self.required)

    @cached_property
    def least_fleet(self) -> int:
        """Fewer vehicles could not reach the service level even with no travel."""
        fleets = np.arange(self.volumes.max() + 1)
        served = np.minimum(fleets[:, None], self.volumes).sum(axis=1)
        return max(int(np.argmax(served + self.slack[0] >= -self.tolerance)), int(self.required.sum()))

    def cost(self, fleet: Ints) -> float:
        return float(self.station_cost @ (fleet > 0) + self.vehicle_cost @ fleet)
