"""Rows of Python values, as workbooks and JSON give them, turned into columns."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

import pyarrow as pa

from .header import FOOTER_START, SAMPLE_ROWS, clean_names, is_footer, split_header
from .source import BATCH_ROWS, Batch, Request, Source

Row = Sequence[Any]


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime | time | date):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    return str(value).encode(errors="replace").decode()


def to_column(values: list[Any]) -> pa.Array:
    """Numbers stay numbers, so that no decimal mark is in doubt; any mixture becomes text."""
    kinds = {type(value) for value in values} - {type(None)}
    if kinds == {bytes}:
        return pa.array(values, pa.binary())
    if float in kinds and kinds <= {int, float} and all(v is None or not abs(v) >= 2**53 for v in values):
        return pa.array(values, pa.float64())
    return pa.array([None if value is None else _unambiguous(value) for value in values], pa.string())


def _unambiguous(value: Any) -> str:
    text = cell_text(value)
    # A fourth decimal shows that 1.234 is not in the thousands.
    return text + "0" if isinstance(value, float) and text[-4:-3] == "." and len(text) < 9 else text


def in_batches(rows: Iterable[Row], columns: list[int]) -> Iterator[Batch]:
    chosen = ([row[n] if n < len(row) else None for n in columns] for row in rows)
    first_row = 1
    while chunk := list(islice(chosen, BATCH_ROWS)):
        cells = {column: to_column([row[n] for row in chunk]) for n, column in enumerate(columns)}
        yield Batch.starting(first_row, len(chunk), cells)
        first_row += len(chunk)


def has_content(row: Iterable[Any]) -> bool:
    return any(value is not None and (not isinstance(value, str) or value.strip()) for value in row)


def open_grid(rows: Callable[[], Iterable[Row]], request: Request) -> Source | None:
    """A table whose header is one of its first rows. None if every row is blank."""
    sample = [[cell_text(value) for value in row] for row in islice(filter(has_content, rows()), SAMPLE_ROWS)]
    if not sample:
        return None
    header, labels, units, first = split_header(sample, request.wanted)

    def is_data(row: Row) -> bool:
        if not isinstance(row[0], str) or (row[0] != header[0] and not re.match(FOOTER_START, row[0])):
            return True
        texts = [cell_text(value) for value in row] + [""] * (len(header) - len(row))
        return texts != header and not is_footer(texts)

    def read(columns: list[int]) -> Iterator[Batch]:
        return in_batches(filter(is_data, islice(filter(has_content, rows()), first, None)), columns)

    return Source(clean_names(header), read, clean_names(labels), units, decimal=None)
