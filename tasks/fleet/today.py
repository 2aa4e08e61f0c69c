"""Today's fleet. Other deployments get its shifts and posts, so that they differ only in where vehicles stand."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ...models.arrays import Bools, Ints
from ...models.expected_cost import ExpectedCost
from ...models.simulation import Deployment
from ..city.city import City
from .deployment import counts_of, duty_of, on_shifts
from .posts import carried_posts, read_posts

_NO_SITE = -1


@dataclass(frozen=True)
class Today:
    city: City
    deployment: Deployment | None
    """Its vehicles are in order of their hours on duty, most first."""
    known: bool
    """The deployment is not an assumption."""

    @classmethod
    def read(cls, city: City, tables: Tables) -> "Today":
        stations = tables.of_plan("deployments", BASELINE)
        if stations.empty:
            return cls(city, None, known=False)
        source = stations["source"].iloc[0]
        # A version of format 1 has no source.
        known = bool(city.site_column("current", 0).any()) if pd.isna(source) else source != "assumed"
        counts = np.zeros(len(city.site_ids), np.int64)
        counts[city.site_positions(stations["site_id"].tolist(), BASELINE)] = stations["vehicles"]
        deployment = Deployment(tuple(np.repeat(np.arange(len(counts)), counts).tolist()))
        if len(rosters := tables.of_plan("site_rosters", BASELINE)):
            on_duty = rosters.pivot(index="hour_of_week", columns="site_id", values="vehicles")
            deployment = on_shifts(counts, on_duty.reindex(columns=city.site_ids, fill_value=0).to_numpy())
        posts = read_posts(tables.of_plan("compliance_table", BASELINE), city.site_ids)
        return cls(city, replace(deployment, posts=posts), known)

    @cached_property
    def counts(self) -> Ints:
        return counts_of(self.deployment or Deployment(()), len(self.city.site_ids))

    @cached_property
    def _expected_drive(self) -> ExpectedCost:
        return self.city.expected_drive()

    def fleet_size(self, deployment: Deployment) -> int:
        """Its vehicles. Where today's crews change stations in the day, there are fewer of those than places."""
        if self.counts.sum() > self.city.estimates.get("vehicles", np.inf):
            return int(duty_of(deployment).sum(axis=1).max())
        return len(deployment.homes)

    def place(self, counts: Ints, *, from_the_peak: bool = False) -> Deployment:
        """That many vehicles at each site, on today's shifts.

        A vehicle that moves takes its shifts along, and a station gives up its longest-serving one first.
        The longest shifts go to the places that save most driving. An added vehicle is always on duty. A
        smaller fleet loses whole vehicles or, `from_the_peak`, only the hours above its size. That is for a
        study's plan, which does not take today's posts.
        """
        deployment = replace(self._on_todays_shifts(counts, from_the_peak), posts=None)
        return deployment if from_the_peak else self._with_posts(deployment)

    def _with_posts(self, deployment: Deployment) -> Deployment:
        if not (self.deployment and self.deployment.posts):
            return deployment
        counts = counts_of(deployment, len(self.counts))
        return replace(deployment, posts=carried_posts(self.deployment.posts, self.counts, counts))

    def _on_todays_shifts(self, counts: Ints, from_the_peak: bool) -> Deployment:
        if self.deployment and (counts == self.counts).all():
            return self.deployment
        if self.deployment is None or self.deployment.duty is None:
            return Deployment(tuple(np.repeat(np.arange(len(counts)), counts).tolist()))
        size = int(counts.sum())
        homes, duty = self._resized(size, from_the_peak)
        # An assumed baseline says nothing of which station should have which shifts in a study's plan.
        if not self.known and (from_the_peak or size < self.counts.sum()):
            homes = np.full(size, _NO_SITE)
        else:
            homes = _homes_that_stay(homes, counts)
        staying = np.bincount(homes[homes != _NO_SITE], minlength=len(counts))
        new_homes = self._expected_drive.fill(staying, size - staying.sum(), counts)
        movers = np.flatnonzero(homes == _NO_SITE)[: len(new_homes)]
        homes[movers] = new_homes
        placed = homes != _NO_SITE
        duty = duty[:, placed].copy()
        duty[:, 0] |= ~duty.any(axis=1)  # No hour may be left without a vehicle.
        return Deployment(tuple(homes[placed].tolist()), duty=duty)

    def after_moves(self, moves: Iterable[Sequence[str]]) -> Deployment:
        """Each move is the id of the site that a vehicle leaves, and of the one that gets it."""
        counts = self.counts.copy()
        for move in moves:
            origin, destination = self.city.site_positions(list(move), "a move")
            counts[origin] -= 1
            counts[destination] += 1
        return self.place(counts)

    def on_roster(self, counts: Ints, on_duty: Ints) -> Deployment:
        """These places on other shifts: filled hour by hour, in the order in which they save most driving."""
        order = self._expected_drive.fill(np.zeros_like(counts), counts.sum(), counts)
        return self._with_posts(Deployment(tuple(order), duty=np.arange(len(order)) < on_duty[:, None]))

    def _resized(self, size: int, from_the_peak: bool) -> tuple[Ints, Bools]:
        """Today's homes and shifts, with any added vehicles, and without those that go whatever their site."""
        assert self.deployment is not None
        homes, duty = np.array(self.deployment.homes), duty_of(self.deployment)
        if (added := size - len(homes)) > 0:
            homes = np.pad(homes, (added, 0), constant_values=_NO_SITE)
            return homes, np.pad(duty, ((0, 0), (added, 0)), constant_values=True)
        if from_the_peak:
            # The hours of those that go pass to any that stay and are off duty then.
            kept, lost = duty[:, :size], duty[:, size:].sum(axis=1)
            return homes[:size], kept | ((~kept).cumsum(axis=1) <= lost[:, None])
        if not self.known:
            return homes[-size:], duty[:, -size:]
        return homes, duty


def _homes_that_stay(homes: Ints, counts: Ints) -> Ints:
    """Each vehicle's home, or `_NO_SITE` if it must leave."""
    room, homes = counts.copy(), homes.copy()
    for vehicle in np.flatnonzero(homes != _NO_SITE)[::-1]:
        room[homes[vehicle]] -= 1
        if room[homes[vehicle]] < 0:
            homes[vehicle] = _NO_SITE
    return homes
