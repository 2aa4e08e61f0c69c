"""Where the free vehicles are, and where they are heading."""

from math import inf
from typing import Any

from numpy import uint32  # An unsigned index is not tested for counting from the end.

from .compiling import inlined
from .state import FREE, NONE, State

_UNREACHABLE_COST = 1e9


@inlined
def driving_min(state: State, free_flow: float) -> float:
    start, scale, exponent = state.curve
    return start + scale * (free_flow if exponent == 1 else free_flow**exponent)


@inlined
def _hop_left(state: State, vehicle: Any, now: float) -> float:
    """Moves the vehicle along its way; returns the share of its hop that is still to go."""
    while vehicle.moves_on <= now:
        post = uint32(vehicle.post)
        vehicle.behind, vehicle.ahead = vehicle.ahead, state.next_place[post, uint32(vehicle.ahead)]
        vehicle.hop = state.to_site[post, uint32(vehicle.behind)]
        if vehicle.ahead != vehicle.post:
            vehicle.hop -= state.to_site[post, uint32(vehicle.ahead)]
        _time_hop(vehicle, vehicle.reaches, 1.0)
    left = (vehicle.reaches - now) * vehicle.hops_per_min
    left = left if left < 1 else 1.0  # Rounding must not put it behind its start.
    return left if left > 0 else 0.0


@inlined
def _time_hop(vehicle: Any, now: float, share: float) -> None:
    minutes = vehicle.hop * vehicle.stretch
    vehicle.reaches, vehicle.hops_per_min = now + share * minutes, 1 / minutes if minutes > 0 else 0.0
    vehicle.moves_on = inf if vehicle.ahead == vehicle.post else vehicle.reaches


@inlined
def _minutes(state: State, vehicle: Any, times: Any, target: Any, now: float) -> float:
    """Free-flow minutes from where the vehicle is; `times` is `to_zone` or `to_site`."""
    left = _hop_left(state, vehicle, now)
    ahead, behind = times[target, uint32(vehicle.ahead)], times[target, uint32(vehicle.behind)]
    minutes = ahead + (behind - ahead) * left
    return minutes if minutes < inf else ahead + left * vehicle.hop


@inlined
def minutes_to_zone(state: State, number: int, zone: int, now: float) -> float:
    vehicle = state.vehicles[uint32(number)]
    minutes = _minutes(state, vehicle, state.to_zone, uint32(zone), now)
    if minutes < inf:
        return minutes
    # Where the matrices have no direct way, it goes by its post.
    base = vehicle.home if vehicle.post == NONE else vehicle.post
    back = _minutes(state, vehicle, state.to_site, base, now)
    return (back if back < inf else 0.0) + state.to_zone[zone, base]


@inlined
def choose(state: State, request: Any, now: float) -> tuple[int, float]:
    """The free vehicle to send, and its free-flow minutes; NONE if none can go."""
    has_own_tier = state.tiers and (request.advanced or not state.nested)
    but_tier = int(not request.advanced) if has_own_tier else NONE
    number = _first_in_rank(state, request, now, but_tier)
    if number == NONE and has_own_tier:
        number = _first_in_rank(state, request, now, NONE)
    return number, inf if number == NONE else minutes_to_zone(state, number, request.zone, now)


@inlined
def _first_in_rank(state: State, request: Any, now: float, but_tier: int) -> int:
    """The nearest free vehicle as the dispatcher sees it or, where the request says so, the second."""
    first, second, first_rank, second_rank = NONE, NONE, inf, inf
    has_errors = len(state.ranking_errors) > 0
    row = uint32(request.error_row % len(state.ranking_errors) if has_errors else 0)
    for position in range(state.counters[0].free):
        number = state.free[uint32(position)]
        vehicle = state.vehicles[uint32(number)]
        if vehicle.high == but_tier:
            continue
        if request.by_station:
            rank = state.to_zone[uint32(request.zone), vehicle.home if vehicle.post == NONE else vehicle.post]
        else:
            rank = minutes_to_zone(state, number, request.zone, now)
        if has_errors:
            rank *= state.ranking_errors[row, uint32(number)]
        if rank < second_rank:
            if rank < first_rank:
                first, second, first_rank, second_rank = number, first, rank, first_rank
            else:
                second, second_rank = number, rank
    return second if request.second_nearest and second != NONE else first


