"""Speed by place: a smooth factor on the map, by which the free-flow time of a trip through it is multiplied.

Its logarithm is a Gaussian process with a squared-exponential kernel, fitted by Gauss-Newton. The size of the
pattern is chosen by marginal likelihood. The constants are judgements.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage

from ..arrays import Floats

_NODES = 12
# Where along a trip the factor is read.
_ALONG = (1 / 6, 1 / 2, 5 / 6)
# The kernel's length scale, as a share of the map's longer side.
_LENGTH_SCALE = 0.15
_AMPLITUDES = (0.05, 0.1, 0.2, 0.4)  # The prior's standard deviations to choose from.
# The log Bayes factor by which the drives must be likelier with a pattern than without.
_EVIDENCE = 6.0
FEWEST_TRIPS = 300
_MOST_TRIPS = 8_000


@dataclass(frozen=True)
class SpeedMap:
    """Points are rows of longitude and latitude. Beyond the grid, the factor is that at its edge."""

    lon: Floats
    lat: Floats
    log_factors: Floats
    """By `lon` and `lat`. Above 0 is slower."""

    def trip_factors(self, origins: Floats, ends: Floats) -> Floats:
        """Origins by ends; 1 where a point is not known."""
        start, end = self._on_grid(origins)[:, :, None], self._on_grid(ends)[:, None, :]
        total = np.zeros((len(origins), len(ends)))
        for share in _ALONG:
            points = np.nan_to_num(start + share * (end - start))
            total += ndimage.map_coordinates(self.log_factors, points, order=1, mode="nearest")
        return np.where(np.isnan(start + end).any(axis=0), 1.0, np.exp(total / len(_ALONG)))

    def trip_weights(self, origins: Floats, ends: Floats) -> Floats:
        """Trips by nodes: each node's share in the logarithm of that trip's factor."""
        start, end = self._on_grid(origins), self._on_grid(ends)
        weights = np.zeros((len(origins), _NODES, _NODES))
        for share in _ALONG:
            points = (start + share * (end - start)).clip(0, _NODES - 1)
            by_lon, by_lat = (1 - np.abs(points[:, :, None] - np.arange(_NODES))).clip(0)
            weights += by_lon[:, :, None] * by_lat[:, None, :]
        return weights.reshape(len(origins), -1) / len(_ALONG)

    def _on_grid(self, points: Floats) -> Floats:
        first = np.array([self.lon[0], self.lat[0]])
        spacing = np.array([self.lon[1], self.lat[1]]) - first
        return ((points - first) / spacing).T


def fit_speed_map(origins: Floats, ends: Floats, free_flow: Floats, minutes: Floats) -> SpeedMap | None:
    """From trips whose two ends are known; None if their times have no pattern on the map."""
    if len(minutes) < FEWEST_TRIPS:
        return None
    origins, ends, free_flow, minutes = (
        values[-_MOST_TRIPS:] for values in (origins, ends, free_flow, minutes)
    )
    # Rounded, so that the map's edges are no call's coordinates.
    low, high = np.quantile(np.vstack([origins, ends]), [0.005, 0.995], axis=0).round(2)
    lon, lat = np.linspace(low, np.maximum(high, low + 0.01), _NODES).T
    weights = SpeedMap(lon, lat, np.zeros((_NODES, _NODES))).trip_weights(origins, ends)
    root = _prior_root(lon, lat)
    # Measured from the average trip, so that the pattern leaves the overall speed to the curve.
    centred = weights - np.average(weights, axis=0, weights=free_flow + 1e-9)
    log_factors = np.zeros(_NODES**2)
    for _ in range(3):
        log_factors, evidence = _gauss_newton_step(centred, root, log_factors, free_flow, minutes)
    if not evidence > _EVIDENCE:
        return None
    log_factors -= np.average(weights @ log_factors, weights=free_flow + 1e-9)
    return SpeedMap(lon.round(6), lat.round(6), log_factors.reshape(_NODES, _NODES).round(3))


def _prior_root(lon: Floats, lat: Floats) -> Floats:
    """A square root of the kernel. Times independent standard normal numbers, it gives a smooth map."""
    east = lon * np.cos(np.radians(lat.mean()))
    nodes = np.stack(np.meshgrid(east, lat, indexing="ij"), axis=-1).reshape(-1, 2)
    length = _LENGTH_SCALE * max(np.ptp(east), np.ptp(lat))
    squared_distances = np.sum((nodes[:, None] - nodes) ** 2, axis=2)
    variances, shapes = np.linalg.eigh(np.exp(-squared_distances / (2 * length**2)))
    kept = variances > 1e-4 * variances[-1]
    return shapes[:, kept] * np.sqrt(variances[kept])


def _gauss_newton_step(
    weights: Floats, root: Floats, log_factors: Floats, free_flow: Floats, minutes: Floats
) -> tuple[Floats, float]:
    """Better factors, at the amplitude that the trips favour; and the log Bayes factor for that."""
    adjusted = free_flow * np.exp(weights @ log_factors)
    curve_terms = np.column_stack([np.ones(len(adjusted)), np.sqrt(adjusted), adjusted])
    curve = np.linalg.lstsq(curve_terms, minutes, rcond=None)[0]
    expected = (curve_terms @ curve).clip(0.2 * minutes.mean() + 1e-6)
    # The share by which a drive grows with the logarithm of its factor.
    sensitivity = (curve_terms @ (curve * (0, 0.5, 1))).clip(0) / expected
    excess = (minutes / expected - 1).clip(max=1.5) + sensitivity * (weights @ log_factors)
    features = sensitivity[:, None] * (weights @ root)
    # Whatever another curve could explain is regressed out of both sides (Frisch-Waugh-Lovell).
    other_curves = linalg.orth(curve_terms / expected[:, None])
    excess -= other_curves @ (other_curves.T @ excess)
    features -= other_curves @ (other_curves.T @ features)
    noise = max(float(excess.var()), 1e-4)
    # Ridge regression at every amplitude at once, along the eigenvectors of the information.
    information, axes = linalg.eigh(features.T @ features / noise)
    score = axes.T @ (features.T @ excess) / noise
    prior_variances = np.square(_AMPLITUDES)[:, None]
    coefficients = score / (information + 1 / prior_variances)
    evidence = (coefficients @ score - np.log1p(information * prior_variances).sum(axis=1)) / 2
    return root @ axes @ coefficients[evidence.argmax()], float(evidence.max())
