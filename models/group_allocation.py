"""Vehicles for stations whose calls may each need several (Davoudi, Dehghanian and Pirayesh)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pulp import lpSum

from . import queueing, siting
from .arrays import Floats, Ints
from .outcome import Outcome, SolverOptions
from .solving.formulation import Formulation
from .solving.solver import Deadline


def formulation(answered: Floats, vehicles: int, limit: Ints) -> Formulation:
    """x_jv says that station j has v vehicles, with which its M^X/M/v queue answers A_jv calls at once.

    maximise    Σ_j Σ_v A_jv · x_jv
    subject to  Σ_v x_jv = 1,   Σ_j Σ_v v · x_jv ≤ N,   1 ≤ v ≤ V_j,   x binary
    """
    model = Formulation("group_allocation", terms=2 * limit.sum())
    sizes, A = [range(1, most + 1) for most in limit.tolist()], answered.tolist()
    stations = range(len(sizes))
    x = model.binary("x", ((j, v) for j in stations for v in sizes[j]))
    model.maximise(lpSum(A[j][v] * x[j, v] for j, v in x))
    model.add_each("one_size", {j: lpSum(x[j, v] for v in sizes[j]) == 1 for j in stations})
    model.add("vehicles", lpSum(v * x[j, v] for j, v in x) <= vehicles)
    return model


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
    formulation: siting.Stated | None = field(default=None, repr=False, compare=False, kw_only=True)

    def total(self, vehicles: Ints) -> Floats:
        """Calls answered at once under an allocation, or under each row of several."""
        return self.answered[np.arange(len(self.answered)), vehicles].sum(axis=-1)


def group_allocation(
    call_rates: ArrayLike,
    service_rate: float,
    group_sizes: Sequence[float],
    vehicles: int,
    max_per_station: ArrayLike | None = None,
    *,
    options: SolverOptions = siting.DEFAULTS,
) -> Allocation:
    """Share at most `vehicles` among stations so that the most calls are answered at once.

    Each station is an M^X/M/v queue (`queueing.answered_rate`). `answered` is not concave in v, so adding
    vehicles greedily is wrong; a dynamic program over stations is exact. It also gives the best allocation of
    every fleet up to twice this one. `max_per_station` is one limit, or one for each station.
    """
    rates = siting.checked_amounts(call_rates, np.size(call_rates), "call_rates")
    vehicles = siting.checked_count(vehicles, "vehicles")
    stations = siting.checked_count(len(rates), "stations")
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
    stated, bound = partial(formulation, answered, vehicles, _useful_counts(answered, limit)), optima[chosen]
    if options.method == "direct":
        answer = stated().solve(Deadline(options))
        if not answer.outcome.solved:
            return Allocation(answer.outcome, formulation=stated)
        curve[chosen], bound = answer.counts("x", *answered.shape).argmax(axis=1), answer.bound
        _hand_out_spares(curve[chosen], fleets[chosen], rates, limit)
    siting.check_counts(curve[chosen], fleets[chosen], 1, limit)
    objective = sum(
        queueing.answered_rate(rate, service_rate, count, group_sizes)
        for rate, count in zip(rates, curve[chosen], strict=True)
    )
    outcome = siting.verdict(objective, bound, options, maximize=True)
    siting.check(
        outcome.status == "optimal" or options.method == "direct",
        "the allocation does not yield what the dynamic program found",
    )
    return Allocation(outcome, curve[chosen], answered, fleets, curve, formulation=stated)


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
