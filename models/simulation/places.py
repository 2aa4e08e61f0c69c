"""The places that a free vehicle can pass, and the way between them, worked out from the matrices alone.

Places are numbered: sites, then hospitals, then zones. No matrix holds the time between two zones. Their
times to the sites bound it from both sides, and within those bounds it is the distance on a flat map drawn
to fit those times. That is exact on a line and for straight-line travel.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from .compiling import compiled

_MOST_LANDMARKS, _MOST_ZONES, _NEIGHBOURS = 32, 256, 12  # Judgements.
# A place is on the way if driving to it takes at most this many minutes for each that it gains.
_MOST_DETOUR = 1.3  # A judgement.
_FAR = 1e9


class Places(NamedTuple):
    to_zone: Floats
    """Zones by places."""
    to_site: Floats
    """Sites by places."""
    next_place: NDArray[np.int32]
    """Sites by places: the next place on the way to the site."""
    of_zone: Ints
    """The place that stands for each zone: in a large city, nearby zones share one."""


def lay_out(
    site_zone: Floats, site_site: Floats | None, zone_hospital: Floats, hospital_site: Floats
) -> Places:
    if site_site is None:
        site_site = np.array([(row + site_zone).min(axis=1) for row in site_zone])
        np.fill_diagonal(site_site, 0)
    sites, fixed = len(site_zone), len(site_zone) + len(hospital_site)
    both_ways = np.minimum((site_site + site_site.T) / 2, _FAR)
    marks = _spread_out(both_ways)
    profile = np.minimum(site_zone[marks], _FAR)
    from_zones, chosen, of_zone = _zone_rows(
        profile, _flat_map(both_ways[np.ix_(marks, marks)], profile), site_zone.min(axis=0)
    )
    of_zone = np.where(of_zone < 0, site_zone.argmin(axis=0), fixed + of_zone)
    to_zone = _side_by_side(site_zone.T, zone_hospital, from_zones.T)
    to_site = _side_by_side(site_site.T, hospital_site.T, site_zone[:, chosen])
    steps = np.vstack([to_site, np.full((fixed - sites, to_site.shape[1]), np.inf), to_zone[chosen]]).T.copy()
    np.fill_diagonal(steps, np.inf)
    return Places(to_zone, to_site, _ways(to_site, steps, _nearest(steps)), of_zone)


def _side_by_side(*parts: Floats) -> Floats:
    joined = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)))
    return np.concatenate(parts, axis=1, out=joined)


def _spread_out(between: Floats) -> list[int]:
    chosen = [int(np.where(between < _FAR, between, 0).sum(axis=1).argmax())]
    nearest = between[chosen[0]].copy()
    while len(chosen) < _MOST_LANDMARKS:
        nearest[chosen] = 0
        if nearest.max() <= 0:
            break
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, between[chosen[-1]])
    return chosen


def _flat_map(between: Floats, profile: Floats) -> Floats:
    """Each zone's x and y in minutes, and its squared distance off the map (landmark MDS)."""
    usable = between[(between < _FAR).sum(axis=1).argmax()] < _FAR
    usable &= (between[:, usable] < _FAR).all(axis=1)
    points = np.zeros((3, profile.shape[1]))
    if not usable.any():
        return points
    squares, to_zones = between[np.ix_(usable, usable)] ** 2, profile[usable] ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    spread, axes = np.linalg.eigh(-centred / 2)
    kept = np.flatnonzero(spread > 1e-4 * max(spread[-1], 1e-9))[-2:]
    marks = axes[:, kept] * np.sqrt(spread[kept])
    flat = (axes[:, kept] / np.sqrt(spread[kept])).T @ (squares.mean(axis=1, keepdims=True) - to_zones) / 2
    points[: len(kept)] = flat
    points[2] = (to_zones - ((marks[:, :, None] - flat) ** 2).sum(axis=1)).min(axis=0).clip(0)
    # Linear algebra differs between processors in its last digits, and a result must not.
    return np.where((profile[usable] < _FAR).all(axis=0), points.round(4), 0)


@compiled
def _zone_rows(profile: Floats, points: Floats, nearest: Floats) -> tuple[Floats, Ints, Ints]:
    """Picks zones as places, always the farthest from any so far, and times the trips from each."""
    zones = len(nearest)
    rows, chosen = np.empty((min(zones, _MOST_ZONES), zones)), np.empty(_MOST_ZONES, np.int64)
    of_zone, least, most = np.full(zones, -1), np.empty(zones), np.empty(zones)
    count = 0
    while count < len(rows) and nearest.max() > 0:
        start = chosen[count] = nearest.argmax()
        least[:], most[:] = 0.0, np.inf
        for mark in range(len(profile)):
            own = profile[mark, start]
            for zone in range(zones if own < _FAR else 0):
                other = profile[mark, zone]
                least[zone] = max(least[zone], abs(own - other) if other < _FAR else 0.0)
                most[zone] = min(most[zone], own + other)
        for zone in range(zones):
            flat = (points[0, zone] - points[0, start]) ** 2 + (points[1, zone] - points[1, start]) ** 2
            guess = np.sqrt(flat + points[2, zone] + points[2, start])
            guess = least[zone] if guess < least[zone] + 1e-3 else guess
            rows[count, zone] = min(guess, most[zone]) if most[zone] < _FAR else np.inf
            apart = 0.0 if zone == start else max(np.sqrt(flat), least[zone], 1e-9)
            if apart < nearest[zone] and (most[zone] < _FAR or zone == start):
                nearest[zone], of_zone[zone] = apart, count
        count += 1
    return rows[:count], chosen[:count], of_zone


def _nearest(steps: Floats) -> Ints:
    """Each place's neighbours. Ties go to a near number, so that on a grid a vehicle keeps to its street."""
    numbers = np.arange(len(steps))
    tied = np.minimum(steps, 1e6) + np.abs(numbers[:, None] - numbers - 0.25) * 1e-9
    count = min(_NEIGHBOURS, len(steps))
    near = np.sort(np.argpartition(tied, count - 1, axis=1)[:, :count], axis=1)
    order = np.take_along_axis(tied, near, axis=1).argsort(axis=1, kind="stable")
    return np.ascontiguousarray(np.take_along_axis(near, order, axis=1))


@compiled
def _ways(to_site: Floats, steps: Floats, neighbours: Ints) -> NDArray[np.int32]:
    ways = np.empty(to_site.shape, np.int32)
    for site in range(len(to_site)):
        for place in range(len(steps)):
            ways[site, place], least = site, _MOST_DETOUR
            for other in neighbours[place]:
                gained = to_site[site, place] - to_site[site, other]
                if 0 < gained < np.inf and max(steps[place, other], gained) < (least - 1e-9) * gained:
                    ways[site, place], least = other, max(steps[place, other] / gained, 1.0)
    return ways
