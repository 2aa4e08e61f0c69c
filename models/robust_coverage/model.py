"""Coverage against cost, over scenarios of demand, travel time and prices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..outcome import Outcome, SolverOptions, Status
from ..siting import (
    DEFAULTS,
    LARGE_GAP,
    Floats,
    Ints,
    checked_amounts,
    checked_capacity,
    checked_count,
    checked_minutes,
    noted,
    require,
    required_counts,
    rounded_up,
    verdict,
)
from ..solving.program import outcome_of
from .diagnosis import peak_load, plain_cause, proven_cause
from .problem import SLACK, Costs, Plan, Problem, Scenario
from .relaxation import Aim
from .search import SMALL_SHARES, Best, Search, shares


@dataclass(frozen=True)
class Point:
    """A plan on the front."""

    outcome: Outcome
    """Its objective is the coverage. For the cheapest point the gap is that of the cost."""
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
    options: SolverOptions = DEFAULTS,
) -> Front:
    """Trace the front of coverage against cost, and choose the best point within `budget`, else the knee.

    A reconstruction of Mahmoudi and others (East Tehran, doi:10.29252/npwjm.8.27.22). Sites open (R_j) and hold
    vehicles (x_j). In scenario k, zone i has one station within the radius (y_ik) or two (z_ik), and site j
    answers the share Q_ijks of its calls d_iks in period s. `periods` are factors on demand in equal parts of
    the day, and `service_min` is the vehicle time that one call takes.

        Σ_j Q_ijks = 1,  Q_ijks ≤ R_j             over sites within the outer radius
        z_ik ≤ y_ik,  y_ik + z_ik ≤ Σ_j R_j       over sites within the radius
        Σ_i w_i·y_ik ≥ min_share · Σ_i w_i
        Σ_j x_j ≤ vehicles,  R_j ≤ x_j ≤ capacity_j·R_j
        Σ_i d_iks·Q_ijks ≤ min(station_limit_j, x_j · 60 / service_min)

        coverage = Σ_k π_k·demand_k Σ_i w_i·(e_ik·y_ik + e_ik(1 − e_ik)·z_ik)
        C_k      = Σ_j station_jk·R_j + Σ_ijs hours·d_iks·Q_ijks·(trip·t_jik + penalty·(1 − reliability_j))
        cost     = mean of C_k + risk_weight · mean of |C_k − mean of C_k|

    e_ik is the lowest reliability among the sites within the radius, open or not. One time limit covers the
    whole front.
    """
    minutes = checked_minutes(site_zone)
    sites, zones = minutes.shape
    rates = checked_amounts(calls_per_hour, zones, "calls_per_hour")
    if not 0 < service_min < np.inf:
        raise ValueError("service_min must be finite and above 0")
    problem = Problem(
        minutes,
        rates,
        rates if weight is None else checked_amounts(weight, zones, "weight"),
        checked_count(vehicles, "vehicles"),
        60 / service_min,
        radius_min,
        outer_radius_min,
        min_share,
        checked_amounts(np.broadcast_to(reliability, sites), sites, "reliability"),
        tuple(scenarios),
        checked_amounts(periods, len(periods), "periods"),
        costs,
        checked_capacity(capacity, sites, blank=10**6),
        np.broadcast_to(np.asarray(station_limit_per_hour, dtype=float), sites),
        per_scenario_sites,
        split_demand,
        required_counts(required, sites),
        zone_ids,
        site_ids,
    )
    _validate(problem, points)
    if options.gap is None:
        options = replace(options, gap=0.0 if shares(problem) <= SMALL_SHARES else LARGE_GAP)
    if cause := plain_cause(problem):
        return Front(Outcome("infeasible", message=cause))
    if max(peak_load(problem) * (1 - SLACK), problem.required.sum()) > vehicles:
        return Front(Outcome("infeasible", message=proven_cause(problem, options)))
    search = Search(problem, options)
    cheapest = search.lexicographic(Aim(coverage=False), 2 / (points + 2))
    if cheapest.infeasible:
        return Front(Outcome("infeasible", message=proven_cause(problem, options)))
    found = _undominated(_traced(search, cheapest, points))
    if not found:
        return Front(outcome_of("no_solution"))
    return _chosen(tuple(_point(problem, best, plan, options) for best, plan in found), budget)


def _validate(problem: Problem, points: int) -> None:
    costs, factors = problem.costs, [(s.demand, s.travel, s.cost) for s in problem.scenarios]
    rules = {
        "the radii must be finite and not negative": 0 <= problem.radius_min < np.inf
        and 0 <= problem.outer_radius_min < np.inf,
        "min_share and reliability must be from 0 to 1": 0 <= problem.min_share <= 1
        and problem.reliability.max() <= 1,
        "the scenarios' probabilities must add up to 1": abs(problem.probabilities.sum() - 1) < 1e-6
        and problem.probabilities.min() >= 0,
        "a scenario's factors must be finite and above 0": all(
            0 < f < np.inf for three in factors for f in three
        ),
        "there must be a period, and two points": len(problem.periods) >= 1 and points >= 2,
        "costs and limits must not be negative": min(
            np.min(costs.station), costs.trip_per_min, costs.unmet_penalty, problem.station_limit.min()
        )
        >= 0,
        "risk_weight must be from 0 to 0.5, or the model would gain by making cheap scenarios dearer": 0
        <= costs.risk_weight
        <= 0.5,
    }
    require(rules)


def _traced(search: Search, cheapest: Best, points: int) -> list[Best]:
    """The two ends, and the most coverage at evenly spaced cost limits between them."""
    found = [cheapest, search.lexicographic(Aim(coverage=True), 1.3 / points)]
    low, high = (best.plan for best in found)
    if low is None or high is None:
        return found
    for left, limit in enumerate(np.linspace(high.cost, low.cost, points)[1:-1]):
        if low.cost < limit < high.cost:
            found.append(search.lexicographic(Aim(True, float(limit)), 1 / (points - 1.7 - left)))
    return found


def _undominated(found: list[Best]) -> list[tuple[Best, Plan]]:
    solved = [(best, best.plan) for best in found if best.plan is not None]
    front: list[tuple[Best, Plan]] = []
    for best, plan in sorted(solved, key=lambda pair: pair[1].cost):
        if not front or plan.coverage > front[-1][1].coverage * (1 + 1e-9):
            if front and plan.cost <= front[-1][1].cost * (1 + 1e-9):
                front.pop()
            front.append((best, plan))
    return front


def _point(problem: Problem, best: Best, plan: Plan, options: SolverOptions) -> Point:
    problem.check(plan)
    value, aim = best.aim.value(plan), best.aim
    # The bound says nothing of a plan that is over the cost limit, within the gap, and may cover more.
    bound = best.bound if aim.admits(plan) else max(best.bound, value)
    outcome = verdict(value, bound, options, maximize=aim.coverage)
    if not aim.coverage:
        outcome = replace(outcome, objective=plan.coverage, bound=None)
    calls = problem.calls_per_hour
    expected = calls.sum() * sum(s.probability * s.demand for s in problem.scenarios)
    site_of_zone = []
    for periods in plan.dispatches:
        answered = np.zeros(problem.minutes.shape)
        for factor, sent in zip(problem.periods, periods, strict=True):
            answered[sent.site, sent.zone] += (factor + 1e-9) * sent.share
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


def _chosen(points: tuple[Point, ...], budget: float | None) -> Front:
    cost, coverage = np.array([(point.cost, point.coverage) for point in points]).T
    if budget is None:
        # The knee lies furthest above the line between the ends. With none above it, take the most coverage.
        rise = coverage - np.interp(cost, cost[[0, -1]], coverage[[0, -1]])
        chosen = int(rise.argmax()) if rise.max() > 1e-9 * coverage[-1] else len(points) - 1
    elif cost[0] <= budget * (1 + 1e-9):
        chosen = int(np.flatnonzero(cost <= budget * (1 + 1e-9))[-1])
    else:
        status: Status = "infeasible" if points[0].outcome.status == "optimal" else "no_solution"
        message = (
            f"The cheapest plan found costs more than the budget. `budget = {rounded_up(cost[0])}` is enough."
        )
        return Front(Outcome(status, message=message), points)
    others = sum(point.outcome.status != "optimal" for n, point in enumerate(points) if n != chosen)
    note = f"{others} other points of the front were not proven in time; see their gaps." if others else ""
    return Front(noted(points[chosen].outcome, note), points, chosen)
