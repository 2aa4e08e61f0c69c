"""Fits the drive-time law to logged drives, by matching figures of them to those of simulated drives.

The log seldom says where a drive began, so single drives cannot be matched. What can be matched is their
spread, and their means by priority, time of day and remoteness.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from ...models.arrays import Floats, Ints
from ...models.simulation import Curve
from ..city.drive_curve import DAY_PARTS, DriveLaw

FEWEST_DRIVES, FEWEST_FOR_SHAPE = 30, 200
_QUANTILES = np.array([0.1, 0.25, 0.5, 0.75, 0.9, 0.97])
# The median and 90th percentile are what is reported, so the law is held closer to them.
_REPORTED, _REPORTED_WEIGHT = (0.5, 0.9), 4
_BANDS = (0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95)
# No law fits better than this, however long the log. It keeps one figure from ruling the rest.
_SLACK = 0.01
# The spread of the drives matters only through that of the responses, which is what is scored.
_DRIVE_SLACK = 0.05
# Name: first guess, bounds, and how far it may stray from the simple law, in which time is a multiple of t.
_TERMS = {
    "start": (0.0, 0.0, 0.97, 0.35),  # Its share of the mean drive.
    "exponent": (1.0, 0.2, 1.3, 0.35),
    "skew": (0.0, -1.0, 1.0, 0.3),
    "tail": (0.0, -1.5, 1.0, 0.4),
    "level": (0.0, -5.0, 5.0, np.inf),
    "noise": (0.3, 0.0, 1.5, np.inf),
    "known_start": (0.0, -1.0, 1.0, 0.15),  # Dispatch in the simulator may be better than the real one.
    "factor": (0.0, -2.0, 2.0, 0.3),
}


@dataclass(frozen=True)
class Drives:
    """Logged drives, a row each: `drive`, `lead`, `priority`, `hour`, `remoteness`, and `known_start`, its
    free-flow time where that is known."""

    logged: pd.DataFrame
    priorities: list[str]
    row: Ints
    """For each simulated drive, its logged one. There may be several replays of each."""
    free_flow: Floats
    luck: Floats
    wait: Floats
    """Simulated waiting that the logged drive includes."""


def fit_law(drives: Drives, start: Floats | None) -> tuple[DriveLaw, Floats]:
    """The law, and the terms with which to `start` a fit to the same logged drives."""
    fit = _Fit(drives)
    guess, low, high, stray = np.array([_TERMS[name.partition(" ")[0]] for name in fit.terms]).T

    def misses(values: Floats) -> Floats:
        return np.concatenate([fit.misses(values), (values - guess) / stray])

    found = least_squares(
        misses, guess + 0.05 if start is None else start, bounds=(low, high), ftol=1e-3, xtol=1e-4
    )
    law = fit.law(found.x)
    # Rounded, so that the last digits of one machine's arithmetic do not reach the plans.
    return DriveLaw(
        Curve(*(round(float(value), 3) for value in law.curve)),
        round(law.noise_below, 3),
        round(law.noise_above, 3),
        round(law.noise_tail, 3),
        *(
            {name: round(float(value), 3) for name, value in part.items()}
            for part in (law.by_priority, law.by_time)
        ),
    ), found.x


class _Fit:
    def __init__(self, drives: Drives) -> None:
        self.drives, logged = drives, drives.logged
        self.drive, self.lead = logged["drive"].to_numpy(), logged["lead"].to_numpy()
        self.priority, self.hour = logged["priority"].to_numpy(), logged["hour"].to_numpy()
        self.terms, groups = ["level", "noise"], [np.ones(len(logged), bool)]
        self.known = logged["known_start"].to_numpy()
        known_groups = []
        if len(logged) >= FEWEST_FOR_SHAPE:
            named = {f"factor p{code}": self.priority == code for code in range(len(drives.priorities))}
            named |= {f"factor t{part}": self.hour // 6 == part for part in range(len(DAY_PARTS))}
            named = {name: rows for name, rows in named.items() if FEWEST_DRIVES <= rows.sum() < len(logged)}
            self.terms += ["start", "exponent", "skew", "tail", "known_start", *named]
            groups += [*named.values(), *_bands(logged["remoteness"].to_numpy())]
            known_groups = _bands(self.known)
        self.groups, self.known_groups = (_Means(self.drive, rows) for rows in (groups, known_groups))
        self.replays = np.bincount(drives.row, minlength=len(logged)).clip(1)
        self.spreads = _Spread(self.drive, _DRIVE_SLACK), _Spread(self.drive + self.lead, _SLACK)
        self.spreads[1].error[np.isin(_QUANTILES, _REPORTED)] /= _REPORTED_WEIGHT

    def law(self, values: Floats) -> DriveLaw:
        term, names = dict(zip(self.terms, values.tolist(), strict=True)), self.drives.priorities
        mean, start, exponent = (
            self.drive.mean() * np.exp(term["level"]),
            term.get("start", 0),
            term.get("exponent", 1),
        )
        scale = mean * (1 - start) / max((self.drives.free_flow**exponent).mean(), 1e-3)
        skew = float(np.exp(term.get("skew", 0)))
        sigmas = term["noise"] * np.array([1 / skew, skew, skew * np.exp(term.get("tail", 0))])
        law = DriveLaw(Curve(mean * start, scale, exponent), *sigmas.tolist())
        by_priority = _averaging_one(term, "p", names, self.priority)
        return replace(
            law, by_priority=by_priority, by_time=_averaging_one(term, "t", DAY_PARTS, self.hour // 6)
        )

    def misses(self, values: Floats) -> Floats:
        law, drives = self.law(values), self.drives
        factors = law.factors(drives.priorities, self.priority, self.hour)
        expected = law.curve.minutes(drives.free_flow) * factors[drives.row]
        drawn = expected * law.noise(drives.luck) + drives.wait
        from_start = law.curve.minutes(np.nan_to_num(self.known)) * factors
        if "known_start" in self.terms:
            from_start *= np.exp(values[self.terms.index("known_start")])
        return np.concatenate(
            [
                self.groups.misses(
                    np.bincount(drives.row, expected + drives.wait, len(factors)) / self.replays
                ),
                self.known_groups.misses(from_start),
                self.spreads[0].misses(drawn),
                self.spreads[1].misses(drawn + self.lead[drives.row]),
            ]
        )


def _averaging_one(
    term: dict[str, float], kind: str, names: list[str] | tuple[str, ...], codes: Ints
) -> dict[str, float]:
    """The fitted factors, scaled to average 1 over their drives. Any other level has the factor 1."""
    fitted = {
        code: np.exp(term[key]) for code in range(len(names)) if (key := f"factor {kind}{code}") in term
    }
    if len(fitted) < 2:
        return {}
    mean = np.average(list(fitted.values()), weights=[(codes == code).sum() for code in fitted])
    return {names[code]: factor / mean for code, factor in fitted.items()}


def _bands(values: Floats) -> list[np.ndarray]:
    known = np.isfinite(values)
    if known.sum() < 2 * FEWEST_DRIVES:
        return []
    edges = _BANDS if known.sum() >= 20 * FEWEST_DRIVES else (1 / 3, 2 / 3)
    band = np.searchsorted(np.quantile(values[known], edges), values)
    return [rows for number in range(len(edges) + 1) if (rows := known & (band == number)).sum() >= 10]


class _Means:
    """Misses of the groups' means, in standard errors."""

    def __init__(self, logged: Floats, groups: list[np.ndarray]) -> None:
        members = np.array(groups, float).reshape(len(groups), len(logged))
        self.rows = [np.flatnonzero(rows) for rows in groups]
        self.logged = self._of(logged).clip(1e-3)
        variation = logged.var() / max(logged.mean() ** 2, 1e-9)
        self.error = np.sqrt(variation / members.sum(axis=1) + _SLACK**2)

    def _of(self, values: Floats) -> Floats:
        return np.array([values[rows].mean() for rows in self.rows])

    def misses(self, simulated: Floats) -> Floats:
        return (self._of(simulated) / self.logged - 1) / self.error


class _Spread:
    """Misses of quantiles, in standard errors. Each is a mean of the values near it, which is smooth."""

    def __init__(self, logged: Floats, slack: float) -> None:
        self.logged = self._of(logged)
        margin = np.sqrt(_QUANTILES * (1 - _QUANTILES) / len(logged))
        chance = (
            np.diff(np.quantile(logged, np.clip([_QUANTILES - margin, _QUANTILES + margin], 0, 1)), axis=0)[0]
            / 2
        )
        self.error = np.hypot(chance, slack * self.logged.clip(logged.mean() + 1e-3))

    @staticmethod
    def _of(values: Floats) -> Floats:
        ordered = np.sort(values)
        ends = (np.array([_QUANTILES - 0.005, _QUANTILES + 0.005]).T * len(values)).astype(int)
        return np.array([ordered[first : last + 1].mean() for first, last in ends])

    def misses(self, simulated: Floats) -> Floats:
        return (self._of(simulated) - self.logged) / self.error
