"""One file of travel times: which columns hold what, and in what unit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..config.network import Matrix
from ..readers.filters import RowFilter
from ..readers.formats.source import Batch
from ..readers.names import named, words
from ..readers.table import Table
from ..readers.values.cells import KnownIds, as_ids, as_text, each_distinct, flags, listing
from .batches import aligned_batches
from .stand_ins import is_negative_code

MINUTES_IN = {"minutes": 1.0, "seconds": 1 / 60, "hours": 60.0}
_UNITS = {
    "minutes": ("minutes?|mins?|minuten|minutos", "min"),
    "seconds": ("seconds?|secs?", "s"),
    "hours": ("hours|hrs?", "h|hour"),
}
_SIDES = {
    "origin": "origins?|orig|from|source|src|start|input|o",
    "destination": "destinations?|dest|dst|to|target|end|d",
}
_KINDS = {
    "site": "site|station|base|post|facility",
    "zone": "zone|tract|demand|incident|geo",
    "hospital": "hospital",
}
_TIME = r"(total |mean |median )?(travel ?|drive ?|driving )?(time|duration)( p ?\d+| .*traffic)?|tt"
# R5 and ArcGIS write minutes under these names.
_KNOWN_MINUTES = r"travel time( p ?\d+)?|total (travel )?time"
_UNREACHABLE = pa.array(
    ["inf", "+inf", "infinity", "∞", "unreachable", "no route", "no path", "zero_results"]
)


@dataclass(frozen=True)
class Cells:
    """Some pairs, with their times as written."""

    origins: pa.Array
    destinations: pa.Array
    batch: Batch
    column: int


class MatrixFile:
    """A row for each pair, or a grid with one side's ids as its header."""

    def __init__(self, table: Table, leg: str, options: Matrix, known: list[KnownIds | None]) -> None:
        self.table, self.options, self.key = table, options, f"travel.{leg}"
        self.keep, self.left_out = RowFilter(options.keep, f"{self.key}.keep"), 0
        self._kinds, self._known = leg.split("_"), known
        if (first := next(table.batches(range(len(table.columns))), None)) is None:
            raise table.error("there are no rows under the header.")
        self._first = first
        self._units = list(table.source.units)
        # The readers know a row of units only if most of its cells are units.
        top = [as_text(first[n].slice(0, 1))[0].as_py() or "" for n in range(len(table.columns))]
        is_data = any(re.search(r"\d", cell) or self._is_known(cell) for cell in top)
        self._has_unit_row = not is_data and (any(map(_unit_of, top)) or not re.search(r"\w", "".join(top)))
        if self._has_unit_row:
            self._units, self._first = top, first.where(first.rows > first.rows[0])
        self._grid_side = self._find_grid()
        self.unit: str | None = options.unit
        self.name = "its values"
        if self._grid_side is None:
            self._ids = [self._id_column(side) for side in (0, 1)]
            self._time = self._time_column()
            self.name = f'"{table.columns[self._time]}"'
            self.unit = self.unit or self._stated_unit(self._time)

    @property
    def is_known_minutes(self) -> bool:
        return bool(re.fullmatch(_KNOWN_MINUTES, words(self.name)))

    def setting(self, text: str) -> str:
        """Advice to set a key, which a leg that is given as a bare path must first become a section for."""
        return f"`{self.key} = {{ path = ..., {text} }}`"

    def cells(self) -> Iterator[Cells]:
        table, grid = self.table, self._grid_side
        columns = [*self._ids, self._time] if grid is None else list(range(len(table.columns)))
        filters = self.keep.columns(table)
        for number, batch in enumerate(aligned_batches(table, [*columns, *filters.values()])):
            if number == 0 and self._has_unit_row:
                batch = batch.where(batch.rows > batch.rows[0])
            kept = self.keep.mask(batch, filters)
            batch, self.left_out = batch.where(kept), self.left_out + int((~kept).sum())
            if grid is None:
                yield Cells(
                    self._names(batch, self._ids[0]), self._names(batch, self._ids[1]), batch, self._time
                )
                continue
            labels = next((n for n in columns if not self._is_known(table.columns[n])), 0)
            down = self._names(batch, labels)
            for column in (n for n in columns if table.columns[n] and n != labels):
                across = pa.repeat(table.columns[column], len(batch))
                yield Cells(down, across, batch, column) if grid else Cells(across, down, batch, column)

    def times(self, batch: Batch, column: int) -> np.ndarray:
        """In the file's unit; NaN for a blank, or a word for no route."""
        numbers = self.table.numbers(batch, column)
        values, odd = numbers.values, numbers.unreadable
        if odd.any():
            texts = pc.utf8_lower(as_text(batch[column]))
            written = each_distinct(texts, _written_minutes, pa.float64()).to_numpy(zero_copy_only=False)
            if (spans := odd & ~np.isnan(written)).any():
                self.unit = self.unit or "minutes"
                values = np.where(spans, written / MINUTES_IN[self.unit], values)
            faulty = odd & ~spans & ~flags(pc.is_in(texts, _UNREACHABLE))
            self.table.refuse(
                batch, column, faulty, "is not a number. Give minutes, or a blank for no route."
            )
        stated = self.options.no_route
        codes = is_negative_code(values) if stated is None else np.isin(values, stated)
        if (negative := (values < 0) & ~codes).any():
            example = self.setting(f"no_route = [{values[negative][0]:g}]")
            self.table.refuse(batch, column, negative, f"is negative. If it means no route, give {example}.")
        return values

    def _names(self, batch: Batch, column: int) -> pa.Array:
        names = self.table.ids(batch, column)
        if names.null_count:
            self.table.refuse(batch, column, flags(names.is_null()), "is not an id. Fill it in.")
        return names

    def _is_known(self, name: str) -> bool:
        return any(known and known.place(name) >= 0 for known in self._known)

    def _find_grid(self) -> int | None:
        """The side, 0 or 1, whose ids head the columns."""
        if self.options.time:
            return None
        heads = [name for name in self.table.columns if name]
        for side in (1, 0):
            known = self._known[side]
            if known and sum(known.place(name) >= 0 for name in heads) >= len(heads) / 2:
                return side
        return None

    def _id_column(self, side: int) -> int:
        table, role = self.table, list(_SIDES)[side]
        if given := getattr(self.options, role):
            return table.find(given, f"{self.key}.{role}")
        kind = _KINDS[self._kinds[side]]
        heads = [rf"({_SIDES[role]})( ({kind}|node|point))?", *[kind] * (self._kinds[0] != self._kinds[1])]
        patterns = [rf"({head}) ?{end}" for head in heads for end in ("(id)?", "(name|code|no|oid|index)")]
        found = named(table.columns, *patterns)
        if not found:
            raise table.error(
                f'there is no column "{role}". Give {self.setting(f"{role} = ...")}. {table.describe_columns()}'
            )
        if len(found) == 1 or (known := self._known[side]) is None:
            return found[0]
        # ArcGIS gives both its own row numbers and the names.
        places = {column: known.places(as_ids(self._first[column])) for column in found}
        best = max(found, key=lambda column: (places[column] >= 0).sum())
        for other in found:
            fits_as_well = 0 < (places[other] >= 0).sum() == (places[best] >= 0).sum()
            if fits_as_well and (places[other] != places[best]).any():
                raise self._doubt([best, other], role)
        return best

    def _time_column(self) -> int:
        table = self.table
        if self.options.time:
            return table.find(self.options.time, f"{self.key}.time")
        timed = named(table.columns, "minutes", _TIME)
        units = [n for n, name in enumerate(table.columns) if _unit_of(name) or _unit_of(self._unit_cell(n))]
        found = [n for n in dict.fromkeys([*timed, *units]) if n not in self._ids]
        if not found:
            example = self.setting('time = ..., unit = "minutes"')
            raise table.error(
                f'there is no column "minutes". Name it, as in {example}. {table.describe_columns()}'
            )
        others = [n for n in found[1:] if not self._agree(found[0], n)]
        if others and named(table.columns, "minutes") != found[:1]:
            raise self._doubt([found[0], *others], "time")
        if others:
            table.warn(
                f'"minutes" was used, and not {listing(table.columns[n] for n in others)}. To choose, give '
                f"{self.setting('time = ...')}."
            )
        return found[0]

    def _agree(self, one: int, other: int) -> bool:
        """Whether two columns are the same times, in other units or rounded."""
        units = [self._stated_unit(n) or "minutes" for n in (one, other)]
        first, second = (
            self.table.numbers(self._first, n).values * MINUTES_IN[unit]
            for n, unit in zip((one, other), units, strict=True)
        )
        return np.allclose(first, second, rtol=0, atol=0.5 * (units[0] != units[1]), equal_nan=True)

    def _unit_cell(self, column: int) -> str:
        return self._units[column] if column < len(self._units) else ""

    def _stated_unit(self, column: int) -> str | None:
        name, below = self.table.columns[column], self._unit_cell(column)
        units = {_unit_of(name), _unit_of(below)} - {None}
        is_distance = re.fullmatch(r"k?m|mi|miles|met(er|re)s", words(below))
        if not self.options.unit and (len(units) > 1 or is_distance):
            raise self.table.error(
                f'the row of units says "{below}" under "{name}". Settle it with {self.setting("unit = ...")}.'
            )
        return units.pop() if units else None

    def _doubt(self, columns: list[int], key: str) -> Exception:
        names = listing(self.table.columns[n] for n in columns)
        return self.table.error(
            f"several columns could be the {key}: {names}. Choose, as in {self.setting(f'{key} = ...')}."
        )


def _unit_of(name: str) -> str | None:
    """The unit of time that a name holds. One letter counts only alone, or after a word for time."""
    for unit, (word, letter) in _UNITS.items():
        timed = rf"(.*\b(time|duration|cost|tt)\b.* )?({letter})"
        if re.fullmatch(rf"(.* )?({word})|{unit} .*|{timed}", words(name)):
            return unit
    return None


def _written_minutes(text: str) -> float | None:
    """`0:07:30`, as a spreadsheet or database writes a span, or `1 hour 5 mins`."""
    clock = r"(?:0 days? )?(\d+):(\d\d):(\d\d(?:\.\d+)?)"
    spoken = r"(?:(\d+) ?h[a-z]* ?)?(?:(\d+(?:\.\d+)?) ?min[a-z]* ?)?(?:(\d+(?:\.\d+)?) ?s(?:ec[a-z]*)?)?"
    if not (match := re.fullmatch(clock, text) or re.fullmatch(spoken, text)):
        return None
    hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return hours * 60 + minutes + seconds / 60
