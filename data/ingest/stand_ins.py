"""Numbers that stand in for "no value", such as 999 and -9999."""

import re

import numpy as np

_TYPE_LIMITS = {2**bits - 1 for bits in (15, 16, 31, 32)}
_MOST_LOOKED_AT = 8


def is_nines(value: float) -> bool:
    return bool(re.fullmatch(r"99+(\.9+)?", f"{abs(value):.15g}"))


def is_negative_code(values: np.ndarray) -> np.ndarray:
    """-99 and longer runs of nines, the Census Bureau's -666666666 and its like, and GIS's -3.4e38."""
    codes = [value for value in np.unique(values[values <= -99]) if is_nines(value) or value <= -111_111_111]
    return np.isin(values, codes)


def high_codes(values: np.ndarray, *, round_too: bool = False) -> dict[float, float]:
    """The top values that look like codes, each with how many times the largest real value it is."""
    codes: list[float] = []
    for value in np.unique(values[values > 0])[::-1][:_MOST_LOOKED_AT].tolist():
        is_round = value >= 1e6 or value in (1000, 1440, 10_000, 86_400, 100_000)
        if not (is_nines(value) or value in _TYPE_LIMITS or (round_too and is_round)):
            return {code: code / value for code in codes}
        codes.append(value)
    # Every value looks like a code, so the least is taken to be real.
    return {code: code / codes[-1] for code in codes[:-1]}
