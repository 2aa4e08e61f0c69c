"""Which of a log's columns hold which times, by their content and the words of their names."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ..config.calls import MOMENTS
from ..errors import InputError
from ..readers.formats.header import squash
from ..readers.table import open_table
from ..readers.values.cells import listing
from ..readers.values.date_order import ORDER_NAMES, Evidence, weigh
from ..readers.values.digits import EPOCH, fitting_orders
from ..readers.values.times import DAY, Conventions, SolarHijriDate, Stamps, State, combine, parse_times
from .order import by_order, minutes_after
from .sample import CLEARLY_FULLER, Sample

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
_BOOKKEEPING = r"loaded|asof|updated|modified|export|birth|watch|shift|^unused$"
_ENOUGH_DAYS, _MOST_PARTS = 112, 150
_TIME_WORDS = r"time|tm|date|dt|stamp|epoch|زمان|ساعت|تاریخ"


@dataclass
class Moments:
    columns: dict[str, list[int]] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    solar_hijri: bool = False
    fallbacks: dict[str, list[int]] = field(default_factory=dict)
    stamps: dict[int, Stamps] = field(default_factory=dict)
    """Of every column that holds times."""
    digit_orders: set[str] = field(default_factory=lambda: set(ORDER_NAMES))
    """Those that fit every stamp of digits alone."""
    evidence: Evidence = field(default_factory=Evidence)
    days: int = 0
    """With calls, in all the files; counted no further than `_ENOUGH_DAYS`."""

    @property
    def date_order(self) -> str | None:
        return self.evidence.order or (min(self.digit_orders) if len(self.digit_orders) == 1 else None)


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
    roles = {n: _role(sample.plain_names[n]) for n in stamps if n not in dates}
    found.stamps = stamps
    named = {role[0] for role in roles.values() if role} - {"received"}
    if len(named) < 2 and len(ordered := by_order({n: stamps[n] for n in roles})) > len(named) + 2:
        roles = {column: (moment, 0) for moment, column in ordered.items()}
        found.doubts["received"] = "the names of the times say little, so all are guessed from their order."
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
        is_coded = sample.plain_names[ranked[0][2]] != sample.names[ranked[0][2]]
        if not (moment == "received" and is_coded):
            # Almost any name may be the time of the call, so there only the best names compete.
            close = sum(moment != "received" or other == ranked[0][0] for other, *_ in ranked)
            ranked[:close] = _fullest_first(ranked[:close], stamps, found.columns.get("on_scene"))
        rank, kind, column = ranked[0]
        if moment == "received" and kind == State.FULL and sample.plain_names[column] != sample.names[column]:
            # NEMSIS lets the time of the call be left out, as it often is.
            later = [n for _, _, n in ranked[1:]] + [n for n in roles if roles[n] == ("dispatched", 0)]
            found.fallbacks[moment] = later if (stamps[column].state != State.FULL).any() else []
        elif rivals := [
            sample.names[n] for other, _, n in ranked[1:] if other <= rank or moment != "received"
        ]:
            found.doubts.setdefault(moment, f"it could also be {listing(rivals)}.")
        elif rank and moment in ("available", "en_route", "left_scene"):
            found.doubts[moment] = "guessed from a name that can mean other things."
        found.columns[moment] = [column]
        if (
            kind == State.TIME_ONLY
            and dates
            and (moment == "received" or column == found.columns["received"][-1])
        ):
            own = [n for n in dates if (_role(sample.plain_names[n]) or ("",))[0] == moment]
            found.columns[moment].insert(0, (own or dates)[0])
    if "received" in found.columns:
        _drop_disordered(sample, found, stamps)
    return found


def _fullest_first(
    ranked: list[tuple[int, State, int]], stamps: dict[int, Stamps], arrival: list[int] | None
) -> list[tuple[int, State, int]]:
    """The best name stays first unless another column is clearly fuller. A time before the arrival fills nothing."""

    def filled(column: int) -> float:
        own = stamps[column]
        usable = own.state >= State.FULL
        if arrival:
            arrived = stamps[arrival[-1]]
            usable &= (own.state != State.FULL) | (arrived.state != State.FULL) | (own.wall >= arrived.wall)
        return float(usable.mean())

    shares = [filled(column) for *_, column in ranked]
    best = next(place for place, share in enumerate(shares) if share >= max(shares) - CLEARLY_FULLER)
    return [ranked[best], *ranked[:best], *ranked[best + 1 :]]


def _conventions(found: Moments) -> Conventions:
    return Conventions(lambda: found.evidence.order or "dmy", found.solar_hijri)


def _time_columns(sample: Sample, found: Moments) -> dict[int, Stamps]:
    columns = [n for n in sample.columns if not re.search(_BOOKKEEPING, squash(sample.plain_names[n]))]
    found.evidence = weigh([[sample.batch[n] for n in columns]])
    stamps = {}
    for n in columns:
        name, numbers = squash(sample.plain_names[n]), sample.numbers(n)
        # Any id could pass for an epoch time or a serial, so a number needs the name of a time.
        orders = set(fitting_orders(sample.batch[n])) - {EPOCH} if len(numbers) else set()
        spelled = orders and np.median(numbers) > 1e10 and not re.search("(id|no|nr|num|number|key)$", name)
        suggests_a_moment = (role := _role(name)) is not None and role[1] == 0 and not name.endswith("id")
        if len(numbers) and not (spelled or re.search(_TIME_WORDS, name) or suggests_a_moment):
            continue
        named_as_clock = re.fullmatch(r"(call|incident|received|alarm)?(time|ساعت)", name)
        clock_number = bool(len(numbers) and named_as_clock and numbers.max() < 240_000)  # hhmmss
        time_of_day = clock_number and not (numbers % 1).any()
        column = parse_times(sample.batch[n], _conventions(found), time_of_day=time_of_day)
        if (column.state >= State.FULL).sum() > 4 * (column.state == State.UNREADABLE).sum():
            stamps[n] = column
            found.digit_orders &= (orders if not clock_number else None) or found.digit_orders
    if stamps and not found.evidence.order and found.evidence.dates:
        found.evidence = weigh(list(batch.cells.values()) for batch in sample.table.source.read(list(stamps)))
    return stamps


def _kind(column: Stamps) -> State:
    known = column.state >= State.FULL
    if (column.state[known] == State.TIME_ONLY).mean() > 0.5:
        return State.TIME_ONLY
    of_day = column.wall[known] % DAY
    is_one_time = len(of_day) > 5 and len(np.unique(of_day)) == 1
    return State.FULL if of_day.any() and not is_one_time else State.DATE_ONLY


def _drop_disordered(sample: Sample, found: Moments, stamps: dict[int, Stamps]) -> None:
    """A column that usually comes before the one ahead of it is not what its name suggested."""
    before = stamps[found.columns["received"][-1]]
    for moment in [moment for moment in MOMENTS[1:] if moment in found.columns]:
        column = stamps[found.columns[moment][-1]]
        if (minutes := minutes_after(before, column)) < 0 or minutes >= 240:
            name = sample.names[found.columns.pop(moment)[-1]]
            found.doubts[moment] = f"{listing([name])} was left out: its times do not follow those before it."
        else:
            before = column


def survey_parts(sample: Sample, found: Moments, names: list[str]) -> dict[str, str]:
    """Count the days and weigh the order of dates over the log's files. Gives each name that one lacks, and which."""
    days: set[int] = set()
    lacking: dict[str, str] = {}
    received = [sample.names[n] for n in found.columns.get("received", [])]
    for part in sample.parts[::-1][:: len(sample.parts) // _MOST_PARTS + 1]:
        with suppress(InputError, SolarHijriDate), open_table(part, "calls", wanted=names) as table:
            lacking |= {name: part.path.name for name in names if table.columns and not table.has(name)}
            columns = [table.find(name, "received") for name in received]
            for batch in table.batches(columns) if columns else ():
                if not found.evidence.order:
                    found.evidence.add(batch[columns[0]])
                times = [
                    parse_times(batch[n], _conventions(found), time_of_day=n != columns[0]) for n in columns
                ]
                stamps = combine(*times) if len(times) == 2 else times[0]
                days.update(np.unique(stamps.wall[stamps.state == State.FULL] // DAY).tolist())
                if len(days) >= _ENOUGH_DAYS:
                    break
    found.days = len(days)
    return lacking
