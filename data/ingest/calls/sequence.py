"""A response's times must follow one another. Which one is at fault, and which reading of a clock is meant?

Times come as an array with a row for each of `MOMENTS` and a column for each response.
"""

from itertools import product

import numpy as np

from ...config.calls import MOMENTS
from ...readers.values.times import DAY, MINUTE
from .faults import Blank

RECEIVED, DISPATCHED, EN_ROUTE, ON_SCENE, LEFT_SCENE, AT_HOSPITAL, AVAILABLE = range(len(MOMENTS))
ABSENT = np.iinfo(np.int64).min
LONGEST_RESPONSE = DAY  # A judgement.

_TRUST = np.array([0, 132, 101, 108, 104, 102, 116])  # Judgements, as are those below.
"""Keep as many times as possible. Between two that contradict each other, keep the one that the dispatch
system writes itself, or that more depends on."""
_USUAL_MINUTES = (0, 2, 1, 8, 18, 14, 35)
"""Rough length of the step that ends at each moment; it only ranks readings at a clock change."""
_SLIP, _BACKWARDS = 6, 1e6
"""Costs of a short and a long step backwards; a step of the usual length costs 1."""


def in_minutes(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """NaN where either is absent."""
    return np.where((start == ABSENT) | (end == ABSENT), np.nan, (end - start) / MINUTE)


def first_of(times: np.ndarray, *moments: int) -> np.ndarray:
    """Of each response's times at these moments, the first that it has."""
    first = times[moments[0]].copy()
    for moment in moments[1:]:
        np.copyto(first, times[moment], where=first == ABSENT)
    return first


def blank_impossible(times: np.ndarray, blanks: np.ndarray) -> np.ndarray:
    """Blank in place. Returns the responses in which the time of the call is itself the odd one out."""
    contradicted = np.zeros(times.shape[1], bool)
    rows = np.flatnonzero(~_in_order(times) | (times.max(axis=0) > times[0] + LONGEST_RESPONSE))
    some, reasons = times[:, rows], blanks[:, rows]
    later = (some != ABSENT).sum(axis=0) - 1
    late = some > some[0] + LONGEST_RESPONSE
    some[late], reasons[late] = ABSENT, Blank.TOO_LATE
    disordered = out_of_order(some)
    some[disordered], reasons[disordered] = ABSENT, Blank.OUT_OF_ORDER
    times[:, rows], blanks[:, rows] = some, reasons
    contradicted[rows] = (later >= 2) & ((late | disordered).sum(axis=0) == later)
    return contradicted


def out_of_order(times: np.ndarray) -> np.ndarray:
    """The fewest times whose blanking leaves each response in order. The first row is never blanked."""
    faulty = np.zeros(times.shape, bool)
    broken = np.flatnonzero(~_in_order(times))
    if not len(broken):
        return faulty
    times = times[:, broken]
    best = np.full(len(broken), -1)
    for choice in product((True, False), repeat=len(MOMENTS) - 1):
        kept = np.array([True, *choice])[:, None] & (times != ABSENT)
        score = np.where(_in_order(np.where(kept, times, ABSENT)), _TRUST @ kept, -1)
        better = score > best
        faulty[:, broken[better]] = (~kept & (times != ABSENT))[:, better]
        best = np.maximum(best, score)
    return faulty


def _in_order(times: np.ndarray) -> np.ndarray:
    latest, ordered = times[0], np.ones(times.shape[1], bool)
    for moment in times[1:]:
        ordered &= (moment >= latest) | (moment == ABSENT)
        latest = np.maximum(latest, moment)
    return ordered


def settle_clock_changes(usual: np.ndarray, other: np.ndarray, calls: list[object]) -> np.ndarray:
    """Choose between each time's two instants, so that steps go forward and are of likely length.

    Responses with the same entry in `calls` get the same time of call.
    """
    choices = np.array(list(product((False, True), repeat=len(MOMENTS))))
    chains = np.where(choices.T[:, :, None], other[:, None], usual[:, None])
    costs = _costs(chains).round(6).reshape(2, -1, len(calls))
    numbers: dict[object, int] = {}
    call = np.array([numbers.setdefault(call, len(numbers)) for call in calls])
    start = np.array([np.bincount(call, cost) for cost in costs.min(axis=1)]).round(6).argmin(axis=0)[call]
    responses = np.arange(len(calls))
    return chains[:, start * costs.shape[1] + costs[start, :, responses].argmin(axis=1), responses]


def _costs(chains: np.ndarray) -> np.ndarray:
    """Each step runs from the latest time before it."""
    usual_by = np.cumsum(_USUAL_MINUTES)
    costs, latest, usual_at_latest = np.zeros(chains.shape[1:]), chains[0], np.zeros(chains.shape[1:])
    for times, usual in zip(chains[1:], usual_by[1:], strict=True):
        minutes = np.nan_to_num(in_minutes(latest, times))
        # A few seconds backwards is a slip of the log, and no reason to add an hour.
        costs += np.select(
            [minutes < -5, minutes < 0], [_BACKWARDS, _SLIP], minutes / (usual - usual_at_latest)
        )
        latest, usual_at_latest = np.maximum(latest, times), np.where(times >= latest, usual, usual_at_latest)
    return costs
