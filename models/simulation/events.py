"""The event loop: a request arrives, a vehicle is sent, it finishes, a shift changes.

Requests are known by their number in the whole stream; the arrays start at number `offset`.
"""

from math import floor, inf, nan
from typing import Any

from numpy import uint32

from . import fleet
from .compiling import compiled_loop, inlined, prefetch
from .state import BUSY, FREE, NONE, OFF_DUTY, State


@compiled_loop
def run(state: State, requests: Any, answers: Any, first: int, to_the_end: bool) -> None:
    """Takes the requests from position `first` on. With `to_the_end`, it then finishes all work."""
    counters, position, idle_hours = state.counters[0], first, 0
    if counters.next_hour == -inf and len(requests):
        _open(state, requests[0].time)
    while position < len(requests) or to_the_end:
        arrival = requests[position].time if position < len(requests) else inf
        finish = state.vehicles[state.working[counters.working - 1]].free_at if counters.working else inf
        if arrival == inf and finish == inf:
            idle_hours += 1
            if counters.next_hour == inf or idle_hours > len(state.duty) or not _has_queue(state):
                break
        if counters.next_hour <= min(arrival, finish):
            _change_shifts(state, requests, answers)
        elif position == len(requests) or finish <= arrival:
            idle_hours = 0
            _finish(state, requests, answers)
        else:
            if position + 1 < len(requests):
                prefetch(state.to_zone[requests[position + 1].zone])
            _arrive(state, requests, answers, position)
            position += 1


@inlined
def _open(state: State, now: float) -> None:
    counters = state.counters[0]
    counters.hour = floor(now / 60) % len(state.duty)
    counters.next_hour = (floor(now / 60) + 1) * 60.0 if len(state.duty) > 1 else inf
    for number in range(len(state.vehicles)):
        if state.duty[counters.hour, number]:
            fleet.join_free(state, number)
    if len(state.table):
        fleet.comply(state, now)


@inlined
def _arrive(state: State, requests: Any, answers: Any, position: int) -> None:
    request, answer, counters = requests[position], answers[position], state.counters[0]
    answer.wait = answer.drive = answer.busy = answer.free_flow = nan
    answer.vehicle = answer.later = NONE
    answer.relocations, counters.relocations = counters.relocations, 0
    if not state.reachable[request.zone]:
        return
    number, minutes = fleet.choose(state, request.zone, request.advanced, request.time)
    if number == NONE:
        _enqueue(state, answers, position, 0 if request.advanced else 1)
    elif _dispatch(state, requests, answers, position, number, minutes, request.time):
        fleet.leave_free(state, number)
        if len(state.table):
            answer.relocations += fleet.comply(state, request.time)


@inlined
def _dispatch(
    state: State, requests: Any, answers: Any, position: int, number: int, minutes: float, now: float
) -> bool:
    """False for a request that takes no time, which leaves the vehicle as it was."""
    request, answer, vehicle = requests[position], answers[position], state.vehicles[number]
    answer.vehicle, answer.wait, answer.free_flow = number, now - request.time, minutes
    answer.drive, answer.busy = fleet.driving_min(state, minutes) * request.pace, request.work
    if request.cancelled:
        if request.work == 0:
            return False
        place = fleet.nearer_place(state, vehicle, now)
    else:
        answer.busy += request.turnout + answer.drive
        at_hospital = request.hospital >= 0 and state.hospitals > 0
        place = len(state.to_site) + request.hospital if at_hospital else state.of_zone[request.zone]
    fleet.stand_at(vehicle, place)
    vehicle.status, vehicle.free_at = BUSY, now + answer.busy
    vehicle.request = position + state.counters[0].offset
    _join_working(state, number)
    return True


@inlined
def _join_working(state: State, number: int) -> None:
    free_at, position = state.vehicles[number].free_at, state.counters[0].working
    while position:
        other = state.working[uint32(position - 1)]
        others = state.vehicles[uint32(other)].free_at
        if others > free_at or (others == free_at and other > number):
            break
        state.working[uint32(position)] = other
        position -= 1
    state.working[position] = number
    state.counters[0].working += 1


@inlined
def _finish(state: State, requests: Any, answers: Any) -> None:
    counters = state.counters[0]
    counters.working -= 1
    number = state.working[counters.working]
    vehicle = state.vehicles[number]
    done, now, vehicle.status = vehicle.request - counters.offset, vehicle.free_at, OFF_DUTY
    if state.duty[counters.hour, number] and _come_free(state, requests, answers, number, now):
        if len(state.table):
            answers[done].relocations += fleet.comply(state, now)
        else:
            fleet.send(state, vehicle, vehicle.home, now)


@inlined
def _change_shifts(state: State, requests: Any, answers: Any) -> None:
    """A busy vehicle finishes its job before it goes off duty."""
    counters = state.counters[0]
    now, counters.hour = counters.next_hour, (counters.hour + 1) % len(state.duty)
    counters.next_hour += 60
    for number in range(len(state.vehicles)):
        vehicle, on_duty = state.vehicles[number], state.duty[counters.hour, number]
        if vehicle.status == FREE and not on_duty:
            fleet.leave_free(state, number)
            vehicle.status = OFF_DUTY
        elif vehicle.status == OFF_DUTY and on_duty:
            fleet.stand_at(vehicle, vehicle.home)
            if _come_free(state, requests, answers, number, now):
                vehicle.post = vehicle.home
    if len(state.table):
        counters.relocations += fleet.comply(state, now)


@inlined
def _come_free(state: State, requests: Any, answers: Any, number: int, now: float) -> bool:
    """The vehicle takes the first waiting request that it can reach. True if there is none."""
    offset = state.counters[0].offset
    for queue in range(2):
        before, waiting = NONE, state.queues[queue, 0]
        while waiting != NONE:
            later = answers[waiting - offset].later
            minutes = fleet.minutes_to_zone(state, number, requests[waiting - offset].zone, now)
            if minutes == inf:
                before = waiting
            else:
                _link(state, answers, queue, before, later)
                if later == NONE:
                    state.queues[queue, 1] = before
                if _dispatch(state, requests, answers, waiting - offset, number, minutes, now):
                    return False
            waiting = later
    fleet.join_free(state, number)
    return True


@inlined
def _enqueue(state: State, answers: Any, position: int, queue: int) -> None:
    request = position + state.counters[0].offset
    _link(state, answers, queue, state.queues[queue, 1], request)
    state.queues[queue, 1] = request


@inlined
def _link(state: State, answers: Any, queue: int, before: int, request: int) -> None:
    if before == NONE:
        state.queues[queue, 0] = request
    else:
        answers[before - state.counters[0].offset].later = request


@inlined
def _has_queue(state: State) -> bool:
    return state.queues[0, 0] != NONE or state.queues[1, 0] != NONE
