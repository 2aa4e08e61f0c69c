"""The formulation as arrays, with its relaxations and its restriction to given stations."""

from typing import Literal

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..solving.builder import Builder
from ..solving.solver import Program
from .problem import Level, Plan, Problem

Detail = Literal["reach", "split", "whole"]
"""How a tier is modelled. `whole` is the model. `split` lets the quieter zones share stations. `reach` has no
assignments: a zone needs a station in reach, and the tier enough room in total. Each relaxes the one before."""
Fixed = tuple[Bools | None, Bools | None]
"""The low and the high stations, where they are given."""
BUSY_SHARE = 0.15  # A judgement.
"""A zone that fills this much of a station stays whole in `split`, because rounding it would lose too much."""
CROWDED = 3  # A judgement.
"""At a site with this many stations' worth of calls in reach, the queue limit ties zones to the station about as
tightly as a row for each zone would, and the program is much quicker without those."""


class Relaxation:
    """Columns: `w` and `z` open low and high stations, `y` covers zones, `a` and `b` assign them."""

    def __init__(self, problem: Problem, details: tuple[Detail, Detail], fixed: Fixed = (None, None)) -> None:
        self.problem = problem
        self.model = model = Builder()
        levels, (sites, zones) = (problem.low, problem.high), problem.minutes.shape
        most = [
            level.candidate if given is None else given for level, given in zip(levels, fixed, strict=True)
        ]
        self.w, self.z = (
            model.variables(sites, lower=most[n] * (fixed[n] is not None), upper=most[n], integer=True)
            for n in (0, 1)
        )
        whole = [
            (detail == "whole") | ((detail == "split") & (level.load >= BUSY_SHARE * level.limit))
            for level, detail in zip(levels, details, strict=True)
        ]
        self.y = model.variables(zones, lower=problem.goal == "min_cost", integer=whole[0] | whole[1])
        self._limit_stations()
        low_staffed = [(self.w, np.ones(sites)), (self.z, problem.hosts.astype(float))]
        staffed = (low_staffed, [(self.z, np.ones(sites))])
        assigned = []
        for n, arcs in enumerate(problem.open_arcs(*most)):
            self._reach(levels[n], arcs, staffed[n])
            assigned.append(
                self._assign(levels[n], arcs, staffed[n], whole[n]) if details[n] != "reach" else None
            )
        self.a, self.b = assigned
        if self.a is not None and self.b is not None:
            self._refer(self.a, self.b)

    def _limit_stations(self) -> None:
        problem, model = self.problem, self.model
        for level, opened in ((problem.low, self.w), (problem.high, self.z)):
            if level.stations is not None:
                model.total((opened, 1), upper=level.stations)
        if problem.budget is not None:
            model.total(*self.cost, upper=problem.budget)
        # A low station beside a nested high one adds nothing.
        one_only = problem.hosts | ~problem.fits_both
        model.each((self.w[one_only], 1), (self.z[one_only], 1), upper=1)
        model.each((self.w[problem.required], 1), (self.z[problem.required], 1), lower=1)

    def _reach(self, level: Level, arcs: Bools, staffed: list[tuple[Ints, Floats]]) -> None:
        site, zone = np.nonzero(arcs)
        in_reach = [(zone, opened[site], -counts[site]) for opened, counts in staffed]
        self.model.rows(len(self.y), (np.arange(len(self.y)), self.y, 1), *in_reach, upper=0)
        room = np.minimum(level.limit, arcs @ level.load)
        self.model.total(
            (self.y, level.load), *((opened, -room * counts) for opened, counts in staffed), upper=0
        )

    def _assign(self, level: Level, arcs: Bools, staffed: list[tuple[Ints, Floats]], whole: Bools) -> Ints:
        """Add one tier's assignments and queue limits. Returns their columns, sites by zones; -1 for none."""
        model, (site, zone) = self.model, np.nonzero(arcs)
        assigned = model.variables(len(site), integer=whole[zone])
        model.rows(len(self.y), (zone, assigned, 1), (np.arange(len(self.y)), self.y, -1), lower=0, upper=0)
        tied = (arcs @ level.load < CROWDED * level.limit)[site] | (level.load < 1e-3 * level.limit)[zone]
        is_open = [(opened[site[tied]], -counts[site[tied]]) for opened, counts in staffed]
        model.each((assigned[tied], 1), *is_open, upper=0)
        every = np.arange(len(arcs))
        open_room = [(every, opened, -counts) for opened, counts in staffed]
        model.rows(len(arcs), (site, assigned, level.load[zone] / level.limit), *open_room, upper=0)
        columns = np.full(arcs.shape, -1)
        columns[site, zone] = assigned
        return columns

    def _refer(self, a: Ints, b: Ints) -> None:
        """a_ij <= sum of b_ik over the k in reach of j, wherever some k is out of reach."""
        link, high_arcs = self.problem.link, b >= 0
        site, zone = np.nonzero((a >= 0) & ((~link).astype(np.float32) @ high_arcs > 0))
        row, partner = np.nonzero(link[site] & high_arcs[:, zone].T)
        own = (np.arange(len(site)), a[site, zone], 1)
        self.model.rows(len(site), own, (row, b[partner, zone[row]], -1), upper=0)

    @property
    def cost(self) -> list[tuple[Ints, Floats]]:
        return [(self.w, self.problem.low.cost), (self.z, self.problem.high.cost)]

    def most_covered(self) -> Program:
        return self.model.program((self.y, self.problem.weight), maximize=True)

    def cheapest(self, covering: float = 0.0) -> Program:
        self.model.total((self.y, self.problem.weight), lower=covering * (1 - 1e-10))
        return self.model.program(*self.cost)

    def stations(self, x: Floats) -> tuple[Bools, Bools]:
        return x[self.w] > 0.5, x[self.z] > 0.5

    def plan(self, x: Floats) -> Plan:
        """The plan in a solution that has assignments. A zone that is split or covered in part is left out."""
        assert self.a is not None and self.b is not None
        low, high = ((columns >= 0) & (x[columns] > 1 - 1e-5) for columns in (self.a, self.b))
        covered = low.any(axis=0) & high.any(axis=0)
        low_site, high_site = (np.where(covered, chosen.argmax(axis=0), -1) for chosen in (low, high))
        return Plan(*self.stations(x), low_site, high_site)

    def start(self, plan: Plan | None) -> Floats | None:
        if plan is None:
            return None
        x, zones = np.zeros(self.model.size), np.flatnonzero(plan.low_site >= 0)
        x[self.w], x[self.z], x[self.y[zones]] = plan.low_open, plan.high_open, 1
        for columns, site in ((self.a, plan.low_site), (self.b, plan.high_site)):
            if columns is not None:
                x[columns[site[zones], zones]] = 1
        return x
