"""Splits a logged delay into call handling and a wait for a vehicle. The simulator's own queue makes the waits."""

import numpy as np
import pandas as pd

from ...models.arrays import Bools, Floats, Ints
from .donors import FEWEST_DONORS

# Judgements. The calmest calls are this share of all. In a very busy service even some of those queue, so there
# they are only the ones that found this many vehicles free, or failing that the calmest twentieth.
_CALM_SHARE, _SURELY_FREE, _LEAST_CALM_SHARE = 0.4, 2, 0.05


def came_when_calm(received: Floats, freed: Floats, on_duty: Ints) -> Bools:
    """By unit: its call came in when many vehicles were free and no call was waiting."""
    unfinished = np.searchsorted(np.sort(received), received) - np.searchsorted(np.sort(freed), received)
    spare = on_duty - unfinished
    usually, at_most = np.quantile(spare, [1 - _CALM_SHARE, 1 - _LEAST_CALM_SHARE])
    return spare >= np.clip(_SURELY_FREE, usually, at_most)


def waits_in(delay: Floats, calm: Bools, group: Ints) -> Floats:
    """How much longer each delay is than the one of the same rank among the calm calls of its group."""
    waits = np.zeros(len(delay))
    for rows in pd.Series(delay).groupby(group).indices.values():
        usual = delay[rows][calm[rows]]
        if len(usual) >= FEWEST_DONORS:
            rank = (delay[rows].argsort(kind="stable").argsort() + 0.5) / len(rows)
            waits[rows] = delay[rows] - np.sort(usual)[(rank * len(usual)).astype(int)]
    return waits.clip(0)


def without_waits(units: pd.DataFrame, share: float) -> pd.DataFrame:
    """Takes out that share of the logged waits."""
    return units.assign(delay=units["delay"] - share * units["held"], held=(1 - share) * units["held"])
