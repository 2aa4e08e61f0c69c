"""Several units in one cell."""

import re
from collections.abc import Set
from functools import lru_cache

from ....readers.values.cells import MISSING, fold

_LETTER = r"[^\W\d_]"
_CALL_SIGN = rf"(?!and ){_LETTER}+[- ]?\d+{_LETTER}?"
_JOINER = r" *[/+&] *| (?:and|AND) "


def split_cells(cells: list[str], separator: str | None) -> list[list[str]]:
    """The units in each of a column's distinct cells. Those that stand alone help to split the rest."""
    if separator is not None:
        return [_tidied(cell.split(separator) if separator else [cell]) for cell in cells]
    split = [split_units(cell) for cell in cells]
    known = {unit for units in split for unit in units}
    names = ([name for unit in units for name in _known_names(unit, known) or [unit]] for units in split)
    return [list(dict.fromkeys(units)) for units in names]


@lru_cache(maxsize=4096)
def split_units(text: str) -> list[str]:
    """`M1, E2`, `M1/RESCUE` and `M1 E2 RESCUE` are several units; `Medic 1`, `M1 ALS` and `1/83-1` are one."""
    parts = re.split(r"[,;|،؛\n\t]", re.sub(r"^[\[{](.*)[\]}]$", r"\1", text))
    return _tidied([unit for part in _tidied(parts) for unit in _call_signs(part)])


def _tidied(units: list[str]) -> list[str]:
    bare = (unit.strip(" \t\r\"'") for unit in units)
    return list(dict.fromkeys(unit for unit in bare if fold(unit) not in MISSING))


def _call_signs(text: str) -> list[str]:
    parts = re.split(_JOINER, text)
    numbered = any(re.search(r"\d", part) for part in parts)
    if len(parts) > 1 and numbered and all(re.search(_LETTER, part) and len(part) > 1 for part in parts):
        return [unit for part in parts for unit in _call_signs(part)]
    if re.fullmatch(rf"{_CALL_SIGN}(?: +{_CALL_SIGN})+", text):
        return re.findall(rf"\b{_CALL_SIGN}", text)
    words = text.split()
    signs = [word for word in words if re.search(_LETTER, word) and re.search(r"\d", word)]
    # A number alone belongs to the word before it, which may then be any part of a name.
    return words if len(signs) > 1 and all(re.search(_LETTER, word) for word in words) else [text]


def _known_names(text: str, known: Set[str]) -> list[str] | None:
    """The text as two or more of the known units, if it is nothing else."""
    if len(text) > 200:
        return None
    gaps = [gap.span() for gap in re.finditer(rf"{_JOINER}| +", text)]
    read: dict[int, list[str]] = {0: []}
    for end, following in [*gaps, (len(text), -1)]:
        for start, names in list(read.items()):
            if text[start:end] in known and text[start:end] != text:
                read[following] = [*names, text[start:end]]
    return read.get(-1)
