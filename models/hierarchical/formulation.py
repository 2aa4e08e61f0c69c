"""The mixed-integer program, its relaxations, and its restriction to given stations."""

from typing import Literal

import numpy as np

from ..builder import Builder
from ..siting import Bools, Floats, Ints
from ..solver import Program
from .problem import Level, Plan, Problem

Detail = Literal["reach", "split", "whole"]
"""`whole` is the model. `split` lets the quieter zones share stations. `reach` has no assignments: a zone needs
a station of each tier in reach, and each tier enough room in total. Each relaxes the one before."""
BUSY_SHARE = 0.15
"""A zone that fills this much of a station stays whole in `split`, because rounding it would lose too much."""


class Formulation:
    """Columns: `w` and `z` open low and high stations, `y` covers zones, `a` and `b` assign them."""

    def __init__(self, problem: Problem, detail: Detail, stations: tuple[Bools, Bools] | None = None) -> None:
        self.problem = problem
        self.model = model = Builder()
        low_arcs, high_arcs = problem.arcs if stations is None else problem.open_arcs(*stations)
        least = stations or (False, False)
        most = stations or (problem.low.candidate, problem.high.candidate)
        sites, zones = problem.minutes.shape
        self.w, self.z = (model.variables(sites, lower=least[n], upper=most[n], integer=True) for n in (0, 1))
        busy = np.maximum(*(level.load / level.limit for level in (problem.low, problem.high))) >= BUSY_SHARE
        self.whole = (busy & (detail == "split")) | (detail == "whole")
        self.y = model.variables(zones, lower=problem.goal == "min_cost", integer=self.whole)
        low_staffed = [(self.w, np.ones(sites)), (self.z, problem.hosts.astype(float))]
        high_staffed = [(self.z, np.ones(sites))]
        self._limit_stations()
        if detail == "reach":
            self._reach(problem.low, low_arcs, low_staffed)
            self._reach(problem.high, high_arcs, high_staffed)
            return
        self.a = self._assign(problem.low, low_arcs, low_staffed)
        self.b = self._assign(problem.high, high_arcs, high_staffed)
        self._refer()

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

    def _assign(self, level: Level, arcs: Bools, staffed: list[tuple[Ints, Floats]]) -> Ints:
        """Add one tier's assignments and queue limits. Returns their columns, sites by zones; -1 for none."""
        model, (site, zone) = self.model, np.nonzero(arcs)
        assigned = model.variables(len(site), integer=self.whole[zone])
        model.rows(len(self.y), (zone, assigned, 1), (np.arange(len(self.y)), self.y, -1), lower=0, upper=0)
        model.each((assigned, 1), *((opened[site], -counts[site]) for opened, counts in staffed), upper=0)
        every = np.arange(len(arcs))
        open_room = [(every, opened, -counts) for opened, counts in staffed]
        model.rows(len(arcs), (site, assigned, level.load[zone] / level.limit), *open_room, upper=0)
        columns = np.full(arcs.shape, -1)
        columns[site, zone] = assigned
        return columns

    def _refer(self) -> None:
        """a_ij <= sum of b_ik over the k in reach of j, wherever some k is out of reach."""
        link, high_arcs = self.problem.link, self.b >= 0
        site, zone = np.nonzero((self.a >= 0) & ((~link).astype(np.float32) @ high_arcs > 0))
        row, partner = np.nonzero(link[site] & high_arcs[:, zone].T)
        own = (np.arange(len(site)), self.a[site, zone], 1)
        self.model.rows(len(site), own, (row, self.b[partner, zone[row]], -1), upper=0)

    @property
    def cost(self) -> list[tuple[Ints, Floats]]:
        return [(self.w, self.problem.low.cost), (self.z, self.problem.high.cost)]

    def most_covered(self) -> Program:
        return self.model.program((self.y, self.problem.weight / unit(self.problem)), maximize=True)

    def cheapest(self, covering: float = 0.0) -> Program:
        scale = unit(self.problem)
        self.model.total((self.y, self.problem.weight / scale), lower=covering / scale)
        return self.model.program(*self.cost)

    def stations(self, x: Floats) -> tuple[Bools, Bools]:
        return x[self.w] > 0.5, x[self.z] > 0.5

    def plan(self, x: Floats) -> Plan:
        """The plan in a solution; a zone that is split or covered in part is left out."""
        low, high = ((columns >= 0) & (x[columns] > 1 - 1e-5) for columns in (self.a, self.b))
        covered = low.any(axis=0) & high.any(axis=0)
        low_site, high_site = (np.where(covered, chosen.argmax(axis=0), -1) for chosen in (low, high))
        return Plan(*self.stations(x), low_site, high_site)

    def start(self, plan: Plan | None) -> Floats | None:
        if plan is None:
            return None
        x, zones = np.zeros(self.model.size), np.flatnonzero(plan.low_site >= 0)
        x[self.w], x[self.z], x[self.y[zones]] = plan.low_open, plan.high_open, 1
        if hasattr(self, "a"):
            x[self.a[plan.low_site[zones], zones]] = x[self.b[plan.high_site[zones], zones]] = 1
        return x


def unit(problem: Problem) -> float:
    """The weight that counts as 1 in a program, so that the solver's tolerances suit any unit of weight."""
    return float(problem.weight.mean()) or 1.0
