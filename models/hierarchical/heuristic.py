"""Plans built without the solver: a seed for it, and a tidy assignment for planners to read."""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..solving.solver import Deadline
from .problem import Level, Plan, Problem, loads

SWAP_PASSES = 3


def greedy_plan(problem: Problem) -> Plan | None:
    """Open one station at a time, in the tier that holds less weight, and fill it with waiting zones.

    Returns None where the result misses a required site or, for `min_cost`, a zone.
    """
    sites, zones = problem.minutes.shape
    levels = (problem.low, problem.high)
    value = problem.relative_weight if problem.goal == "max_coverage" else np.ones(zones)
    opened, held = np.zeros((2, sites), bool), np.full((2, zones), -1)
    orders = [
        filling_order(arcs, value, level.load) for arcs, level in zip(problem.arcs, levels, strict=True)
    ]

    def waiting(tier: int) -> Bools:
        link, partner = (problem.link.T if tier else problem.link), held[1 - tier]
        return problem.arcs[tier] & (held[tier] < 0) & (link[:, partner] | (partner < 0))

    def fill(tier: int, site: int) -> None:
        room, level = levels[tier].limit, levels[tier]
        order = orders[tier][waiting(tier)[site, orders[tier]]]
        for zone in order[np.argsort(held[1 - tier, order] < 0, kind="stable")]:
            if level.load[zone] <= room:
                held[tier, zone], room = site, room - level.load[zone]

    def open_best(tier: int, among: Bools) -> bool:
        level = levels[tier]
        taken = opened[tier] | (opened[1 - tier] & (problem.hosts | ~problem.fits_both))
        # A zone counts only once both tiers hold it.
        worth = np.where(held[1 - tier] >= 0, value, value / 2)
        gain = gains(waiting(tier), worth, level, orders[tier])
        priced = problem.goal == "min_cost" or problem.budget is not None
        score = gain / (np.round(level.cost / (level.cost.max() or 1.0), 12) + 1e-12) if priced else gain
        usable = among & level.candidate & ~taken & ((gain > 0) | (problem.required & ~opened.any(axis=0)))
        for site in np.flatnonzero(usable)[np.argsort(-score[usable], kind="stable")]:
            opened[tier, site] = True
            if problem.allows(*opened):
                fill(tier, site)
                if tier and problem.hosts[site]:
                    fill(0, site)
                return True
            opened[tier, site] = False
        return False

    def open_next(among: Bools) -> bool:
        behind_first = np.argsort((held >= 0) @ value, kind="stable")
        return any(open_best(int(tier), among) for tier in behind_first)

    while open_next(problem.required & ~opened.any(axis=0)):
        pass
    if (problem.required & ~opened.any(axis=0)).any():
        return None
    while open_next(np.ones(sites, bool)):
        pass
    covered = (held >= 0).all(axis=0)
    if problem.goal == "min_cost" and not covered.all():
        return None
    return Plan(opened[0], opened[1], *np.where(covered, held, -1))


def filling_order(arcs: Bools, value: Floats, load: Floats) -> Ints:
    """Zones by value for their load; among equals, those with the fewest sites in reach first."""
    density = value / np.maximum(load, 1e-12)
    return np.lexsort((arcs.sum(axis=0), -np.round(np.log(density + 1e-300), 6)))


def gains(waiting: Bools, value: Floats, level: Level, order: Ints) -> Floats:
    """About how much value each site would take from the zones waiting for it."""
    site, rank = np.divmod(np.flatnonzero(waiting.take(order, axis=1)), len(order))
    zone = order[rank]
    load = level.load[zone]
    before = np.cumsum(load) - load
    before -= before[np.searchsorted(site, np.arange(len(waiting)))[site]]
    share = np.clip((level.limit - before) / np.maximum(load, 1e-12), 0, 1)
    return np.bincount(site, share * value[zone], len(waiting)).astype(float)


def tidied(problem: Problem, plan: Plan, deadline: Deadline) -> Plan:
    """Move zones to nearer stations with room, cover any that still fit, and close stations left idle."""
    levels, site_of = (problem.low, problem.high), [plan.low_site.copy(), plan.high_site.copy()]
    arcs = problem.open_arcs(plan.low_open, plan.high_open)
    room = [level.limit - loads(level, sites) for level, sites in zip(levels, site_of, strict=True)]

    def seat(zone: int) -> bool:
        was = (site_of[0][zone], site_of[1][zone])
        low, high = (
            np.flatnonzero(arcs[n][:, zone] & ((room[n] >= levels[n].load[zone]) | (every == was[n])))
            for n in (0, 1)
        )
        minutes = problem.minutes[:, zone]
        total = np.where(problem.link[np.ix_(low, high)], minutes[low, None] + minutes[high], np.inf)
        if total.min(initial=np.inf) >= (minutes[list(was)].sum() - 1e-9 if was[0] >= 0 else np.inf):
            return False
        row, column = np.unravel_index(total.argmin(), total.shape)
        for n, site in enumerate((low[row], high[column])):
            room[n][was[n]] += levels[n].load[zone] if was[n] >= 0 else 0
            room[n][site] -= levels[n].load[zone]
            site_of[n][zone] = site
        return True

    every = np.arange(len(problem.minutes))
    heaviest_first = np.argsort(-problem.relative_weight, kind="stable")
    while sum(seat(zone) for zone in heaviest_first if not deadline.expired):
        pass
    low_used, high_used = (np.isin(every, sites) for sites in site_of)
    high_open = plan.high_open & (
        high_used | (low_used & ~plan.low_open) | (problem.required & ~plan.low_open)
    )
    low_open = plan.low_open & (low_used | (problem.required & ~high_open))
    return Plan(low_open, high_open, *site_of)


def untangled(problem: Problem, plan: Plan, deadline: Deadline) -> Plan:
    """Let pairs of zones exchange full stations wherever that shortens their drives."""
    zones, minutes = np.flatnonzero(plan.low_site >= 0), problem.minutes
    site_of = [plan.low_site.copy(), plan.high_site.copy()]
    for n, level in enumerate((problem.low, problem.high)):
        link, partner = (problem.link.T if n else problem.link), site_of[1 - n][zones]
        usable = np.where(problem.arcs[n][:, zones] & link[:, partner], minutes[:, zones], np.inf)
        site, load, room = site_of[n][zones], level.load[zones], level.limit - loads(level, site_of[n])
        every = np.arange(len(zones))
        for zone in np.tile(every, SWAP_PASSES):
            if deadline.expired:
                break
            own, extra = site[zone], load - load[zone]
            saved = usable[own, zone] + usable[site, every] - usable[site, zone] - usable[own]
            saved[(extra > room[own]) | (-extra > room[site])] = 0
            if saved[other := saved.argmax()] > 1e-9:
                room[[own, site[other]]] += -extra[other], extra[other]
                site[zone], site[other] = site[other], own
        site_of[n][zones] = site
    return Plan(plan.low_open, plan.high_open, *site_of)