@inlined
def stand_at(vehicle: Any, place: int) -> None:
    vehicle.behind = vehicle.ahead = place
    vehicle.post, vehicle.moves_on, vehicle.hops_per_min = NONE, inf, 0.0


@inlined
def nearer_place(state: State, vehicle: Any, now: float) -> int:
    return vehicle.behind if _hop_left(state, vehicle, now) > 0.5 else vehicle.ahead


@inlined
def join_free(state: State, number: int) -> None:
    position = state.counters[0].free
    while position and state.free[position - 1] > number:
        state.free[position] = state.free[position - 1]
        position -= 1
    state.free[position] = number
    state.counters[0].free += 1
    state.vehicles[number].status = FREE


@inlined
def leave_free(state: State, number: int) -> None:
    kept = 0
    for position in range(state.counters[0].free):
        other = state.free[uint32(kept)] = state.free[position]
        kept += other != number
    state.counters[0].free = kept


@inlined
def send(state: State, vehicle: Any, site: int, now: float) -> None:
    """Starts a trip to the site. A vehicle between two places turns round if that is quicker."""
    left = _hop_left(state, vehicle, now)
    minutes = left * vehicle.hop + (0.0 if vehicle.ahead == site else state.to_site[site, vehicle.ahead])
    if left > 0 and (1 - left) * vehicle.hop + state.to_site[site, vehicle.behind] < minutes:
        vehicle.behind, vehicle.ahead, left = vehicle.ahead, vehicle.behind, 1 - left
        minutes = left * vehicle.hop + state.to_site[site, vehicle.ahead]
    if 0 < minutes < inf:
        vehicle.post, vehicle.stretch = site, driving_min(state, minutes) / minutes
        _time_hop(vehicle, now, left)
    else:  # It is there, or the matrices lack the way back, which must not lose it for good.
        stand_at(vehicle, site)
        vehicle.post = site


@inlined
def comply(state: State, now: float) -> int:
    """Vehicles at posts of the table's row stay, and the others fill the rest at least total travel.

    Returns how many leave one post for another.
    """
    free, scratch, movers, open_posts = state.counters[0].free, state.whole_scratch, 0, 0
    for position in range(free):
        state.unfilled[state.table[free - 1, position]] += 1
    for position in range(free):
        post = state.vehicles[state.free[position]].post
        if post != NONE and state.unfilled[post]:
            state.unfilled[post] -= 1
        else:
            scratch[0, movers] = state.free[position]
            movers += 1
    for position in range(free):
        site = state.table[free - 1, position]
        if state.unfilled[site]:
            state.unfilled[site] -= 1
            scratch[1, open_posts] = site
            open_posts += 1
    scratch[2, 1] = 1
    if movers > 1:
        _assign(state, movers, now)
    relocated = 0
    for column in range(movers):
        vehicle = state.vehicles[scratch[0, scratch[2, column + 1] - 1]]
        relocated += vehicle.post != NONE
        send(state, vehicle, scratch[1, column], now)
    return relocated


@inlined
def _assign(state: State, size: int, now: float) -> None:
    """The Hungarian method, counting from 1. Row 2 of the scratch gets each open post's mover."""
    whole, real = state.whole_scratch, state.real_scratch
    mover_of, came_from, seen = whole[2], whole[3], whole[4]
    row_price, price, slack = real[0], real[1], real[2]
    for column in range(size + 1):
        mover_of[column], row_price[column], price[column] = 0, 0.0, 0.0
    for mover in range(1, size + 1):
        for column in range(size + 1):
            seen[column], slack[column] = 0, inf
        for column in range(1, size + 1):
            vehicle = state.vehicles[whole[0, mover - 1]]
            minutes = _minutes(state, vehicle, state.to_site, whole[1, column - 1], now)
            real[2 + mover, column] = min(minutes, _UNREACHABLE_COST)
        mover_of[0], at = mover, 0
        while mover_of[at]:
            seen[at], row, step, nearest = 1, mover_of[at], inf, 0
            for column in range(1, size + 1):
                if not seen[column]:
                    reduced = real[2 + row, column] - row_price[row] - price[column]
                    if reduced < slack[column]:
                        slack[column], came_from[column] = reduced, at
                    if slack[column] < step:
                        step, nearest = slack[column], column
            for column in range(size + 1):
                if seen[column]:
                    row_price[mover_of[column]] += step
                    price[column] -= step
                else:
                    slack[column] -= step
            at = nearest
        while at:
            mover_of[at] = mover_of[came_from[at]]
            at = came_from[at]
