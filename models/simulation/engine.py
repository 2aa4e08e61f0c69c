"""Hands requests to the compiled event loop, whole or in batches."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import events
from .inputs import Deployment, Habits, Requests, Result, Travel
from .state import ANSWER, BUSY, NONE, REQUEST, State, new_state

NO_HABITS = Habits()


def simulate(
    travel: Travel, deployment: Deployment, requests: Requests, habits: Habits = NO_HABITS
) -> Result:
    """Run the requests from an empty system until the last is done."""
    return _result(answer(travel, deployment, pack(travel, requests), habits))


def simulate_stream(
    travel: Travel, deployment: Deployment, batches: Iterable[Requests], habits: Habits = NO_HABITS
) -> Iterator[Result]:
    """The same for requests that come in batches, giving each batch's result once it is complete.

    Memory holds only the batches with work under way, however long the stream.
    """
    state = new_state(travel, deployment, habits)
    requests, answers = np.empty(0, REQUEST), np.empty(0, ANSWER)
    sizes: deque[int] = deque()
    clock = -np.inf
    for batch in batches:
        packed, first = pack(travel, batch, clock), len(requests)
        clock = packed["time"][-1] if len(packed) else clock
        requests, answers = _joined(requests, packed), _joined(answers, np.empty(len(packed), ANSWER))
        sizes.append(len(packed))
        events.run(state, requests, answers, first, False)
        while sizes and sizes[0] <= _done(state, answers):
            size = sizes.popleft()
            yield _result(answers[:size])
            requests, answers = requests[size:], answers[size:]
            state.counters["offset"] += size
    events.run(state, requests, answers, len(requests), True)
    for size in sizes:
        yield _result(answers[:size])
        answers = answers[size:]


def pack(travel: Travel, requests: Requests, clock: float = -np.inf) -> NDArray[Any]:
    """Checks the requests, which the compiled loop does not, and lays them out for it."""
    given = dict(zip((field.name for field in fields(requests)), requests.columns(), strict=False))
    given |= {
        field.name: np.asarray(getattr(requests, field.name)) for field in fields(requests)[len(given) :]
    }
    time, zone = given["time"], given["zone"]
    durations = [given[name] for name in ("work", "turnout", "pace")]
    if not all(np.isfinite(column).all() for column in (time, *durations)):
        raise ValueError("times and durations must be finite")
    in_matrix = (zone >= 0) & (zone < travel.site_zone.shape[1])
    if any((column < 0).any() for column in durations) or not np.all(in_matrix):
        raise ValueError("durations cannot be negative, and zones must be in the matrix")
    if travel.hospitals and not np.all(given["hospital"] < travel.hospitals):
        raise ValueError("hospitals must be in the matrices")
    if (given["error_row"] < 0).any():
        raise ValueError("`error_row` cannot be negative")
    if (time[:1] < clock).any() or (time[1:] < time[:-1]).any():
        raise ValueError("requests must be in order of time")
    packed = np.empty(len(time), REQUEST)
    for name, column in given.items():
        packed[name] = column
    return packed


def answer(
    travel: Travel, deployment: Deployment, packed: NDArray[Any], habits: Habits = NO_HABITS
) -> NDArray[Any]:
    """`simulate` for requests that were packed once and meet many deployments."""
    answers = np.empty(len(packed), ANSWER)
    events.run(new_state(travel, deployment, habits), packed, answers, 0, True)
    return answers


def _joined(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    # As bytes: NumPy copies records one field at a time.
    return np.concatenate([first.view(np.uint8), second.view(np.uint8)]).view(first.dtype)


def _done(state: State, answers: NDArray[Any]) -> int:
    """How many of the requests in memory come before any that waits or is under way."""
    offset = int(state.counters["offset"][0])
    unfinished = state.vehicles["request"][state.vehicles["status"] == BUSY].tolist()
    for waiting in state.queues[:, 0]:
        # A request that was held can join a queue behind later ones, so the first may not be the earliest.
        while waiting != NONE:
            unfinished.append(waiting)
            waiting = answers["later"][waiting - offset] if state.reserve else NONE
    return int(min(unfinished, default=offset + len(answers))) - offset


def _result(answers: NDArray[Any]) -> Result:
    return Result(*(answers[field.name] for field in fields(Result)))
