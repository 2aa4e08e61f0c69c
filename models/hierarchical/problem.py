"""The two-tier problem as arrays, a plan for it, and the check of one against the other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .. import siting
from ..arrays import Bools, Floats, Ints
from ..queueing import erlang_c

Goal = Literal["max_coverage", "min_cost"]
SLACK = 1e-6
"""Solvers meet a row only to about this much."""


@dataclass(frozen=True)
class Tier:
    """The stations of one tier."""

    radius_min: float
    service_min: float
    servers: int | None = None
    """Vehicles at each station; None leaves them to be chosen."""
    stations: int | None = None
    """Most stations that may open; None is no limit."""
    cost: ArrayLike = 1.0
    """Cost of opening a station: one figure, or one for each site."""
    sites: Sequence[int] | None = None
    """Positions of the candidate sites; None is all of them."""

    @property
    def crew(self) -> int:
        return self.servers or 1


@dataclass(frozen=True)
class Level:
    """A tier, spelled out for each site and zone."""

    name: str
    radius_min: float
    candidate: Bools
    cost: Floats
    stations: int | None
    load: Floats
    """Calls per hour that each zone brings to this tier."""
    limit: float
    """Calls per hour at which a station just keeps the queue guarantee."""


@dataclass(frozen=True)
class Plan:
    """Open stations, and each zone's site at both tiers (-1: not covered)."""

    low_open: Bools
    high_open: Bools
    low_site: Ints
    high_site: Ints


@dataclass(frozen=True)
class Problem:
    goal: Goal
    minutes: Floats
    """Sites by zones."""
    calls_per_hour: Floats
    weight: Floats
    low_tier: Tier
    high_tier: Tier
    referral_min: Floats
    """Low sites by high sites: minutes from the high one to the low one."""
    referral_radius_min: float
    advanced_share: float
    confidence: float
    queue_limit: int
    nested: bool
    capacity: Ints
    budget: float | None
    required: Bools
    zone_ids: Sequence[str] | None
    site_ids: Sequence[str] | None
    advanced_need_both: bool = True

    @cached_property
    def low(self) -> Level:
        share = 1.0 if self.advanced_need_both else 1 - self.advanced_share
        return self._level("low", self.low_tier, share * self.calls_per_hour)

    @cached_property
    def high(self) -> Level:
        return self._level("high", self.high_tier, self.advanced_share * self.calls_per_hour)

    def _level(self, name: str, tier: Tier, load: Floats) -> Level:
        candidate = self.capacity >= tier.crew
        if tier.sites is not None:
            candidate &= np.isin(np.arange(len(candidate)), tier.sites)
        cost = np.broadcast_to(np.asarray(tier.cost, dtype=float), candidate.shape)
        limit = largest_load(tier.crew, self.queue_limit, self.confidence) * 60 / tier.service_min
        return Level(name, tier.radius_min, candidate, cost, tier.stations, load, limit)

    @property
    def tiers(self) -> tuple[Tier, Tier]:
        return self.low_tier, self.high_tier

    def with_tiers(self, low: dict[str, Any], high: dict[str, Any]) -> "Problem":
        """With these fields of each tier replaced."""
        return replace(
            self, low_tier=replace(self.low_tier, **low), high_tier=replace(self.high_tier, **high)
        )

    @cached_property
    def relative_weight(self) -> Floats:
        """The same numbers in any unit of weight, so that the heuristics break ties alike."""
        return (self.weight / (float(self.weight.max()) or 1.0)).round(12)

    @cached_property
    def fits_both(self) -> Bools:
        """Sites with room for the servers of both tiers."""
        return self.capacity >= self.low_tier.crew + self.high_tier.crew

    @cached_property
    def hosts(self) -> Bools:
        """Sites where a high station also serves as a low one."""
        return self.high.candidate & self.fits_both & self.nested

    @cached_property
    def link(self) -> Bools:
        return self.referral_min <= self.referral_radius_min

    @cached_property
    def arcs(self) -> tuple[Bools, Bools]:
        """The (site, zone) pairs that some plan could use, at the low and the high tier."""
        levels = (self.low, self.high)
        low, high = ((self.minutes <= level.radius_min) & (level.load <= level.limit) for level in levels)
        return self.paired(
            low & (self.low.candidate | self.hosts)[:, None], high & self.high.candidate[:, None]
        )

    def paired(self, low: Bools, high: Bools) -> tuple[Bools, Bools]:
        """Without the pairs that have no partner at the other tier within the referral radius."""
        link = self.link.astype(np.float32)
        low = low & (link @ high > 0)
        return low, high & (link.T @ low > 0)

    def low_crews(self, low_open: Bools, high_open: Bools) -> Bools:
        """The sites that can take low-tier calls."""
        return low_open | (high_open & self.hosts)

    def open_arcs(self, low_open: Bools, high_open: Bools) -> tuple[Bools, Bools]:
        low, high = self.arcs
        return self.paired(low & self.low_crews(low_open, high_open)[:, None], high & high_open[:, None])

    def cost(self, plan: Plan) -> float:
        return float(self.low.cost[plan.low_open].sum() + self.high.cost[plan.high_open].sum())

    def vehicles(self, plan: Plan) -> int:
        lows, highs = self.low_crews(plan.low_open, plan.high_open).sum(), plan.high_open.sum()
        return int(lows * self.low_tier.crew + highs * self.high_tier.crew)

    def covered(self, plan: Plan) -> float:
        return float(self.weight[plan.low_site >= 0].sum())

    def allows(self, low_open: Bools, high_open: Bools) -> bool:
        """Whether these stations keep the limits on sites, counts and budget."""
        tiers = ((self.low, low_open), (self.high, high_open))
        cost = sum(level.cost[chosen].sum() for level, chosen in tiers)
        return (
            all(level.candidate[chosen].all() for level, chosen in tiers)
            and all(level.stations is None or chosen.sum() <= level.stations for level, chosen in tiers)
            and bool(self.fits_both[low_open & high_open].all())
            and (self.budget is None or cost <= self.budget * (1 + 1e-9))
        )


