"""The sites that cover the most weight, under the MCLP and each state of a compliance table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..outcome import SolverOptions
from ..solving.builder import Builder
from ..solving.solver import SEEDED, Deadline, solve_program
from . import cover_loops, lagrangian
from .reduction import merge_zones


def most_coverage(
    cover: Bools, weight: Floats, stations: int, lower: Ints, options: SolverOptions
) -> tuple[Ints, float]:
    """At most `stations` sites, as 0 or 1 for each, that cover the most weight; and a bound on that weight."""
    deadline = Deadline(options)
    reached = cover[lower > 0].any(axis=0)
    already = float(weight[reached].sum())
    cover, weight = cover.compress(~reached, axis=1), weight[~reached]
    sites = np.flatnonzero(
        cover_loops.undominated(*cover_loops.zones_of_sites(cover), np.ascontiguousarray(cover))
    )
    cover, weight = merge_zones(cover[sites], weight)
    count, coverable = min(stations - int(lower.sum()), len(sites)), already + float(weight.sum())

    whole = _Covers(cover, weight, sites, np.arange(len(weight)), count, sites[:0], -coverable)
    first = cover_loops.greedy(*whole.pairs, weight, count, 1e-12 * weight.sum())
    prices = weight / (1 + cover[first].sum(axis=0))
    whole_weights = bool((weight == np.rint(weight)).all() and already == round(already))
    chosen, bound = lagrangian.search(
        whole, np.flatnonzero(first), prices, deadline.options(), whole_costs=whole_weights
    )
    return lower + np.bincount(chosen, minlength=len(lower)), min(-bound, coverable)


@dataclass
class _Covers:
    """A `lagrangian.Choice` whose cost is less the weight covered."""

    cover: Bools
    weight: Floats
    sites: Ints
    zones: Ints
    count: int
    opened: Ints
    offset: float

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        return cover_loops.zones_of_sites(self.cover)

    def ascend(
        self, prices: Floats, usage: Floats, steps: int, cutoff: float, known: float
    ) -> lagrangian.Ascent:
        prices, cutoff = np.minimum(prices, self.weight), cutoff - self.offset
        bound, *rest = cover_loops.ascend(*self.pairs, self.weight, self.count, prices, usage, steps, cutoff)
        return lagrangian.Ascent(bound + self.offset, *rest)

    def cost(self, chosen: Ints) -> float:
        return self.offset + float(self.weight[~self.cover[chosen].any(axis=0)].sum())

    def improved(self, chosen: Ints) -> Ints:
        fixed, no_travel = np.zeros(len(self.sites), bool), np.empty((len(self.sites), 0))
        return cover_loops.exchanged(self.pairs, self.weight, chosen, fixed, no_travel)

    def fixed(self, opened: Bools, free: Bools) -> "_Covers":
        cover, reached = self.cover[free], self.cover[opened].any(axis=0)
        live = ~reached & cover.any(axis=0)
        return _Covers(
            cover.compress(live, axis=1),
            self.weight[live],
            self.sites[free],
            self.zones[live],
            self.count - int(opened.sum()),
            np.concatenate([self.opened, self.sites[opened]]),
            self.offset + float(self.weight[~reached & ~live].sum()),
        )

    def solve(self, prices: Floats, known: float, start: Ints, options: SolverOptions) -> tuple[Ints, float]:
        cover, weight = merge_zones(self.cover, self.weight)
        sites, zones = cover.shape
        unit = abs(known) / 1e4 or 1.0
        model, (site, zone) = Builder(), np.nonzero(cover)
        x, bare = model.variables(sites, integer=True), model.variables(zones)
        model.rows(zones, (zone, x[site], 1), (np.arange(zones), bare, 1), lower=1)
        model.total((x, 1), lower=self.count, upper=self.count)
        program = model.program((bare, weight / unit), offset=self.offset / unit)
        first = np.concatenate([np.bincount(start, minlength=sites), ~cover[start].any(axis=0)])
        solution = solve_program(program, options, start=first.astype(float), tuning=SEEDED)
        proven = solution.outcome.bound
        return np.flatnonzero(solution.x[:sites] > 0.5), -np.inf if proven is None else proven * unit
