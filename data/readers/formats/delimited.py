"""CSV and its relatives, streamed through Arrow's parser."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..values.cells import MISSING, ends_in_digit, flags, fold, has_controls, holds
from .dialect import OPEN_QUOTE, Dialect, find_dialect, likely_decimal
from .header import FOOTER_START, clean_names, is_figure, is_footer
from .source import Batch, Request, Source

_BLOCK_BYTES = 1 << 24


def open_delimited(request: Request) -> Source:
    request, dialect = find_dialect(request)
    return Source(
        clean_names(dialect.header),
        lambda columns: _Reader(request, dialect, columns).batches(),
        clean_names(dialect.labels),
        dialect.units,
        decimal=likely_decimal(dialect),
    )


class _Reader:
    """One pass over the data rows. Arrow sets ragged rows aside; they are put back in their places."""

    def __init__(self, request: Request, dialect: Dialect, columns: list[int]) -> None:
        self.request, self.dialect, self.columns = request, dialect, columns
        self.width = self._usual_width()
        self.ragged: deque[tuple[int, str]] = deque()
        self.parsed = 0
        self.delivered = 0
        aligned = [row for row in dialect.sample if len(row) <= self.width]
        self.kinds = [{_kind(row[n]) for row in aligned if n < len(row)} for n in range(self.width)]

    def _usual_width(self) -> int:
        """Some programs end every data row, but not the header, with a delimiter."""
        width = len(self.dialect.header)
        tidy = [len(row) for row in self.dialect.sample if not any(cell.strip() for cell in row[width:])]
        usual = Counter(tidy).most_common(1)[0] if tidy else (width, 0)
        return max(width, usual[0]) if usual[1] > 0.9 * len(self.dialect.sample) else width

    def batches(self) -> Iterator[Batch]:
        for block in self._blocks():
            yield self._batch(block.columns)
        if self.ragged:
            yield self._batch([pa.array([], pa.string())] * self.width)

    def _blocks(self) -> Iterator[pa.RecordBatch]:
        names = [str(column) for column in range(self.width)]
        with pa.OSFile(str(self.request.path)) as stream:
            if self.dialect.data_start >= stream.size():
                return
            stream.seek(self.dialect.data_start)
            try:
                read = pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK_BYTES, use_threads=False)
                parse = pyarrow.csv.ParseOptions(
                    delimiter=self.dialect.delimiter,
                    newlines_in_values=True,
                    invalid_row_handler=self._set_aside,
                )
                as_text = pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), check_utf8=False
                )
                yield from pyarrow.csv.open_csv(stream, read, parse, as_text)
            except pa.ArrowInvalid as error:
                if "Empty CSV" not in str(error):
                    raise self.request.error(f"after data row {self.delivered}, {OPEN_QUOTE}") from None

    def _set_aside(self, row: pyarrow.csv.InvalidRow) -> str:
        self.ragged.append((row.number, row.text))
        return "skip"

    def _batch(self, cells: list[pa.Array]) -> Batch:
        size = len(cells[0])
        extra: list[tuple[int, str]] = []
        while self.ragged and self.ragged[0][0] <= self.parsed + size + len(extra) + 1:
            extra.append(self.ragged.popleft())
        misaligned = np.zeros(size + len(extra), bool)
        if extra:
            cells = self._put_back(cells, extra, misaligned)
        self.parsed += len(misaligned)
        real = ~self._not_data(cells)
        rows = self.delivered + np.cumsum(real)
        self._check_quotes(cells, rows)
        self.delivered += int(real.sum())
        for spare in cells[len(self.dialect.header) :]:
            misaligned |= ~_is_blank(spare)
        return Batch(rows, {column: cells[column] for column in self.columns}, misaligned).where(real)

    def _put_back(
        self, cells: list[pa.Array], extra: list[tuple[int, str]], misaligned: np.ndarray
    ) -> list[pa.Array]:
        places = np.array([number for number, _ in extra]) - self.parsed - 1
        try:
            rows = [
                next(csv.reader(io.StringIO(text, newline=""), delimiter=self.dialect.delimiter), [])
                for _, text in extra
            ]
        except csv.Error:
            raise self.request.error(f"after data row {self.delivered}, {OPEN_QUOTE}") from None
        misaligned[places] = [self._has_slipped(row) for row in rows]
        is_extra = np.zeros(len(misaligned), bool)
        is_extra[places] = True
        order = np.argsort(np.argsort(is_extra, kind="stable"))
        added = [
            pa.array([row[n] if n < len(row) else "" for row in rows], pa.string()) for n in range(len(cells))
        ]
        return [pa.concat_arrays(pair).take(order) for pair in zip(cells, added, strict=True)]

    def _has_slipped(self, row: list[str]) -> bool:
        """A long row is trusted if its cells look like their columns, and its tail cannot be one of them."""
        if len(row) <= self.width:
            return False
        tail = {_kind(cell) for cell in row[self.width :]} - {"blank"}
        suspects = range(self.width) if tail else self.columns
        checked = [n for n in suspects if n > 0]  # the first cannot have slipped
        if any(_kind(row[n]) not in self.kinds[n] | {"blank"} and self.kinds[n] - {"blank"} for n in checked):
            return True
        last = self.width - 1
        return bool(tail & self.kinds[last]) and ("figure" in tail or last in self.columns)

    def _not_data(self, cells: list[pa.Array]) -> np.ndarray:
        """Blank rows, totals and notes, and the header repeated where exports were joined end to end."""
        blank = _is_blank(cells[0])
        for column in cells[1:]:
            if blank.any():
                blank &= _is_blank(column)
        header = np.ones(len(blank), bool)
        for name, column in reversed(list(zip(self.dialect.header, cells, strict=False))):
            if header.any():
                header &= flags(pc.is_in(column, pa.array([name, " " + name, "\ufeff" + name])))
        # A note leaves the second cell blank, and a total does not end in a digit.
        worded = ~ends_in_digit(cells[0]) | (len(cells) > 1 and _is_blank(cells[1]))
        footers = flags(pc.match_substring_regex(cells[0].filter(worded), FOOTER_START))
        for place in np.flatnonzero(worded)[footers]:
            blank[place] = is_footer([column[int(place)].as_py() for column in cells])
        return blank | header

    def _check_quotes(self, cells: list[pa.Array], rows: np.ndarray) -> None:
        """A cell may span lines, but not hold a line with as many fields as a row has."""
        mark = re.escape(self.dialect.delimiter).replace("\\\t", "\t")
        whole_row = rf"[\r\n](?:[^\r\n{mark}]*{mark}){{{min(self.width - 1, 500)}}}"
        for column in cells:
            if has_controls(column) and holds(column, b"\n", b"\r"):
                for place in np.flatnonzero(flags(pc.match_substring_regex(column, whole_row))):
                    if self._holds_rows(column[int(place)].as_py()):
                        raise self.request.error(OPEN_QUOTE, int(rows[place]))

    def _holds_rows(self, cell: str) -> bool:
        for line in cell.splitlines()[1:]:
            fields = line.split(self.dialect.delimiter)
            fitting = [
                _kind(field) in kinds | {"blank"} for field, kinds in zip(fields, self.kinds, strict=False)
            ]
            # In a wide row, quoted delimiters may put the later fields out of step.
            if len(fields) >= self.width and (all(fitting) or (self.width > 5 and fitting[0])):
                return True
        return not any(self.kinds)


def _kind(cell: str) -> str:
    return "blank" if fold(cell) in MISSING else "figure" if is_figure(cell) else "text"


def _is_blank(cells: pa.Array) -> np.ndarray:
    return flags(pc.equal(pc.ascii_trim(cells, " \t\x1a\0"), "")).copy()
