"""Crews for a plan that gives only the number of vehicles at each site."""

import numpy as np

from ...models.arrays import Bools, Ints
from ...models.simulation import Deployment
from .crews import Crew, crews_of
from .deployment import duty_of
from .today import Today

_NO_SITE = -1


def staffed(today: Today, counts: Ints, *, from_the_peak: bool = False) -> list[Crew]:
    """That many at each site, made of today's crews.

    A crew that moves keeps its hours, and a station gives up its longest-serving one first. The longest-serving
    go to the places that save most driving. An added vehicle is always on duty. A smaller fleet loses whole
    crews or, `from_the_peak`, only the hours above its size. That is for a study, which counts those on duty at once.
    """
    site_ids, size = today.city.site_ids, int(counts.sum())
    if (counts == today.counts).all():
        return today.crews
    if today.deployment is None or today.deployment.duty is None:
        return crews_of(Deployment(tuple(np.repeat(np.arange(len(counts)), counts).tolist())), site_ids)
    homes, duty = _resized(today.deployment, size, from_the_peak, today.known)
    # An assumed baseline says nothing of which station should have which shifts in a study's plan.
    if not today.known and (from_the_peak or size < today.counts.sum()):
        homes = np.full(size, _NO_SITE)
    else:
        homes = _homes_that_stay(homes, counts)
    staying = np.bincount(homes[homes != _NO_SITE], minlength=len(counts))
    new_homes = today.expected_drive.fill(staying, size - staying.sum(), counts)
    movers = np.flatnonzero(homes == _NO_SITE)[: len(new_homes)]
    homes[movers] = new_homes
    placed = homes != _NO_SITE
    return crews_of(Deployment(tuple(homes[placed].tolist()), duty=duty[:, placed]), site_ids)


def within_capacity(today: Today, new_stations: bool) -> Ints | None:
    """Today's counts, with any vehicle that has no room put where it saves most; None if they do not all fit."""
    capacity = today.city.site_column("capacity", np.inf)
    room = capacity if new_stations else np.where(today.counts > 0, capacity, 0)
    counts = np.minimum(today.counts, capacity).astype(int)
    np.add.at(counts, today.expected_drive.fill(counts, today.counts.sum() - counts.sum(), room), 1)
    return counts if counts.sum() == today.counts.sum() else None


def on_roster(today: Today, counts: Ints, on_duty: Ints) -> list[Crew]:
    """These places on other shifts: filled hour by hour, in the order in which they save most driving."""
    order = today.expected_drive.fill(np.zeros_like(counts), counts.sum(), counts)
    deployment = Deployment(tuple(order), duty=np.arange(len(order)) < on_duty[:, None])
    return crews_of(deployment, today.city.site_ids)


def _resized(today: Deployment, size: int, from_the_peak: bool, known: bool) -> tuple[Ints, Bools]:
    """Today's homes and shifts, with any added vehicles, and without those that go whatever their site."""
    homes, duty = np.array(today.homes), duty_of(today)
    if (added := size - len(homes)) > 0:
        homes = np.pad(homes, (added, 0), constant_values=_NO_SITE)
        return homes, np.pad(duty, ((0, 0), (added, 0)), constant_values=True)
    if from_the_peak:
        # The hours of those that go pass to any that stay and are off duty then.
        kept, lost = duty[:, :size], duty[:, size:].sum(axis=1)
        return homes[:size], kept | ((~kept).cumsum(axis=1) <= lost[:, None])
    return (homes, duty) if known else (homes[-size:], duty[:, -size:])


def _homes_that_stay(homes: Ints, counts: Ints) -> Ints:
    """Each vehicle's home, or `_NO_SITE` if it must leave."""
    room, homes = counts.copy(), homes.copy()
    for vehicle in np.flatnonzero(homes != _NO_SITE)[::-1]:
        room[homes[vehicle]] -= 1
        if room[homes[vehicle]] < 0:
            homes[vehicle] = _NO_SITE
    return homes
