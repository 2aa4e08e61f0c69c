"""Fits the drive-time model by the simulated method of moments, with a Gaussian prior on each term.

The log seldom says where a drive began, so single drives cannot be matched. What can be matched is their
spread, and their means by priority, time of day and remoteness. The constants and the priors are judgements.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from ..arrays import Bools, Floats, Ints
from ..simulation import Curve
from .matching import MODEL_ERROR, QUANTILES, GroupMeans, Quantiles
from .model import DAY_PARTS, DriveModel, Noise, day_part

FEWEST_DRIVES = 30
FEWEST_FOR_SHAPE = 200
_BAND_EDGES = (0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95)
# The median and 90th percentile are what is reported, so the model is held closer to them.
_RESPONSE_WEIGHTS = np.where(np.isin(QUANTILES, (0.5, 0.9)), 4.0, 1.0)
# The spread of the drives matters only through that of the responses, which is what is scored.
_DRIVE_SPREAD_ERROR = 0.05


class _Prior(NamedTuple):
    """Terms are pulled toward the simplest model, in which a drive is a multiple of its free-flow time."""

    centre: float
    lowest: float
    highest: float
    deviation: float


_PRIORS = {
    "start": _Prior(0.0, 0.0, 0.97, 0.35),  # Its share of the mean drive.
    "exponent": _Prior(1.0, 0.2, 1.3, 0.35),
    "skew": _Prior(0.0, -1.0, 1.0, 0.3),
    "tail": _Prior(0.0, -1.5, 1.0, 0.4),
    "level": _Prior(0.0, -5.0, 5.0, np.inf),
    "noise": _Prior(0.3, 0.0, 1.5, np.inf),
    "known_start": _Prior(0.0, -1.0, 1.0, 0.15),  # Dispatch in the simulator may be better than the real one.
    "factor": _Prior(0.0, -2.0, 2.0, 0.3),
}


@dataclass(frozen=True)
class LoggedDrives:
    minutes: Floats
    before_min: Floats
    """From the call until the drive began."""
    priority: Ints
    """Positions in `priorities`."""
    hour: Ints
    remoteness: Floats
    """The free-flow minutes expected to the call's zone."""
    known_free_flow: Floats
    """NaN where the drive's start is not known."""
    priorities: list[str]

    def __len__(self) -> int:
        return len(self.minutes)


@dataclass(frozen=True)
class SimulatedDrives:
    logged_row: Ints
    """The logged drive that each stands for. There may be several replays of one."""
    free_flow: Floats
    noise_draw: Floats
    wait: Floats
    """Simulated waiting that the logged drive includes."""


class DriveFit(NamedTuple):
    model: DriveModel
    terms: Floats
    """With which to `start` another fit to the same logged drives."""
    slope_error: float
    """The relative standard error of what a longer way adds to a drive. A change acts through that."""


def fit_drive_model(logged: LoggedDrives, simulated: SimulatedDrives, start: Floats | None) -> DriveFit:
    fit = _MomentConditions(logged, simulated)
    priors = [_PRIORS[term.partition(" ")[0]] for term in fit.terms]
    centre, lowest, highest, deviation = np.array(priors).T

    def misses(values: Floats) -> Floats:
        return np.concatenate([fit.misses(values), (values - centre) / deviation])

    first_guess = centre + 0.05 if start is None else start
    found = least_squares(misses, first_guess, bounds=(lowest, highest), ftol=1e-3, xtol=1e-4)
    reduced_chi_square = 2 * found.cost / max(len(found.fun) - len(found.x), 1)
    covariance = np.linalg.pinv(found.jac.T @ found.jac) * max(reduced_chi_square, 1)
    gradient = approx_fprime(found.x, fit.log_slope, 1e-4)  # For the slope's error, by the delta method.
    return DriveFit(fit.model(found.x).rounded(), found.x, float(np.sqrt(gradient @ covariance @ gradient)))


