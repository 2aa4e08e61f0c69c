"""Coverage against cost, over scenarios of demand, travel time and prices."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import siting
from ..arrays import Floats, Ints
from ..outcome import Outcome, SolverOptions
from ..solving.formulation import check_size
from ..solving.program import outcome_of
from ..solving.solver import Deadline
from .diagnosis import peak_load, plain_cause, proven_cause
from .formulation import formulation, terms
from .front import chosen_of, traced
from .problem import SLACK, Aim, Costs, Plan, Problem, Scenario
from .search import MAX_SHARES, SMALL_SHARES, Best, Search


@dataclass(frozen=True)
class Point:
    """A plan on the front."""

    outcome: Outcome
    """Its objective is the coverage. For the cheapest point, unless it is chosen, the gap is that of the cost."""
    cost: float
    coverage: float
    covered_share: float
    """The coverage with calls for weights, as a share of all calls."""
    scenario_costs: Floats
    vehicles: Ints
    """Scenarios by sites. The rows are equal unless sites may differ by scenario."""
    site_of_zone: Ints
    """Scenarios by zones: the site that answers most of the zone's calls."""


@dataclass(frozen=True)
class Front:
    """The points from cheapest to dearest. The first and last make the payoff table."""

    outcome: Outcome
    """That of the chosen point."""
    points: tuple[Point, ...] = ()
    chosen: int | None = None
    formulation: siting.Stated | None = field(default=None, repr=False, compare=False, kw_only=True)
    """The most coverage within the chosen point's cost; without one, within the budget."""


def robust_coverage(
    site_zone: ArrayLike,
    calls_per_hour: ArrayLike,
    vehicles: int,
    service_min: float,
    radius_min: float,
    outer_radius_min: float,
    *,
    weight: ArrayLike | None = None,
    min_share: float = 0.0,
    reliability: ArrayLike = 0.9,
    scenarios: Sequence[Scenario] = (Scenario(),),
    periods: Sequence[float] = (1.0,),
    costs: Costs = Costs(),  # noqa: B008
    capacity: ArrayLike | None = None,
    station_limit_per_hour: ArrayLike = np.inf,
    per_scenario_sites: bool = False,
    split_demand: bool = True,
    points: int = 5,
    budget: float | None = None,
    required: Sequence[int] = (),
    zone_ids: Sequence[str] | None = None,
    site_ids: Sequence[str] | None = None,
    options: SolverOptions = siting.DEFAULTS,
) -> Front:
    """Trace the front of coverage against cost, and choose the best point within `budget`, else the knee.

    `periods` are factors on demand in equal parts of the day, and `service_min` is the vehicle time that one
    call takes. `station_limit_per_hour` is one limit, one for each site, or periods by sites. One time limit
    covers the whole front.
    """
    minutes = siting.checked_minutes(site_zone)
    sites, zones = minutes.shape
    rates = siting.checked_amounts(calls_per_hour, zones, "calls_per_hour")
    if not 0 < service_min < np.inf:
        raise ValueError("service_min must be finite and above 0")
    problem = Problem(
        minutes,
        rates,
        rates if weight is None else siting.checked_amounts(weight, zones, "weight"),
        siting.checked_count(vehicles, "vehicles"),
        60 / service_min,
        radius_min,
        outer_radius_min,
        min_share,
        siting.checked_amounts(np.broadcast_to(reliability, sites), sites, "reliability"),
        tuple(scenarios),
        siting.checked_amounts(periods, len(periods), "periods"),
        costs,
        siting.checked_capacity(capacity, sites, blank=10**6),
        np.broadcast_to(np.asarray(station_limit_per_hour, dtype=float), (len(periods), sites)),
        per_scenario_sites,
        split_demand,
        siting.required_counts(required, sites),
        zone_ids,
        site_ids,
    )
    _validate(problem, points)
    if options.method == "direct":
        check_size(terms(problem))
    if options.gap is None:
        options = replace(options, gap=0.0 if problem.shares <= SMALL_SHARES else siting.LARGE_GAP)
    front = _front(problem, points, budget, options)
    limit = budget if front.chosen is None else front.points[front.chosen].cost * (1 + SLACK)
    return replace(front, formulation=partial(formulation, problem, Aim(True, limit)))


