"""The moments that the fit matches: traces of habits, measured alike in the real log and in simulated ones.

A call's own station is the staffed one nearest to it. A miss is a call that another station answers, though the
log shows a vehicle idle at its own. Misses that persist are time out of service. Misses that do not are the
dispatcher's choice, or an error in the travel times.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..statistics.groups import less_group_means

# The bands are judgements. The first is how many times as far the second station is: below its first edge,
# neither is clearly the call's own.
_CLEAR_EDGES = (1.3, 1.7, 2.5, np.inf)
_IDLE_EDGES_MIN = (0, 12, 25, 45, 80, np.inf)
_LAG_EDGES_MIN = (0, 20, 60, 180)
_LONG_DELAYS_MIN = (10, 20, 40, 70, 130)
_SPARE_QUANTILES = (0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5)
# Times are sorted within stations or units by adding this many minutes for each.
_APART = 1e8


@dataclass(frozen=True)
class Calls:
    """What a real log and its replays have in common. Times are in minutes."""

    received: Floats
    scored: Bools
    hour: Ints
    """Of the day."""
    priority: Ints
    day: Ints
    own_site: Ints
    """-1 if no station reaches it."""
    second_site_ratio: Floats
    own_on_duty: Ints
    on_duty: Ints
    holdable: Bools

    @cached_property
    def load(self) -> Floats:
        """The calls in the past hour, less the usual for that hour of the day, in standard deviations."""
        in_past_hour = np.arange(len(self.received)) - np.searchsorted(self.received, self.received - 60)
        unusual = less_group_means(in_past_hour.astype(float), self.hour)
        return unusual / (unusual.std() or 1)


@dataclass(frozen=True)
class Dispatches:
    """A row for each vehicle sent. Where the log does not have a value, it is -1 or stands at a typical one."""

    call: Ints
    site: Ints
    unit: Ints
    sent: Floats
    freed: Floats


class Moment(NamedTuple):
    """A mean over some calls: each one's value, and which they are."""

    values: np.ndarray
    calls: Ints


def load_slope(calls: Calls, response: Floats) -> Moment:
    """The minutes of response for one standard deviation more load, within an hour of the day and a priority.

    It is the within estimator of a fixed-effects regression.
    """
    known = np.flatnonzero(calls.scored & ~np.isnan(response))
    group = (calls.priority[known] + 1) * 24 + calls.hour[known]
    load = less_group_means(calls.load[known], group)
    minutes = less_group_means(response[known], group)
    variance = max(float(load @ load) / max(len(known), 1), 1e-9)
    slope = float(load @ minutes) / max(len(known), 1) / variance
    # The slope plus each call's influence on it: their mean is the slope, and their spread gives its error.
    return Moment(slope + load * (minutes - slope * load) / variance, known)


