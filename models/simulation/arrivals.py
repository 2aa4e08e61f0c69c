"""From requests for vehicles back to the calls that made them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiling import compiled


@compiled
def first_arrivals(
    answers: Any, call: NDArray[np.int64], lead: NDArray[np.float64], calls: int
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Each call's response, NaN if nothing arrived, and the request that gave it.

    `lead` is a request's minutes apart from waiting and driving; NaN if its arrival does not count.
    """
    response, first = np.full(calls, np.nan), np.zeros(calls, np.int64)
    for request in range(len(call)):
        minutes, own = lead[request] + answers[request].wait + answers[request].drive, call[request]
        if np.isnan(response[own]) or minutes < response[own]:
            response[own], first[own] = minutes, request
    return response, first
