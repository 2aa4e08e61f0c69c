"""Moves stations that stand part empty to where calls go uncovered. A maximum flow judges each move."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from ..algorithms.reduction import distinct_zones
from ..arrays import Bools, Floats
from ..solving.solver import Deadline
from .problem import Plan, Problem

_UNITS = 2**24
_NEEDIEST = 3  # Sites tried for each station. A judgement, as are the rest.
# One for each pass over the stations. Some passes take a small loss, to get out of a rut.
_LEAST_GAINS = (1e-5, 1e-5, -5e-4, 1e-5, -5e-4, 1e-5, -2e-4, 1e-5, 1e-5)
# A remote zone needs a station of each tier, so the first to reach it must count for something.
_REACH_WORTH = 0.2


class _Flow:
    """Calls flow from the low stations through the zones to the high ones. Zones may split, and referrals are free."""

    def __init__(self, problem: Problem, opened: Bools) -> None:
        self.opened, rates = opened, problem.calls_per_hour
        sites = np.flatnonzero(problem.low_crews(*opened)), np.flatnonzero(opened[1])
        arcs = [problem.arcs[tier][sites[tier]] for tier in (0, 1)]
        first, group = distinct_zones(np.vstack(arcs))
        demand = np.rint(np.bincount(group, rates) * _UNITS / rates.sum())
        levels = (problem.low, problem.high)
        room = [_UNITS * min(level.limit / (level.load.sum() or 1e-12), 1) for level in levels]
        # The nodes are the source, the low stations, each group of zones twice, the high stations and the sink.
        ends = np.cumsum([1, len(sites[0]), len(first), len(first), len(sites[1])])
        (low, from_low), (to_high, high) = np.nonzero(arcs[0][:, first]), np.nonzero(arcs[1][:, first].T)
        lows, groups, highs = (np.arange(len(each)) for each in (sites[0], first, sites[1]))
        edges = [
            (0, ends[0] + lows, room[0]),
            (ends[0] + low, ends[1] + from_low, _UNITS),
            (ends[1] + groups, ends[2] + groups, demand),
            (ends[2] + to_high, ends[3] + high, _UNITS),
            (ends[3] + highs, ends[4], room[1]),
        ]
        tails, heads, limits = np.hstack([np.broadcast_arrays(*edge) for edge in edges]).astype(np.int32)
        found = maximum_flow(sparse.csr_array((limits, (tails, heads)), (ends[4] + 1,) * 2), 0, int(ends[4]))
        sent = np.add.reduceat(np.append(found.flow.data.clip(0), 0), found.flow.indptr[:-1])
        _, by_low, by_group, _, by_high, _ = np.split(sent, ends)
        self.share = found.flow_value / _UNITS
        self.reached = [tier.any(axis=0) for tier in arcs]
        self.score = self.share + _REACH_WORTH * sum(rates @ zones for zones in self.reached) / rates.sum()
        self.uncovered: Floats = rates * (1 - by_group / np.maximum(demand, 1))[group]
        self.fullness = np.full(opened.shape, np.inf)
        self.fullness[0, sites[0]], self.fullness[1, sites[1]] = by_low / room[0], by_high / room[1]


def relocated(problem: Problem, plan: Plan, enough: float, deadline: Deadline) -> Bools:
    """The stations, tiers by sites. It stops once they can hold `enough` of the calls, as a share."""
    opened = np.array([plan.low_open, plan.high_open])
    if not problem.calls_per_hour.any() or not opened.any(axis=1).all():
        return opened
    best = now = _Flow(problem, opened)
    for least_gain in _LEAST_GAINS:
        emptiest_first = np.argsort(now.fullness, axis=None, kind="stable")
        for tier, site in zip(*np.unravel_index(emptiest_first, opened.shape), strict=True):
            if best.share >= enough or deadline.expired:
                return best.opened
            trials = (_Flow(problem, moved) for moved in _moves(problem, now, int(tier), int(site)))
            now = next((trial for trial in trials if trial.score > now.score + least_gain), now)
            best = max(best, now, key=lambda flow: flow.share)
    return best.opened


def _moves(problem: Problem, flow: _Flow, tier: int, origin: int) -> Iterator[Bools]:
    """Of this station, to the sites that are neediest without it. The other tier takes over a required site."""
    left, other = flow.opened.copy(), 1 - tier
    if not left[tier, origin] or left[tier].sum() == 1:
        return
    left[tier, origin] = False
    if problem.required[origin] and not left[other, origin]:
        spare = np.flatnonzero(left[other] & (~problem.required | left[tier]))
        if not len(spare):
            return
        shared = problem.arcs[other][spare] @ (problem.calls_per_hour * problem.arcs[other][origin])
        left[other, [spare[shared.argmax()], origin]] = False, True
    without = _Flow(problem, left)
    worth = without.uncovered * (without.reached[other] + _REACH_WORTH * ~without.reached[tier])
    taken = flow.opened[tier] | (left[other] & (problem.hosts | ~problem.fits_both))
    need = problem.arcs[tier] @ worth * ((problem.low, problem.high)[tier].candidate & ~taken)
    for site in np.argsort(-need, kind="stable")[:_NEEDIEST]:
        moved = left.copy()
        moved[tier, site] = True
        if need[site] and problem.allows(*moved):
            yield moved
