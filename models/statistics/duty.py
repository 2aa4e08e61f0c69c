"""When each unit was on duty, inferred from its jobs.

A log shows a unit only when it is sent. While on duty and free it is sent at its own rate, which rises and
falls over the day like the others'. So it was off duty in a stretch where it would surely have been sent:
an hour of the day or week in which it never is, or one silence too long for a unit as busy as it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints

SLOTS_PER_H = 6
_DAY, _WEEK = 24 * SLOTS_PER_H, 168 * SLOTS_PER_H
_ROUNDS = 6
# A regular rest needs this many jobs due in it, which chance leaves empty once in e^7 tries.
_REST_JOBS = 7
# A single rest lasts at least this long, and is taken as lognormal about a day.
_SHORTEST_REST_H, _USUAL_REST_H = 4, 24
# A unit with few jobs is more likely a reserve than a very quiet one.
_FEW_JOBS = 10


@dataclass(frozen=True)
class Timeline:
    """Ten-minute slots."""

    of_week: Ints
    """Each slot's place in the local week."""
    covered: NDArray[np.bool_]


@dataclass
class Unit:
    starts: Ints
    """The slot in which each job starts, in order."""
    ends: Ints
    on_duty: Floats
    """The chance, in each slot."""
    rate: float = np.nan
    """Jobs in a slot of free time, at the usual time of day."""
    rest_chance: float = 0.2

    def busy(self) -> NDArray[np.bool_]:
        size = len(self.on_duty)
        begun = np.bincount(self.starts, minlength=size) - np.bincount(self.ends, minlength=size)[:size]
        return begun.cumsum() > 0


def infer_duty(timeline: Timeline, jobs: list[tuple[Ints, Ints]]) -> list[Unit]:
    """`jobs` has each unit's starts and ends."""
    of_day, size = timeline.of_week % _DAY // SLOTS_PER_H, len(timeline.of_week)
    units = [Unit(starts, ends, np.zeros(size)) for starts, ends in jobs]
    sent = np.bincount(of_day[np.concatenate([unit.starts for unit in units])], minlength=24) + 1.0
    # To begin with, shifts explain half the daily swing, and any silence over the shortest rest is one.
    pressure, free = np.sqrt(sent / sent.mean())[of_day], [timeline.covered & ~unit.busy() for unit in units]
    for unit in units:
        first, last = _silences(unit, size)
        unit.on_duty = 1 - _spans(first, last, last - first > 2 * _SHORTEST_REST_H * SLOTS_PER_H, size)
    for _ in range(_ROUNDS):
        exposure = [(unit.on_duty * idle) @ pressure + 1 for unit, idle in zip(units, free, strict=True)]
        usual = sum(len(unit.starts) for unit in units) / sum(exposure)
        expected = np.full(24, 1e-9)
        for unit, idle, exposed in zip(units, free, exposure, strict=True):
            count = len(unit.starts)
            unit.rate = max(count / exposed, usual * _FEW_JOBS / (_FEW_JOBS + count))
            _update(unit, timeline, pressure, idle)
            expected += np.bincount(of_day, unit.on_duty * idle * unit.rate, minlength=24)
        by_hour = _smoothed(sent) / _smoothed(expected + 1)
        pressure = (by_hour / by_hour.mean())[of_day]
    return units


def _smoothed(by_hour: np.ndarray) -> Floats:
    return np.roll(by_hour, 1) + 2 * by_hour + np.roll(by_hour, -1)


def _silences(unit: Unit, size: int) -> tuple[Ints, Ints]:
    first = np.concatenate([[0], np.maximum.accumulate(unit.ends)]).clip(max=size)
    return first, np.maximum(np.append(unit.starts, size), first)


def _spans(first: Ints, last: Ints, value: NDArray, size: int) -> Floats:
    """`value` in the slots of each span, and 0 in others."""
    steps = np.bincount(first, value, size + 1) - np.bincount(last, value, size + 1)
    return steps.cumsum()[:size]


def _update(unit: Unit, timeline: Timeline, pressure: Floats, idle: NDArray[np.bool_]) -> None:
    size, hazard = len(pressure), unit.rate * pressure
    job = float(np.mean(unit.ends - unit.starts))
    # Judged without its single rests, lest they explain away the regular ones.
    present = max(len(unit.starts) / max((hazard * idle).sum(), 1e-9), 0.0)
    due = hazard * timeline.covered / (1 + hazard * job) * min(2 * present, 1)
    working = np.ones(size, bool)
    for period in (_DAY, _WEEK):
        phase = timeline.of_week % period
        working &= _working(phase[unit.starts], np.bincount(phase, due * working, period))[phase]
    passed = np.concatenate([[0], (hazard * working * timeline.covered).cumsum()])
    first, last = _silences(unit, size)
    missed, hours = passed[last] - passed[first], np.maximum(last - first, 1) / SLOTS_PER_H
    # Densities for each hour, of so long a silence on duty and off.
    stayed = hazard[last.clip(max=size - 1)] * SLOTS_PER_H * np.exp(-missed)
    rested = np.exp(-(np.log(hours / _USUAL_REST_H) ** 2) / 2) / (hours * 2.5) * (hours > _SHORTEST_REST_H)
    for _ in range(10):
        rest = (
            unit.rest_chance * rested / (unit.rest_chance * rested + (1 - unit.rest_chance) * stayed + 1e-300)
        )
        unit.rest_chance = float(np.clip(rest.mean(), 0.001, 0.9))
    # A shift starts one wait before its first job. It ends one wait after its last, unless that ran over.
    busy_share = unit.rate * job / (1 + unit.rate * job)
    overtime = round(busy_share * job * 0.6)
    leaves = np.searchsorted(passed, passed[first] + np.minimum(1 - busy_share, missed / 3)) - overtime
    returns = np.searchsorted(passed, passed[last] - np.minimum(1, missed / 3), side="right") - 1
    leaves = np.clip(leaves, np.maximum(first - overtime, 0), last)
    leaves[0], returns[-1] = 0, size
    unit.on_duty = working * (1 - _spans(leaves, returns.clip(leaves, last), rest, size)).clip(0, 1)


def _working(phases: Ints, due: np.ndarray) -> NDArray[np.bool_]:
    """The slots of a day or week outside the unit's regular rests. `due` is the jobs expected in each."""
    period, seen = len(due), np.unique(phases)
    passed, working = np.concatenate([[0], np.tile(due, 2).cumsum()]), np.ones(2 * len(due), bool)
    first, last = seen + 1, np.append(seen[1:], seen[0] + period)
    rests = (passed[last] - passed[first] > _REST_JOBS) & (last - first > _SHORTEST_REST_H * SLOTS_PER_H)
    for start, end in zip(first[rests], last[rests], strict=True):
        # The first and last job seen lie, on average, one job inside the shift.
        working[np.searchsorted(passed, passed[start] + 1) - 1 : np.searchsorted(passed, passed[end] - 1)] = (
            False
        )
    return working[:period] & working[period:]
