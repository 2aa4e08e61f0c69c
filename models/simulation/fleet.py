"""Where the free vehicles are, and where they are heading."""

from bisect import insort
from collections import Counter
from math import inf

import numpy as np
from scipy.optimize import linear_sum_assignment

from .inputs import Deployment, Travel

_NO_POST = -1
_UNREACHABLE_COST = 1e9


class Fleet:
    """A free vehicle left `origin` at `left` and reaches `post` at `due`."""

    def __init__(self, travel: Travel, deployment: Deployment) -> None:
        self._to_zone, self._to_site, self._starts = travel._to_zone, travel._to_site, travel._starts
        self._homes = deployment.homes
        self._table = None if deployment.posts is None else [dict(Counter(row)) for row in deployment.posts]
        self._high = deployment.high if deployment.high and len(set(deployment.high)) > 1 else None
        self._nested = deployment.nested
        self.post = list(deployment.posts[-1] if deployment.posts else deployment.homes)
        self.origin = list(self.post)
        self.left = [-inf] * len(self.post)
        self.due = [-inf] * len(self.post)
        self.free = list(range(len(self.post)))
        bases = sorted({site for row in deployment.posts or [self._homes] for site in row})
        self.reachable: list[bool] = np.isfinite(travel.site_zone[bases].min(axis=0, initial=inf)).tolist()

    def choose(self, zone: int, advanced: bool, now: float) -> tuple[int, float]:
        """The free vehicle to send and its driving time; -1 if none can go."""
        if self._high is None or (self._nested and not advanced):
            return self._nearest(self.free, zone, now)
        high = self._high
        best = self._nearest([vehicle for vehicle in self.free if high[vehicle] == advanced], zone, now)
        return best if best[0] >= 0 else self._nearest(self.free, zone, now)

    def _nearest(self, vehicles: list[int], zone: int, now: float) -> tuple[int, float]:
        minutes_from, post, due = self._to_zone[zone], self.post, self.due
        best, least = -1, inf
        for vehicle in vehicles:
            minutes = minutes_from[post[vehicle]]
            if due[vehicle] > now:
                # On the road: between the times from the two ends of its trip.
                behind = minutes_from[self._starts[self.origin[vehicle]]]
                remaining = due[vehicle] - now
                if behind < inf and minutes < inf:
                    minutes += (behind - minutes) * remaining / (due[vehicle] - self.left[vehicle])
                else:
                    minutes += remaining
            if minutes < least:
                best, least = vehicle, minutes
        return best, least

    def drive_from(self, place: int, vehicle: int, zone: int) -> float:
        """Minutes to the zone for a vehicle that has just come free at `place`."""
        minutes = self._to_zone[zone][self._starts[place]]
        if minutes == inf:
            home = self._homes[vehicle]
            return self._to_site[place][home] + self._to_zone[zone][home]
        return minutes

    def place_of(self, vehicle: int, now: float) -> int:
        """The nearer end of a free vehicle's trip."""
        early = 2 * now < self.left[vehicle] + self.due[vehicle]
        return self.origin[vehicle] if early else self.post[vehicle]

    def take(self, vehicle: int, now: float) -> int:
        """Make the vehicle busy; returns how many others are relocated."""
        self.free.remove(vehicle)
        return self._comply(now) if self._table and self.free else 0

    def release(self, vehicle: int, place: int, now: float) -> int:
        """Free the vehicle at `place`; returns how many others are relocated."""
        insort(self.free, vehicle)
        if self._table is None:
            self._send(vehicle, place, self._homes[vehicle], now)
            return 0
        self.origin[vehicle], self.post[vehicle] = place, _NO_POST
        self.left[vehicle] = self.due[vehicle] = inf
        return self._comply(now)

    def _send(self, vehicle: int, place: int, site: int, now: float) -> None:
        minutes = self._to_site[place][site]
        self.origin[vehicle], self.post[vehicle] = place, site
        # A way back that the matrices lack must not lose the vehicle for good.
        self.left[vehicle], self.due[vehicle] = now, now + (minutes if minutes < inf else 0)

    def _comply(self, now: float) -> int:
        """Vehicles at posts of the table's row stay; the others fill the rest at least total travel."""
        assert self._table is not None
        unfilled, post, movers = self._table[len(self.free) - 1].copy(), self.post, []
        for vehicle in self.free:
            if unfilled.get(post[vehicle]):
                unfilled[post[vehicle]] -= 1
            else:
                movers.append(vehicle)
        if not movers:
            return 0
        sites = [site for site, count in unfilled.items() if count for _ in range(count)]
        places = [self.place_of(vehicle, now) for vehicle in movers]
        if len(movers) > 1:
            costs = [
                [min(self._to_site[place][site], _UNREACHABLE_COST) for site in sites] for place in places
            ]
            sites = [sites[column] for column in linear_sum_assignment(costs)[1].tolist()]
        relocated = 0
        for vehicle, place, site in zip(movers, places, sites, strict=True):
            relocated += post[vehicle] != _NO_POST
            self._send(vehicle, place, site, now)
        return relocated
