"""When each unit was on duty, inferred from its jobs.

A log shows a unit only when it is sent. While on duty and free it is sent at its own rate, which rises and
falls over the day like the others'. So it was off duty in a stretch where it would surely have been sent:
an hour of the day or week in which it never is, or one silence too long for a unit as busy as it.

Jobs are a Poisson process, and each silence is a mixture of waiting and resting, fitted by expectation-maximisation.
The constants are judgements.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints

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
    covered: Bools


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

    def busy(self) -> Bools:
        size = len(self.on_duty)
        begun = np.bincount(self.starts, minlength=size) - np.bincount(self.ends, minlength=size)[:size]
        return begun.cumsum() > 0


def infer_duty(timeline: Timeline, jobs: list[tuple[Ints, Ints]]) -> list[Unit]:
    """`jobs` has each unit's starts and ends."""
    size = len(timeline.of_week)
    hour_of_day = timeline.of_week % _DAY // SLOTS_PER_H
    units = [Unit(starts, ends, np.zeros(size)) for starts, ends in jobs]
    idle_slots = [timeline.covered & ~unit.busy() for unit in units]
    all_starts = np.concatenate([unit.starts for unit in units])
    sent = np.bincount(hour_of_day[all_starts], minlength=24) + 1.0

    # To begin with, shifts explain half the daily swing, and any long silence is a rest.
    demand = np.sqrt(sent / sent.mean())[hour_of_day]
    for unit in units:
        first, last = _silences(unit, size)
        is_long = last - first > 2 * _SHORTEST_REST_H * SLOTS_PER_H
        unit.on_duty = 1 - _spans(first, last, is_long, size)

    for _ in range(_ROUNDS):
        exposures = [(unit.on_duty * idle) @ demand + 1 for unit, idle in zip(units, idle_slots, strict=True)]
        usual_rate = len(all_starts) / sum(exposures)
        expected = np.full(24, 1e-9)
        for unit, idle, exposure in zip(units, idle_slots, exposures, strict=True):
            count = len(unit.starts)
            unit.rate = max(count / exposure, usual_rate * _FEW_JOBS / (_FEW_JOBS + count))
            _update_duty(unit, timeline, demand, idle)
            expected += np.bincount(hour_of_day, unit.on_duty * idle * unit.rate, minlength=24)
        by_hour = _smoothed(sent) / _smoothed(expected + 1)
        demand = (by_hour / by_hour.mean())[hour_of_day]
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


def _update_duty(unit: Unit, timeline: Timeline, demand: Floats, idle: Bools) -> None:
    """`demand` is how much more often than usual a free unit is sent, in each slot."""
    size = len(demand)
    hazard = unit.rate * demand
    job_slots = float(np.mean(unit.ends - unit.starts))
    working = _outside_regular_rests(unit, timeline, hazard, idle, job_slots)
    jobs_due_by = np.concatenate([[0], (hazard * working * timeline.covered).cumsum()])
    first, last = _silences(unit, size)
    missed_jobs = jobs_due_by[last] - jobs_due_by[first]
    hours = np.maximum(last - first, 1) / SLOTS_PER_H

    # Densities for each hour, of so long a silence on duty and off.
    if_on_duty = hazard[last.clip(max=size - 1)] * SLOTS_PER_H * np.exp(-missed_jobs)
    lognormal = np.exp(-(np.log(hours / _USUAL_REST_H) ** 2) / 2) / (hours * 2.5)  # 2.5 is about √(2π).
    if_resting = np.where(hours > _SHORTEST_REST_H, lognormal, 0)
    for _ in range(10):
        resting = unit.rest_chance * if_resting
        was_rest = resting / (resting + (1 - unit.rest_chance) * if_on_duty + 1e-300)
        unit.rest_chance = float(np.clip(was_rest.mean(), 0.001, 0.9))

    # A shift starts one wait before its first job. It ends one wait after its last, unless that ran over.
    busy_share = unit.rate * job_slots / (1 + unit.rate * job_slots)
    overtime = round(busy_share * job_slots * 0.6)
    wait_after, wait_before = np.minimum(1 - busy_share, missed_jobs / 3), np.minimum(1, missed_jobs / 3)
    leaves = np.searchsorted(jobs_due_by, jobs_due_by[first] + wait_after) - overtime
    leaves = np.clip(leaves, np.maximum(first - overtime, 0), last)
    returns = np.searchsorted(jobs_due_by, jobs_due_by[last] - wait_before, side="right") - 1
    leaves[0], returns[-1] = 0, size
    away = _spans(leaves, returns.clip(leaves, last), was_rest, size)
    unit.on_duty = working * (1 - away).clip(0, 1)


def _outside_regular_rests(
    unit: Unit, timeline: Timeline, hazard: Floats, idle: Bools, job_slots: float
) -> Bools:
    # Judged without its single rests, lest they explain away the regular ones.
    present_share = max(len(unit.starts) / max((hazard * idle).sum(), 1e-9), 0.0)
    jobs_due = hazard * timeline.covered / (1 + hazard * job_slots) * min(2 * present_share, 1)
    working = np.ones(len(hazard), bool)
    for period in (_DAY, _WEEK):
        phase = timeline.of_week % period
        due_by_phase = np.bincount(phase, jobs_due * working, period)
        working &= _working_phases(phase[unit.starts], due_by_phase)[phase]
    return working


def _working_phases(job_phases: Ints, jobs_due: np.ndarray) -> Bools:
    """The slots of a day or week outside the unit's regular rests."""
    period = len(jobs_due)
    seen = np.unique(job_phases)
    # Twice over, since a rest can run past the period's end.
    jobs_due_by = np.concatenate([[0], np.tile(jobs_due, 2).cumsum()])
    working = np.ones(2 * period, bool)
    first, last = seen + 1, np.append(seen[1:], seen[0] + period)
    is_long = last - first > _SHORTEST_REST_H * SLOTS_PER_H
    rests = is_long & (jobs_due_by[last] - jobs_due_by[first] > _REST_JOBS)
    for start, end in zip(first[rests], last[rests], strict=True):
        # The first and last job seen lie, on average, one job inside the shift.
        leaves = np.searchsorted(jobs_due_by, jobs_due_by[start] + 1) - 1
        returns = np.searchsorted(jobs_due_by, jobs_due_by[end] - 1)
        working[leaves:returns] = False
    return working[:period] & working[period:]
