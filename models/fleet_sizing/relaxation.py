"""A Lagrangian proof that no fleet in a set keeps the standards within a budget.

Price the three standards, the budget, the fleet's size, and each call's being served at most once. What is
left splits by site: its k-th vehicle earns, in each scenario, the k-th best call above its price. If even the
best choice of sites and vehicles then has a negative margin, the set holds no answer, whatever the prices.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..solving.solver import Deadline
from .problem import Problem

SHARED = 5
"""Prices that come before the calls': the three standards, the budget and the size."""
MAX_ROUNDS = 300  # This and the rest are judgements. They change the time, and no proof.
BLEND = 0.1
"""Share of each round's answer in the running averages."""
OVERSHOOT = 0.004
"""Steps aim this far below a margin of zero, for each call."""
LEAST_PROGRESS = 0.15
"""Branching is quicker once twenty rounds take less than this share off the margin."""


@dataclass(frozen=True)
class Node:
    """The fleets with `low` to `high` vehicles at each site, and `smallest` to `largest` in all."""

    low: Ints
    high: Ints
    smallest: int
    largest: int
    prices: Floats
    """To start from: the standards, the budget, the size, then each call."""


@dataclass(frozen=True)
class Relaxed:
    """A node that could not be ruled out, narrowed where its bound allows."""

    node: Node
    at_least: Floats
    """Sites by k: how often the relaxation put more than k vehicles there."""


class Relaxation:
    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem, self.deadline = problem, deadline
        self.work = 0
        """Pairs of a call and a site that were priced, with an allowance for each round."""
        self.sites = np.argsort(problem.minutes.T, axis=1, kind="stable")
        """For each zone, from the nearest."""
        self.minutes = np.take_along_axis(problem.minutes.T, self.sites, axis=1)
        self.horizon = float(self.minutes.max(where=np.isfinite(self.minutes), initial=0)) + 2

    def run(self, node: Node, budget: float) -> Relaxed | None:
        """Lower the margin by the volume algorithm. None if the node holds no fleet within the budget."""
        pricing, prices = _Pricing(self, node, budget), node.prices
        if pricing.empty:
            return None
        # A shared row sums over every call, so its price moves in smaller steps than one call's.
        scale = np.where(np.arange(len(prices)) < SHARED, 3 / (len(prices) - SHARED), 1)
        margin, direction, fleet, options = pricing.at(prices)
        levels = np.arange(node.high.max())
        at_least = (fleet[:, None] > levels).astype(float)
        pace, stalled, checkpoint = 0.3, 0, margin
        for done in range(1, MAX_ROUNDS + 1):
            descent = np.where((prices <= 0) & (direction > 0), 0, scale * direction)
            if margin < -self.problem.tolerance or direction @ descent < 1e-12 or self.deadline.expired:
                break
            trial = np.maximum(
                prices - pace * (margin + OVERSHOOT * len(prices)) / (direction @ descent) * descent, 0
            )
            trial /= max(trial[:3].sum(), 1e-12)
            value, gradient, fleet, trial_options = pricing.at(trial)
            direction += BLEND * (gradient - direction)
            at_least += BLEND * ((fleet[:, None] > levels) - at_least)
            if value < margin and trial[:3].any():
                prices, margin, options, stalled = trial, value, trial_options, 0
                pace = min(pace * 1.1, 2) if gradient @ descent > 0 else pace
            elif (stalled := stalled + 1) % 5 == 0:
                pace *= 0.66
            if done % 20 == 0:
                if checkpoint - margin < LEAST_PROGRESS * margin:
                    break
                checkpoint = margin
        if margin < -self.problem.tolerance:
            return None
        return Relaxed(pricing.narrowed(replace(node, prices=prices), margin, options), at_least)


