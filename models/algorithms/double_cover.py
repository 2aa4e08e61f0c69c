"""The most weight covered twice, under the double standard model."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..outcome import SolverOptions
from ..siting import is_proven
from ..solving.builder import Builder
from ..solving.solver import Deadline, solve_program
from . import swaps
from .layered_cover import price_bound


class DoubleCover:
    """The merged zones of both standards, and the searches over them."""

    def __init__(
        self, inner: Bools, weight: Floats, outer: Bools, fleet: int, lower: Ints, upper: Ints
    ) -> None:
        self.once, self.twice = swaps.Coverage(inner, weight), swaps.Coverage(inner, weight, (0.0, 1.0))
        self.outer = swaps.Coverage(outer, np.ones(outer.shape[1]))
        self.fleet, self.lower, self.upper = fleet, lower, upper

    def cover_once(self, base: Ints, floor: float, deadline: Deadline) -> tuple[Ints, float]:
        """A plan that covers `floor` once if there is one, else the most it can; and a bound on that."""
        counts = np.minimum(np.bincount(base, minlength=len(self.lower)), self.upper)
        counts = swaps.fill(counts, self.fleet, self.upper, [self.once, self.twice])
        counts = swaps.improve(counts, self.lower, self.upper, [self.outer, self.once])
        coverable = float(self.once.weight.sum())
        if self.once.value(counts) >= min(floor, coverable - self.once.tolerance):
            return counts, coverable
        counts, bound = self._solve(self.once, counts, 0.0, deadline.options(share=0.5))
        if self.once.value(counts) < floor <= bound:  # A loose gap leaves open whether the floor can be met.
            counts, bound = self._solve(self.once, counts, 0.0, deadline.options(gap=0.0))
        return counts, bound

    def cover_twice(self, counts: Ints, floor: float, deadline: Deadline) -> tuple[Ints, float]:
        """The most weight covered twice, from a feasible plan; and a bound."""
        found = [counts]
        # A first vehicle earns nothing, which stalls a local search. So it is given credit, then less.
        for credit in (0.5, 0.4, 0.25, 0.1, 0.0):
            blend = swaps.Coverage(self.once.cover, self.once.weight, (credit, 1 - credit))
            found.append(self._improve(found[-1], floor, [blend]))
        counts, halves = max(found, key=self.twice.value), np.array([0.5, 0.5])
        envelope = swaps.Coverage(self.once.cover, self.once.weight, halves)
        bound = price_bound(envelope, halves, found[1], self.lower, self.upper)
        if is_proven(self.twice.value(counts), bound, deadline.options()):
            return counts, bound
        counts, solver_bound = self._solve(self.twice, counts, floor, deadline.options())
        return counts, min(bound, solver_bound)

    def tidy(self, counts: Ints, floor: float, travel: swaps.Closeness, weight: Floats) -> Ints:
        """Among plans as good, cover more once, travel less, and put spare vehicles where the calls are."""
        criteria: list[swaps.Criterion] = [self.twice, self.once, travel]
        counts = self._improve(counts, floor, criteria)
        needed = np.minimum(counts, 2)
        return swaps.fill(needed, self.fleet, self.upper, [*criteria, swaps.Spread(travel, weight)])

    def _improve(self, counts: Ints, floor: float, criteria: Sequence[swaps.Criterion]) -> Ints:
        def keeps_standards(counts: Ints, origins: Ints) -> Bools:
            spare = self.once.value(counts) - floor
            return (self.outer.swaps(counts, origins) > -0.5) & (self.once.swaps(counts, origins) >= -spare)

        return swaps.improve(counts, self.lower, self.upper, criteria, keeps_standards)

    def _solve(
        self, goal: swaps.Coverage, known: Ints, floor: float, options: SolverOptions
    ) -> tuple[Ints, float]:
        """Columns are x, y and z; z stays 0 when the goal is to cover once."""
        (sites, zones), outer_zones = self.once.cover.shape, self.outer.cover.shape[1]
        twice, unit = goal is self.twice, float(self.once.weight.sum()) / 1e5
        weight, model = self.once.weight / unit, Builder()
        x = model.variables(sites, lower=self.lower, upper=np.minimum(self.upper, 1 + twice), integer=True)
        y, z = model.variables(zones), model.variables(zones, upper=twice, integer=twice)
        site, zone = np.nonzero(self.outer.cover)
        model.rows(outer_zones, (zone, x[site], 1), lower=1)
        model.total((y, weight), lower=floor / unit)
        (site, zone), every = np.nonzero(self.once.cover), np.arange(zones)
        model.rows(zones, (zone, x[site], 1), (every, y, -1), (every, z, -1), lower=0)
        model.each((y, 1), (z, -1), lower=0)
        model.total((x, -1), lower=-self.fleet)
        program = model.program((z if twice else y, weight), maximize=True)
        depth = self.once.depth(known)
        start = np.concatenate([np.minimum(known, 1 + twice), depth >= 1, (depth >= 2) & twice]).astype(float)
        solution = solve_program(program, options, start=start)
        bound = np.inf if solution.outcome.bound is None else solution.outcome.bound * unit
        if solution.outcome.solved:
            found = np.rint(solution.x[:sites]).astype(np.int64)
            found = swaps.fill(found, self.fleet, self.upper, [goal, self.once])
            if goal.value(found) > goal.value(known) and self.once.value(found) >= floor:
                return found, bound
        return known, bound
