"""Where the fields of a date or time stand in its text.

A cell's shape is its text with every digit as 0, such as `00/00/0000 00:00 PM`. A column of millions has only
a few shapes, so each is analysed once and its cells are then read together, by position.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa

from .cells import MISSING, as_plain, as_strings, each_distinct, is_ascii

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th)?"
_NAME = r"(?P<name>[a-z]{3,9})"
_DATES = (
    r"(?P<year>0000)[-/. ](?P<month>00?)[-/. ](?P<day>00?)",
    r"(?P<first>00?)[-/.] ?(?P<second>00?)[-/.] ?(?P<year>0000|00)",
    rf"{_DAY}[-/. ]*{_NAME}[-/., ]*(?P<year>0000|00)",
    rf"{_NAME}[-/. ]+{_DAY}[-/., ]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/. ]+{_NAME}[-/. ]+{_DAY}",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
)
_FRACTION = r"(?:[.,:](?P<fraction>0+))?"
_TIMES = (
    rf"(?P<hour>00?)[:h](?P<minute>00?)(?::(?P<sec>00?){_FRACTION})?",
    rf"(?P<hour>00?)\.(?P<minute>00)(?:\.(?P<sec>00){_FRACTION})?",
    rf"(?P<hour>00)(?P<minute>00)(?:(?P<sec>00){_FRACTION})?",
    r"(?P<hour>00?)(?= ?[ap])",
)
_SUFFIX = (
    r" *(?:(?P<half>[ap])\.? ?m\.?)? *(?P<zone>[a-z]{1,5})?"
    r" *(?:(?P<sign>[+-])(?P<offset_hour>00?)(?::?(?P<offset_minute>00))?)?(?: ?\[[a-z_/]+\])?"
)
_BETWEEN = r"(?:t|[ ,_:@-]+|,? at )"
_FORMS = (
    *(f"{_WEEKDAY}{date}{_BETWEEN}{time}{_SUFFIX}" for date in _DATES for time in _TIMES),
    *(f"{_WEEKDAY}{date}" for date in _DATES),
    f"{_DATES[-1]}{_TIMES[2]}(?P<zone>z)?",
    f"{_TIMES[0]}{_SUFFIX}",
    f"{_TIMES[3]}{_SUFFIX}",
    *(f"{_TIMES[0]} +{date}" for date in _DATES[:2]),
    r"(?P<number>0{1,19})(?:[.,](?P<fraction>0+))?",
    r"/date\((?P<number>0{13})\)/",
)
_HALVES = {"ق.ظ": "AM", "ب.ظ": "PM", "صبح": "AM", "عصر": "PM", "ص": "AM", "م": "PM"}
_HALVES |= {"π.μ": "AM", "μ.μ": "PM", "πμ": "AM", "μμ": "PM", "ÖÖ": "AM", "ÖS": "PM"}
LEADING_HALVES = {
    "오전": "AM",
    "오후": "PM",
    "上午": "AM",
    "下午": "PM",
    "午前": "AM",
    "午後": "PM",
    "ÖÖ": "AM",
    "ÖS": "PM",
}
"""Those that stand before the time."""
_EASTERN_DATE = r"(\d{4}) ?[年년.] ?(\d\d?) ?[月월.] ?(\d\d?) ?[日일.]"
_EASTERN_TIME = r"(\d\d?) ?[時时시点] ?(\d\d?) ?[分분](?: ?(\d\d?) ?[秒초])?"
_SHAPE_OF_BYTE = bytes.maketrans(b"123456789", b"000000000")


@dataclass(frozen=True)
class Layout:
    spans: dict[str, tuple[int, int]]
    words: dict[str, str]
    named_month: int | None = None


BLANK = Layout({}, {})


@lru_cache(maxsize=4096)
def layout_of(shape: str) -> Layout | None:
    """None if text of this shape is not a date or time."""
    shape = shape.lower()
    # An empty input mask, such as `__/__/____`, or the hashes of a column too narrow for its dates.
    if shape.strip() in MISSING or re.fullmatch(r"[-\s_/:.#*?]*", shape):
        return BLANK
    if len(shape) > 80:
        return None
    for form in _FORMS:
        if match := re.fullmatch(rf"\s*'?{form}\s*", shape):
            words = {name: text for name, text in match.groupdict().items() if text}
            months = [
                n for n, month in enumerate(_MONTHS.split(), 1) if month.startswith(words.get("name", "?"))
            ]
            if "name" not in words or months:
                return Layout(
                    {name: match.span(name) for name in words}, words, months[0] if months else None
                )
    return None


@dataclass(frozen=True)
class Group:
    """The cells of one shape."""

    layout: Layout
    positions: np.ndarray
    characters: np.ndarray
    """A row of bytes for each cell."""

    def has(self, name: str) -> bool:
        return name in self.layout.spans

    def width(self, name: str) -> int:
        return len(self.layout.words.get(name, ""))

    def field(self, name: str, most_digits: int = 18) -> np.ndarray:
        """The field's leading digits as a number; 0 if the shape lacks it."""
        start, end = self.layout.spans.get(name, (0, 0))
        end = min(end, start + most_digits)
        value: np.ndarray = np.zeros(len(self.positions), np.int32 if end - start < 9 else np.int64)
        for place in range(start, end):
            value *= 10
            value += self.characters[:, place] & 15
        return value

    def fraction(self, digits: int) -> np.ndarray:
        """The fraction in units of 10 to the power of -`digits`."""
        return self.field("fraction", digits).astype(np.int64) * 10 ** max(digits - self.width("fraction"), 0)


