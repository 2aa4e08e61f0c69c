"""Rows as a text table, CSV or JSON."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def printable(text: str) -> str:
    """Without the control characters by which a name could drive the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def shortened(text: str, width: int) -> str:
    """Cut in the middle, since names often differ only at their ends."""
    tail = (width - 3) // 2
    return text if len(text) <= width else f"{text[: width - 3 - tail]}...{text[-tail:]}"


def plain(value: Any) -> Any:
    """The value in JSON's types."""
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, dict):
        return {str(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    if isinstance(value, bytes):
        return value.hex()
    return value if value is None or isinstance(value, int | str) else str(value)


def spreadsheet_safe(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    risky = isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r"))
    return f"'{value}" if risky and not _NUMBER.fullmatch(value) else value


def write_csv(stream: io.TextIOBase, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(spreadsheet_safe, columns))
    writer.writerows([spreadsheet_safe(plain(value)) for value in row] for row in rows)


def as_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    write_csv(text := io.StringIO(), columns, rows)
    return text.getvalue().removesuffix("\n")


def as_json(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    records = [
        json.dumps(dict(zip(columns, map(plain, row), strict=True)), ensure_ascii=False) for row in rows
    ]
    return "[" + ",\n ".join(records) + "]"


def as_table(columns: Sequence[str], rows: Iterable[Sequence[Any]], align: str | None = None) -> str:
    """Nothing is cut off. `align` has `<` or `>` for each column; by default numbers go right."""
    values = [[plain(value) for value in row] for row in rows]
    if align is None:
        kinds = ({type(row[column]) for row in values} for column in range(len(columns)))
        numeric = (found <= {int, float, type(None)} for found in kinds)
        align = "".join(">" if flag and values else "<" for flag in numeric)
    lines = [[_cell(value) for value in row] for row in [list(columns), *values]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    formats = [f"{side}{width}" for side, width in zip(align, widths, strict=True)]
    return "\n".join("  ".join(map(format, line, formats)).rstrip() for line in lines)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.2f}" if abs(value) >= 1e5 else f"{value:.7g}"
    return "" if value is None else printable(str(value)).replace("\n", "\\n")


def number(value: float | None, digits: int = 4) -> str:
    """For reading: about `digits` significant figures, and never in exponent form."""
    if value is None or math.isnan(value):
        return ""
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value)))) if abs(value) > 1e-9 else 0
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text
