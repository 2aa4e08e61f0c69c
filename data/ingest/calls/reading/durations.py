"""Durations that are not plain numbers: `0:07:30`, `7:30`, `7m 30s` and `PT7M30S`."""

import re

import numpy as np
import pyarrow as pa

from ....readers.values.cells import as_plain, as_text

_FIGURE = r"(\d+(?:\.\d+)?)"
_CLOCK = r"(?:0 days |1899-12-3[01][ t]|1900-01-01[ t])?(\d+):([0-5]?\d(?:\.\d+)?)(?::([0-5]\d(?:\.\d+)?))?"
_WORDS = rf"(?:pt)?(?:{_FIGURE} ?h[a-z]*)? ?(?:{_FIGURE} ?m(?:in[a-z]*)?)? ?(?:{_FIGURE} ?s[a-z]*)?"


def parse_seconds(cells: pa.Array) -> np.ndarray:
    """NaN where unreadable. No service takes seconds or hours as a rule, which tells `m:ss` from `h:mm`."""
    encoded = as_plain(as_text(cells)).fill_null("").dictionary_encode()
    parsed = np.array([_fields(text.lower()) for text in encoded.dictionary.to_pylist()], float)
    first, second, third = parsed[encoded.indices.to_numpy()].T
    seconds = first * 3600 + second * 60 + np.nan_to_num(third)
    short, long = np.isnan(third) & ~np.isnan(first), ~np.isnan(third)
    if short.any() and np.median(first[short]) > 0:
        seconds[short] /= 60
    # A spreadsheet takes 7:30 for hours and minutes, and writes it back as 07:30:00.
    if long.any() and np.median(first[long]) > 1 and not third[long].any():
        seconds[long] /= 60
    return seconds


def _fields(text: str) -> list[float]:
    if match := re.fullmatch(_CLOCK, text):
        return [float(part or "nan") for part in match.groups()]
    if (match := re.fullmatch(_WORDS, text)) and any(match.groups()):
        return [0, 0, float(np.dot([float(part or 0) for part in match.groups()], [3600, 60, 1]))]
    return [np.nan] * 3
