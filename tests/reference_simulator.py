"""A plain simulator on a street grid, where a vehicle's position is known exactly. It drives x first, then y."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment


def apart(a, b):
    return abs(a[0] - b[0]) + abs(a[1] - b[1])


def matrix(origins, ends):
    return np.abs(np.array(origins, float)[:, None] - np.array(ends, float)).sum(axis=2)


class Reference:
    """Places are (x, y) in minutes. A call is (time, place, work, place where it ends, advanced)."""

    def __init__(self, homes, table=None, duty=None):
        self.homes, self.table, self.duty = homes, table, duty or [[True] * len(homes)]
        self.trips, self.busy, self.queue, self.responses, self.hour = {}, {}, [], {}, 0
        for vehicle, home in enumerate(homes):
            if self.duty[0][vehicle]:
                self.trips[vehicle] = (home, home, 0)

    def run(self, calls):
        for number, call in enumerate(calls):
            self.advance(now := call[0])
            if self.trips:
                vehicle = min(sorted(self.trips), key=lambda v: apart(self.position(v, now), call[1]))
                self.start(vehicle, self.position(vehicle, now), number, call, now)
                del self.trips[vehicle]
                self.comply(now)
            else:
                self.queue.append((not call[4], number, call))
        while self.queue:
            self.advance((self.hour + 1) * 60)
        return np.array([self.responses[number] for number in range(len(calls))])

    def position(self, vehicle, now):
        (x, y), post, left = self.trips[vehicle]
        if post is None:
            return x, y
        along = min(now - left, abs(post[0] - x))
        across = min(now - left - along, abs(post[1] - y))
        return x + math.copysign(along, post[0] - x), y + math.copysign(across, post[1] - y)

    def start(self, vehicle, place, number, call, now):
        time, scene, work, end, _ = call
        self.responses[number] = now - time + apart(place, scene)
        self.busy[vehicle] = (now + apart(place, scene) + work, vehicle, end)

    def advance(self, until):
        while True:
            now, vehicle, place = min(self.busy.values(), default=(math.inf, None, None))
            if (self.hour + 1) * 60 <= min(now, until):
                self.change_shifts()
            elif now <= until:
                del self.busy[vehicle]
                if self.on_duty(vehicle):
                    self.come_free(vehicle, place, None if self.table else self.homes[vehicle], now)
                    self.comply(now)
            else:
                return

    def on_duty(self, vehicle):
        return self.duty[self.hour % len(self.duty)][vehicle]

    def change_shifts(self):
        self.hour += 1
        for vehicle, home in enumerate(self.homes):
            if not self.on_duty(vehicle):
                self.trips.pop(vehicle, None)
            elif vehicle not in self.trips and vehicle not in self.busy:
                self.come_free(vehicle, home, home, self.hour * 60)
        self.comply(self.hour * 60)

    def come_free(self, vehicle, place, post, now):
        if self.queue:
            self.queue.remove(first := min(self.queue))
            self.start(vehicle, place, *first[1:], now)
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
