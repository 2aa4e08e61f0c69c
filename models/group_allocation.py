"""Vehicles for stations whose calls may each need several (Davoudi, Dehghanian and Pirayesh)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pulp
from numpy.typing import ArrayLike

from . import queueing, siting
from .outcome import Outcome, SolverOptions
from .siting import Floats, Ints
from .solving.solver import solve


@dataclass(frozen=True)
class Allocation:
    """The best allocation, and the best for every fleet size in `fleets`."""

    outcome: Outcome
    vehicles: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    answered: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Calls answered at once at each station (rows) with 0, 1, 2... vehicles (columns)."""
    fleets: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    curve: Ints = field(default_factory=lambda: np.empty((0, 0), dtype=np.int64))
    """Vehicles by fleet size (rows) and station (columns)."""

    def total(self, vehicles: Ints) -> Floats:
        """Calls answered at once under an allocation, or under each row of several."""
        return self.answered[np.arange(len(self.answered)), vehicles].sum(axis=-1)


def group_allocation(
    call_rates: ArrayLike,
    service_rate: float,
    group_sizes: Sequence[float],
    vehicles: int,
    max_per_station: ArrayLike | None = None,
) -> Allocation:
    """Share at most `vehicles` among stations so that the most calls are answered at once.

        maximise    Σ_j answered(λ_j, v_j)
        subject to  Σ_j v_j ≤ N,   1 ≤ v_j ≤ V_j,   v integer

    Each station is an M^X/M/v queue (`queueing.answered_rate`). `answered` is not concave in v, so adding
    vehicles greedily is wrong; a dynamic program over stations is exact. It also gives the best allocation of
    every fleet up to twice this one. `max_per_station` is one limit, or one for each station.
    """
    rates = siting.checked_amounts(call_rates, np.size(call_rates), "call_rates")
    vehicles, stations = (
        siting.checked_count(vehicles, "vehicles"),
        siting.checked_count(len(rates), "stations"),
    )
    limit = np.broadcast_to(2 * vehicles if max_per_station is None else max_per_station, stations)
    if not (limit >= 1).all():
        raise ValueError("max_per_station must be at least 1")
    if vehicles < stations:
        cause = f"Each of the {stations} stations needs a vehicle, but there are {vehicles}."
        mend = f"Raise `vehicles` to {stations}, or take fewer stations with `sites_from`."
        return Allocation(Outcome("infeasible", message=f"{cause} {mend}"))
    limit = np.minimum(limit, 2 * vehicles - stations + 1).astype(np.int64)

    answered = np.zeros((stations, limit.max() + 1))
    for station, rate in enumerate(rates):
        for count in range(1, limit[station] + 1):
            answered[station, count] = queueing.answered_rate(rate, service_rate, count, group_sizes)
            if answered[station, count] >= rate * (1 - 1e-13):
                answered[station, count:] = answered[station, count]
                break
    fleets = np.arange(stations, min(2 * vehicles, limit.sum()) + 1)
    curve, optima = _dynamic_program(answered, _useful_counts(answered, limit), fleets)
    for fleet, allocation in zip(fleets, curve, strict=True):
        _hand_out_spares(allocation, fleet, rates, limit)

    chosen = min(vehicles, fleets[-1]) - stations
    siting.check_counts(curve[chosen], fleets[chosen], 1, limit)
    objective = sum(
        queueing.answered_rate(rate, service_rate, count, group_sizes)
        for rate, count in zip(rates, curve[chosen], strict=True)
    )
    outcome = siting.verdict(objective, optima[chosen], siting.DEFAULTS, maximize=True)
    siting.check(outcome.status == "optimal", "the allocation does not yield what the dynamic program found")
    return Allocation(outcome, curve[chosen], answered, fleets, curve)


def _useful_counts(answered: Floats, limit: ArrayLike) -> Ints:
    """The most vehicles worth trying at each station."""
    return np.clip(answered.argmax(axis=1), 1, np.asarray(limit)).astype(np.int64)


def _dynamic_program(answered: Floats, limit: Ints, fleets: Ints) -> tuple[Ints, Floats]:
    """For each fleet, the best allocation of at most that many vehicles, and its value."""
    best = np.zeros(fleets[-1] + 1)
    picks = np.zeros((len(answered), len(best)), dtype=np.int64)
    for station, worth in enumerate(answered):
        earlier, best = best, np.full(len(best), -np.inf)
        for count in range(1, limit[station] + 1):
            candidate = earlier[:-count] + worth[count]
            better = count + np.flatnonzero(candidate > best[count:])
            best[better], picks[station, better] = candidate[better - count], count
    curve, left = np.zeros((len(fleets), len(answered)), dtype=np.int64), fleets.copy()
    for station in reversed(range(len(answered))):
        curve[:, station] = picks[station, left]
        left -= curve[:, station]
    return curve, best[fleets]


def _hand_out_spares(allocation: Ints, fleet: int, rates: Floats, limit: Ints) -> None:
    """Vehicles that add nothing to the objective go where each vehicle has the most calls."""
    for _ in range(fleet - allocation.sum()):
        allocation[np.where(allocation < limit, rates / allocation, -1).argmax()] += 1


def as_integer_program(answered: Floats, vehicles: int, limit: ArrayLike, options: SolverOptions) -> Outcome:
    """The same problem in the study's form, as a cross-check: x_jv says that station j has v vehicles."""
    problem = pulp.LpProblem("group_allocation", pulp.LpMaximize)
    limits = _useful_counts(answered, limit).tolist()
    x = {
        (station, count): problem.add_variable(f"x_{station}_{count}", cat=pulp.LpBinary)
        for station, most in enumerate(limits)
        for count in range(1, most + 1)
    }
    problem += pulp.lpSum(float(answered[pair]) * chosen for pair, chosen in x.items())
    problem += pulp.lpSum(count * chosen for (_, count), chosen in x.items()) <= vehicles
    for station, most in enumerate(limits):
        problem += pulp.lpSum(x[station, count] for count in range(1, most + 1)) == 1
    return solve(problem, options)
