"""What one file's codes and kinds of call show: a spreadsheet's changes, and rows that are no emergency."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from ....readers.formats.source import Batch
from ....readers.names import named
from ....readers.table import Table
from ....readers.values.cells import as_strings, fold, listing

_KIND = r"((call|incident|event|run|job|initial|final) )?(type|nature|problem|category)( (code|description))?"
_NO_EMERGENCY = (
    r"((station|unit|area|zone) )?(move ?-?ups?|stand ?-?by|post(ing| move)?|cover(age)?|relocat\w+|redeploy\w*)"
    r"|test( call| incident)?|training|drill|(re)?fuel(l?ing)?|out of service|meal break|maintenance"
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_AS_NUMBER = r"\d([.,]\d+)?e\+\d+"
_AS_DATE = rf"\d\d?-{_MONTH}(-\d\d)?|{_MONTH}-\d\d|\d{{4}}-\d\d-\d\d[ t]00:00:00"
_SAMPLE_ROWS, _NOTABLE_SHARE = 5000, 0.01  # Judgements.


class CodeWatch:
    """`codes` are the columns whose values decide something, and `filtered` those that `keep` chooses by."""

    def __init__(self, table: Table, codes: Iterable[int], filtered: Iterable[int], of_kinds: bool) -> None:
        self._table, self._filtered = table, set(filtered)
        self._codes = set(codes) | self._filtered
        kinds = named(table.columns, _KIND)[:1] if of_kinds else []
        self._of_kinds = set(kinds) | self._codes if of_kinds else set()
        self.columns = self._codes | set(kinds)
        self._read: dict[int, Counter[str]] = defaultdict(Counter)
        self._kept: dict[int, Counter[str]] = defaultdict(Counter)

    def note(self, read: Batch, kept: Batch) -> None:
        """A row that a changed code has kept out is among those read."""
        for column in self._codes:
            self._read[column].update(_sample(read[column]))
        for column in self._of_kinds - self._filtered:
            self._kept[column].update(_sample(kept[column]))

    def warn(self) -> None:
        for column, counts in self._read.items():
            if changed := changed_codes(counts):
                self._table.warn(
                    f'a spreadsheet seems to have turned codes in column "{self._table.columns[column]}" into '
                    f"numbers or dates, such as {listing(changed, 3)}, as it turns 9E1 into 9.00E+01. They match no "
                    "filter or standard now. Export the file again, with that column as text."
                )
        for column, counts in self._kept.items():
            others = [value for value in counts if re.fullmatch(_NO_EMERGENCY, fold(value))]
            if sum(counts[value] for value in others) > _NOTABLE_SHARE * counts.total():
                self._table.warn(
                    f'rows with {listing(sorted(others))} in column "{self._table.columns[column]}" count as calls, '
                    "though move-ups and the like are no demand. Leave them out with calls.keep. If they are "
                    'emergencies, add "not_emergencies" to calls.accept.'
                )


def _sample(cells: pa.Array) -> dict[str, int]:
    if (step := len(cells) // _SAMPLE_ROWS) > 1:
        cells = cells.take(np.arange(0, len(cells), step))
    values, counts = as_strings(cells).drop_null().value_counts().flatten()
    return dict(zip(values.to_pylist(), counts.to_pylist(), strict=True))


def changed_codes(counts: Counter[str]) -> list[str]:
    """A workbook keeps no trace of the E in 9E1, so there a round number among codes like 9D1 shows it."""

    def like(pattern: str) -> list[str]:
        return [value for value in counts if re.fullmatch(pattern, fold(value))]

    changed, dates = like(_AS_NUMBER), like(_AS_DATE)
    if len(dates) < len(counts) / 2:
        changed += dates
    if len(like(r"\d\d?[a-d]\d\d?[a-z]?")) > len(counts) / 2 and not like(r"\d\d?e\d\d?"):
        changed += like(r"[1-9]\d?0+(\.0+)?")
    return sorted(changed)
