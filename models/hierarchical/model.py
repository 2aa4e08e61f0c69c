"""Two tiers of stations, each with a guarantee on its queue."""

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
from .diagnosis import plain_cause, proven_cause, too_busy
from .formulation import formulation, terms
from .heuristic import untangled
from .problem import Goal, Plan, Problem, Tier, check, loads
from .search import HOPELESS_ARCS, search
from .sizing import sized

EXACT_ZONES = 25  # A judgement.
"""Packing whole zones into stations is a knapsack problem: past this size the default gap is 1%."""


@dataclass(frozen=True)
class TierPlan:
    stations: Ints
    """Positions of the sites with this tier's servers. With `nested`, the low tier includes the high stations
    that take its calls."""
    site_of_zone: Ints
    """-1 where a zone is not covered."""
    calls_per_hour: Floats
    """The load on each of `stations`."""
    limit_per_hour: float
    """The most that a station may take."""


@dataclass(frozen=True)
class HierarchicalPlan:
    """`low` and `high` are None without an answer."""

    outcome: Outcome
    tiers: tuple[Tier, Tier]
    """The low and the high tier as solved, with their servers and numbers of stations filled in."""
    low: TierPlan | None = None
    high: TierPlan | None = None
    covered: float = 0.0
    cost: float = 0.0
    formulation: siting.Stated | None = field(default=None, repr=False, compare=False, kw_only=True)


def hierarchical(
    site_zone: ArrayLike,
    calls_per_hour: ArrayLike,
    low: Tier,
    high: Tier,
    *,
    goal: Goal = "max_coverage",
    weight: ArrayLike | None = None,
    advanced_share: float = 0.3,
    confidence: float = 0.9,
    queue_limit: int = 2,
    site_site: ArrayLike | None = None,
    referral_radius_min: float | None = None,
    nested: bool = False,
    budget: float | None = None,
    vehicles: int | None = None,
    capacity: ArrayLike | None = None,
    required: Sequence[int] = (),
    zone_ids: Sequence[str] | None = None,
    site_ids: Sequence[str] | None = None,
    options: SolverOptions = siting.DEFAULTS,
    advanced_need_both: bool = True,
) -> HierarchicalPlan:
    """Open low and high stations, and assign each covered zone whole to one of each.

    At every station, at most `queue_limit` calls wait with probability `confidence`. The `advanced_share` of
    calls needs the high tier and, with `advanced_need_both`, the low one too.
    `max_coverage` covers the most weight (by default the call rates), then takes the cheapest such plan.
    `min_cost` covers every zone at least cost. Both keep the tiers' numbers of stations, the `budget` and each
    site's `capacity` in vehicles. Matrices are in minutes, from row to column.

    Given `vehicles`, servers and numbers of stations that the tiers leave open are chosen to suit that fleet.
    """
    minutes = siting.checked_minutes(site_zone)
    sites, zones = minutes.shape
    rates = siting.checked_amounts(calls_per_hour, zones, "calls_per_hour")
    if referral_radius_min is not None and site_site is None:
        raise ValueError("a referral radius needs the times between sites")
    referral = np.zeros((sites, sites)) if site_site is None else siting.checked_minutes(site_site).T.copy()
    np.fill_diagonal(referral, 0)
    problem = Problem(
        goal,
        minutes,
        rates,
        rates if weight is None else siting.checked_amounts(weight, zones, "weight"),
        low,
        high,
        referral,
        np.inf if referral_radius_min is None else referral_radius_min,
        advanced_share,
        confidence,
        queue_limit,
        nested,
        siting.checked_capacity(capacity, sites, blank=10**9),
        budget,
        siting.required_counts(required, sites) > 0,
        zone_ids,
        site_ids,
        advanced_need_both,
    )
    _validate(problem, vehicles)
    if options.method == "direct":
        check_size(terms(problem))
    if options.gap is None:
        options = replace(options, gap=0.0 if zones <= EXACT_ZONES else siting.LARGE_GAP)
    deadline = Deadline(options)
    problem = sized(problem, vehicles, deadline.part(0.4))
    return replace(_solved(problem, deadline), formulation=partial(formulation, problem))


def _solved(problem: Problem, deadline: Deadline) -> HierarchicalPlan:
    tiers, options = problem.tiers, deadline.options()
    if cause := plain_cause(problem):
        return HierarchicalPlan(Outcome("infeasible", message=cause), tiers)
    main, cheapest = search(problem, deadline.part(0.95))
    if main.infeasible:
        return HierarchicalPlan(Outcome("infeasible", message=proven_cause(problem, deadline)), tiers)
    if main.plan is None:
        return HierarchicalPlan(deadline.explained(outcome_of("no_solution")), tiers)
    plan = untangled(problem, main.plan, deadline)
    check(problem, plan)
    outcome = siting.verdict(main.value(plan), main.bound, options, maximize=problem.goal == "max_coverage")
    cause = f"Too large to solve whole, with over {HOPELESS_ARCS:,} pairs in reach" if main.too_large else ""
    outcome = deadline.explained(outcome, cause)
    if main.proven and not cheapest.proven:
        least = f"no plan that covers as much costs under {cheapest.bound:g}"
        outcome = siting.noted(
            outcome, f"The stations cost {problem.cost(plan):g}, and it is proven only that {least}."
        )
    return _described(problem, plan, siting.noted(outcome, too_busy(problem)))


def _validate(problem: Problem, vehicles: int | None) -> None:
    rules = {
        "goal must be max_coverage or min_cost": problem.goal in ("max_coverage", "min_cost"),
        "confidence must be between 0 and 1": 0 < problem.confidence < 1,
        "advanced_share must be from 0 to 1": 0 <= problem.advanced_share <= 1,
        "queue_limit and budget must not be negative": min(problem.queue_limit, problem.budget or 0) >= 0,
        "a tier needs a service time and a finite radius; its servers, stations and costs cannot be negative": all(
            t.service_min > 0
            and t.radius_min < np.inf
            and min(t.radius_min, t.crew, t.stations or 0, np.min(t.cost)) >= 0
            for t in problem.tiers
        ),
        "give each tier's servers, or the vehicles to divide": problem.goal == "min_cost"
        or (vehicles or 0) > 0
        or all(tier.servers for tier in problem.tiers),
    }
    siting.require(rules)


def _described(problem: Problem, plan: Plan, outcome: Outcome) -> HierarchicalPlan:
    low_staffed = plan.low_open | np.isin(np.arange(len(plan.low_open)), plan.low_site)
    low, high = (
        TierPlan(np.flatnonzero(staffed), site, loads(level, site)[staffed], level.limit)
        for level, staffed, site in (
            (problem.low, low_staffed, plan.low_site),
            (problem.high, plan.high_open, plan.high_site),
        )
    )
    return HierarchicalPlan(outcome, problem.tiers, low, high, problem.covered(plan), problem.cost(plan))
