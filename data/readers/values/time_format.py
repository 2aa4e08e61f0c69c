"""Times in a pattern that the user gives, rewritten in the form that is always recognised."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import pyarrow as pa

from .cells import as_strings, each_distinct, plain
from .layouts import LEADING_HALVES


def in_iso(cells: pa.Array, patterns: Sequence[str]) -> pa.Array:
    """A cell that fits no pattern stays as it is."""
    if pa.types.is_temporal(cells.type):
        return cells

    def rewrite(cell: str) -> str:
        for pattern in patterns:
            text = plain(cell).strip()
            for word, half in LEADING_HALVES.items() if "%p" in pattern else ():
                text = text.replace(word, half)
            with suppress(ValueError):
                return _written(datetime.strptime(text, plain(pattern)), pattern)
        return cell

    return each_distinct(as_strings(cells), rewrite, pa.string())


def _written(moment: datetime, pattern: str) -> str:
    """With only the parts that the pattern has, so that a date alone is not taken for a midnight."""
    if not re.search("%[HIcX]", pattern):
        return moment.date().isoformat()
    return moment.isoformat(" ") if re.search("%[YyGcx]", pattern) else moment.timetz().isoformat()
