"""Cells as text: spaces, digits, spellings of "missing", and ids that other software has altered."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...text import some_of

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "(null)", "<null>", "none", "nil", "\\n"}
    | {"-", "--", "–", "—", ".", "?", "(x)", "(blank)", "missing", "not available", "unknown"}
    | {"not applicable", "not recorded", "not reporting", "not reported", "not known", "not provided"}
    | {"not entered", "not specified", "unspecified", "undefined", "unavailable", "no data", "redacted"}
    | {"(none)", "<none>", "[null]", "(empty)", "(unknown)", "<unknown>", "---", "??", "???"}
    | {"inconnu", "unbekannt", "onbekend", "desconocido", "sin datos", "نامشخص", "نامعلوم"}
)
_MISSING_SPELLINGS = pa.array(
    sorted(
        {form(word) for word in MISSING for form in (str, str.upper, str.title, str.capitalize)}
        | {"NaN", "NaT"}
    )
)
_INVISIBLE = "\u200b\u200e\u200f\u061c\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufeff"
_SPACES = " \t\r\n\x1a\u00a0\u2009\u202f\u3000"
_TO_ASCII = str.maketrans(
    "۰۱۲۳۴۵۶۷۸۹٠١٢٣٤٥٦٧٨٩٫٬،٪−–’\u00a0\u2009\u202f\u3000",
    "0123456789" * 2 + ".',%--'    ",
    _INVISIBLE,
) | {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # full-width forms
_SPREADSHEET_ERRORS = pa.array(["#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"])
_GROUPED = r"^[1-9]\d{0,2}(?:(?:[,' ]\d{3})+|(?:\.\d{3}){2,})$"
_ARABIC_TO_PERSIAN = str.maketrans("يىك\u200c", "ییک ")


def plain(text: str) -> str:
    """The text with ASCII digits, signs and spaces."""
    return text.translate(_TO_ASCII)


def fold(text: str) -> str:
    """The form in which names and values are compared: no case, no stray spaces, one kind of digit."""
    if text.isascii():
        return " ".join(text.lower().split())
    return " ".join(
        unicodedata.normalize("NFKC", plain(text)).translate(_ARABIC_TO_PERSIAN).casefold().split()
    )


def loose_id(text: str) -> str:
    """The form in which ids are compared: also without a Census prefix or the zeros that Excel drops."""
    folded = re.sub(r"^\d{3}\w{2,4}us(?=\d)", "", fold(text))
    folded = re.sub(r"\D", "", folded) if re.match(_GROUPED, folded) else folded
    number = re.fullmatch(r"0*(\d+)(?:(\.\d*[1-9])0*|\.0+)?", folded)
    return number[1] + (number[2] or "") if number else folded


def spelling(text: str) -> str:
    """The form that the ways of typing one name share: `Medic-01`, `medic 1` and `MÉDIC1` give `medic1`."""
    letters = unicodedata.normalize("NFD", loose_id(text))
    bare = re.sub("[\u0300-\u036f]", "", letters).rstrip(".")
    bare = re.sub(r"(?<=\d)[ _/-]+(?=\d)", ":", bare)  # 1-11 is not 11-1
    bare = re.sub(r"(?<=[^\W\d])[ _.,'/#-]+(?=\w)|(?<=\d)[ _.,'/#-]+(?=[^\W\d])", "", bare.replace("_", " "))
    return re.sub(r"(?<![\d.,])0+(?=\d)", "", bare)


def is_ascii(texts: pa.Array) -> bool:
    data = texts.buffers()[2]
    return data is None or data.size == 0 or bool(np.frombuffer(data, np.uint8).max() < 128)


def has_controls(texts: pa.Array) -> bool:
    data = texts.buffers()[2]
    return data is not None and data.size > 0 and bool(np.frombuffer(data, np.uint8).min() < 32)


def ends_in_digit(texts: pa.Array) -> np.ndarray:
    _, offsets, data = texts.buffers()
    if data is None or not data.size:
        return np.zeros(len(texts), bool)
    edges = np.frombuffer(offsets, np.int32)[texts.offset : texts.offset + len(texts) + 1]
    return (np.frombuffer(data, np.uint8).take(edges[1:] - 1) - ord("0") < 10) & (edges[1:] > edges[:-1])


def holds(texts: pa.Array, *fragments: bytes) -> bool:
    """A quick look at a whole column: if false, no cell holds any of the fragments."""
    buffer = texts.buffers()[2]
    data = buffer.to_pybytes() if buffer else b""
    return any(fragment[:1] in data and fragment in data for fragment in fragments)


def each_distinct(cells: pa.Array, convert: Callable[[str], object], kind: pa.DataType) -> pa.Array:
    """Apply a Python function once for each distinct value. Nulls stay null."""
    encoded = cells.dictionary_encode()
    return pa.array([convert(value) for value in encoded.dictionary.to_pylist()], kind).take(encoded.indices)


def flags(mask: pa.Array) -> np.ndarray:
    """An Arrow mask as a NumPy one, with null as false."""
    return mask.fill_null(False).to_numpy(zero_copy_only=False)


def as_strings(cells: pa.Array) -> pa.Array:
    """Cells of any type as strings, whole numbers without a fraction."""
    if pa.types.is_dictionary(cells.type):
        return as_strings(cells.dictionary_decode())
    if pa.types.is_floating(cells.type):
        whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**62))
        return pc.if_else(
            whole, cells.cast(pa.int64(), safe=False).cast(pa.string()), cells.cast(pa.string())
        )
    if pa.types.is_nested(cells.type):
        return pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()], pa.string())
    if pa.types.is_binary(cells.type) or pa.types.is_large_binary(cells.type):
        return pa.array(
            [(cell and cell.decode(errors="replace")) or None for cell in cells.to_pylist()], pa.string()
        )
    return cells.cast(pa.string())


def as_text(cells: pa.Array) -> pa.Array:
    """Trimmed strings, null where the cell says that the value is missing."""
    texts = as_strings(cells)
    texts = pc.ascii_trim_whitespace(texts) if is_ascii(texts) else pc.utf8_trim(texts, _SPACES + _INVISIBLE)
    if ends_in_digit(texts).all():
        return texts
    missing = pc.is_in(texts, _MISSING_SPELLINGS)
    return pc.if_else(missing, None, texts) if missing.true_count else texts


def as_plain(texts: pa.Array) -> pa.Array:
    return texts if is_ascii(texts) else each_distinct(texts, plain, pa.string())


def as_ids(cells: pa.Array) -> pa.Array:
    """Text, less what spreadsheets and data frames add to a code: `="007"`, `12.0`, Persian digits."""
    texts = as_text(cells)
    if not is_ascii(texts):
        texts = each_distinct(texts, _ascii_code, pa.string())
    if holds(texts, b".0", b'="'):
        texts = pc.replace_substring_regex(texts, r'^(?:(\d+)\.0|="(.+)")$', r"\1\2")
    return pc.if_else(pc.is_in(texts, _SPREADSHEET_ERRORS), None, texts) if holds(texts, b"#") else texts


def without_grouping(ids: pa.Array) -> pa.Array:
    """`200,931,204` as `200931204`."""
    if not holds(ids, b",", b".", b" ", b"'"):
        return ids
    return pc.if_else(
        pc.match_substring_regex(ids, _GROUPED), pc.replace_substring_regex(ids, r"\D", ""), ids
    )


def _ascii_code(text: str) -> str:
    """A code gets ASCII digits; a name stays as it was written."""
    code = plain(text)
    if code.isascii() and not set(text) & set("–’"):
        return code
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")


def rounded_id(ids: pa.Array) -> int | None:
    """Position of the first id that a spreadsheet has rounded to a form like `6.07501E+09`."""
    if not holds(ids, b"+"):
        return None
    found = np.flatnonzero(flags(pc.match_substring_regex(ids, r"^\d([.,]\d+)?[eE]\+\d+$")))
    return int(found[0]) if len(found) else None


class KnownIds:
    """Finds which of a set of ids another file means."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.ids = list(ids)
        self._exact = {name: place for place, name in enumerate(self.ids)}
        self._loose: dict[str, int] = {}
        for name, place in self._exact.items():
            key = loose_id(name)
            self._loose[key] = -1 if key in self._loose else place

    @cached_property
    def _spelled(self) -> dict[str, int]:
        found: dict[str, int] = {}
        for name, place in self._exact.items():
            key = spelling(name)
            found[key] = -1 if key in found else place
        return found

    def place(self, text: str) -> int:
        """The id's position, or -1 if it is unknown or could be either of two."""
        if text in self._exact:
            return self._exact[text]
        place = self._loose.get(loose_id(text), -1)
        if place < 0 and re.search(r"[^\W\d]", text):
            place = self._spelled.get(spelling(text), -1)
        return self.place(text[:5]) if place < 0 and re.fullmatch(r"\d{5}-\d{4}", text) else place  # ZIP+4

    def places(self, ids: pa.Array) -> np.ndarray:
        return each_distinct(ids, self.place, pa.int32()).fill_null(-1).to_numpy()


def listing(values: Iterable[object], most: int = 5) -> str:
    """A few values, quoted, for a message."""
    texts = ("".join(c if c.isprintable() else " " for c in str(value)[:60]) for value in values)
    return some_of((f'"{text}"' for text in texts), most)
