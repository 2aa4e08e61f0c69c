"""A plain simulator on a street grid, where a vehicle's position is known exactly. It drives x first, then y."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment


def apart(a, b):
    return abs(a[0] - b[0]) + abs(a[1] - b[1])


def matrix(origins, ends):
    return np.abs(np.array(origins, float)[:, None] - np.array(ends, float)).sum(axis=2)


class Call(NamedTuple):
    time: float
    scene: tuple
    work: float
    end: tuple
    advanced: bool
    turnout: float = 0.0
    holdable: bool = False
    by_station: bool = False
    second_nearest: bool = False
    errors: list | None = None
    """By vehicle: what its distance is multiplied by, in the dispatcher's eyes."""
    pace: float = 1.0


class Reference:
    """Places are (x, y) in minutes. `out` is vehicles by quarter hours. `drive` turns a distance into minutes."""

    def __init__(
        self, homes, table=None, duty=None, out=None, reserve=0, hold_min=60, turnout_factors=None, drive=None
    ):
        self.homes, self.table, self.duty = homes, table, duty or [[True] * len(homes)]
        self.out, self.reserve, self.hold_min = out or [[False]] * len(homes), reserve, hold_min
        self.turnout_factors, self.drive = turnout_factors or [1] * len(homes), drive or apart
        self.trips, self.busy, self.queue, self.held, self.quarter = {}, {}, [], [], 0
        self.jobs = {}
        """By call: its vehicle, and when that was dispatched, set off and arrived."""
        for vehicle, home in enumerate(homes):
            if self.on_duty(vehicle):
                self.trips[vehicle] = (home, home, 0)

    def run(self, calls):
        """Each call's minutes from its time to the arrival."""
        calls = [Call(*call) for call in calls]
        for number, call in enumerate(calls):
            self.advance(call.time)
            if call.holdable and self.reserve and len(self.trips) <= self.reserve:
                self.held.append((number, call))
            else:
                self.assign(number, call, call.time)
        while self.queue or self.held:
            self.advance((self.quarter + 1) * 15)
        return np.array([self.jobs[number][-1] - call.time for number, call in enumerate(calls)])

    def assign(self, number, call, now):
        if not self.trips:
            self.queue.append((number, call))
            return

        def rank(vehicle):
            place = self.trips[vehicle][1] if call.by_station else self.position(vehicle, now)
            return apart(place, call.scene) * (call.errors[vehicle] if call.errors else 1)

        vehicle = sorted(sorted(self.trips), key=rank)[: 1 + call.second_nearest][-1]
        self.start(vehicle, self.position(vehicle, now), number, call, now)
        del self.trips[vehicle]
        self.comply(now)

    def release(self, now):
        while self.held and len(self.trips) > self.reserve:
            self.assign(*self.held.pop(0), now)

    def position(self, vehicle, now):
        (x, y), post, left = self.trips[vehicle]
        if post is None:
            return x, y
        along = min(now - left, abs(post[0] - x))
        across = min(now - left - along, abs(post[1] - y))
        return x + math.copysign(along, post[0] - x), y + math.copysign(across, post[1] - y)

    def start(self, vehicle, place, number, call, now):
        set_off = now + call.turnout * self.turnout_factors[vehicle]
        arrived = set_off + self.drive(place, call.scene) * call.pace
        self.jobs[number] = (vehicle, now, set_off, arrived)
        self.busy[vehicle] = (arrived + call.work, vehicle, call.end)

    def advance(self, until):
        while True:
            now, vehicle, place = min(self.busy.values(), default=(math.inf, None, None))
            held_until = self.held[0][1].time + self.hold_min if self.held else math.inf
            if (self.quarter + 1) * 15 <= min(now, held_until, until):
                self.change_shifts()
            elif held_until <= min(now, until):
                self.assign(*self.held.pop(0), held_until)
            elif now <= until:
                del self.busy[vehicle]
                if self.on_duty(vehicle):
                    self.come_free(vehicle, place, None if self.table else self.homes[vehicle], now)
                    self.comply(now)
                    self.release(now)
            else:
                return

    def on_duty(self, vehicle):
        out = self.out[vehicle]
        return self.duty[self.quarter // 4 % len(self.duty)][vehicle] and not out[self.quarter % len(out)]

    def change_shifts(self):
        self.quarter += 1
        now = self.quarter * 15
        for vehicle, home in enumerate(self.homes):
            if not self.on_duty(vehicle):
                self.trips.pop(vehicle, None)
            elif vehicle not in self.trips and vehicle not in self.busy:
                self.come_free(vehicle, home, home, now)
        self.comply(now)
        self.release(now)

    def come_free(self, vehicle, place, post, now):
        if self.queue:
            first = min(self.queue, key=lambda waiting: not waiting[1].advanced)
            self.queue.remove(first)
            self.start(vehicle, place, *first, now)
        else:
            self.trips[vehicle] = (place, post, now)

    def comply(self, now):
        if not self.table or not self.trips:
            return
        posts, movers = list(self.table[len(self.trips) - 1]), []
        for vehicle in sorted(self.trips):
            if self.trips[vehicle][1] in posts:
                posts.remove(self.trips[vehicle][1])
            else:
                movers.append(vehicle)
        if movers:
            places = [self.position(vehicle, now) for vehicle in movers]
            for mover, post in zip(*linear_sum_assignment(matrix(places, posts)), strict=True):
                self.trips[movers[mover]] = (places[mover], posts[post], now)
