"""Gives a deployment's places today's shifts, so that plans differ only in where vehicles stand."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...models.expected_cost import ExpectedCost
from ...models.simulation import Deployment
from ..city.city import City

Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def busy_share(city: City) -> float:
    on_duty = city.estimates.get("mean_on_duty") or city.estimates.get("vehicles")
    return city.estimates["offered_load"] / on_duty if on_duty and "offered_load" in city.estimates else 0.5


def expected_drive(city: City) -> ExpectedCost:
    return ExpectedCost(city.site_zone, city.weight, busy_share(city))


def counts_of(deployment: Deployment, sites: int) -> Ints:
    return np.bincount(np.array(deployment.homes, int), minlength=sites)


def duty_of(deployment: Deployment) -> Bools:
    return (
        np.ones((168, len(deployment.homes)), bool)
        if deployment.duty is None
        else np.asarray(deployment.duty)
    )


def vehicle_hours(deployment: Deployment) -> int:
    return int(duty_of(deployment).sum())


def moves_between(before: Ints, after: Ints) -> int:
    return int(max((before - after).clip(0).sum(), (after - before).clip(0).sum()))


@dataclass(frozen=True)
class Stationing:
    city: City
    today: Deployment | None
    """Its vehicles are in order of their hours on duty, most first."""
    known: bool
    """`today` is not an assumption."""

    @cached_property
    def counts(self) -> Ints:
        return counts_of(self.today or Deployment(()), len(self.city.site_ids))

    @cached_property
    def _drive(self) -> ExpectedCost:
        return expected_drive(self.city)

    def place(self, counts: Ints, *, from_the_peak: bool = False) -> Deployment:
        """A vehicle that moves takes its shifts along, and a station gives up its longest-serving one first.

        The longest shifts go to the places that save most driving. An added vehicle is always on duty. A
        smaller fleet loses whole vehicles or, `from_the_peak`, only the hours above its size.
        """
        if self.today and (counts == self.counts).all():
            return self.today
        if self.today is None or self.today.duty is None:
            return Deployment(tuple(np.repeat(np.arange(len(counts)), counts).tolist()))
        homes, duty, size = np.array(self.today.homes), duty_of(self.today), int(counts.sum())
        if size > len(homes):
            extra = size - len(homes)
            homes, duty = (
                np.pad(homes, (extra, 0), constant_values=-1),
                np.pad(duty, ((0, 0), (extra, 0)), constant_values=True),
            )
        elif from_the_peak:
            homes, duty = homes[:size], duty[:, :size]
        elif not self.known:
            homes, duty = homes[-size:], duty[:, -size:]
        # An assumed baseline says nothing of which station should have which shifts in a study's plan.
        afresh = not self.known and (from_the_peak or size < len(self.today.homes))
        homes = np.full(size, -1) if afresh else _staying(homes, counts)
        kept, freed = np.bincount(homes[homes >= 0], minlength=len(counts)), np.flatnonzero(homes < 0)
        places = self._drive.fill(kept, size - kept.sum(), counts)
        homes[freed[: len(places)]] = places
        homes, duty = homes[homes >= 0], duty[:, homes >= 0].copy()
        duty[:, 0] |= ~duty.any(axis=1)
        return Deployment(tuple(homes.tolist()), duty=duty)

    def on_roster(self, counts: Ints, on_duty: Ints) -> Deployment:
        """These places, filled hour by hour in the order in which they save most driving."""
        order = self._drive.fill(np.zeros_like(counts), counts.sum(), counts)
        return Deployment(tuple(order), duty=np.arange(len(order)) < on_duty[:, None])


def _staying(homes: Ints, counts: Ints) -> Ints:
    """Each vehicle's home, or -1 if it must leave."""
    room, homes = counts.copy(), homes.copy()
    for vehicle in np.flatnonzero(homes >= 0)[::-1]:
        room[homes[vehicle]] -= 1
        if room[homes[vehicle]] < 0:
            homes[vehicle] = -1
    return homes
