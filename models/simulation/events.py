"""The event loop: a request arrives or is released, a vehicle is sent, it finishes, vehicles go on or off duty.

Requests are known by their number in the whole stream; the arrays start at number `offset`.
"""

from math import floor, inf, nan
from typing import Any

from numpy import uint32

from . import fleet
from .compiling import compiled_loop, inlined, prefetch
from .state import BUSY, FREE, HELD, NONE, OFF_DUTY, OUTAGE_SLOT_MIN, ROUTINE, URGENT, State


@compiled_loop
def run(state: State, requests: Any, answers: Any, first: int, to_the_end: bool) -> None:
    """Takes the requests from position `first` on. With `to_the_end`, it then finishes all work."""
    counters, position, idle_ticks = state.counters[0], first, 0
    # After this many ticks with nothing to do, no vehicle will come for what still waits.
    most_idle_ticks = len(state.duty) * 60 // OUTAGE_SLOT_MIN + state.out_of_service.shape[1]
    if counters.next_tick == -inf and len(requests):
        _open(state, requests[0].time)
    while position < len(requests) or to_the_end:
        arrival = requests[position].time if position < len(requests) else inf
        finish = state.vehicles[state.working[counters.working - 1]].free_at if counters.working else inf
        release = _next_release(state, requests)
        if arrival == inf and finish == inf and release == inf:
            idle_ticks += 1
            if counters.next_tick == inf or idle_ticks > most_idle_ticks or not _has_queue(state):
                break
        counters.now = min(arrival, finish, release, counters.next_tick)
        to_assign = NONE
        if counters.next_tick == counters.now:
            _change_shifts(state, requests, answers)
        elif release == counters.now:
            to_assign = _release(state, answers)
        elif finish == counters.now:
            idle_ticks = 0
            _finish(state, requests, answers)
        else:
            if position + 1 < len(requests):
                prefetch(state.to_zone[requests[position + 1].zone])
            to_assign = _arrive(state, requests, answers, position)
            position += 1
        if to_assign != NONE:
            _assign(state, requests, answers, to_assign)


@inlined
def _open(state: State, now: float) -> None:
    _set_clock(state, now)
    for number in range(len(state.vehicles)):
        if _is_available(state, number):
            fleet.join_free(state, number)
    if len(state.table):
        fleet.comply(state, now)


@inlined
def _set_clock(state: State, now: float) -> None:
    counters = state.counters[0]
    counters.hour = floor(now / 60) % len(state.duty)
    counters.slot = floor(now / OUTAGE_SLOT_MIN) % state.out_of_service.shape[1]
    counters.next_tick = (floor(now / state.tick_min) + 1) * state.tick_min


@inlined
def _is_available(state: State, number: int) -> bool:
    """It is on duty, and not out of service."""
    counters = state.counters[0]
    return state.duty[counters.hour, number] and not state.out_of_service[number, counters.slot]


@inlined
def _arrive(state: State, requests: Any, answers: Any, position: int) -> int:
    """The request's position if it needs a vehicle now, else NONE."""
    request, answer, counters = requests[position], answers[position], state.counters[0]
    answer.wait = answer.turnout = answer.drive = answer.busy = answer.free_flow = nan
    answer.vehicle = answer.later = NONE
    answer.relocations, counters.relocations = counters.relocations, 0
    if not state.reachable[request.zone]:
        return NONE
    if request.holdable and state.reserve and counters.free <= state.reserve:
        _enqueue(state, answers, position, HELD)
        return NONE
    return position


@inlined
def _next_release(state: State, requests: Any) -> float:
    """When the first held request is let go, unless more vehicles come free before."""
    counters, held = state.counters[0], state.queues[HELD, 0]
    if held == NONE:
        return inf
    if counters.free > state.reserve:
        return counters.now
    return requests[held - counters.offset].time + state.hold_min


@inlined
def _release(state: State, answers: Any) -> int:
    """Takes the first held request off its queue, and gives its position."""
    position = state.queues[HELD, 0] - state.counters[0].offset
    state.queues[HELD, 0], answers[position].later = answers[position].later, NONE
    if state.queues[HELD, 0] == NONE:
        state.queues[HELD, 1] = NONE
    return position


@inlined
def _assign(state: State, requests: Any, answers: Any, position: int) -> None:
    request, now = requests[position], state.counters[0].now
    number, minutes = fleet.choose(state, request, now)
    if number == NONE:
        _enqueue(state, answers, position, URGENT if request.advanced else ROUTINE)
    elif _dispatch(state, requests, answers, position, number, minutes, now):
        fleet.leave_free(state, number)
        if len(state.table):
            answers[position].relocations += fleet.comply(state, now)


@inlined
def _dispatch(
    state: State, requests: Any, answers: Any, position: int, number: int, minutes: float, now: float
) -> bool:
    """False for a request that takes no time, which leaves the vehicle as it was."""
    request, answer, vehicle = requests[position], answers[position], state.vehicles[number]
    answer.vehicle, answer.wait, answer.free_flow = number, now - request.time, minutes
    answer.drive, answer.busy = fleet.driving_min(state, minutes) * request.pace, request.work
    answer.turnout = request.turnout * vehicle.turnout_factor
    if request.cancelled:
        if request.work == 0:
            return False
        place = fleet.nearer_place(state, vehicle, now)
    else:
        answer.busy += answer.turnout + answer.drive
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
    if _is_available(state, number) and _come_free(state, requests, answers, number, now):
        if len(state.table):
            answers[done].relocations += fleet.comply(state, now)
        else:
            fleet.send(state, vehicle, vehicle.home, now)


@inlined
def _change_shifts(state: State, requests: Any, answers: Any) -> None:
    """A busy vehicle finishes its job before it goes off duty or out of service."""
    counters = state.counters[0]
    now = counters.now
    _set_clock(state, now)
    for number in range(len(state.vehicles)):
        vehicle, on_duty = state.vehicles[number], _is_available(state, number)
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
    for queue in (URGENT, ROUTINE):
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
    return state.queues[URGENT, 0] != NONE or state.queues[ROUTINE, 0] != NONE
