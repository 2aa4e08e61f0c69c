"""Exact set covering, under the LSCP and p-center models. A cover matrix is sites by zones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import siting
from ..arrays import Bools, Floats, Ints
from ..outcome import Outcome
from ..siting import Siting
from ..solving.scaling import solve_scaled
from ..solving.solver import SEEDED, Deadline, Program, Solution, solve_program
from . import swaps
from .reduction import hardest_zones, useful_sites

_LARGE_PRIME = 7919


@dataclass(frozen=True)
class Core:
    """What is left to decide once the sites in `forced` are open and all that is dominated is gone."""

    cover: Bools
    sites: Ints
    forced: Ints

    @classmethod
    def of(cls, cover: Bools, lower: Ints, cost: Floats | None = None) -> "Core":
        """Every zone must have a site that covers it."""
        sites, forced, opened = np.arange(len(cover)), [], lower > 0
        while True:
            size = cover.shape
            opened = opened | cover[:, np.count_nonzero(cover, axis=0) == 1].any(axis=1)
            forced.append(sites[opened])
            cover = cover.compress(~cover[opened].any(axis=0), axis=1)
            cover = cover.take(hardest_zones(cover), axis=1)
            kept = np.flatnonzero(cover.any(axis=1))
            kept = kept[useful_sites(cover[kept], None if cost is None else cost[sites[kept]])]
            cover, sites, opened = cover[kept], sites[kept], np.zeros(len(kept), dtype=bool)
            if cover.shape == size or not cover.size:
                return cls(cover, sites, np.concatenate(forced))

    def whole(self, chosen: Ints) -> Ints:
        return np.sort(np.concatenate([self.forced, self.sites[chosen]]))

    def greedy(self, cost: Floats | None = None) -> Ints:
        price = np.ones(len(self.sites)) if cost is None else np.maximum(cost / (cost.max() or 1.0), 1e-18)
        chosen, left = [], np.ones(self.cover.shape[1], dtype=bool)
        gain = self._ones.sum(axis=1)
        while left.any():
            chosen.append(int((gain / price).argmax()))
            newly = left & self.cover[chosen[-1]]
            gain, left = gain - self._ones[:, newly].sum(axis=1), left & ~newly
        depth = self.cover[chosen].sum(axis=0)
        for site in chosen[::-1]:
            if (depth[self.cover[site]] > 1).all():
                depth -= self.cover[site]
                chosen.remove(site)
        return np.array(chosen, dtype=np.int64)

    def walk(self, start: Ints, count: int, steps: int) -> Ints | None:
        """Row-weighting local search for a cover of `count` sites: a zone grows dearer while it is uncovered."""
        ones, by_zone = self._ones, np.ascontiguousarray(self._ones.T)
        chosen, depth = list(start), ones[start].sum(axis=0)
        urgency, moved_at = np.ones(ones.shape[1], dtype=np.float32), np.zeros(len(ones))
        for step in range(1, steps + len(start)):
            if len(chosen) > count:
                loss = ones[chosen] @ (urgency * (depth == 1)) + moved_at[chosen] / (2 * step)
                loss[-1] += np.inf if moved_at[chosen[-1]] else 0  # Not the site just opened.
                site = chosen.pop(int(loss.argmin()))
                depth -= ones[site]
            else:
                bare = np.flatnonzero(depth == 0)
                if not len(bare):
                    return np.array(chosen, dtype=np.int64)
                urgency[bare] += 1
                gain = urgency[bare] @ by_zone[bare] - moved_at / (2 * step)
                gain[moved_at == step - 1] = -0.75  # Nor, if there is another, the one just closed.
                zone = bare[step * _LARGE_PRIME % len(bare)]  # As good as one at random, and it repeats.
                site = int(np.where(by_zone[zone], gain, -1).argmax())  # The best of those that cover it.
                chosen.append(site)
                depth += ones[site]
            moved_at[site] = step
        return None

    def fewest_bound(self, deadline: Deadline) -> int:
        """The LP's bound on the number of sites."""
        if not self.cover.size:
            return 0
        relaxed = solve_program(self._program(np.ones(len(self.sites)), False), deadline.options()).outcome
        return math.ceil((relaxed.bound or 1.0) - 1e-6)

    def solve(self, cost: Floats, start: Ints, deadline: Deadline) -> Solution:
        first = np.bincount(start, minlength=len(cost)).astype(float)
        return solve_scaled(self._program(cost, True), deadline.options(), start=first, tuning=SEEDED)

    def decide(self, count: int, deadline: Deadline) -> Solution:
        """Any cover of at most `count` sites, or a proof that there is none."""
        sites, zones = self.cover.shape
        program = Program(
            np.ones(sites),
            swaps.sparse_rows(np.vstack([self.cover.T, np.ones(sites, dtype=bool)])),
            row_lower=np.append(np.ones(zones), 0),
            row_upper=np.append(np.full(zones, np.inf), count),
            upper=1.0,
            integer=True,
        )
        return solve_program(program, deadline.options(gap=1.0), tuning=SEEDED)

    @cached_property
    def _ones(self) -> np.ndarray:
        return self.cover.astype(np.float32)

    def _program(self, cost: Floats, integer: bool) -> Program:
        return Program(cost, swaps.sparse_rows(self.cover).T, row_lower=1.0, upper=1.0, integer=integer)


