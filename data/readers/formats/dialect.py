"""The dialect of a CSV file or one of its relatives: delimiter, titles and header."""

import csv
import re
from dataclasses import dataclass, replace
from itertools import islice

from ..values.numbers import decimal_mark
from .header import SAMPLE_ROWS, is_figure, split_header, wanted_count
from .source import Request

_DELIMITERS = ",;\t|"
_SAMPLE_BYTES = 1 << 19
OPEN_QUOTE = (
    'a quotation mark (") opens a cell and is not closed, which swallows the rows after it. Remove it.'
)


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header: list[str]
    labels: list[str]
    units: list[str]
    data_start: int
    """In bytes."""
    sample: list[list[str]]
    padded: bool
    """Quoted cells follow a space, which Arrow's parser does not allow for."""
    score: tuple[float, ...]


def find_dialect(request: Request) -> tuple[Request, Dialect]:
    """The file, rewritten if Arrow could not parse it as it is, and its dialect."""
    dialect = _sniff(request)
    if not dialect.padded:
        return request, dialect
    request = _without_padding(request, dialect)
    return request, _sniff(request)


def likely_decimal(dialect: Dialect) -> str | None:
    cells = [cell.strip() for row in dialect.sample[:50] for cell in row]
    plain_csv = dialect.delimiter != ";" and not any(re.fullmatch(r"-?\d+,\d+", cell) for cell in cells)
    return decimal_mark(cells) or ("." if plain_csv else None)


def _sniff(request: Request) -> Dialect:
    with request.path.open("rb") as stream:
        head = stream.read(_SAMPLE_BYTES)
    preamble = re.match(rb'(?:\xef\xbb\xbf)*(?:"?sep=([ -~\t])"?[,;]*\r?\n)?', head)
    assert preamble
    lines = head[preamble.end() :].splitlines(keepends=True)
    if len(head) == _SAMPLE_BYTES:
        lines = lines[:-1]
    delimiters = preamble[1].decode() if preamble[1] else _DELIMITERS
    delimiters = "".join(mark for mark in delimiters if mark == delimiters[0] or mark.encode() in head)
    dialects = [_try(mark, lines, preamble.end(), request) for mark in delimiters]
    if not any(dialects):
        raise request.error("it is empty, or has no lines that form a table. Export it again.")
    return max((dialect for dialect in dialects if dialect), key=lambda dialect: dialect.score)


def _try(delimiter: str, lines: list[bytes], start: int, request: Request) -> Dialect | None:
    reader = csv.reader((line.decode() for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, ends = [], []
    try:
        for row in islice((row for row in reader if any(cell.strip() for cell in row)), SAMPLE_ROWS):
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error:
        pass  # a cell over the module's limit, such as a detailed polygon; the rows before it will do
    if not rows:
        return None
    header, labels, units, first = split_header(rows, request.wanted)
    sample = rows[first:]
    even = sum(len(row) == len(header) for row in sample) / max(len(sample), 1)
    named = len(header) > 1 and not any(is_figure(cell) for cell in header)
    is_even = len(header) > 1 and even > 0.5
    score = (wanted_count(header + labels, request.wanted), named, is_even, -first, len(header))
    padded = any(re.search(re.escape(delimiter).encode() + rb' +"', line) for line in lines[: ends[-1]])
    data_start = start + sum(map(len, lines[: ends[first - 1]]))
    return Dialect(delimiter, header, labels, units, data_start, sample, padded, score)


def _without_padding(request: Request, dialect: Dialect) -> Request:
    target = request.scratch / "unpadded"
    with (
        request.path.open(encoding="utf-8-sig", newline="") as stream,
        target.open("w", encoding="utf-8", newline="") as copy,
    ):
        try:
            rows = csv.reader(stream, delimiter=dialect.delimiter, skipinitialspace=True)
            csv.writer(copy, delimiter=dialect.delimiter).writerows(rows)
        except csv.Error:
            raise request.error(OPEN_QUOTE) from None
    return replace(request, path=target)
