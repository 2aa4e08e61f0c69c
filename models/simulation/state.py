"""What the compiled engine works on. It allocates nothing, so all of it is laid out here."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .inputs import Deployment, Habits, Travel

NONE = -1
OFF_DUTY, FREE, BUSY = range(3)
URGENT, ROUTINE, HELD = range(3)
"""The queues."""
OUTAGE_SLOT_MIN = 15


def _record(**kinds: str) -> np.dtype:
    return np.dtype([(name, kind) for kind, names in kinds.items() for name in names.split()], align=True)


# A free vehicle is between the places `behind` and `ahead`, which are `hop` minutes apart at free flow.
# It gets to `ahead` at `reaches`, taking `stretch` minutes for each of those, and `moves_on` unless it is its post.
VEHICLE = _record(
    f8="reaches moves_on hops_per_min hop stretch free_at turnout_factor",
    i8="request",
    i4="behind ahead post home",
    i1="status high",
)
REQUEST = _record(
    f8="time work turnout pace",
    i4="zone hospital error_row",
    b1="advanced cancelled holdable by_station second_nearest",
)
# `later` is the next request in the queue.
ANSWER = _record(f8="wait turnout drive busy free_flow", i8="later vehicle relocations")
# Vehicles go on and off duty at ticks. `hour` and `slot` are the current rows of `duty` and `out_of_service`.
COUNTERS = _record(f8="now next_tick", i8="free working hour slot offset relocations")


class State(NamedTuple):
    to_zone: NDArray[Any]
    to_site: NDArray[Any]
    next_place: NDArray[Any]
    of_zone: NDArray[Any]
    curve: tuple[float, float, float]
    hospitals: int
    tiers: bool
    nested: bool
    reachable: NDArray[Any]
    table: NDArray[Any]
    """Row k - 1 has the posts for k free vehicles; there are no rows if vehicles return home."""
    duty: NDArray[Any]
    out_of_service: NDArray[Any]
    tick_min: float
    """`inf` if no vehicle ever goes off duty."""
    reserve: int
    hold_min: float
    ranking_errors: NDArray[Any]
    """It has no rows if there are none."""
    vehicles: NDArray[Any]
    free: NDArray[Any]
    """The free vehicles, in order of number."""
    working: NDArray[Any]
    """The busy vehicles, with the next to finish last."""
    queues: NDArray[Any]
    """The first and last waiting request of each."""
    counters: NDArray[Any]
    unfilled: NDArray[Any]
    whole_scratch: NDArray[Any]
    real_scratch: NDArray[Any]


def new_state(travel: Travel, deployment: Deployment, habits: Habits) -> State:
    count, sites, posts = len(deployment.homes), len(travel.site_zone), deployment.posts or ()
    duty = _table(deployment.duty, np.ones((1, count), bool))
    out_of_service = _table(habits.out_of_service, np.zeros((count, 1), bool))
    errors = _table(habits.ranking_errors, np.empty((0, count)))
    if len(out_of_service) != count or not out_of_service.shape[1] or errors.shape[1] != count:
        raise ValueError("`out_of_service` needs a row, and `ranking_errors` a column, for each vehicle")
    table = np.zeros((len(posts), count), np.int32)
    for row, listed in zip(table, posts, strict=True):
        row[: len(listed)] = listed
    named = np.concatenate([deployment.homes, table.ravel()])
    if np.any((named < 0) | (named >= sites)):
        raise ValueError("homes and posts must be sites of the matrix")
    vehicles = np.zeros(count, VEHICLE)
    vehicles["home"], vehicles["high"] = deployment.homes, deployment.high or False
    vehicles["turnout_factor"] = habits.turnout_factors
    multipliers = (vehicles["turnout_factor"], errors)
    if not all(np.all((factors >= 0) & (factors < np.inf)) for factors in multipliers):
        raise ValueError("`turnout_factors` and `ranking_errors` must be finite and not negative")
    vehicles["moves_on"] = np.inf
    for name in ("behind", "ahead", "post"):
        vehicles[name] = posts[-1] if posts else deployment.homes
    bases = table[np.tri(count, dtype=bool)] if posts else vehicles["home"][duty.any(axis=0)]
    counters = np.zeros(1, COUNTERS)
    counters["next_tick"] = -np.inf
    tick_min = 60.0 if len(duty) > 1 else np.inf
    return State(
        *travel.places,
        curve=(float(travel.curve.start_min), float(travel.curve.scale), float(travel.curve.exponent)),
        hospitals=travel.hospitals,
        tiers=len(set(deployment.high or ())) > 1,
        nested=bool(deployment.nested),
        reachable=travel.has_route[np.unique(bases)].any(axis=0),
        table=table,
        duty=duty,
        out_of_service=out_of_service,
        tick_min=float(OUTAGE_SLOT_MIN) if out_of_service.shape[1] > 1 else tick_min,
        reserve=int(habits.reserve),
        hold_min=float(habits.hold_min),
        ranking_errors=errors,
        vehicles=vehicles,
        free=np.zeros(count, np.int64),
        working=np.zeros(count, np.int64),
        queues=np.full((3, 2), NONE),
        counters=counters,
        unfilled=np.zeros(sites, np.int64),
        whole_scratch=np.zeros((5, count + 1), np.int64),
        real_scratch=np.zeros((3 + len(posts), count + 1)),
    )


def _table(given: ArrayLike | None, default: NDArray[Any]) -> NDArray[Any]:
    table = default if given is None else np.require(given, default.dtype, ["C", "W"])
    if table.ndim != 2:
        raise ValueError("`duty`, `out_of_service` and `ranking_errors` must be tables")
    return table