class _Pricing:
    """The relaxation of one node, as a function of the prices."""

    def __init__(self, relaxation: Relaxation, node: Node, budget: float) -> None:
        self.relaxation, self.node = relaxation, node
        self.problem = problem = relaxation.problem
        self.forced = node.low > 0
        levels = np.arange(node.high.max() + 1)
        self.barred = np.where((levels >= node.low[:, None]) & (levels <= node.high[:, None]), 0, -np.inf)
        cheapest_vehicle = problem.vehicle_cost.min()
        spare = budget - problem.cost(node.low) - max(node.smallest - node.low.sum(), 0) * cheapest_vehicle
        self.free = np.flatnonzero(~self.forced & (node.high > 0))
        self.openings = int(
            np.searchsorted(np.cumsum(np.sort(problem.station_cost[self.free])), spare, "right")
        )
        most = node.high[self.forced].sum() + np.sort(node.high[self.free])[::-1][: self.openings].sum()
        self.empty = spare < 0 or node.low.sum() > node.largest or most < node.smallest
        # With the size known, only the cost beyond the cheapest vehicles is left to price.
        sunk = cheapest_vehicle * (node.smallest == node.largest)
        cost = np.outer(problem.station_cost, levels > 0) + np.outer(problem.vehicle_cost - sunk, levels)
        count = len(problem.scenarios)
        per_cost = count / float(cost[:, :2].sum(axis=1).mean() + problem.vehicle_cost.mean() * 0.25)
        self.use = np.array([cost * per_cost, np.broadcast_to(levels * count, cost.shape)])
        self.allowed = np.array([(budget - sunk * node.smallest) * per_cost, node.largest * count])
        # Each zone's usable sites, nearest first, under keys that one binary search covers.
        usable = (node.high > 0)[relaxation.sites] & np.isfinite(relaxation.minutes)
        zone = np.nonzero(usable)[0]
        self.site, self.minutes = relaxation.sites[usable], relaxation.minutes[usable]
        self.keys = zone * relaxation.horizon + self.minutes
        self.origin = problem.calls[1] * relaxation.horizon
        self.first = np.searchsorted(zone, problem.calls[1])

    def at(self, prices: Floats) -> tuple[float, Floats, Ints, Floats]:
        """The margin, its subgradient, the best fleet, and each site's earnings by its number of vehicles."""
        problem, (sites, width) = self.problem, self.barred.shape
        weights, charges, call_prices = prices[:3], prices[3:SHARED], prices[SHARED:]
        slope = max(float(weights @ problem.slope), 1e-12)
        headroom = weights @ problem.credit - call_prices
        reach = np.clip(headroom / slope, -0.5, self.relaxation.horizon - 1)
        counts = np.searchsorted(self.keys, self.origin + reach) - self.first
        call = np.repeat(np.arange(len(counts)), counts)
        pair = np.arange(len(call)) + (self.first - np.cumsum(counts) + counts)[call]
        worth = headroom[call] - slope * self.minutes[pair]
        group = self.site[pair] * len(problem.scenarios) + problem.calls[0][call]
        order = np.argsort(group - worth / (2 * worth.max(initial=1)))
        call, pair, worth, group = call[order], pair[order], worth[order], group[order]
        position = np.arange(len(call))
        rank = position - np.maximum.accumulate(position * (group != np.roll(group, 1)))
        site = self.site[pair]
        earned = np.bincount(site * (width + 1) + np.minimum(rank + 1, width), worth, sites * (width + 1))
        options = earned.reshape(sites, -1)[:, :-1].cumsum(axis=1) + self.barred
        options -= charges[0] * self.use[0] + charges[1] * self.use[1]
        fleet, best = options.argmax(axis=1), options.max(axis=1)
        fleet[self.free[np.argsort(-best[self.free], kind="stable")[self.openings :]]] = 0
        sent = rank < fleet[site]
        times_served = np.bincount(call[sent], minlength=len(counts))
        rows = problem.slack + problem.credit @ times_served - problem.slope * self.minutes[pair[sent]].sum()
        left = self.allowed - self.use[:, np.arange(sites), fleet].sum(axis=1)
        gradient = np.concatenate([rows, left, 1 - times_served])
        self.relaxation.work += len(call) + 2000
        return float(prices @ gradient), gradient, fleet, options

    def narrowed(self, node: Node, margin: float, options: Floats) -> Node:
        """Without the numbers of vehicles at a site that would alone make the margin negative."""
        best = options.max(axis=1)
        ranked = self.free[np.argsort(-best[self.free], kind="stable")]
        chosen, passed = ranked[: self.openings], ranked[self.openings :]
        loss = best[:, None] - options
        # A site that closes makes way for the best one passed over; one that opens displaces the worst chosen.
        loss[chosen, 0] -= best[passed].max(initial=0)
        loss[passed] = best[chosen].min(initial=np.inf) - options[passed]
        loss[passed, 0] = 0
        kept = loss <= margin + self.problem.tolerance
        kept &= np.isfinite(self.barred)
        return replace(node, low=kept.argmax(axis=1), high=kept.shape[1] - 1 - kept[:, ::-1].argmax(axis=1))
