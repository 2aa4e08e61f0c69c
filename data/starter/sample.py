"""A look at the first rows of a file."""

import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..config.inputs import Download, Input
from ..errors import InputError
from ..fetching.sources import resolve
from ..output import SourceFile
from ..readers.coordinates import PlaceReader, Points, parse_locations
from ..readers.formats.header import matching
from ..readers.names import coordinate_pairs, location_columns, named
from ..readers.table import Table, open_table
from ..readers.values.cells import as_ids, is_ascii, listing
from ..readers.values.numbers import parse_numbers
from .draft import Draft
from .nemsis import plain_name

_ROWS = 50_000
CLEARLY_FULLER = 0.05  # A judgement.
"""By this share of the rows, a fuller column is preferred to one with a better name."""


def path_from(folder: Path, path: Path) -> str:
    """Relative where the file is in or beside the project, so that the two can be moved together."""
    relative = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve()))
    return (relative if relative.parts.count("..") <= 2 else path.absolute()).as_posix()


@contextmanager
def open_sample(path: Path, key: str) -> Iterator["Sample"]:
    """Of the largest file, if `path` is a glob or a folder of parts."""
    with tempfile.TemporaryDirectory() as cache:
        parts = resolve(str(path), key=f"--{key}", base=Path(), cache=Path(cache), download=Download())
    with open_table(max(parts, key=lambda part: part.size_bytes), key) as table:
        yield Sample(table, parts)


class Sample:
    def __init__(self, table: Table, parts: list[SourceFile]) -> None:
        self.table, self.parts, self.names = table, parts, table.columns
        self.plain_names = [plain_name(name) for name in self.names]
        self._counts: dict[int, Counter[str]] = {}
        batch = next((b for b in table.source.read(list(range(len(self.names)))) if len(b)), None)
        if batch is None:
            raise table.request.empty("there are no rows under the header.")
        self.batch = batch.where(np.arange(len(batch)) < _ROWS)
        unambiguous = [n for n, name in enumerate(self.names) if matching(name, self.names) == [n]]
        self.columns = [n for n in unambiguous if n != table.source.geometry]
        """Those that a config can name."""

    def named(self, *patterns: str) -> list[int]:
        """Columns that match by name, and are not blank."""
        return [n for n in named(self.plain_names, *patterns) if n in self.columns and self.counts(n)]

    def fullest(self, columns: list[int]) -> int:
        """The first of them, unless another is clearly fuller."""
        shares = [self.counts(column).total() / len(self.batch) for column in columns]
        return next(
            n for n, share in zip(columns, shares, strict=True) if share >= max(shares) - CLEARLY_FULLER
        )

    def counts(self, column: int) -> Counter[str]:
        if column not in self._counts:
            self._counts[column] = Counter(as_ids(self.batch[column]).drop_null().to_pylist())
        return self._counts[column]

    def numbers(self, column: int) -> np.ndarray:
        """The column's values if it holds numbers, else none."""
        numbers = parse_numbers(self.batch[column], stated=self.table.source.decimal or ".")
        values = numbers.values[~np.isnan(numbers.values)]
        return values if len(values) > 9 * numbers.unreadable.sum() else values[:0]

    def values_found(self, column: int) -> str:
        return ", ".join(
            f"{listing([value])} ({count:,})" for value, count in self.counts(column).most_common(15)
        )

    def place(self) -> tuple[dict[str, str], Points | None, str]:
        """The keys that give the rows' places, those places, and any doubt about them."""
        if self.table.source.geometry is not None:
            choices: list[dict[str, str]] = [{}]
        else:
            wholes = {
                n: parse_locations(self.batch[n].slice(0, 200)) for n in location_columns(self.plain_names)
            }
            wholes = {n: points for n, points in wholes.items() if np.isfinite(points.lon).any()}
            choices = [
                {"location": self.names[n]} for n, points in wholes.items() if points.shapes is not None
            ]
            found = coordinate_pairs(self.names)
            first = self.fullest([x for x, _ in found]) if found else None
            found.sort(key=lambda pair: pair[0] != first)
            pairs = [{"lon": self.names[x], "lat": self.names[y]} for x, y in found]
            choices += pairs or [{"location": self.names[n]} for n in wholes]
        for choice in choices:
            try:
                points = PlaceReader(self.table, Input.model_validate(choice)).read(self.batch)
            except InputError as error:
                return choice, None, str(error)
            if np.isfinite(points.lon).any():
                alike = [other for other in choices if other != choice and other.keys() == choice.keys()]
                rivals = [next(iter(other.values())) for other in alike]
                return choice, points, f"the place could also be in {listing(rivals)}." if rivals else ""
        return {}, None, ""

    def note_encoding(self, draft: Draft) -> None:
        texts = [cells for cells in self.batch.cells.values() if pa.types.is_string(cells.type)]
        if self.table.source.guessed_encoding and not all(map(is_ascii, [*texts, pa.array(self.names)])):
            draft.offer(
                "encoding",
                "cp1252",
                "the file is not UTF-8. Name its code page: cp1252 is Western, cp1256 Persian and Arabic.",
            )