class Record:
    """A log, real or simulated."""

    def __init__(self, calls: Calls, dispatches: Dispatches) -> None:
        self._calls = calls
        self._dispatches = dispatches
        self._sent = np.full(len(calls.received), np.inf)
        np.minimum.at(self._sent, dispatches.call, dispatches.sent)
        self._answered = calls.scored & np.isfinite(self._sent)

    @cached_property
    def _has_station(self) -> Bools:
        named = np.bincount(self._dispatches.call, self._dispatches.site >= 0, len(self._sent)) > 0
        return self._answered & named & (self._calls.own_site >= 0)

    @cached_property
    def _from_own_station(self) -> Bools:
        dispatches = self._dispatches
        is_own = dispatches.site == self._calls.own_site[dispatches.call]
        return np.bincount(dispatches.call, is_own, len(self._sent)) > 0

    @cached_property
    def _own_station_state(self) -> tuple[Ints, Floats]:
        """As each call is dispatched: the vehicles idle at its own station, and the minutes since one came free."""
        dispatches, calls = self._dispatches, self._calls
        starts = np.sort(dispatches.site * _APART + dispatches.sent)
        ends = np.sort(dispatches.site * _APART + dispatches.freed)
        now = calls.own_site * _APART + np.where(self._answered, self._sent, 0)
        ended = np.searchsorted(ends, now, side="right")
        busy = np.searchsorted(starts, now - 1e-4) - ended
        return calls.own_on_duty - busy.clip(0), np.where(ended > 0, now - ends[ended - 1], np.inf)

    @cached_property
    def _could_miss(self) -> Bools:
        is_clear = self._calls.second_site_ratio >= _CLEAR_EDGES[0]
        return self._has_station & is_clear & (self._own_station_state[0] > 0)

    def own_station_share(self) -> Moment:
        return _share(self._from_own_station, self._has_station)

    def idle_miss_share(self) -> Moment:
        return _share(~self._from_own_station, self._could_miss)

    def busy_share(self) -> Moment:
        """The share of the vehicles on duty that are on a job, as calls come in."""
        return _share(self._busy / self._calls.on_duty.clip(1), self._calls.scored)

    def delay(self) -> Moment:
        """From the call to the first dispatch."""
        return _share(self._sent - self._calls.received, self._answered)

    @cached_property
    def _busy(self) -> Ints:
        received = self._calls.received
        started = np.searchsorted(np.sort(self._dispatches.sent), received)
        return started - np.searchsorted(np.sort(self._dispatches.freed), received)

    def station_moments(self) -> Iterator[Moment]:
        missed, could_miss = ~self._from_own_station, self._could_miss
        idle, idle_min = self._own_station_state
        yield _share(missed, self._has_station & (idle > 0) & ~could_miss)
        for shortest, longest in pairwise(_IDLE_EDGES_MIN):
            yield _share(missed, could_miss & (idle == 1) & (idle_min >= shortest) & (idle_min <= longest))
        ratio = self._calls.second_site_ratio
        for alike in (idle == 1, idle > 1):
            for lowest, highest in pairwise(_CLEAR_EDGES):
                yield _share(missed, could_miss & alike & (ratio >= lowest) & (ratio <= highest))
            yield from self._repeated_misses(alike)

    def _repeated_misses(self, wanted: Bools) -> Iterator[Moment]:
        """How much likelier than usual at that station a miss is, by how long ago its last call was one."""
        rows = np.flatnonzero(self._could_miss)
        keys = self._calls.own_site[rows] * _APART + self._sent[rows]
        order = np.argsort(keys, kind="stable")
        rows, lag = rows[order], np.diff(keys[order])
        missed = ~self._from_own_station[rows]
        unusual = less_group_means(missed.astype(float), self._calls.own_site[rows])
        for shortest, longest in pairwise(_LAG_EDGES_MIN):
            chosen = missed[:-1] & wanted[rows[1:]] & (lag >= shortest) & (lag < longest)
            yield Moment(unusual[1:][chosen], rows[1:][chosen])

    def unit_moments(self) -> Iterator[Moment]:
        """How soon after a job a unit is sent again. This shows breaks in a log that names no stations."""
        dispatches = self._dispatches
        order = np.lexsort((dispatches.sent, dispatches.unit))
        earlier, later = order[:-1], order[1:]
        same_unit = (dispatches.unit[earlier] == dispatches.unit[later]) & (dispatches.unit[later] >= 0)
        idle_min = (dispatches.sent[later] - dispatches.freed[earlier])[same_unit]
        for shortest, longest in pairwise(_IDLE_EDGES_MIN[:-2]):
            yield Moment((idle_min >= shortest) & (idle_min < longest), dispatches.call[later][same_unit])

    def holding_moments(self, usual_delay_min: float, spare_edges: Floats) -> Iterator[Moment]:
        """How often a call waits unusually long, by how many vehicles the log shows free."""
        delay, holdable = self._sent - self._calls.received, self._calls.holdable
        band = np.searchsorted(spare_edges, self._calls.on_duty - self._busy)
        for number in range(len(spare_edges) + 1):
            yield _share(delay > usual_delay_min, self._answered & holdable & (band == number))
        for minutes in _LONG_DELAYS_MIN:
            yield _share(
                delay > usual_delay_min + minutes, self._answered & holdable & (band < len(spare_edges))
            )
        yield _share(delay > usual_delay_min, self._answered & ~holdable & (band < len(spare_edges) // 2))

    def spare_edges(self) -> Floats:
        return np.unique(np.quantile(self._calls.on_duty - self._busy, _SPARE_QUANTILES, method="lower"))


def _share(values: np.ndarray, chosen: Bools) -> Moment:
    return Moment(values[chosen], np.flatnonzero(chosen))