def cheapest_cover(cover: Bools, cost: Floats, lower: Ints, deadline: Deadline) -> tuple[Ints, float]:
    """The cheapest sites that cover every zone and include those in `lower`, and a bound on their cost."""
    core = Core.of(cover, lower, cost)
    fixed_cost, cost = float(cost[core.forced].sum()), cost[core.sites]
    if not core.cover.size:
        return core.whole(core.sites[:0]), fixed_cost
    chosen, bound = core.greedy(cost), 0.0
    if cost.min() == cost.max():
        fewest = core.fewest_bound(deadline)
        while len(chosen) > fewest and not deadline.expired:
            smaller = core.walk(chosen, len(chosen) - 1, 10 * len(cost))
            if smaller is None:
                break
            chosen = smaller
        bound = fewest * float(cost[0])
    if cost[chosen].sum() > bound * (1 + 1e-12):
        solution = core.solve(cost, chosen, deadline)
        found = np.flatnonzero(solution.x > 0.5)
        if solution.outcome.solved and cost[found].sum() < cost[chosen].sum():
            chosen = found
        bound = max(bound, solution.outcome.bound or 0.0)
    return core.whole(chosen), fixed_cost + bound


def cover_within(cover: Bools, count: int, lower: Ints, deadline: Deadline) -> tuple[Ints, bool]:
    """A cover by at most `count` sites, or else the smallest found; and whether there is proven to be none."""
    core = Core.of(cover, lower)
    if len(sites := core.whole(core.greedy())) <= count:
        return sites, False
    sites, fewest = cheapest_cover(cover, np.ones(len(cover)), lower, Deadline(deadline.options(gap=0.0)))
    return sites, fewest > count + 1e-6


def reach_every_zone(
    minutes: Floats, stations: int, lower: Ints, deadline: Deadline, zone_ids: Sequence[str] | None
) -> Siting:
    """At most `stations` sites, with the required ones, from which every zone has a route; or why not."""
    conflict = siting.unreachable_conflict(minutes, zone_ids)
    if conflict := conflict or siting.required_conflict(lower, stations, "stations"):
        return siting.infeasible(conflict)
    reachable = np.isfinite(minutes)
    if reachable.all():
        return Siting(Outcome("optimal"), np.flatnonzero(lower))
    sites, impossible = cover_within(reachable, stations, lower, deadline)
    if len(sites) <= stations:
        return Siting(Outcome("optimal"), sites)
    mend = f"Raise `stations` to {len(sites)}."
    if not impossible:
        return Siting(
            Outcome("no_solution", message=f"No plan that reaches every zone was found in time. {mend}")
        )
    return siting.infeasible(f"Some pairs have no route, and {stations} cannot reach every zone. {mend}")