def groups(cells: pa.Array) -> Iterator[Group]:
    """The column by shape. Cells that are not dates, times or blanks are in no group."""
    texts = as_strings(cells).fill_null("")
    if not len(texts):
        return
    if not is_ascii(texts):
        texts = each_distinct(as_plain(texts), _in_latin_letters, pa.string())
    _, offset_buffer, data_buffer = texts.buffers()
    data = data_buffer.to_pybytes() if data_buffer else b""
    starts = np.frombuffer(offset_buffer, np.int32)[texts.offset : texts.offset + len(texts)]
    shape_buffer = pa.py_buffer(data.translate(_SHAPE_OF_BYTE))
    shapes = pa.StringArray.from_buffers(len(texts), offset_buffer, shape_buffer, offset=texts.offset)
    encoded = shapes.dictionary_encode()
    codes = encoded.indices.to_numpy()
    for code, shape in enumerate(encoded.dictionary.to_pylist()):
        if (layout := layout_of(shape)) is None or (layout is not BLANK and not shape.isascii()):
            continue
        positions = np.flatnonzero(codes == code)
        if layout is BLANK:
            yield Group(layout, positions, np.empty((len(positions), 0), np.uint8))
            continue
        # Every run of this many bytes as one item, so that a cell is copied in one step.
        windows = np.ndarray((len(data) - len(shape) + 1,), f"V{len(shape)}", data, strides=(1,))
        yield Group(layout, positions, windows[starts[positions]].view(np.uint8).reshape(-1, len(shape)))


def _in_latin_letters(text: str) -> str:
    """`2024년 4월 1일 오후 2:26` gives `2024-4-1 2:26 PM`."""
    text = re.sub(_EASTERN_DATE, r"\1-\2-\3 ", text)
    text = re.sub(_EASTERN_TIME, lambda time: ":".join(filter(None, time.groups())), text)
    for word, half in LEADING_HALVES.items():
        if word in text:
            return " ".join([*text.replace(word, " ").split(), half])
    for word, half in _HALVES.items():
        if text.rstrip(" .").endswith(word):
            return text.rstrip(" .").removesuffix(word) + half
    return text
