"""From requests for vehicles back to the calls that made them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiling import compiled


@compiled
def first_arrivals(
    answers: Any, call: NDArray[np.int64], delay: NDArray[np.float64], calls: int
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Each call's response, NaN if nothing arrived, and the request that gave it.

    `delay` is the minutes from the call to the request; NaN if its arrival does not count.
    """
    response, first = np.full(calls, np.nan), np.zeros(calls, np.int64)
    for request in range(len(call)):
        answer, own = answers[request], call[request]
        minutes = delay[request] + answer.wait + answer.turnout + answer.drive
        if np.isnan(response[own]) or minutes < response[own]:
            response[own], first[own] = minutes, request
    return response, first
