"""Finds the moves, openings and closures that a log shows.

A spell is a stretch in which one unit regularly works from one station. Its start or end is a change only if the
station's number of units changes with it, since a vehicle is often just replaced by another.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..estimation.history import Change
from .attendance import Attendance, vehicles_at_once

# A spell ends at an absence this long. A shorter one is time out of service.
_ABSENT_DAYS = 14  # A judgement, as are the rest.
# A regular spell has this many worked days, and this share of its days. A platoon works one in three or four.
_FEWEST_WORKED_DAYS, _WORKED_SHARE = 7, 0.2
# An absence counts if this many jobs were due in it, and under this share of them came.
_JOBS_DUE, _STRAY_SHARE = 20, 0.1
_FEWEST_JOBS_AFTER_A_MOVE = 3
_SAME_CHANGE_DAYS = 3


@dataclass(frozen=True)
class _Spell:
    unit: str
    site: str
    first: int
    end: int
    """The day after its last."""
    worked_days: int
    jobs: int

    @property
    def length(self) -> int:
        return self.end - self.first

    @property
    def worked_share(self) -> float:
        return self.worked_days / self.length

    @property
    def is_regular(self) -> bool:
        return self.worked_days >= _FEWEST_WORKED_DAYS and self.worked_share >= _WORKED_SHARE


@dataclass(frozen=True)
class _Event:
    day: int
    spell: _Spell
    sign: int
    """1 where the spell starts, and -1 where it ends."""


def logged_changes(attendance: Attendance) -> list[Change]:
    """They have no names yet."""
    by_unit = attendance.worked.groupby("unit")
    spells = {unit: sorted(_spells(days), key=lambda spell: spell.first) for unit, days in by_unit}
    regular = [spell for own in spells.values() for spell in own if spell.is_regular]
    longest_visit = max((_longest_visit(attendance, spell) for spell in regular), default=0)
    moves = [
        event
        for spell in regular
        for event in _move_after(attendance, spell, spells[spell.unit], longest_visit)
    ]
    of_moves = {(event.spell, event.sign) for event in moves}
    others = [
        event
        for spell in regular
        for event in (_Event(spell.first, spell, 1), _Event(spell.end, spell, -1))
        if (spell, event.sign) not in of_moves
        and _borders_an_absence(attendance, event)
        and _shows(attendance, event)
    ]
    changes = (_change(attendance, events) for events in _together([*moves, *others]))
    return [change for change in changes if change.vehicles]


def _spells(days: pd.DataFrame) -> Iterator[_Spell]:
    """Of one unit. An odd day's work just before or after a spell is left out of it."""
    for site, rows in days.groupby("site"):
        for _, stretch in rows.groupby((rows["day"].diff() > _ABSENT_DAYS).cumsum()):
            day = stretch["day"].to_numpy()
            half_the_pace = len(day) / (day[-1] - day[0] + 1) / 2
            lead = np.arange(len(day)) - half_the_pace * day
            first = int(lead.argmin())
            last = first + int(lead[first:].argmax())
            kept = stretch.iloc[first : last + 1]
            yield _Spell(kept["unit"].iloc[0], site, day[first], day[last] + 1, len(kept), kept["jobs"].sum())


def _days_of(attendance: Attendance, unit: str, first: int, end: int) -> pd.DataFrame:
    worked = attendance.worked
    return worked[(worked["unit"] == unit) & worked["day"].between(first, end - 1)]


def _longest_visit(attendance: Attendance, spell: _Spell) -> int:
    """The most days running that the unit worked from other stations, and then came back."""
    is_home = _days_of(attendance, spell.unit, spell.first, spell.end)["site"].to_numpy() == spell.site
    return int(np.diff(np.flatnonzero(is_home)).max() - 1)


def _move_after(attendance: Attendance, left: _Spell, own: list[_Spell], longest_visit: int) -> list[_Event]:
    """The two ends of the move with which this spell ended, if it did.

    A move at the end of the log counts once it has lasted clearly longer than any unit's visit.
    """
    for joined in own:
        if joined.site == left.site or not 0 <= joined.first - left.end < _ABSENT_DAYS:
            continue
        since = _days_of(attendance, left.unit, joined.first, len(attendance.days))
        lasts_to_the_end = joined.end + _SAME_CHANGE_DAYS >= len(attendance.days)
        has_stayed = lasts_to_the_end and (since["site"] == joined.site).all()
        is_settled = joined.worked_days > 2 * longest_visit and joined.jobs >= _FEWEST_JOBS_AFTER_A_MOVE
        if (joined.is_regular and joined.length >= _ABSENT_DAYS) or (has_stayed and is_settled):
            gained, lost = (attendance.step(spell.site, joined.first)[0] for spell in (joined, left))
            if (gained - lost) / 2 > 0.4 * left.worked_share:
                return [_Event(joined.first, left, -1), _Event(joined.first, joined, 1)]
    return []


def _borders_an_absence(attendance: Attendance, event: _Event) -> bool:
    spell = event.spell
    jobs_a_day = spell.jobs / spell.length
    days = int(max(_ABSENT_DAYS, np.ceil(_JOBS_DUE / jobs_a_day)))
    first = event.day - days if event.sign > 0 else event.day
    if first < 0 or first + days > len(attendance.days) or spell.length < _ABSENT_DAYS:
        return False
    absent = _days_of(attendance, spell.unit, first, first + days)
    return absent.loc[absent["site"] == spell.site, "jobs"].sum() < _STRAY_SHARE * jobs_a_day * days


def _shows(attendance: Attendance, event: _Event) -> bool:
    """The station's number of units changed with it."""
    step, error = attendance.step(event.spell.site, event.day)
    return event.sign * step > max(event.spell.worked_share / 2, 3 * error)


def _together(events: list[_Event]) -> list[list[_Event]]:
    groups: list[list[_Event]] = []
    for event in sorted(events, key=lambda event: event.day):
        if not groups or event.day - groups[-1][0].day > _SAME_CHANGE_DAYS:
            groups.append([])
        groups[-1].append(event)
    return groups


def _change(attendance: Attendance, events: list[_Event]) -> Change:
    jobs, vehicles = attendance.jobs, Counter[str]()
    for site, sign in sorted({(event.spell.site, event.sign) for event in events}):
        spells = [event.spell for event in events if (event.spell.site, event.sign) == (site, sign)]
        theirs = (jobs["site"] == site) & jobs["unit"].isin([spell.unit for spell in spells])
        first, end = min(spell.first for spell in spells), max(spell.end for spell in spells)
        vehicles[site] += sign * vehicles_at_once(jobs[theirs & jobs["day"].between(first, end - 1)])
    day = min((event.day for event in events if event.sign > 0), default=events[-1].day)
    by_sign = sorted(vehicles.items(), key=lambda pair: pair[1] > 0)
    return Change("", attendance.days[day].item(), {site: count for site, count in by_sign if count}, "log")
