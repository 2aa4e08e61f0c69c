"""Numbers with either decimal mark, thousands separators, and signs of currency or per cent."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import as_plain, as_text, ends_in_digit, flags, plain

Kind = Literal["measure", "count", "degrees"]
"""Decides what `1,234` can mean: a count is whole, and degrees never reach the thousands."""


def _grammar(mark: str, group: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d{{2,3}})*[{group}]\d{{3}}|(?:[ '_]\d{{3}})+)"
    # No number has both thousands separators and an exponent.
    ungrouped = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    return rf"^[+-]?(?:{ungrouped}|{grouped}(?:[{mark}]\d*)?)$"


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_DECORATION = r"^([+-]?)[$€£¥₹﷼] ?|^'| ?[$€£¥₹﷼%]$"


class AmbiguousNumber(ValueError):
    """The cell at `position` could be a fraction or thousands."""

    def __init__(self, position: int) -> None:
        super().__init__(position)
        self.position = position


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray
    """NaN where missing or unreadable."""
    unreadable: np.ndarray


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that these cells show, if they all show the same."""
    marks = set()
    for text in {plain(text).strip() for text in texts}:
        fits = [mark for mark, grammar in _GRAMMARS.items() if re.match(grammar, text)]
        if len(fits) == 1:
            marks.add(fits[0])
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(
    cells: pa.Array, kind: Kind = "measure", *, stated: str | None = None, likely: str | None = None
) -> Numbers:
    """Read a column. `1,234` follows the `stated` mark, else the column's other cells, else `likely`."""
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        return _finite(cells.cast(pa.float64(), safe=False))
    has_points = kind == "degrees" or (stated or (kind == "measure" and likely)) == "."
    if has_points and pa.types.is_string(cells.type) and ends_in_digit(cells).all():
        with suppress(pa.ArrowInvalid):
            return _finite(cells.cast(pa.float64()))
    texts = as_plain(as_text(cells))
    if has_points:
        with suppress(pa.ArrowInvalid):
            return _finite(texts.cast(pa.float64()))
    bare = pc.replace_substring_regex(texts, _DECORATION, r"\1")
    point, comma = (flags(pc.match_substring_regex(bare, _GRAMMARS[mark])) for mark in ".,")
    has_point, has_comma = (flags(pc.match_substring(bare, mark)) for mark in ".,")
    either = point & comma & (has_point | has_comma)
    use_comma = comma & ~point
    if kind == "degrees":
        use_comma |= either & has_comma
    elif either.any():
        shown = int((point & ~comma).sum()) - int((comma & ~point).sum())
        mark = stated or ({1: ".", -1: ","}.get(int(np.sign(shown))))
        mark = mark or _mark_from_context(kind, likely, has_point[either].any(), has_comma[either].any())
        if mark is None:
            raise AmbiguousNumber(int(np.flatnonzero(either)[0]))
        use_comma |= either & (mark == ",")
    with_point = pc.replace_substring_regex(bare, r"[, '_+]", "")
    with_comma = pc.replace_substring(pc.replace_substring_regex(bare, r"[. '_+]", ""), ",", ".")
    digits = pc.if_else(point | comma, pc.if_else(use_comma, with_comma, with_point), None)
    values = _finite(digits.cast(pa.float64())).values
    values = np.where(flags(pc.ends_with(texts, "%")), values / 100, values)
    return Numbers(values, np.isnan(values) & flags(texts.is_valid()))


def _mark_from_context(kind: Kind, likely: str | None, has_point: bool, has_comma: bool) -> str | None:
    if kind == "measure":
        return likely
    if has_comma and not has_point and likely != ",":
        return "."
    return "," if has_point and not has_comma and likely == "," else None


def _finite(numbers: pa.Array) -> Numbers:
    values = numbers.to_numpy(zero_copy_only=False)
    infinite = np.isinf(values)
    return Numbers(np.where(infinite, np.nan, values), infinite)
