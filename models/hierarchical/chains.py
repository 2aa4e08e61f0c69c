"""Covers more zones at full stations, by passing zones along a chain of stations to one that has room."""

from collections import deque

import numpy as np

from ..arrays import Bools, Ints
from ..solving.solver import Deadline
from .problem import Level, Plan, Problem, loads


def with_chains(problem: Problem, plan: Plan, deadline: Deadline) -> Plan:
    arcs = problem.open_arcs(plan.low_open, plan.high_open)
    low, high = plan.low_site, plan.high_site
    waiting = np.flatnonzero((low < 0) & arcs[0].any(axis=0) & arcs[1].any(axis=0))
    for zone in waiting[np.argsort(-problem.relative_weight[waiting], kind="stable")]:
        if deadline.expired:
            break
        # A zone may move only to a station that is linked to its station of the other tier.
        new_low = _seated(problem.low, arcs[0], problem.link, low, high, zone, arcs[0][:, zone])
        if new_low is None:
            continue
        linked = arcs[1][:, zone] & problem.link[new_low[zone]]
        new_high = _seated(problem.high, arcs[1], problem.link.T, high, new_low, zone, linked)
        if new_high is not None:
            low, high = new_low, new_high
    return Plan(plan.low_open, plan.high_open, low, high)


def _seated(
    level: Level, arcs: Bools, link: Bools, site_of: Ints, other_site: Ints, zone: int, first: Bools
) -> Ints | None:
    """One tier's assignment with the zone at one of the `first` stations, by the shortest chain found."""
    room, seen = level.limit - loads(level, site_of), first.copy()
    chains = deque([(site, zone)] for site in np.flatnonzero(first).tolist())
    while chains:
        site, arriving = (chain := chains.popleft())[-1]
        if (lacking := level.load[arriving] - room[site]) <= 0:
            site_of = site_of.copy()
            for station, moved in chain:
                site_of[moved] = station
            return site_of
        leavers = np.flatnonzero((site_of == site) & (level.load >= lacking))
        leavers = leavers[np.argsort(level.load[leavers], kind="stable")]
        onward = arcs[:, leavers] & link[:, other_site[leavers]] & ~seen[:, None]
        for station in np.flatnonzero(onward.any(axis=1)).tolist():
            seen[station] = True
            chains.append([*chain, (station, int(leavers[onward[station].argmax()]))])
    return None
