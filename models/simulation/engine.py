"""The event loop."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import fields
from heapq import heappop, heappush
from math import inf, nan

import numpy as np

from .fleet import Fleet
from .inputs import Deployment, Requests, Result, Travel

_BATCH = 20_000


def simulate(travel: Travel, deployment: Deployment, requests: Requests) -> Result:
    """Run the requests from an empty system until the last is done."""
    columns = requests.columns()
    starts = range(0, max(len(columns[0]), 1), _BATCH)
    batches = (Requests(*(column[start : start + _BATCH] for column in columns)) for start in starts)
    results = list(simulate_stream(travel, deployment, batches))
    return Result(
        *(np.concatenate([getattr(part, field.name) for part in results]) for field in fields(Result))
    )


def simulate_stream(travel: Travel, deployment: Deployment, batches: Iterable[Requests]) -> Iterator[Result]:
    """The same for requests that come in batches, giving each batch's result once it is complete.

    Memory holds only the batches with work under way, however long the stream.
    """
    engine = _Engine(travel, deployment)
    unfinished: deque[_Batch] = deque()
    for requests in batches:
        unfinished.append(_Batch(requests, travel))
        engine.receive(unfinished[-1])
        while unfinished and not unfinished[0].open:
            yield unfinished.popleft().result()
    engine.finish_until(inf)
    for batch in unfinished:
        yield batch.result()


class _Batch:
    def __init__(self, requests: Requests, travel: Travel) -> None:
        time, zone, work, turnout, hospital, advanced, cancelled = requests.columns()
        sites, zones = travel.site_zone.shape
        if not all(np.all(np.isfinite(column)) for column in (time, work, turnout)):
            raise ValueError("times and durations must be finite")
        if np.any(work < 0) or np.any(turnout < 0) or np.any((zone < 0) | (zone >= zones)):
            raise ValueError("durations cannot be negative, and zones must be in the matrix")
        if travel.hospitals and np.any(hospital >= travel.hospitals):
            raise ValueError("hospitals must be in the matrices")
        at_hospital = (hospital >= 0) & (travel.hospitals > 0)
        self.end = np.where(at_hospital, sites + hospital, sites + travel.hospitals + zone).tolist()
        self.time, self.zone, self.work, self.turnout = (
            item.tolist() for item in (time, zone, work, turnout)
        )
        self.advanced, self.cancelled = advanced.tolist(), cancelled.tolist()
        self.open = size = len(time)
        self.vehicle, self.relocations = [-1] * size, [0] * size
        self.wait, self.drive, self.busy = [nan] * size, [nan] * size, [nan] * size

    def result(self) -> Result:
        times = (np.array(column, dtype=float) for column in (self.wait, self.drive, self.busy))
        return Result(np.array(self.vehicle, dtype=int), *times, np.array(self.relocations, dtype=int))  # type: ignore[call-arg,arg-type]


class _Engine:
    def __init__(self, travel: Travel, deployment: Deployment) -> None:
        self._fleet = Fleet(travel, deployment)
        self._working: list[tuple[float, int, int, _Batch, int]] = []
        self._queue: list[tuple[bool, int, _Batch, int]] = []
        self._queued = 0
        self._clock = -inf

    def receive(self, batch: _Batch) -> None:
        fleet, working = self._fleet, self._working
        for index, (now, zone, advanced) in enumerate(
            zip(batch.time, batch.zone, batch.advanced, strict=True)
        ):
            if now < self._clock:
                raise ValueError("requests must be in order of time")
            self._clock = now
            if working and working[0][0] <= now:
                self.finish_until(now)
            if not fleet.reachable[zone]:
                batch.open -= 1
                continue
            vehicle, drive = fleet.choose(zone, advanced, now)
            if vehicle < 0:
                self._queued += 1
                heappush(self._queue, (not advanced, self._queued, batch, index))
            else:
                self._start(batch, index, vehicle, drive, fleet.place_of(vehicle, now), now)
                batch.relocations[index] = fleet.take(vehicle, now)

    def finish_until(self, limit: float) -> None:
        working = self._working
        while working and working[0][0] <= limit:
            now, vehicle, place, batch, index = heappop(working)
            batch.open -= 1
            if not (self._queue and self._serve_queue(vehicle, place, now)):
                batch.relocations[index] += self._fleet.release(vehicle, place, now)

    def _serve_queue(self, vehicle: int, place: int, now: float) -> bool:
        """Send a vehicle that has just come free to the first waiting request that it can reach."""
        passed, drive = [], inf
        while self._queue and drive == inf:
            _, _, batch, index = waiting = heappop(self._queue)
            drive = self._fleet.drive_from(place, vehicle, batch.zone[index])
            if drive == inf:
                passed.append(waiting)
            else:
                self._start(batch, index, vehicle, drive, place, now)
        for waiting in passed:
            heappush(self._queue, waiting)
        return drive < inf

    def _start(self, batch: _Batch, index: int, vehicle: int, drive: float, place: int, now: float) -> None:
        busy = batch.work[index]
        if not batch.cancelled[index]:
            busy += batch.turnout[index] + drive
            place = batch.end[index]
        batch.vehicle[index], batch.drive[index], batch.busy[index] = vehicle, drive, busy
        batch.wait[index] = now - batch.time[index]
        heappush(self._working, (now + busy, vehicle, place, batch, index))
