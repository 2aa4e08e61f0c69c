"""Any input file as named columns of cells."""

import difflib
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..config.inputs import TableFile
from ..errors import InputError
from ..output import SourceFile
from .formats.columnar import open_gis, open_parquet
from .formats.containers import unpack
from .formats.delimited import open_delimited
from .formats.documents import open_document
from .formats.encoding import ENCODING_SETTING, as_utf8, looks_western
from .formats.header import is_figure, matching
from .formats.source import Batch, Request, Source
from .formats.workbook import open_workbook
from .values.cells import as_ids, as_strings, fold, is_ascii, listing, rounded_id
from .values.numbers import AmbiguousNumber, Kind, Numbers, parse_numbers


@contextmanager
def open_table(
    file: SourceFile, key: str, options: TableFile | None = None, wanted: Iterable[str | None] = ()
) -> Iterator["Table"]:
    """Open the file that config section `key` names. `wanted` are columns that its header should have."""
    names = list(filter(None, [*wanted, *"|".join(options.keep if options else ()).split("|")]))
    with tempfile.TemporaryDirectory(prefix="emsplan-") as scratch:
        request, kind = unpack(Request(file.path, file.name, key, options, names, Path(scratch)))
        source = _open(request, kind)
        source.served_crs = file.crs if kind == "text" else None
        yield Table(request, source)


def _open(request: Request, kind: str) -> Source:
    if kind == "parquet":
        return open_parquet(request)
    if kind in ("xlsx", "xls"):
        return open_workbook(request, kind)
    if kind != "text":
        return open_gis(request, kind)
    request, guessed = as_utf8(request)
    with request.path.open(encoding="utf-8-sig") as stream:
        head = stream.read(4096).lstrip()
    if not head.strip("\0\x1a") and request.path.stat().st_size < 4096:
        raise request.empty("it is empty. Export it again.")
    if re.match(r"<(\?xml|!doctype|html|table|kml|osm)", head, re.I):
        raise request.error("this is a web page or XML, not a table. Export or download the data as CSV.")
    if head.startswith("version https://git-lfs"):
        raise request.error("this is a Git LFS pointer, not the data. Run `git lfs pull`.")
    source = open_document(request) if re.match(r'\{\s*["}]|\[\s*[\[{\]]', head) else open_delimited(request)
    source.guessed_encoding = guessed
    return source


class Table:
    """Columns are handled by number, as names may be blank or repeated."""

    def __init__(self, request: Request, source: Source) -> None:
        self.request, self.source = request, source
        self.name, self.key, self.columns = request.name, request.key, source.columns
        self.error = request.error

    def warn(self, message: str) -> None:
        if (warning := f"{self.name}: {message}") not in self.source.warnings:
            self.source.warnings.append(warning)

    def has(self, name: str) -> bool:
        return bool(matching(name, self.columns) or matching(name, self.source.labels))

    def find(self, name: str, key: str) -> int:
        """The column that config key `key` names, whatever its case and spacing."""
        found = matching(name, self.columns) or matching(name, self.source.labels)
        if len(found) > 1 and not self._identical(found):
            raise self.error(f'{len(found)} columns are named "{name}" ({key}), and they differ. Rename one.')
        if found:
            return found[0]
        raise self.no_column(name, key)

    def nearest(self, name: str) -> str | None:
        near = difflib.get_close_matches(fold(name), [fold(column) for column in self.columns], n=1)
        return self.columns[matching(near[0], self.columns)[0]] if near and near[0] else None

    def no_column(self, name: str, key: str, advice: str = "") -> InputError:
        meant = f'Did you mean "{near}"? ' if (near := self.nearest(name)) else ""
        return self.error(f'there is no column "{name}" ({key}). {meant}{advice}{self.describe_columns()}')

    def describe_columns(self) -> str:
        names = [name for name in self.columns if name]
        text = f"Its columns are {listing(names, 40)}."
        if self.source.guessed_encoding and not "".join(names).isascii():
            return f"{text} It is not UTF-8. {self.request.remedy(ENCODING_SETTING, 'Save it as UTF-8.')}"
        return text + (" It seems to have no header row; add one." if sum(map(is_figure, names)) > 1 else "")

    def _identical(self, columns: list[int]) -> bool:
        return all(batch[n].equals(batch[columns[0]]) for batch in self.source.read(columns) for n in columns)

    def batches(self, columns: Iterable[int | None]) -> Iterator[Batch]:
        chosen = sorted({column for column in columns if column is not None})
        for batch in self.source.read(chosen):
            if self.source.guessed_encoding:
                self._check_guess(batch)
            if len(batch):
                yield batch

    def _check_guess(self, batch: Batch) -> None:
        remedy = self.request.remedy(ENCODING_SETTING, "Save it as UTF-8.")
        for column, cells in batch.cells.items():
            if not pa.types.is_string(cells.type) or is_ascii(cells):
                continue
            for text in pc.unique(cells.filter(pc.invert(pc.string_is_ascii(cells)))).to_pylist():
                if not looks_western(text):
                    row = int(batch.rows[pc.index(cells, text).as_py()])
                    raise self.error(
                        f'"{self.columns[column]}" is not UTF-8, and reads as "{text}". {remedy}', row
                    )
                self.warn(f"it is not UTF-8, and was read as cp1252. If its accents come out wrong: {remedy}")

    def numbers(self, batch: Batch, column: int, kind: Kind = "measure") -> Numbers:
        stated = self.request.options.decimal if self.request.options else None
        try:
            return parse_numbers(batch[column], kind, stated=stated, likely=self.source.decimal)
        except AmbiguousNumber as doubt:
            remedy = self.request.remedy(
                'decimal to "." or ","', "Save it as comma-separated, with decimal points."
            )
            cause = f"{self.quote(batch, column, doubt.position)} could be a fraction or thousands. {remedy}"
            raise self.error(cause, int(batch.rows[doubt.position])) from None

    def ids(self, batch: Batch, column: int) -> pa.Array:
        ids = as_ids(batch[column])
        if (position := rounded_id(ids)) is not None:
            cause = f"{self.quote(batch, column, position)} is an id that a spreadsheet has rounded."
            raise self.error(
                f"{cause} Export the file again, with that column as text.", int(batch.rows[position])
            )
        return ids

    def quote(self, batch: Batch, column: int, position: int) -> str:
        """A cell and its column, for a message."""
        text = as_strings(batch[column].slice(int(position), 1))[0].as_py() or ""
        return f'{listing([text.strip()])} in column "{self.columns[column]}"'

    def refuse(self, batch: Batch, column: int, faulty: np.ndarray, cause: str) -> None:
        """Raises an error about the first faulty cell, if there is one."""
        if faulty.any():
            position = int(np.flatnonzero(faulty)[0])
            others = f" ({int(faulty.sum()):,} cells are like it)" if faulty.sum() > 1 else ""
            cell = self.quote(batch, column, position)
            raise self.error(f"{cell}{others} {cause}", int(batch.rows[position]))
