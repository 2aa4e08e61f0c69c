"""Stamps of digits alone, such as NFIRS's `040120241305`. Which fields they hold shows in what fits them all."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import as_ids, as_text, flags

EPOCH = "epoch"
_ORDERS = ("ymd", "mdy", "dmy")
_FORMS = [(order, year, clock) for year in (4, 2) for clock in (6, 4, 2, 0) for order in _ORDERS]
"""The order of the date, and the digits of the year and of the time of day."""
_FITTING = 0.95  # The share of stamps that a form must fit. A judgement.
_ENOUGH = 10
"""So many different epoch times never all pass for calendar ones."""


def fitting_orders(cells: pa.Array) -> list[str]:
    """None are given for a column with no such stamps."""
    digits = _numbers(cells)[1]
    return list(_readings(digits)) or [EPOCH] * bool(len(digits))


def spell_out(cells: pa.Array, choose: Callable[[list[str]], str]) -> pa.Array:
    """The column with such stamps as ISO text. Epoch times and other cells stay as they are."""
    where, digits = _numbers(cells)
    if not (readings := _readings(digits)):
        return cells
    order = next(iter(readings))
    if any(texts is None or not texts.equals(readings[order]) for texts in readings.values()):
        order = choose(list(readings))
    if (texts := readings.get(order)) is None:
        return cells
    return pc.replace_with_mask(as_text(cells), pa.array(where), texts)


def _numbers(cells: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Which cells may be such stamps, and their text."""
    if pa.types.is_string(cells.type) and not flags(pc.match_substring_regex(cells, r"^\s*\pN{5}")).any():
        return np.zeros(len(cells), bool), cells[:0]
    texts = as_ids(cells)
    where = flags(pc.match_substring_regex(texts, r"^\d{5,14}$"))
    where &= ~flags(pc.match_substring_regex(texts, r"^(0+|9+|770100[135])$"))
    return where, texts.filter(where)


def _readings(digits: pa.Array) -> dict[str, pa.Array | None]:
    if not len(digits):
        return {}
    widths = pc.binary_length(digits).to_numpy()
    number, width = digits.cast(pa.int64()).to_numpy(), int(np.quantile(widths, _FITTING, method="higher"))
    readings: dict[str, pa.Array | None] = {}
    years = 0
    for order, year, clock in _FORMS:
        # A column of numbers has lost its leading zeros; five digits are a spreadsheet's day.
        if 4 + year + clock != width + width % 2 or width == 5 or year < years or (clock, year) == (2, 2):
            continue
        fields, real = _fields(number, order, year, clock)
        if real.mean() >= _FITTING and (clock != 2 or order == "ymd"):
            readings[order], years = pc.if_else(real, _iso(fields, clock), digits), year
    if readings and width in (9, 10, 13) and len(np.unique(number)) < _ENOUGH:
        seconds = number // (1000 if width == 13 else 1)
        if ((seconds > 6.3e8) & (seconds < 2e9)).all():
            readings[EPOCH] = None
    return readings


def _fields(
    number: np.ndarray, order: str, year_digits: int, clock: int
) -> tuple[list[np.ndarray], np.ndarray]:
    rest, of_day = np.divmod(number, 10**clock)
    date = {}
    for part in reversed(order):
        rest, date[part] = np.divmod(rest, 10 ** (year_digits if part == "y" else 2))
    year = date["y"] if year_digits == 4 else 1970 + (date["y"] - 70) % 100
    hour, minute, second = (of_day * 10 ** (6 - clock) // scale % 100 for scale in (10_000, 100, 1))
    real = (rest == 0) & (year >= 1899) & (year < 2100) & (date["m"] >= 1) & (date["m"] <= 12)
    real &= (date["d"] >= 1) & (date["d"] <= 31) & (hour <= 24) & (minute < 60) & (second < 60)
    return [year, date["m"], date["d"], hour, minute, second], real


def _iso(fields: list[np.ndarray], clock: int) -> pa.Array:
    texts = [pc.utf8_lpad(pa.array(field).cast(pa.string()), 2, "0") for field in fields]
    date = pc.binary_join_element_wise(*texts[:3], "-")
    if not clock:
        return date
    return pc.binary_join_element_wise(date, pc.binary_join_element_wise(*texts[3:], ":"), " ")
