"""The moments of drives: how far simulated ones are from logged ones, in standard errors."""

import numpy as np

from ..arrays import Bools, Floats

QUANTILES = np.array([0.1, 0.25, 0.5, 0.75, 0.9, 0.97])
MODEL_ERROR = 0.01  # A judgement, as are the quantiles.
"""No model fits better than this share, however long the log. It keeps one figure from ruling the rest."""


class GroupMeans:
    def __init__(self, logged: Floats, groups: list[Bools]) -> None:
        self._rows = [np.flatnonzero(members) for members in groups]
        self._logged = self._means(logged).clip(1e-3)
        sizes = np.array([len(rows) for rows in self._rows], float)
        relative_variance = logged.var() / max(logged.mean() ** 2, 1e-9)
        self._error = np.sqrt(relative_variance / sizes + MODEL_ERROR**2)

    def _means(self, values: Floats) -> Floats:
        return np.array([values[rows].mean() for rows in self._rows])

    def misses(self, simulated: Floats) -> Floats:
        return (self._means(simulated) / self._logged - 1) / self._error


class Quantiles:
    """Each is taken as the mean of the values near it, which changes smoothly with the model."""

    def __init__(self, logged: Floats, model_error: float, weights: Floats | float = 1.0) -> None:
        self._logged = _smooth_quantiles(logged)
        rank_error = np.sqrt(QUANTILES * (1 - QUANTILES) / len(logged))
        low, high = np.quantile(logged, np.clip([QUANTILES - rank_error, QUANTILES + rank_error], 0, 1))
        size = self._logged.clip(logged.mean() + 1e-3)
        self._error = np.hypot((high - low) / 2, model_error * size) / weights

    def misses(self, simulated: Floats) -> Floats:
        return (_smooth_quantiles(simulated) - self._logged) / self._error


def _smooth_quantiles(values: Floats) -> Floats:
    ordered = np.sort(values)
    firsts = ((QUANTILES - 0.005) * len(values)).astype(int)
    lasts = ((QUANTILES + 0.005) * len(values)).astype(int)
    return np.array([ordered[first : last + 1].mean() for first, last in zip(firsts, lasts, strict=True)])
