"""The sites with the least weighted travel, under the p-median model."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..outcome import SolverOptions
from ..siting import required_counts
from ..solving.builder import Builder
from ..solving.solver import SEEDED, Deadline, Program, solve_program
from . import lagrangian, swaps


def least_travel(
    minutes: Floats, weight: Floats, stations: int, lower: Ints, start: Ints, deadline: Deadline
) -> tuple[Ints, float]:
    """The best sites found and a bound. The sites in `start` hold those in `lower`, and reach every zone."""
    cost = _costs(minutes, weight)
    closeness = swaps.Closeness(cost)
    first = swaps.fill(required_counts(start, len(minutes)), stations, 1, [closeness])
    whole = _Medians.of(cost, weight, stations).fixed(lower > 0, lower == 0)
    opened, served = np.flatnonzero(first[whole.sites]), cost[first > 0].min(axis=0)
    whole_costs = bool((cost == np.rint(cost)).all())
    return lagrangian.search(whole, opened, served, deadline.options(), whole_costs=whole_costs)


def _costs(minutes: Floats, weight: Floats) -> Floats:
    """Weight × minutes. An unreachable pair costs more than any whole plan that avoids such pairs."""
    reachable = np.isfinite(minutes)
    cost = np.where(reachable, minutes, 0.0) * weight
    return np.where(reachable, cost, 3 * cost.max(axis=0).sum() or 1.0)


@dataclass
class _Medians:
    """A `lagrangian.Choice`. A zone's `floor` and `ceiling` are its least cost from the free and open sites.

    `scale` is how far its price moves in a step, relative to the others.
    """

    costs: Floats
    sites: Ints
    zones: Ints
    count: int
    opened: Ints
    offset: float
    floor: Floats
    ceiling: Floats
    scale: Floats

    @classmethod
    def of(cls, costs: Floats, weight: Floats, count: int) -> "_Medians":
        sites, zones = map(np.arange, costs.shape)
        scale = np.maximum(weight, 1e-3 * weight.mean() or 1.0)
        return cls(costs, sites, zones, count, sites[:0], 0.0, costs.min(axis=0), costs.max(axis=0), scale)

    def _bound(self, prices: Floats) -> tuple[float, Floats, Ints]:
        """The bound at these prices, the sites' savings, and the sites with the largest."""
        savings = prices.sum() - np.minimum(self.costs, prices).sum(axis=1)
        chosen = lagrangian.top(savings, self.count)
        return float(self.offset + prices.sum() - savings[chosen].sum()), savings, chosen

    def ascend(
        self, prices: Floats, usage: Floats, steps: int, cutoff: float, known: float
    ) -> lagrangian.Ascent:
        """The volume algorithm (Barahona and Anbil, 2000): steps along a running mean of subgradients."""

        def slope(at: Floats, chosen: Ints) -> Floats:
            return 1 - (self.costs[chosen] < at).sum(axis=0, dtype=float)

        prices = np.clip(prices, self.floor, self.ceiling)
        bound, savings, chosen = self._bound(prices)
        direction, usage = slope(prices, chosen), np.bincount(chosen, minlength=len(usage)).astype(float)
        length, failures = 0.5, 0
        for step in range(steps):
            blocked = np.where(direction > 0, prices >= self.ceiling, prices <= self.floor)
            move = np.where(blocked, 0.0, direction * self.scale)
            norm = (move * direction).sum()
            if bound >= cutoff or norm <= 0:
                break
            trial = (prices + move * (length * (known - bound) / norm)).clip(self.floor, self.ceiling)
            found, trial_savings, chosen = self._bound(trial)
            memory = max(0.1, 1 / (step + 2))
            direction += memory * (slope(trial, chosen) - direction)
            usage *= 1 - memory
            usage[chosen] += memory
            if found > bound:
                bound, prices, savings = found, trial, trial_savings
                length, failures = min(length * 1.2, 2.0), 0
            elif (failures := failures + 1) == 3:
                length, failures = length * 0.6, 0
        return lagrangian.Ascent(bound, prices, savings, usage)

    def cost(self, chosen: Ints) -> float:
        lowest = self.costs[chosen].min(axis=0, initial=np.inf)
        return self.offset + float(np.minimum(lowest, self.ceiling).sum())

    def improved(self, chosen: Ints) -> Ints:
        counts = np.bincount(chosen, minlength=len(self.sites))
        return np.flatnonzero(swaps.improve(counts, 0, 1, [swaps.Closeness(self.costs, self.ceiling)]))

    def fixed(self, opened: Bools, free: Bools) -> "_Medians":
        ceiling = np.minimum(self.ceiling, self.costs[opened].min(axis=0, initial=np.inf))
        costs = self.costs[free]
        floor = costs.min(axis=0, initial=np.inf)
        live = floor < ceiling
        return _Medians(
            costs.compress(live, axis=1),
            self.sites[free],
            self.zones[live],
            self.count - int(opened.sum()),
            np.concatenate([self.opened, self.sites[opened]]),
            self.offset + float(ceiling[~live].sum()),
            floor[live],
            ceiling[live],
            self.scale[live],
        )

    def solve(self, prices: Floats, known: float, start: Ints, options: SolverOptions) -> tuple[Ints, float]:
        # A zone that costs this much over its price lifts the bound past `known`, so dearer pairs can go.
        prices = np.clip(prices, self.floor, self.ceiling)
        ceiling = np.minimum(self.ceiling, prices + 1.001 * max(known - self._bound(prices)[0], 0.0))
        unit = known / 1e4 or 1.0
        program = _radius_program(self.costs / unit, ceiling / unit, self.count, self.offset / unit)
        first = np.full(len(program.cost), np.nan)
        first[: len(self.sites)] = np.bincount(start, minlength=len(self.sites))
        solution = solve_program(program, options, start=first, tuning=SEEDED)
        chosen, proven = np.flatnonzero(solution.x[: len(self.sites)] > 0.5), solution.outcome.bound
        return chosen, -np.inf if proven is None else proven * unit


def _radius_program(costs: Floats, ceiling: Floats, count: int, offset: float) -> Program:
    """Elloumi's (2010) form. z_ik says that zone i has no open site among its k cheapest levels of cost:

    z_ik ≥ z_i,k−1 − Σ_{j at level k} x_j,   z_i0 = 1,   and each z costs the step up to the next level.
    """
    site, zone = np.nonzero(costs < ceiling)
    order = np.lexsort((costs[site, zone], zone))
    site, zone = site[order], zone[order]
    cost = costs[site, zone]
    is_new = (np.diff(zone, prepend=-1) != 0) | (np.diff(cost, prepend=-1) != 0)
    level_zone, level_cost = zone[is_new], cost[is_new]
    levels = np.arange(len(level_zone))
    is_first, is_last = np.diff(level_zone, prepend=-1) != 0, np.diff(level_zone, append=-1) != 0
    step = np.where(is_last, ceiling[level_zone], np.roll(level_cost, -1)) - level_cost
    later = levels[~is_first]
    model = Builder()
    x, z = model.variables(len(costs), integer=True), model.variables(len(levels))
    at_level = (is_new.cumsum() - 1, x[site], 1)
    model.rows(len(levels), at_level, (levels, z, 1), (later, z[later - 1], -1), lower=is_first)
    model.total((x, 1), lower=count, upper=count)
    return model.program((z, step), offset=offset + float(np.minimum(costs.min(axis=0), ceiling).sum()))