class _MomentConditions:
    def __init__(self, logged: LoggedDrives, simulated: SimulatedDrives) -> None:
        self._logged, self._simulated = logged, simulated
        self.terms = ["level", "noise"]
        groups = [np.ones(len(logged), bool)]
        known_start_groups = []
        if len(logged) >= FEWEST_FOR_SHAPE:
            factor_groups = _factor_groups(logged)
            self.terms += ["start", "exponent", "skew", "tail", "known_start", *factor_groups]
            groups += [*factor_groups.values(), *_bands(logged.remoteness)]
            known_start_groups = _bands(logged.known_free_flow)
        self._means = GroupMeans(logged.minutes, groups)
        self._known_start_means = GroupMeans(logged.minutes, known_start_groups)
        self._drive_spread = Quantiles(logged.minutes, _DRIVE_SPREAD_ERROR)
        self._response_spread = Quantiles(logged.minutes + logged.before_min, MODEL_ERROR, _RESPONSE_WEIGHTS)
        self._replays = np.bincount(simulated.logged_row, minlength=len(logged)).clip(1)

    def model(self, values: Floats) -> DriveModel:
        logged = self._logged
        term = dict(zip(self.terms, values.tolist(), strict=True))
        mean = logged.minutes.mean() * np.exp(term["level"])
        start_share = term.get("start", 0)
        exponent = term.get("exponent", 1)
        scale = mean * (1 - start_share) / max((self._simulated.free_flow**exponent).mean(), 1e-3)
        skew = float(np.exp(term.get("skew", 0)))
        sigmas = term["noise"] * np.array([1 / skew, skew, skew * np.exp(term.get("tail", 0))])
        curve = Curve(mean * start_share, scale, exponent)
        by_priority = _factors(term, "priority", logged.priorities, logged.priority)
        by_time = _factors(term, "time", DAY_PARTS, day_part(logged.hour))
        return DriveModel(curve, Noise(*sigmas.tolist()), by_priority, by_time)

    def log_slope(self, values: Floats) -> float:
        curve, usual = self.model(values).curve, self._simulated.free_flow.mean()
        return float(np.log(max(curve.minutes(2 * usual) - curve.minutes(usual), 1e-9)))

    def misses(self, values: Floats) -> Floats:
        model, logged, simulated = self.model(values), self._logged, self._simulated
        row = simulated.logged_row
        factors = model.factors(logged.priorities, logged.priority, logged.hour)
        expected = model.curve.minutes(simulated.free_flow) * factors[row]
        mean_of_replays = np.bincount(row, expected + simulated.wait, len(logged)) / self._replays
        with_noise = expected * model.noise.factors(simulated.noise_draw) + simulated.wait
        from_known_start = model.curve.minutes(np.nan_to_num(logged.known_free_flow)) * factors
        if "known_start" in self.terms:
            from_known_start *= np.exp(values[self.terms.index("known_start")])
        misses = [
            self._means.misses(mean_of_replays),
            self._known_start_means.misses(from_known_start),
            self._drive_spread.misses(with_noise),
            self._response_spread.misses(with_noise + logged.before_min[row]),
        ]
        return np.concatenate(misses)


def _factor_groups(logged: LoggedDrives) -> dict[str, Bools]:
    """The priorities and parts of the day with enough drives for a factor, by the name of its term."""
    groups = {f"factor priority {code}": logged.priority == code for code in range(len(logged.priorities))}
    groups |= {f"factor time {part}": day_part(logged.hour) == part for part in range(len(DAY_PARTS))}
    return {term: rows for term, rows in groups.items() if FEWEST_DRIVES <= rows.sum() < len(logged)}


def _factors(term: dict[str, float], kind: str, names: Sequence[str], codes: Ints) -> dict[str, float]:
    """The fitted factors, scaled to average 1 over their drives. Any other level has the factor 1."""
    keys = {code: f"factor {kind} {code}" for code in range(len(names))}
    fitted = {code: np.exp(term[key]) for code, key in keys.items() if key in term}
    if len(fitted) < 2:
        return {}
    mean = np.average(list(fitted.values()), weights=[(codes == code).sum() for code in fitted])
    return {names[code]: factor / mean for code, factor in fitted.items()}


def _bands(values: Floats) -> list[Bools]:
    """The known values in groups from low to high."""
    known = np.isfinite(values)
    if known.sum() < 2 * FEWEST_DRIVES:
        return []
    edges = _BAND_EDGES if known.sum() >= 20 * FEWEST_DRIVES else (1 / 3, 2 / 3)
    band = np.searchsorted(np.quantile(values[known], edges), values)
    groups = (known & (band == number) for number in range(len(edges) + 1))
    return [rows for rows in groups if rows.sum() >= 10]
