"""From local clock readings to instants, across clock changes."""

from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from .times import DAY, SECOND

_YEAR = 365 * DAY


class Clock:
    def __init__(self, timezone: str) -> None:
        self.zone = ZoneInfo(timezone)

    def instants(self, wall: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The usual and the other instant that each reading can mean; they differ only at a clock change.

        A reading in the repeated hour may be before or after the change. One in the skipped hour comes from a
        clock that was set forward late or early. The usual instant takes the offset from before the change.
        """
        if not len(wall):
            return wall, wall
        changes, offsets = self._offsets(wall)
        sides = changes + np.array([offsets[:-1], offsets[1:]])
        # Readings after an odd number of edges lie within a change.
        passed = _passed(np.sort(sides, axis=0).T.ravel(), wall)
        usual = wall - offsets.take(passed >> 1)
        other = usual.copy()
        within = np.flatnonzero(passed & 1)
        other[within] = wall[within] - offsets[(passed[within] + 1) >> 1]
        return usual, other

    def readings(self, instants: np.ndarray) -> np.ndarray:
        """What the clock showed at each instant."""
        if not len(instants):
            return instants
        changes, offsets = self._offsets(instants)
        return instants + offsets.take(_passed(changes, instants))

    def _offsets(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes in the years of these times, and the offsets before, between and after them."""
        years = range(int(times.min() - 2 * DAY) // _YEAR, int(times.max() + 2 * DAY) // _YEAR + 1)
        changes = np.array([change for year in years for change in _changes(self.zone, year)], np.int64)
        instants, offsets = changes.reshape(-1, 2).T
        return instants, np.append(_offset(self.zone, years.start * _YEAR), offsets)

    def abbreviations(self) -> dict[str, int]:
        """Offsets of the zone's names for winter and summer time."""
        moments = (datetime(year, month, 15, tzinfo=self.zone) for year in (2005, 2025) for month in (1, 7))
        return {str(at.tzname()).lower(): _offset(self.zone, int(at.timestamp()) * SECOND) for at in moments}


def _passed(edges: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How many edges each time has reached. For a few edges, comparing with each beats a search."""
    before = int((edges <= times.min()).sum())
    within = edges[before : (edges <= times.max()).sum()]
    if len(within) > 24:
        return np.searchsorted(edges, times, side="right")
    passed = np.full(len(times), before, np.int16)
    for edge in within:
        passed += times >= edge
    return passed


def _offset(zone: ZoneInfo, instant: int) -> int:
    local = datetime.fromtimestamp(max(instant // SECOND, 0), UTC).astimezone(zone)
    return int((local.replace(tzinfo=UTC) - local).total_seconds()) * SECOND


@cache
def _changes(zone: ZoneInfo, year: int) -> list[tuple[int, int]]:
    """Each change in the 365 days from `year * _YEAR`, as its instant and the new offset."""
    found = []
    for start in range(year * _YEAR, (year + 1) * _YEAR, 5 * DAY):
        low, high, before = start, start + 5 * DAY, _offset(zone, start)
        if _offset(zone, high) == before:
            continue
        while high - low > SECOND:
            middle = (low + high) // (2 * SECOND) * SECOND
            low, high = (middle, high) if _offset(zone, middle) == before else (low, middle)
        found.append((high, _offset(zone, high)))
    return found