def _front(problem: Problem, count: int, budget: float | None, options: SolverOptions) -> Front:
    deadline = Deadline(options)
    if cause := plain_cause(problem):
        return Front(Outcome("infeasible", message=cause))
    if max(peak_load(problem) * (1 - SLACK), problem.required.sum()) > problem.vehicles:
        return Front(Outcome("infeasible", message=proven_cause(problem, deadline)))
    search = Search(problem, deadline, None if budget is None else budget * (1 + 1e-9))
    cheapest, found = traced(search, count)
    if cheapest.infeasible:
        return Front(Outcome("infeasible", message=proven_cause(problem, deadline)))
    cause = f"Too large to solve whole, with over {MAX_SHARES:,} shares of calls" if search.too_large else ""
    if not found:
        return Front(deadline.explained(outcome_of("no_solution"), cause))
    chosen = chosen_of([plan for _, plan in found], search.budget)
    points = tuple(_point(problem, best, plan, options) for best, plan in found)
    points = tuple(replace(point, outcome=deadline.explained(point.outcome, cause)) for point in points)
    if chosen is None:
        proven = cheapest.settled or cheapest.bound > (search.budget or 0.0)
        return Front(_over_budget(points[0].cost, proven), points)
    others = sum(point.outcome.status != "optimal" for n, point in enumerate(points) if n != chosen)
    note = f"{others} other points of the front are not proven; see their gaps." if others else ""
    return Front(siting.noted(points[chosen].outcome, note), points, chosen)


def _over_budget(cost: float, proven: bool) -> Outcome:
    mend = f"`budget = {siting.rounded_up(cost)}` is enough."
    if proven:
        return Outcome("infeasible", message=f"Every plan costs more than the budget. {mend}")
    return Outcome("no_solution", message=f"No plan within the budget was found, nor ruled out. {mend}")


def _validate(problem: Problem, points: int) -> None:
    costs, chances = problem.costs, problem.probabilities
    radii = (problem.radius_min, problem.outer_radius_min)
    factors = [f for s in problem.scenarios for f in (np.max(s.demand), s.travel, s.cost)]
    least = min(np.min(costs.station), costs.trip_per_min, costs.unmet_penalty, problem.station_limit.min())
    are_shares = 0 <= problem.min_share <= 1 and problem.reliability.max() <= 1
    is_sound = 0 <= costs.risk_weight <= 0.5
    rules = {
        "the radii must be finite and not negative": all(0 <= radius < np.inf for radius in radii),
        "min_share and reliability must be from 0 to 1": are_shares,
        "the scenarios' probabilities must add up to 1": abs(chances.sum() - 1) < 1e-6 and chances.min() >= 0,
        "a scenario's factors must be finite and above 0": all(0 < factor < np.inf for factor in factors),
        "demand must not be negative": problem.factors.min(initial=0) >= 0,
        "there must be a period, and two points": len(problem.periods) >= 1 and points >= 2,
        "costs and limits must not be negative": least >= 0,
        "risk_weight must be from 0 to 0.5, or the model would gain by making cheap scenarios dearer": is_sound,
    }
    siting.require(rules)


def _point(problem: Problem, best: Best, plan: Plan, options: SolverOptions) -> Point:
    problem.check(plan)
    value, aim = best.aim.value(plan), best.aim
    # The bound says nothing of a plan that is over the cost limit, within the gap, and may cover more.
    bound = best.bound if aim.admits(plan) else max(best.bound, value)
    outcome = siting.verdict(value, bound, options, maximize=aim.coverage)
    if not aim.coverage:
        outcome = replace(outcome, objective=plan.coverage, bound=None)
    calls = problem.calls_per_hour
    expected = problem.expected_factors.sum(axis=0) @ calls
    site_of_zone = []
    for factors, periods in zip(problem.factors, plan.dispatches, strict=True):
        answered = np.zeros(problem.minutes.shape)
        for factor, sent in zip(factors, periods, strict=True):
            answered[sent.site, sent.zone] += (factor[sent.zone] + 1e-9) * sent.share
        site_of_zone.append(answered.argmax(axis=0))
    share = problem.coverage(plan.vehicles > 0, calls) / expected if expected else 0.0
    return Point(
        outcome,
        plan.cost,
        plan.coverage,
        float(share),
        plan.scenario_costs,
        plan.vehicles,
        np.array(site_of_zone),
    )
