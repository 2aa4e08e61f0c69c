"""Which of a log's columns hold which times, by their content and the words of their names."""

import re
from dataclasses import dataclass, field

import numpy as np

from ..config.calls import MOMENTS
from ..readers.formats.header import squash
from ..readers.values.cells import listing
from ..readers.values.date_order import Evidence, weigh
from ..readers.values.times import DAY, HOUR, Conventions, SolarHijriDate, Stamps, State, combine, parse_times
from .sample import Sample

# A name goes to the first moment that it matches: "arrived at hospital" is not an arrival at the scene.
_WORDS = {
    "available": ("avail|inservice|free|clear|آزاد|پایان", "clos|complet|finish|^end|end$"),
    "left_scene": ("transport|(left|leav|depart).*scene|scene.*(left|depart)|to(hosp|dest)", "depart"),
    "at_hospital": ("^(?!.*(left|leav|depart)).*(hosp|destination|بیمارستان)",),
    "on_scene": ("scene|onsite", "arriv|رسیدن"),
    "en_route": ("route|responding|turnout|حرکت", "respon|activat|mobile"),
    "dispatched": ("dispatch|اعزام", "assign|notif|alert|mobilis|paged"),
    "received": (
        "receiv|تماس|دریافت",
        "call|alarm|report|incident|timestamp",
        "creat|open|start|entry|date|time|زمان|ساعت",
    ),
}
_BOOKKEEPING = r"loaded|asof|updated|modified|export|birth|watch|shift"
_TIME_WORDS = r"time|tm|date|dt|stamp|epoch|زمان|ساعت|تاریخ"


@dataclass
class Moments:
    columns: dict[str, list[int]] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    solar_hijri: bool = False
    has_offsets: bool = False
    evidence: Evidence = field(default_factory=Evidence)
    days: int = 0
    """With calls, in the whole file."""


def _role(name: str) -> tuple[str, int] | None:
    """The moment that a name suggests, and how weakly."""
    for moment, patterns in _WORDS.items():
        for rank, pattern in enumerate(patterns):
            if re.search(pattern, squash(name)):
                return moment, rank
    return None


def guess_moments(sample: Sample) -> Moments:
    found = Moments()
    try:
        stamps = _time_columns(sample, found)
    except SolarHijriDate:
        found.solar_hijri = True
        stamps = _time_columns(sample, found)
    dates = [n for n, column in stamps.items() if _kind(column) == State.DATE_ONLY]
    roles = {n: _role(sample.names[n]) for n in stamps if n not in dates}
    for moment in MOMENTS:
        ranked = sorted(
            (role[1], _kind(stamps[n]), n) for n, role in roles.items() if role and role[0] == moment
        )
        if not ranked and moment == "received":
            # The log starts at the dispatch, or its names say nothing.
            ranked = sorted(
                (MOMENTS.index(role[0]) if role else 0, _kind(stamps[n]), n) for n, role in roles.items()
            )
            found.doubts[moment] = "no name says when the call came in; this is the likeliest."
        if not ranked:
            continue
        rank, kind, column = ranked[0]
        if rivals := [sample.names[n] for other, _, n in ranked[1:] if other == rank]:
            found.doubts.setdefault(moment, f"it could also be {listing(rivals)}.")
        elif rank and moment in ("available", "en_route", "left_scene"):
            found.doubts[moment] = "guessed from a name that can mean other things."
        found.columns[moment] = [column]
        if (
            kind == State.TIME_ONLY
            and dates
            and (moment == "received" or column == found.columns["received"][-1])
        ):
            own = [n for n in dates if (_role(sample.names[n]) or ("",))[0] == moment]
            found.columns[moment].insert(0, (own or dates)[0])
    if "received" in found.columns:
        _drop_disordered(sample, found, stamps)
        found.has_offsets = bool(stamps[found.columns["received"][-1]].has_offset.any())
        found.days = _count_days(sample, found)
    return found


def _conventions(found: Moments) -> Conventions:
    return Conventions(lambda: found.evidence.order or "dmy", found.solar_hijri)


def _time_columns(sample: Sample, found: Moments) -> dict[int, Stamps]:
    columns = [n for n in sample.columns if not re.search(_BOOKKEEPING, squash(sample.names[n]))]
    found.evidence = weigh([[sample.batch[n] for n in columns]])
    stamps = {}
    for n in columns:
        name, numbers = squash(sample.names[n]), sample.numbers(n)
        # Any id could pass for an epoch time or a serial, so a number needs the name of a time.
        if len(numbers) and not (
            re.search(_TIME_WORDS, name) or ((_role(name) or ("", 1))[1] == 0 and "id" not in name[-2:])
        ):
            continue
        clock_number = (
            len(numbers)
            and re.fullmatch(r"(call|incident|received|alarm)?(time|ساعت)", name)
            and numbers.max() < 24e4
        )
        column = parse_times(
            sample.batch[n], _conventions(found), time_of_day=bool(clock_number) and not (numbers % 1).any()
        )
        if (column.state >= State.FULL).sum() > 4 * (column.state == State.UNREADABLE).sum():
            stamps[n] = column
    if stamps and not found.evidence.order and found.evidence.dates:
        found.evidence = weigh(list(batch.cells.values()) for batch in sample.table.source.read(list(stamps)))
    return stamps


def _kind(column: Stamps) -> State:
    known = column.state >= State.FULL
    if (column.state[known] == State.TIME_ONLY).mean() > 0.5:
        return State.TIME_ONLY
    return (
        State.FULL
        if len(np.unique(column.wall[known] % DAY)) > (known.sum() > 5) and (column.wall[known] % DAY).any()
        else State.DATE_ONLY
    )


def _drop_disordered(sample: Sample, found: Moments, stamps: dict[int, Stamps]) -> None:
    """A column that usually comes before the one ahead of it is not what its name suggested."""
    before = stamps[found.columns["received"][-1]]
    for moment in [moment for moment in MOMENTS[1:] if moment in found.columns]:
        column = stamps[found.columns[moment][-1]]
        both = (before.state >= State.FULL) & (column.state >= State.FULL)
        step = (column.wall - before.wall)[both]
        if State.TIME_ONLY in (_kind(before), _kind(column)):
            step = step % DAY
        if len(step) and not 0 <= np.median(step) < 4 * HOUR:
            name = sample.names[found.columns.pop(moment)[-1]]
            found.doubts[moment] = f"{listing([name])} was left out: its times do not follow those before it."
        else:
            before = column


def _count_days(sample: Sample, found: Moments) -> int:
    days: set[int] = set()
    columns = found.columns["received"]
    for batch in sample.table.source.read(columns):
        parts = [parse_times(batch[n], _conventions(found), time_of_day=n != columns[0]) for n in columns]
        stamps = combine(*parts) if len(parts) == 2 else parts[0]
        days.update(np.unique(stamps.wall[stamps.state == State.FULL] // DAY).tolist())
    return len(days)
