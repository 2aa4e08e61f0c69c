"""Tells a status that was stamped late, together with the next one, from a step that really was quick.

A late stamp closes two steps at once, so the step before it looks far too long. A quick real step follows a step of
ordinary length. A binomial test finds the habit, and the limit is the one that misclassifies fewest stamps.
"""

import numpy as np
from scipy import stats

from ..arrays import Floats

_FEWEST_STAMPS = 20  # A judgement, as are the rest.
# A step is long if only this share of the ordinary ones are longer.
_LONG_SHARE = 0.05
# The habit is there if at least this share of the steps before such a stamp are long.
_HABIT_SHARE = 0.2
_SIGNIFICANCE = 0.001


def late_beyond_min(together: Floats, ordinary: Floats) -> float:
    """A stamp made with the next is late if the step before it is longer than this; `inf` if there is no such habit.

    The arguments are the steps before the stamps made together with the next, and before the others.
    """
    if min(len(together), len(ordinary)) < _FEWEST_STAMPS:
        return np.inf
    long = int((together > np.quantile(ordinary, 1 - _LONG_SHARE)).sum())
    by_chance = stats.binom.sf(long - 1, len(together), _LONG_SHARE)
    if long < _HABIT_SHARE * len(together) or by_chance > _SIGNIFICANCE:
        return np.inf
    # Hardly any late stamp follows a short step, so those show how many of the others are real too.
    short_min = np.median(ordinary)
    real_share = min((together <= short_min).mean() / (ordinary <= short_min).mean(), 1.0)
    limits = np.unique(np.concatenate([[-1.0], together]))
    real_kept = real_share * np.searchsorted(np.sort(ordinary), limits, side="right") / len(ordinary)
    late_kept = np.searchsorted(np.sort(together), limits, side="right") / len(together) - real_kept
    return float(limits[(real_kept - late_kept).argmax()])
