"""What each file format hands to `Table`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...config.inputs import TableFile
from ...errors import InputError

BATCH_ROWS = 200_000


class EmptyFileError(InputError):
    """The file has no rows and no header, which in a log is just a day with no calls."""


@dataclass(frozen=True)
class Request:
    """A file to read, and how to speak of it."""

    path: Path
    name: str
    key: str
    """The config key or section that names the file."""
    options: TableFile | None
    """None where the config has no keys for this file."""
    wanted: Sequence[str]
    """Column names that the header should hold; they tell it from titles."""
    scratch: Path

    def error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if row is None else f', data row {row}'}: {cause}")

    def empty(self, cause: str) -> EmptyFileError:
        return EmptyFileError(f"{self.name}: {cause}")

    def remedy(self, setting: str, otherwise: str) -> str:
        return f"Set {self.key}.{setting}." if self.options else otherwise

    @property
    def sheet(self) -> str | None:
        return self.options.sheet if self.options else None


@dataclass(frozen=True)
class Batch:
    """Some data rows, with cells by column number."""

    rows: np.ndarray
    """Each one's place among the file's data rows, from 1."""
    cells: dict[int, pa.Array]
    misaligned: np.ndarray
    """Rows with extra fields, whose cells may have slipped into other columns."""

    @classmethod
    def starting(cls, first_row: int, size: int, cells: dict[int, pa.Array]) -> "Batch":
        return cls(np.arange(first_row, first_row + size), cells, np.zeros(size, bool))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: int) -> pa.Array:
        return self.cells[column]

    def where(self, mask: np.ndarray) -> "Batch":
        if mask.all():
            return self
        chosen = pa.array(mask)
        cells = {column: values.filter(chosen) for column, values in self.cells.items()}
        return Batch(self.rows[mask], cells, self.misaligned[mask])


@dataclass
class Source:
    columns: list[str]
    read: Callable[[list[int]], Iterator[Batch]]
    """Gives these columns from the first row on, each time that it is called."""
    labels: list[str] = field(default_factory=list)
    """The columns' other names, from a second header row."""
    units: list[str] = field(default_factory=list)
    """By column, from a row of units under the header."""
    geometry: int | None = None
    """The column of WKB."""
    crs: str | None = None
    """As the file states it."""
    served_crs: str | None = None
    """As an OGC server states it. The axes are then in that system's own order."""
    lacks_crs: bool = False
    """The format should state a CRS, and this file does not."""
    decimal: str | None = "."
    """The mark that the rest of the file suggests."""
    guessed_encoding: bool = False
    warnings: list[str] = field(default_factory=list)