@cache
def largest_load(servers: int, queue_limit: int, confidence: float) -> float:
    """The largest λ/μ at which an M/M/m queue has at most `queue_limit` calls waiting with this confidence."""

    def excess(load: float) -> float:
        return erlang_c(load, servers) * (load / servers) ** (queue_limit + 1) - (1 - confidence)

    return float(brentq(excess, 0.0, servers, xtol=1e-13))


def servers_for(problem: Problem, tier: Tier, calls_per_hour: float) -> int:
    """The fewest servers that keep the queue guarantee at this call rate."""
    servers = max(int(calls_per_hour * tier.service_min / 60), 1)
    limit, confidence = problem.queue_limit, problem.confidence
    while largest_load(servers, limit, confidence) * 60 / tier.service_min < calls_per_hour:
        servers += 1
    return servers


def loads(level: Level, site_of_zone: Ints) -> Floats:
    """Calls per hour at each site."""
    covered = site_of_zone >= 0
    return np.bincount(site_of_zone[covered], level.load[covered], len(level.cost)).astype(float)


def check(problem: Problem, plan: Plan) -> None:
    """Raise CheckError unless the plan keeps every constraint."""
    zones = np.flatnonzero(plan.low_site >= 0)
    rules = {
        "limits on stations": problem.allows(plan.low_open, plan.high_open),
        "required sites": (plan.low_open | plan.high_open)[problem.required].all(),
        "assignment at both tiers": np.array_equal(plan.low_site >= 0, plan.high_site >= 0),
        "cover of every zone": problem.goal == "max_coverage" or len(zones) == len(problem.weight),
        "referral radius": problem.link[plan.low_site[zones], plan.high_site[zones]].all(),
    }
    for level, staffed, site in (
        (problem.low, problem.low_crews(plan.low_open, plan.high_open), plan.low_site),
        (problem.high, plan.high_open, plan.high_site),
    ):
        rules[f"open {level.name} stations"] = staffed[site[zones]].all()
        rules[f"{level.name} radius"] = (problem.minutes[site[zones], zones] <= level.radius_min).all()
        rules[f"{level.name} queue guarantee"] = (loads(level, site) <= level.limit * (1 + 10 * SLACK)).all()
    for rule, kept in rules.items():
        siting.check(bool(kept), f"the hierarchical plan breaks its {rule}")
