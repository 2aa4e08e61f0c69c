"""Finding the header among titles and notes, and a column by its name."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ..values.cells import MISSING, fold

SAMPLE_ROWS = 300
_MOST_TITLE_ROWS = 60
_CENSUS_CODES = {"geoid", "geoid2"}
_CENSUS_LABELS = {"geography", "id", "id2", "geographicidentifiercode"}
_UNIT = r"[(\[].*[)\]]|[$€£%°#]|-+|min(utes)?|s(ec|econds)?|h|k?m[2²]?|deg(rees)?|usd|eur|people"
_TOTAL = r"(?:grand )?totals?|جمع(?: کل)?|مجموع"
FOOTER_START = (
    rf"(?i)^ *(?:{_TOTAL}|(?:source|note)s? ?:|(?:exported|generated|printed) |end of |```|# |\* "
    r"|\(?\d+ (?:row|record)|page \d)"
)


@lru_cache(maxsize=4096)
def squash(name: str) -> str:
    """Letters and digits only, so that `Call Number` is also `call_number`."""
    return re.sub(r"[\W_]", "", fold(name))


def matching(name: str, columns: Sequence[str]) -> list[int]:
    """The columns that bear the name most closely."""
    for form in (str.strip, fold, squash):
        if form(name) and (found := [n for n, column in enumerate(columns) if form(column) == form(name)]):
            return found
    return []


def is_figure(cell: str) -> bool:
    """Looks like a number, date or time, and so not like a name."""
    return bool(re.fullmatch(r"[-+($]*\.?\d[-+\d.,:/ %)']*(?:t[\d:.+-]+z?|e[-+]?\d+|[ap]m)?", fold(cell)))


def wanted_count(row: Sequence[str], wanted: Sequence[str]) -> int:
    names = {squash(cell) for cell in row} - {""}
    return sum(squash(name) in names for name in wanted)


def find_header(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> int:
    """Position of the header in a file's first rows, which are not all blank."""
    top = rows[:_MOST_TITLE_ROWS]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    counts = [wanted_count(row, wanted) for row in top]
    if max(counts):
        # A title may repeat a column's name, but the header is wider.
        best = max(range(len(top)), key=lambda n: (counts[n], filled[n], -n))
        return best - 1 if best and has_labels(rows[best - 1], rows[best]) else best
    body = sorted(count for count in filled[len(rows) // 2 :] if count) or [max(filled)]
    wide = [n for n in range(len(top)) if filled[n] > 0.6 * body[len(body) // 2]]
    named = [n for n in wide[:5] if not any(is_figure(cell) for cell in top[n])]
    return (named or wide or [0])[0]


def has_labels(header: Sequence[str], following: Sequence[str]) -> bool:
    """Whether the row after the header is the Census Bureau's second one."""
    pairs = zip(header, following, strict=False)
    return any(squash(code) in _CENSUS_CODES and squash(label) in _CENSUS_LABELS for code, label in pairs)


def split_header(
    rows: Sequence[list[str]], wanted: Sequence[str]
) -> tuple[list[str], list[str], list[str], int]:
    """The header, any second names and units of the columns, and the position of the first data row."""
    at = find_header(rows, wanted)
    following = rows[at + 1] if at + 1 < len(rows) else []
    if has_labels(rows[at], following):
        return rows[at], following, [], at + 2
    stated = [fold(cell) for cell in following if cell.strip()]
    has_units = len(stated) > 1 and all(
        cell in MISSING or (re.fullmatch(_UNIT, cell) and not re.search(r"\d\d", cell)) for cell in stated
    )
    return rows[at], [], following if has_units else [], at + 1 + has_units


def is_total(cell: str) -> bool:
    return bool(re.fullmatch(rf"(?:{_TOTAL}):?", fold(cell)))


def is_footer(row: Sequence[str]) -> bool:
    """A row of totals, or a note that stands alone in a row of a wider table."""
    alone = len(row) > 1 and not any(cell.strip() for cell in row[1:])
    return is_total(row[0]) or (alone and bool(re.match(FOOTER_START, row[0])))


def clean_names(header: Sequence[str]) -> list[str]:
    return [" ".join(cell.replace("\ufeff", "").split()) for cell in header]
