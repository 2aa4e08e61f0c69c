"""The user's table of shifts, from a file or from rows in the config."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..config.limits import MOST_VEHICLES
from ..config.service import Fleet
from ..errors import InputError
from ..output import Output, SourceFile
from ..readers.filters import RowFilter
from ..readers.names import named
from ..readers.table import Table, open_table
from ..readers.values.cells import listing
from ..schema.evaluation import BASELINE, DAYS
from ..text import suggest
from .ledger import MISALIGNED_ADVICE, Account, Ledger

_KEY = "fleet.roster"
_COLUMNS = {"days": "days?", "start": "start( time)?", "hours": "hours", "vehicles": "vehicles"}
_SITE = "site|site id|station"
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_GROUPS = {
    "daily|all|all days|every ?day": "mon-sun",
    "weekdays?": "mon-fri",
    "weekends?": "sat-sun",
    " *(-|–|—| to ) *": "-",
}


def ingest_shifts(fleet: Fleet, files: list[SourceFile]) -> Output:
    """A row for each shift on each day."""
    ledger, shifts = Ledger(), []
    if isinstance(fleet.roster, list):
        for number, row in enumerate(fleet.roster, 1):
            if unknown := [key for key in row if key not in (*_COLUMNS, "site")]:
                hint = suggest(unknown[0], [*_COLUMNS, "site"])
                raise InputError(f"`{_KEY}`, row {number}: `{unknown[0]}` is not a known key. {hint}")
            shifts += _shifts(row, f"`{_KEY}`, row {number}")
    for file in files:
        account = ledger.open(_KEY, file)
        with open_table(file, _KEY, fleet.roster_file, wanted=_COLUMNS) as table:
            for number, row in _rows(table, fleet, account):
                source = {"source_file": table.name, "source_row": number}
                shifts += [shift | source for shift in _shifts(row, f"{table.name}, data row {number}")]
            ledger.warnings += table.source.warnings
    if not shifts:
        raise InputError(f'`{_KEY}` has no shifts. List some, or set it to "log" or "flat".')
    if len({shift["site_id"] is None for shift in shifts}) > 1:
        raise InputError(f"`{_KEY}` names a site for only some of its shifts. Name one for all, or for none.")
    return ledger.output(shifts=pd.DataFrame(shifts).assign(plan=BASELINE))


def _rows(table: Table, fleet: Fleet, account: Account) -> Iterator[tuple[int, dict[str, Any]]]:
    needs = f"{_KEY} needs days, start, hours, vehicles"
    columns = {
        name: (named(table.columns, pattern) or [table.find(name, needs)])[0]
        for name, pattern in _COLUMNS.items()
    } | dict(zip(["site"], named(table.columns, _SITE), strict=False))
    assert fleet.roster_file is not None
    keep = RowFilter(fleet.roster_file.keep, f"{_KEY}.keep")
    filtered = keep.columns(table)
    for batch in table.batches([*columns.values(), *filtered.values()]):
        if batch.misaligned.any():
            raise table.error(MISALIGNED_ADVICE, int(batch.rows[batch.misaligned][0]))
        cells = {name: table.ids(batch, column).to_pylist() for name, column in columns.items()}
        kept = keep.mask(batch, filtered)
        account.read += len(kept)
        account.filtered += int((~kept).sum())
        for position in kept.nonzero()[0]:
            yield int(batch.rows[position]), {name: values[position] for name, values in cells.items()}


def _shifts(row: dict[str, Any], where: str) -> list[dict[str, Any]]:
    read: dict[str, Any] = {}
    for name, parse, form in (
        ("days", _days, "Name the days, as in `Mon-Fri`, `Sat Sun` or `daily`."),
        ("start", _start, "Write a time of day, as in `07:00`."),
        ("hours", _hours, "Write the shift's length, from 1 to 168 hours."),
        ("vehicles", _vehicles, f"Write a whole number from 0 to {MOST_VEHICLES:,}."),
    ):
        cell = row.get(name)
        text = " ".join(map(str, cell)) if isinstance(cell, list) else "" if cell is None else str(cell)
        try:
            read[name] = parse(text.strip().lower())
        except ValueError:
            raise InputError(f"{where}: `{name}` is {listing([text]) if text else 'blank'}. {form}") from None
    site = row.get("site")
    return [
        read | {"days": DAYS[day], "site_id": None if site is None else str(site)} for day in read["days"]
    ]


def _days(text: str) -> list[int]:
    for pattern, plain in _DAY_GROUPS.items():
        text = re.sub(pattern if plain == "-" else rf"\b({pattern})\b", plain, text)
    days = []
    for part in re.split(r"(?:[\s,;/&+]|\band\b)+", text):
        first, last = (_day(name) for name in (part.split("-") if "-" in part else [part, part]))
        days += [(first + later) % 7 for later in range((last - first) % 7 + 1)]
    return sorted(set(days))


def _day(name: str) -> int:
    (day,) = (day for day, full in enumerate(_DAY_NAMES) if full.startswith(name.rstrip(".")))
    return day


def _start(text: str) -> str:
    # A spreadsheet may hold a time of day as a time on its first day.
    text = re.sub(r"^(1899-12-3[01]|1900-01-01)[ t]", "", text)
    found = re.fullmatch(r"(\d\d?)(?:[:h]?(\d\d)(?::00(?:\.0+)?)?|h|\.(00|30))? ?([ap]m)?", text)
    if not found:
        raise ValueError
    hour, minute = int(found[1]), int(found[2] or found[3] or 0)
    if minute > 59 or hour * 60 + minute > 1440 or (found[4] and not 1 <= hour <= 12):
        raise ValueError
    hour = hour % 12 + 12 * (found[4] == "pm") if found[4] else hour
    return f"{hour:02d}:{minute:02d}"


def _hours(text: str) -> float:
    whole, colon, minutes = text.removesuffix("h").partition(":")
    hours = int(whole) + int(minutes[:2]) / 60 if colon else float(whole.replace(",", "."))
    if not 1 <= hours <= 168:
        raise ValueError
    return hours


def _vehicles(text: str) -> int:
    if (
        not re.fullmatch(r"\d+([.,]0{1,2})?", text)
        or (count := int(re.split("[.,]", text)[0])) > MOST_VEHICLES
    ):
        raise ValueError
    return count
