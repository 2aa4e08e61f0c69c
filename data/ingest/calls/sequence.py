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
LONGEST_RESPONSE = DAY

_TRUST = np.array([0, 132, 101, 108, 104, 102, 116])
"""Keep as many times as possible. Between two that contradict each other, keep the one that the dispatch
system writes itself, or that more depends on."""
_USUAL_MINUTES = (0, 2, 1, 8, 18, 14, 35)
"""Rough length of the step that ends at each moment; it only ranks readings at a clock change."""
_SLIP, _BACKWARDS = 6, 1e6
"""Costs of a short and a long step backwards; a step of the usual length costs 1."""


def in_minutes(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """NaN where either is absent."""
    return np.where((start == ABSENT) | (end == ABSENT), np.nan, (end - start) / MINUTE)


def first_of(times: np.ndarray) -> np.ndarray:
    """Of each response's times in these rows, the first that it has."""
    first = times[-1]
    for moment in times[-2::-1]:
        first = np.where(moment == ABSENT, first, moment)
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
    options = [
        [_best_chain(usual[:, n], other[:, n], start) for start in (usual[0, n], other[0, n])]
        for n in range(len(calls))
    ]
    costs: dict[object, np.ndarray] = {}
    for call, pair in zip(calls, options, strict=True):
        costs[call] = costs.get(call, 0) + np.array([cost for cost, _ in pair])
    return np.array(
        [pair[int(costs[call].round(6).argmin())][1] for call, pair in zip(calls, options, strict=True)]
    ).T


def _best_chain(usual: np.ndarray, other: np.ndarray, start: int) -> tuple[float, list[int]]:
    chains = [(0.0, [int(start)])]
    for moment in range(1, len(MOMENTS)):
        readings = dict.fromkeys((int(usual[moment]), int(other[moment])))
        chains = [
            (cost + _step_cost(chain, time), [*chain, time]) for cost, chain in chains for time in readings
        ]
    return min(chains, key=lambda chain: round(chain[0], 6))


def _step_cost(chain: list[int], time: int) -> float:
    if time == ABSENT:
        return 0
    last = max(range(len(chain)), key=lambda moment: (chain[moment], moment))
    minutes = (time - chain[last]) / MINUTE
    if minutes < 0:
        # A few seconds backwards is a slip of the log, and no reason to add an hour.
        return _BACKWARDS if minutes < -5 else _SLIP
    return minutes / sum(_USUAL_MINUTES[last + 1 : len(chain) + 1])
