"""The cheapest stations and fleet that keep the standards over many scenarios of calls."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import siting
from ..arrays import Floats, Ints
from ..outcome import Outcome, SolverOptions, Status
from ..solving.program import outcome_of
from ..solving.solver import Deadline
from .diagnosis import attainable, cause, highest_service_level
from .dispatch import serve_most
from .formulation import formulation
from .problem import Problem, Standards
from .search import Search

MAX_PAIRS = 50_000_000
"""Most calls in all scenarios times sites, which keeps memory under 2 GB."""
MAX_CALLS = 1000
"""Most calls in one scenario."""


@dataclass(frozen=True)
class Performance:
    """The most calls that a fleet serves within the time standards. A mean is None with nothing to divide by."""

    served_share: float
    response_min: float | None
    treatment_min: float | None
    keeps_standards: bool


@dataclass(frozen=True)
class FleetPlan:
    outcome: Outcome
    vehicles: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """At every site; empty without an answer."""
    planned: Performance | None = None
    fresh: Performance | None = None
    """On `fresh_scenarios`."""
    highest_service_level: float | None = None
    """For an infeasible plan, the most that any fleet could serve within the time standards."""
    formulation: siting.Stated | None = field(default=None, repr=False, compare=False, kw_only=True)


def draw_scenarios(
    calls_per_hour: ArrayLike, window_min: float, count: int, rng: np.random.Generator
) -> Ints:
    """Scenarios by zones: a Poisson number of calls in one window, spread over the zones by their rates."""
    rates = np.asarray(calls_per_hour, dtype=float)
    return rng.poisson(rates * window_min / 60, (count, len(rates)))


def fleet_sizing(
    site_zone: ArrayLike,
    scenarios: ArrayLike,
    standards: Standards,
    *,
    delay_min: float = 0.0,
    after_arrival_min: ArrayLike = 0.0,
    station_cost: ArrayLike = 1.0,
    vehicle_cost: ArrayLike = 3.8,
    capacity: ArrayLike | None = None,
    required: Sequence[int] = (),
    fresh_scenarios: ArrayLike | None = None,
    site_ids: Sequence[str] | None = None,
    options: SolverOptions = siting.DEFAULTS,
) -> FleetPlan:
    """Choose the vehicles at each site, at least cost, so that the dispatches keep the standards.

    `scenarios` holds the calls, scenarios by zones. A vehicle takes at most one call in a scenario.
    `after_arrival_min` is the time on scene, to the nearest hospital and handing over. `vehicle_cost` includes a
    vehicle's floor area. Either may be one figure for all. A required site gets at least one vehicle.
    """
    minutes = siting.checked_minutes(site_zone)
    sites, zones = minutes.shape
    after = np.broadcast_to(np.asarray(after_arrival_min, dtype=float), zones)
    if standards.treatment_min is not None:
        minutes = np.where(np.isinf(after), np.inf, minutes)
    problem = Problem(
        minutes,
        _checked_scenarios(scenarios, minutes),
        standards,
        delay_min,
        siting.checked_amounts(np.where(np.isinf(after), 0, after), zones, "after_arrival_min"),
        siting.checked_amounts(np.broadcast_to(station_cost, sites), sites, "station_cost"),
        siting.checked_amounts(np.broadcast_to(vehicle_cost, sites), sites, "vehicle_cost"),
        siting.checked_capacity(capacity, sites, blank=MAX_CALLS),
        siting.required_counts(required, sites),
    )
    _validate(problem)
    stated = partial(formulation, problem)
    if conflict := siting.required_conflict(problem.required, sites, "sites", problem.capacity, site_ids):
        return FleetPlan(Outcome("infeasible", message=conflict), formulation=stated)
    deadline, solve = Deadline(options), _solve_directly if options.method == "direct" else _search
    ending, fleet, bound = solve(problem, deadline)
    if ending == "infeasible":
        outcome = Outcome("infeasible", message=cause(problem))
        return FleetPlan(outcome, highest_service_level=highest_service_level(problem), formulation=stated)
    if ending == "no_solution":
        return FleetPlan(outcome_of(ending), formulation=stated)
    siting.check_counts(fleet, fleet.sum(), problem.required, problem.capacity)
    planned = _performance(problem, fleet)
    siting.check(planned.keeps_standards, "the fleet does not keep the standards")
    fresh = None
    if fresh_scenarios is not None:
        fresh = _performance(replace(problem, scenarios=_checked_scenarios(fresh_scenarios, minutes)), fleet)
    asked = replace(options, gap=siting.LARGE_GAP if options.gap is None else options.gap)
    return FleetPlan(
        siting.verdict(problem.cost(fleet), bound, asked), fleet, planned, fresh, formulation=stated
    )


def _search(problem: Problem, deadline: Deadline) -> tuple[Status, Ints, float]:
    """Whether there is a fleet, the cheapest found, and a bound on the cost."""
    if not attainable(problem):
        return "infeasible", problem.most, np.inf
    search = Search(problem, deadline)
    search.run(deadline.options().gap)
    return "feasible", search.best.fleet, search.bound


def _solve_directly(problem: Problem, deadline: Deadline) -> tuple[Status, Ints, float]:
    answer = formulation(problem).solve(deadline)
    return answer.outcome.status, answer.counts("F", len(problem.minutes)), answer.bound


def _checked_scenarios(scenarios: ArrayLike, minutes: Floats) -> Ints:
    calls = np.asarray(scenarios)
    if calls.ndim != 2 or not len(calls) or calls.shape[1] != minutes.shape[1]:
        raise ValueError("scenarios must be a matrix of scenarios by zones, with at least one scenario")
    if not (np.isfinite(calls) & (calls >= 0) & (calls == np.floor(calls))).all():
        raise ValueError("a scenario's calls must be whole numbers, none negative")
    if calls.sum(axis=1).max() > MAX_CALLS or calls.sum() * len(minutes) > MAX_PAIRS:
        raise ValueError(
            f"the scenarios are too large: the limits are {MAX_CALLS:,} calls in one, and {MAX_PAIRS:,} for all "
            "calls times sites. Use fewer scenarios or a shorter window"
        )
    return calls.astype(np.int64)


def _validate(problem: Problem) -> None:
    standards = problem.standards
    times = [standards.response_min, 1.0 if standards.treatment_min is None else standards.treatment_min]
    rules = {
        "service_level must be from 0 to 1": 0 <= standards.service_level <= 1,
        "the time standards must be finite and above 0": all(0 < time < np.inf for time in times),
        "average_over must be served or all": standards.average_over in ("served", "all"),
        "delay_min must be finite and not negative": 0 <= problem.delay_min < np.inf,
        "vehicle_cost must be above 0": problem.vehicle_cost.min() > 0,
    }
    siting.require(rules)


def _performance(problem: Problem, fleet: Ints) -> Performance:
    """Recomputed from the dispatches themselves, each checked against the fleet."""
    (scenario, zone), standards = problem.calls, problem.standards
    sent = np.zeros(problem.minutes.shape)
    for share, site in serve_most(problem, fleet):
        served = site >= 0
        busy = np.zeros((len(problem.scenarios), len(fleet)), dtype=int)
        np.add.at(busy, (scenario[served], site[served]), 1)
        siting.check((busy <= fleet).all(), "a station sends more vehicles than it has")
        np.add.at(sent, (site[served], zone[served]), share)
    divisor = sent.sum() if standards.average_over == "served" else len(zone)
    response = float(sent[sent > 0] @ (problem.delay_min + problem.minutes[sent > 0]))
    treatment = response + float(sent.sum(axis=0) @ problem.after_arrival_min)
    rounding = 1e-5 * max(len(zone), 1)
    return Performance(
        float(sent.sum() / len(zone)) if len(zone) else 1.0,
        response / float(divisor) if divisor else None,
        treatment / float(divisor) if divisor and standards.treatment_min is not None else None,
        bool(
            sent.sum() >= standards.service_level * len(zone) - rounding
            and response <= standards.response_min * (divisor + rounding)
            and treatment <= (standards.treatment_min or np.inf) * (divisor + rounding)
        ),
    )
