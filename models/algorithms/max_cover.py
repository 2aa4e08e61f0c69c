"""The sites that cover the most weight, under the MCLP and each state of a compliance table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from ..outcome import SolverOptions
from ..solving.solver import SEEDED, Deadline, Program, solve_program
from . import lagrangian, swaps
from .reduction import merge_zones, useful_sites


def most_coverage(
    cover: Bools, weight: Floats, stations: int, lower: Ints, options: SolverOptions
) -> tuple[Ints, float]:
    """At most `stations` sites, as 0 or 1 for each, that cover the most weight; and a bound on that weight."""
    deadline = Deadline(options)
    reached = cover[lower > 0].any(axis=0)
    already = float(weight[reached].sum())
    cover, weight = cover.compress(~reached, axis=1), weight[~reached]
    sites = useful_sites(cover)
    sites = sites[cover[sites].any(axis=1)]
    cover, weight = merge_zones(cover[sites], weight)
    count, coverable = min(stations - int(lower.sum()), len(sites)), already + float(weight.sum())

    whole = _Covers(cover, weight, sites, np.arange(len(weight)), count, sites[:0], -coverable)
    first = swaps.fill(np.zeros_like(sites), count, 1, [whole.coverage])
    prices = weight / (1 + whole.coverage.depth(first))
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
    def coverage(self) -> swaps.Coverage:
        return swaps.Coverage(self.cover, self.weight)

    def ascend(
        self, prices: Floats, usage: Floats, steps: int, cutoff: float, known: float
    ) -> lagrangian.Ascent:
        """Primal-dual steps on the LP, scaled by row and column (Pock and Chambolle, 2011).

        The two step factors multiply to under 4/3, past which it diverges on sparse instances.
        """
        by_site, by_zone, weight = self.coverage.matrix, self.coverage.by_zone, self.weight
        price_step = 0.4 * weight / np.maximum(by_zone @ np.ones(len(usage)), 1)
        usage_step = 3.2 / np.maximum(by_site @ weight, 1e-3 * weight.mean())
        prices = np.clip(prices, 0, weight)
        best, rent = (-np.inf, prices, usage), None
        for _ in range(steps):
            savings = by_site @ prices
            largest = np.partition(savings, -self.count)[-self.count :]
            if (bound := float(self.offset + prices.sum() - largest.sum())) > best[0]:
                best = (bound, prices, savings)
            if bound >= cutoff:
                break
            # The rent of a site is set, by Newton's method, so that the usage adds up to the count.
            rent = largest[0] if rent is None else rent
            for _ in range(3):
                following = np.minimum(np.maximum(usage + usage_step * (savings - rent), 0), 1)
                if abs(excess := following.sum() - self.count) < 1e-3:
                    break
                partial = usage_step[(following > 0) & (following < 1)]
                rent += excess / max(partial.sum(), 3 * usage_step.min())
            unserved = 1 - by_zone @ (2 * following - usage)
            prices, usage = np.minimum(np.maximum(prices + price_step * unserved, 0), weight), following
        return lagrangian.Ascent(*best, usage)

    def cost(self, chosen: Ints) -> float:
        return self.offset + float(self.weight[~self.cover[chosen].any(axis=0)].sum())

    def improved(self, chosen: Ints) -> Ints:
        counts = np.bincount(chosen, minlength=len(self.sites))
        return np.flatnonzero(swaps.improve(counts, 0, 1, [self.coverage]))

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
        program = Program(
            np.concatenate([np.zeros(sites), weight / unit]),
            sparse.block_array(
                [[swaps.sparse_rows(cover).T, sparse.eye_array(zones)], [np.ones((1, sites)), None]]
            ),
            row_lower=np.append(np.ones(zones), self.count),
            row_upper=np.append(np.full(zones, np.inf), self.count),
            upper=1.0,
            integer=np.arange(sites + zones) < sites,
            offset=self.offset / unit,
        )
        first = np.concatenate([np.bincount(start, minlength=sites), ~cover[start].any(axis=0)])
        solution = solve_program(program, options, start=first.astype(float), tuning=SEEDED)
        proven = solution.outcome.bound
        return np.flatnonzero(solution.x[:sites] > 0.5), -np.inf if proven is None else proven * unit
