"""From the names under `[calls.columns]` to one file's columns."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ....config.calls import CallColumns, Calls
from ....errors import InputError
from ....readers.formats.source import Batch
from ....readers.table import Table
from ....readers.values.cells import as_text


def names_in(mapping: Any) -> Iterator[str]:
    for item in [mapping] if isinstance(mapping, str) else mapping or []:
        yield from filter(None, [item]) if isinstance(item, str) else names_in(item)


def all_names(columns: CallColumns) -> list[str]:
    return list(dict.fromkeys(name for _, mapping in columns for name in names_in(mapping)))


class Columns:
    def __init__(self, table: Table, options: Calls) -> None:
        self.table, self.mapped = table, options.columns
        self._missing = pa.array([value.strip().lower() for value in options.missing], pa.string())
        self._fallbacks: list[list[int]] = []
        self.used: set[int] = set()

    def choices(self, key: str) -> list[list[int]]:
        """Those of the key's choices that the file has, each of one column or of a date and a time."""
        mapping = getattr(self.mapped, key)
        listed = [mapping] if isinstance(mapping, str) else mapping or []
        wanted = [names for choice in listed if (names := list(names_in(choice)))]
        found = [names for names in wanted if all(map(self.table.has, names))]
        if wanted and not found and ("" not in listed or key == "received"):
            raise self.absent(next(name for name in wanted[0] if not self.table.has(name)), key)
        columns = [[self.table.find(name, f"calls.columns.{key}") for name in names] for names in found]
        self.used.update(column for choice in columns for column in choice)
        return columns

    def absent(self, name: str, key: str) -> InputError:
        near = self.table.nearest(name)
        advice = (
            f'If exports name it differently, list each name, as in {key} = ["{name}", "{near or "OTHER"}"].'
        )
        optional = "" if key == "received" else ' If some lack it, end the list with "".'
        return self.table.no_column(name, f"calls.columns.{key}", f"{advice}{optional} ")

    def one(self, key: str) -> int | None:
        """The column in which `tidy` leaves each row's first filled choice."""
        columns = [column for (column,) in self.choices(key)]
        if len(columns) > 1:
            self._fallbacks.append(columns)
        return columns[0] if columns else None

    def name(self, key: str) -> str | None:
        """A name by which the table finds the same column."""
        self.one(key)
        return next(filter(self.table.has, names_in(getattr(self.mapped, key))), None)

    def tidy(self, batch: Batch) -> Batch:
        cells = dict(batch.cells)
        for column in self.used if len(self._missing) else ():
            if not pa.types.is_binary(cells[column].type):
                missing = pc.is_in(pc.utf8_lower(as_text(cells[column])), self._missing)
                cells[column] = pc.if_else(missing, None, cells[column])
        for columns in self._fallbacks:
            cells[columns[0]] = pc.coalesce(*(as_text(cells[column]) for column in columns))
        return Batch(batch.rows, cells, batch.misaligned)
