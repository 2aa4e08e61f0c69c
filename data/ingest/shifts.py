"""The user's table of shifts, from a file or from rows in the config."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import pandas as pd

from ..config.limits import MOST_VEHICLES
from ..config.service import Fleet
from ..errors import InputError
from ..output import Output, SourceFile
from ..readers.filters import RowFilter
from ..readers.names import named
from ..readers.table import Table, open_table
from ..readers.values.cells import as_ids, listing
from ..schema.evaluation import BASELINE, DAYS
from ..text import suggest
from . import shift_cells
from .batches import kept_batches
from .ledger import Account, Ledger

T = TypeVar("T")
_KEY = "fleet.roster"
_CLOCK = "( (time|at|hour))?"
_COUNTED = "(vehicles|ambulances|units|crews|engines|cars)"
# For each key, the names that its column may have, the likeliest first.
_COLUMNS = {
    "days": ("days?", "week ?days?|days? of (the )?week|dow|(shift|work|working) days?"),
    "start": ("start( time)?", f"(shift )?(starts?|begins?|from|time on|on duty|sign on){_CLOCK}"),
    "end": (f"(shift )?(ends?|finish(es)?|stop|to|until|time off|off duty|sign off){_CLOCK}",),
    "hours": ("hours", "(shift )?(hours|hrs|length|duration|times?)( (in )?(h|hrs|hours))?"),
    "vehicles": (
        "vehicles",
        f"((number|no|num|n) (of )?)?{_COUNTED}|(vehicle|unit|ambulance|crew) count|count|qty",
    ),
    "site": (
        "site|site id|station",
        "(home )?(site|station|base|depot|post|location)( (id|code|no|number))?",
        "(home )?(site|station|base|depot|post|location) name",
    ),
}
_ONE_VEHICLE = "(unit|vehicle|ambulance|crew|call ?sign)( (id|name|code|no|number))?"
_REMARKS = (
    "notes?|comments?|remarks?|description|(shift|roster)( (name|id|code))?|name|id|label|plan|source .*"
)
_NEEDS = f"{_KEY} needs days, start, vehicles, and hours or end"
_MARKS = ("x", "y", "yes", "true", "✓")
_UNMARKED = ("", "n", "no", "false", "off")


def ingest_shifts(fleet: Fleet, files: list[SourceFile]) -> Output:
    """A row for each shift on each day."""
    ledger, shifts = Ledger(), []
    keep = RowFilter(fleet.roster_file.keep if fleet.roster_file else {}, f"{_KEY}.keep")
    if isinstance(fleet.roster, list):
        for number, row in enumerate(fleet.roster, 1):
            if unknown := [key for key in row if key not in _COLUMNS]:
                hint = suggest(unknown[0], _COLUMNS)
                raise InputError(f"`{_KEY}`, row {number}: `{unknown[0]}` is not a known key. {hint}")
            shifts += _Row(row, f"`{_KEY}`, row {number}", ledger.warnings).shifts()
    for file in files:
        account = ledger.open(_KEY, file)
        with open_table(file, _KEY, fleet.roster_file, wanted=_COLUMNS) as table:
            for number, row in _rows(table, keep, account):
                found = _Row(row, f"{table.name}, data row {number}", ledger.warnings).shifts()
                shifts += [shift | {"source_file": table.name, "source_row": number} for shift in found]
            ledger.warnings += table.source.warnings
    if not shifts:
        raise InputError(
            " ".join([f'`{_KEY}` has no shifts. List some, or set it to "log" or "flat".', *keep.unmet()])
        )
    ledger.warnings += keep.unmet()
    if len({shift["site_id"] is None for shift in shifts}) > 1:
        raise InputError(f"`{_KEY}` names a site for only some of its shifts. Name one for all, or for none.")
    return ledger.output(shifts=pd.DataFrame(shifts).assign(plan=BASELINE))


def _rows(table: Table, keep: RowFilter, account: Account) -> Iterator[tuple[int, dict[str, Any]]]:
    columns = _find_columns(table, set(keep.columns(table).values()))
    for batch in kept_batches(table, columns.values(), keep, account):
        cells = {
            name: (table.ids(batch, column) if name == "site" else as_ids(batch[column])).to_pylist()
            for name, column in columns.items()
        }
        for position, number in enumerate(batch.rows.tolist()):
            yield number, {"vehicles": 1} | {name: values[position] for name, values in cells.items()}


def _find_columns(table: Table, filtered: set[int]) -> dict[str, int]:
    """By key, or by the day for a table with a column for each. Warns of any that is left and may mean something."""
    found = {key: named(table.columns, *patterns) for key, patterns in _COLUMNS.items()}
    if not found["days"]:
        by_day = {day: named(table.columns, f"{day.lower()}[a-z]*") for day in DAYS}
        found |= by_day if sum(map(bool, by_day.values())) > 1 else {}
    columns = {key: candidates[0] for key, candidates in found.items() if candidates}
    units = named(table.columns, _ONE_VEHICLE)
    by_day_too = not columns.keys().isdisjoint(DAYS)
    for key, stand_in in (
        ("days", by_day_too),
        ("start", "hours" in columns),
        ("hours", "end" in columns),
        ("vehicles", units or by_day_too),
    ):
        if key not in columns and not stand_in:
            raise table.no_column(key, _NEEDS)
    known = {*columns.values(), *found["site"], *filtered, *units, *named(table.columns, _REMARKS)}
    if unread := [name for column, name in enumerate(table.columns) if name and column not in known]:
        table.warn(
            f"{listing(unread)} was not read, so every row counts as a shift of every week. The columns that are "
            f"read are {', '.join(_COLUMNS)}. Rename it, choose rows by it with {_KEY}.keep, or remove it."
        )
    return columns


class _Row:
    def __init__(self, cells: dict[str, Any], where: str, warnings: list[str]) -> None:
        self._cells, self._where, self._warnings = cells, where, warnings

    def shifts(self) -> list[dict[str, Any]]:
        start, hours = self._times()
        site = self._cells.get("site")
        shift = {"start": start, "hours": hours, "site_id": None if site is None else str(site)}
        return [shift | {"days": day, "vehicles": count} for day, count in self._vehicles_by_day().items()]

    def _vehicles_by_day(self) -> dict[str, int]:
        form = f"Write a whole number from 0 to {MOST_VEHICLES:,}."
        vehicles = self._read("vehicles", shift_cells.vehicles, form)
        if self._cells.keys().isdisjoint(DAYS):
            days = self._read(
                "days", shift_cells.days, "Name the days, as in `Mon-Fri`, `Sat Sun` or `daily`."
            )
            return {DAYS[day]: vehicles for day in days}
        return {
            day: vehicles
            * (1 if self._text(day).lower() in _MARKS else self._read(day, shift_cells.vehicles, form))
            for day in DAYS
            if self._text(day).lower() not in _UNMARKED
        }

    def _times(self) -> tuple[str, float]:
        clock = "Write a time of day, as in `07:00`."
        length = "Write the shift's length, from 1 to 168 hours, or its times, as in `07:00-19:00`."
        span = self._read("hours", shift_cells.span, length)
        if span_at_start := self._read("start", shift_cells.span, clock):
            start, end = span_at_start
        elif span and not self._text("start"):
            start, end = span
        else:
            start = self._read("start", shift_cells.clock, clock)
            end = (
                self._read("end", shift_cells.clock, clock) if self._text("end") else span[1] if span else ""
            )
        if span and span != (start, end):
            raise self._error("hours", f"The row's other cells give {start}-{end}. Make them agree.")
        if not end:
            return start, self._read("hours", shift_cells.length, length)
        between = shift_cells.hours_between(start, end)
        if span or not self._text("hours"):
            return start, between
        hours = self._read("hours", shift_cells.length, length)
        if abs((hours - between + 12) % 24 - 12) > 0.02:
            self._warnings.append(
                f"{self._where}: {start} to {end} is not {hours:g} hours. The hours were used; make the two agree."
            )
        return start, hours

    def _text(self, key: str) -> str:
        cell = self._cells.get(key)
        parts = cell if isinstance(cell, list) else [cell]
        return "" if cell is None else " ".join(map(str, parts)).strip()

    def _read(self, key: str, parse: Callable[[str], T], form: str) -> T:
        try:
            return parse(self._text(key).lower())
        except ValueError:
            raise self._error(key, form) from None

    def _error(self, key: str, remedy: str) -> InputError:
        text = self._text(key)
        return InputError(f"{self._where}: `{key}` is {listing([text]) if text else 'blank'}. {remedy}")
