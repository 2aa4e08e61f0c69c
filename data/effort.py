"""The share of their usual calls that simulations use. It is internal: tests lower it, to be quick."""

import os
from contextlib import suppress

from .errors import InputError

VARIABLE = "EMSPLAN_EFFORT"


def effort() -> float:
    given = os.environ.get(VARIABLE) or "1"
    with suppress(ValueError):
        if 0.01 <= float(given) <= 1:  # Any less leaves too few calls for an interval.
            return float(given)
    raise InputError(f"{VARIABLE} is {given!r}. Unset it, or give a number from 0.01 to 1.")


def scaled(calls: int) -> int:
    """A number of calls, or of the weeks or replays that hold them."""
    return max(round(calls * effort()), 1)
