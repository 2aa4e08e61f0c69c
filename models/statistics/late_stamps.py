"""Tells a status that was stamped late, together with the next one, from a step that really was quick.

A late stamp closes two steps at once, so the step before it looks far too long. A quick real step follows a step of
ordinary length.
"""

import numpy as np
from scipy import stats

from ..arrays import Floats

_FEWEST_STAMPS = 20
# The habit is there if a step before such a stamp is longer than an ordinary one this often.
_LONGER_SHARE = 0.65
_SIGNIFICANCE = 0.001


def late_beyond_min(together: Floats, ordinary: Floats) -> float:
    """A stamp made with the next is late if the step before it is longer than this; `inf` if there is no such habit.

    The arguments are the steps before the stamps made together with the next, and before the others.
    """
    if min(len(together), len(ordinary)) < _FEWEST_STAMPS:
        return np.inf
    test = stats.mannwhitneyu(together, ordinary, alternative="greater", method="asymptotic")
    if test.statistic < _LONGER_SHARE * len(together) * len(ordinary) or not test.pvalue < _SIGNIFICANCE:
        return np.inf
    # Hardly any late stamp follows a short step, so those show how many of the others are real too.
    short_min = np.median(ordinary)
    real_share = min((together <= short_min).mean() / (ordinary <= short_min).mean(), 1.0)
    limits = np.unique(np.concatenate([[-1.0], together]))
    real_kept = real_share * np.searchsorted(np.sort(ordinary), limits, side="right") / len(ordinary)
    late_kept = np.searchsorted(np.sort(together), limits, side="right") / len(together) - real_kept
    return float(limits[(real_kept - late_kept).argmax()])
