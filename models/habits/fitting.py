"""Fits the habits by the simulated method of moments, so that simulated logs show what the real one does.

Each round is a Gauss-Newton step within bounds, with a Gaussian prior on each term. Habits are chosen by best-subset
selection, with a penalty for each, so one is kept only if it explains clearly more than chance would.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ..arrays import Floats
from .rates import HabitRates

Misses = Callable[[HabitRates], Floats]
"""For each moment: the simulated value less the logged one, in standard errors."""

# These constants, and those of the terms below, are judgements.
_ROUNDS = 5
# In chi-square, which a habit must gain: this much, as in Akaike's criterion, and more for each that is tried.
_PENALTY, _PENALTY_PER_CANDIDATE = 2.0, 1.5
# However badly the habits fit, they are chosen as if the moments' variances were at most this many times too small.
_MOST_OVERDISPERSION = 9.0
# Another reserve is a rival if its chi-square is at most this much worse.
_RIVAL_RESERVE = 6.0


class _Term(NamedTuple):
    """A share is pulled toward none. A length is fitted by its logarithm, and pulled toward its default."""

    step: float  # Of its finite difference.
    deviation: float  # Of its prior.
    lowest: float
    highest: float


_SHARES = {
    "break_share": _Term(0.2, 0.4, 0, 1),
    "outage_share": _Term(0.1, 0.2, 0, 0.7),
    "station_outage_share": _Term(0.08, 0.1, 0, 0.5),
    "second_nearest_share": _Term(0.1, 0.2, 0, 0.6),
    "ranking_error": _Term(0.25, 0.4, 0, 1.5),
    "by_station_share": _Term(0.5, 0.7, 0, 1),
}
_LENGTHS = {
    "break_min": _Term(0.4, 0.6, np.log(5), np.log(180)),
    "break_spread": _Term(0.5, 1.0, np.log(0.05), np.log(1.2)),
    "outage_min": _Term(0.6, 0.7, np.log(20), np.log(480)),
    "hold_min": _Term(0.3, 1.0, np.log(5), np.log(480)),
}
_TERMS = _SHARES | _LENGTHS


@dataclass(frozen=True)
class HabitFit:
    rates: HabitRates
    terms: list[str]
    covariance: Floats
    """Of the `terms`, those that came out as none included."""
    rival_reserves: tuple[int, int]
    """The lowest and the highest that the log allows."""
    has_moments: bool
    """The log said anything at all."""
    misfit: float
    """How many standard errors the moments are typically off, under the best habits. It is at least 1."""

    def rival(self, directions: Floats, reserve_side: float) -> HabitRates:
        """The rates one standard deviation along each of the directions that the log says least about.

        `directions` has 1 or -1 for each, the least certain first.
        """
        rates = replace(self.rates, reserve=self.rival_reserves[int(reserve_side > 0)])
        shares = np.flatnonzero([term in _SHARES for term in self.terms])
        if not len(shares):
            return rates
        scale = np.array([_TERMS[self.terms[position]].deviation for position in shares])
        among_shares = self.covariance[np.ix_(shares, shares)]
        steps = _principal_axes(among_shares / np.outer(scale, scale))[:, : len(directions)]
        change = scale * (steps @ directions[: steps.shape[1]])
        # The lengths follow, by their mean given those shares.
        change = self.covariance[:, shares] @ np.linalg.solve(among_shares, change)
        centre = _values(rates, self.terms)
        change = _values(_with_values(rates, self.terms, centre + change), self.terms) - centre
        # A share cannot go below 0 to make up for another. What is left of the step must still fit the log.
        chi_square = float(change @ np.linalg.solve(self.covariance, change))
        change *= min(len(directions) / max(chi_square, 1e-9), 1) ** 0.5
        return _with_values(rates, self.terms, centre + change)


def fit_habits(misses: Misses, start: HabitRates, unknown: list[str], reserves: range) -> HabitFit:
    """`unknown` names the rates to fit, and `reserves` are those to choose from."""
    misses = cache(misses)
    rates = start
    if len(reserves) > 1 and not start.reserve:
        rates = _first_reserve(misses, rates, reserves)
    for _ in range(_ROUNDS):
        linear = _Linearisation(misses, rates, unknown)
        near = [reserve for reserve in reserves if abs(reserve - rates.reserve) <= 1]
        by_reserve = {reserve: linear.best(reserve) for reserve in near or [rates.reserve]}
        best = min(by_reserve.values(), key=lambda step: step.cost)
        stepped = linear.checked(best.rates)
        if stepped is None:
            break
        rates, settled = stepped, linear.is_near(stepped)
        if settled:
            break
    allowed = [reserve for reserve, step in by_reserve.items() if step.cost <= best.cost + _RIVAL_RESERVE]
    allowed.append(rates.reserve)
    return HabitFit(
        rates,
        linear.terms,
        linear.covariance(),
        rival_reserves=(min(allowed), max(allowed)),
        has_moments=len(misses(rates)) > 0,
        misfit=linear.misfit**0.5,
    )


def _first_reserve(misses: Misses, rates: HabitRates, reserves: range) -> HabitRates:
    tried = np.unique(np.geomspace(1, reserves[-1], 7).round().astype(int)).tolist()
    options = [replace(rates, reserve=reserve) for reserve in (0, *tried)]
    return min(options, key=lambda option: float(np.sum(misses(option) ** 2)))


class _Step(NamedTuple):
    rates: HabitRates
    cost: float


class _Linearisation:
    """The misses as straight lines in the rates, by their Jacobian at one point."""

    def __init__(self, misses: Misses, rates: HabitRates, unknown: list[str]) -> None:
        self._misses, self._rates = misses, rates
        matters = {
            "break_min": rates.break_share,
            "break_spread": rates.break_share,
            "outage_min": rates.outage_share or rates.station_outage_share,
            "hold_min": rates.reserve,
        }
        self.terms = [term for term in unknown if matters.get(term, True)]
        self._shares = [term for term in self.terms if term in _SHARES]
        self._penalty = _PENALTY + _PENALTY_PER_CANDIDATE * len(self._shares)
        self._here = _values(rates, self.terms)
        self._centre = _values(HabitRates(), self.terms)
        self._deviation = np.array([_TERMS[term].deviation for term in self.terms])
        here = misses(rates)
        columns = [self._derivative(term) for term in self.terms]
        self._jacobian = np.reshape(columns, (len(self.terms), len(here))).T
        # Where no habits explain the moments, their variances are too small, and are scaled up.
        self._overdispersion = 1.0
        unexplained = self._solved(here, self._shares)[1]
        degrees_of_freedom = max(len(here) - len(self.terms), len(here) / 2, 3)
        self.misfit = max(unexplained / degrees_of_freedom, 1.0)
        self._overdispersion = min(self.misfit, _MOST_OVERDISPERSION)

    def _derivative(self, term: str) -> Floats:
        (value,), step = _values(self._rates, [term]), _TERMS[term].step
        if value + step > _TERMS[term].highest:
            step = -step
        moved = _with_values(self._rates, [term], np.array([value + step]))
        return (self._misses(moved) - self._misses(self._rates)) / step

    def best(self, reserve: int) -> _Step:
        """The best choice of habits at this reserve."""
        at_reserve = replace(self._rates, reserve=reserve)
        here, steps = self._misses(at_reserve), []
        for count in range(len(self._shares) + 1):
            for kept in combinations(self._shares, count):
                values, cost = self._solved(here, list(kept))
                penalty = self._penalty * (count + bool(reserve))
                steps.append(_Step(_with_values(at_reserve, self.terms, values), cost + penalty))
        return min(steps, key=lambda step: step.cost)

    def _solved(self, here: Floats, kept: list[str]) -> tuple[Floats, float]:
        """The best values with only these shares above 0, and their chi-square."""
        free = np.array([term in kept or term in _LENGTHS for term in self.terms], bool)
        weight = self._overdispersion**-0.5
        matrix = np.vstack([self._jacobian * weight, np.diag(1 / self._deviation)])
        wanted = self._jacobian @ self._here - here
        target = np.concatenate([wanted * weight, self._centre / self._deviation])
        values = np.zeros(len(self.terms))
        if free.any():
            limits = np.array([_TERMS[term][2:] for term in self.terms])[free].T
            values[free] = lsq_linear(matrix[:, free], target, bounds=tuple(limits), method="bvls").x
        return values, float(np.sum((matrix @ values - target) ** 2))

    def checked(self, wanted: HabitRates) -> HabitRates | None:
        """Step halving: the step or half of it, if the simulator confirms it; None if staying is better."""
        if wanted == self._rates:
            return None
        if self._cost(wanted) < self._cost(self._rates):
            return wanted
        halfway = _with_values(wanted, self.terms, (self._here + _values(wanted, self.terms)) / 2)
        return halfway if self._cost(halfway) < self._cost(self._rates) else None

    def _cost(self, rates: HabitRates) -> float:
        from_prior = (_values(rates, self.terms) - self._centre) / self._deviation
        habits = sum(getattr(rates, term) > 0 for term in (*self._shares, "reserve"))
        chi_square = np.sum(self._misses(rates) ** 2) / self._overdispersion + from_prior @ from_prior
        return float(chi_square + self._penalty * habits)

    def is_near(self, rates: HabitRates) -> bool:
        """Whether the Jacobian there would be much the same."""
        steps = np.array([_TERMS[term].step for term in self.terms])
        is_small = np.all(np.abs(_values(rates, self.terms) - self._here) < steps / 3)
        return bool(is_small) and rates.reserve == self._rates.reserve

    def covariance(self) -> Floats:
        """Laplace's approximation."""
        information: np.ndarray = self._jacobian.T @ self._jacobian / self.misfit
        return np.linalg.inv(information + np.diag(self._deviation**-2.0))


def _principal_axes(covariance: Floats) -> Floats:
    """A column for each, one standard deviation long, the longest first."""
    variances, axes = np.linalg.eigh(covariance)
    # An axis could point either way, so its largest entry is made positive.
    largest = axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))]
    shortest_first = axes * np.sign(largest) * np.sqrt(variances.clip(0))
    return np.fliplr(shortest_first)


def _values(rates: HabitRates, terms: list[str]) -> Floats:
    values = (getattr(rates, term) for term in terms)
    return np.array(
        [np.log(value) if term in _LENGTHS else value for term, value in zip(terms, values, strict=True)]
    )


def _with_values(rates: HabitRates, terms: list[str], values: Floats) -> HabitRates:
    """Rounded, so that the last digits of one machine's arithmetic do not reach the plans."""
    changes = {}
    for term, value in zip(terms, values.tolist(), strict=True):
        value = min(max(value, _TERMS[term].lowest), _TERMS[term].highest)
        changes[term] = float(f"{np.exp(value):.2g}") if term in _LENGTHS else round(value, 3)
    return replace(rates, **changes)  # type: ignore[arg-type]
