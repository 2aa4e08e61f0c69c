"""Why no plan exists, and the smallest change that mends it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..siting import named, rounded_up
from ..solving.solver import Deadline
from .problem import Level, Plan, Problem, servers_for
from .search import search

MOST_EXTRA_SERVERS = 20


def plain_cause(problem: Problem) -> str:
    """What rules out every plan and shows without a solver; empty if nothing does."""
    closed = problem.required & ~problem.low.candidate & ~problem.high.candidate
    if closed.any():
        return (
            f"The required {named('site', np.flatnonzero(closed), problem.site_ids)} can be neither a low nor "
            "a high station. Add to `low_sites` or `high_sites`, or lower the servers to fit the capacity."
        )
    if problem.goal == "max_coverage":
        return ""
    causes = [_out_of_reach(problem, level) for level in (problem.low, problem.high)]
    return " ".join(filter(None, [*causes, too_busy(problem)])) or _no_referral(problem)


def too_busy(problem: Problem) -> str:
    """Name the zones whose calls alone break a station's queue guarantee."""
    notes = []
    for level, tier in ((problem.low, problem.low_tier), (problem.high, problem.high_tier)):
        busy = level.load > level.limit
        if busy.any():
            servers = servers_for(problem, tier, level.load.max())
            notes.append(
                f"Too busy for any one {level.name} station, which takes {level.limit:.3g} calls/h: "
                f"{named('zone', np.flatnonzero(busy), problem.zone_ids)}. `{level.name}_servers = {servers}` would do."
            )
    return " ".join(notes)


def _out_of_reach(problem: Problem, level: Level) -> str:
    sites = level.candidate | (problem.hosts & (level.name == "low"))
    if not sites.any():
        return (
            f"No site can be a {level.name} station: add to `{level.name}_sites`, or lower "
            f"`{level.name}_servers` to fit the sites' capacity."
        )
    nearest = problem.minutes[sites].min(axis=0)
    if np.isinf(nearest).any():
        return (
            f"No {level.name} site reaches {named('zone', np.flatnonzero(np.isinf(nearest)), problem.zone_ids)} "
            'at any radius. Add a site that does, or use `goal = "max_coverage"`.'
        )
    if nearest.max() <= level.radius_min:
        return ""
    return (
        f"No {level.name} site is within {level.radius_min:.4g} min of "
        f"{named('zone', np.flatnonzero(nearest > level.radius_min), problem.zone_ids)}. "
        f"`{level.name}_radius_min = {rounded_up(nearest.max())}` reaches every zone."
    )


def _no_referral(problem: Problem) -> str:
    stranded = ~problem.arcs[0].any(axis=0)
    if not stranded.any():
        return ""
    low, high = replace(problem, referral_radius_min=np.inf).arcs
    needed = max(problem.referral_min[np.ix_(low[:, i], high[:, i])].min() for i in np.flatnonzero(stranded))
    remedy = (
        f"`referral_radius_min = {rounded_up(needed)}` gives" if np.isfinite(needed) else "No radius gives"
    )
    return (
        f"No high site is within {problem.referral_radius_min:.4g} min of a low site for "
        f"{named('zone', np.flatnonzero(stranded), problem.zone_ids)}. {remedy} every zone such a pair."
    )


def proven_cause(problem: Problem, deadline: Deadline) -> str:
    """Find the limit at fault, by solving again with each one lifted."""
    undecided = []

    def cheapest(changed: Problem) -> Plan | None:
        if changed.goal == "max_coverage":
            changed = replace(changed, weight=np.zeros_like(changed.weight))
        if plain_cause(changed):
            return None
        found = search(changed, Deadline(replace(deadline.options(share=0.5), method="tuned")))[1]
        undecided.append(found.plan is None and not found.infeasible)
        return found.plan

    need = "Covering every zone" if problem.goal == "min_cost" else "Opening the required sites"
    free = replace(problem, budget=None)
    if problem.budget is not None and (plan := cheapest(free)):
        return f"{need} costs more than the budget. `budget = {rounded_up(problem.cost(plan))}` is enough."
    free = free.with_tiers({"stations": None}, {"stations": None})
    for name, other in (("low", "high"), ("high", "low")):
        counted: dict[str, dict[str, Any]] = {name: {"stations": None, "cost": 1.0}, other: {"cost": 0.0}}
        if plan := cheapest(replace(problem, budget=None).with_tiers(**counted)):
            count = getattr(plan, f"{name}_open").sum()
            short = problem.budget is not None and problem.cost(plan) > problem.budget
            lifted = f", with `budget = {rounded_up(problem.cost(plan))}`" if short else ""
            return f"{need} takes more {name} stations. `{name}_stations = {count}` is enough{lifted}."
    if plan := cheapest(free):
        return (
            f"{need} takes more stations. `low_stations = {plan.low_open.sum()}` and "
            f"`high_stations = {plan.high_open.sum()}`, costing {rounded_up(problem.cost(plan))}, are enough."
        )
    if any(undecided):
        return f"{need} is not possible. The limit at fault was not found: lift the budget or the numbers of stations."
    cause = (
        "Even with every site open, the stations in reach cannot take every zone and keep their guarantee."
    )
    for extra in range(1, MOST_EXTRA_SERVERS + 1):
        for more_low, more_high in ((extra, 0), (0, extra), (extra, extra)):
            low, high = problem.low_tier.crew + more_low, problem.high_tier.crew + more_high
            if not deadline.expired and cheapest(free.with_tiers({"servers": low}, {"servers": high})):
                return f"{cause} `low_servers = {low}` and `high_servers = {high}` would do."
    return f"{cause} Add sites or capacity, widen the radii, lower `confidence` or raise `queue_limit`."
