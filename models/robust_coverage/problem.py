"""The robust coverage problem as arrays, a plan for it, and a plan's worth without the solver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..algorithms.reduction import hardest_zones
from ..arrays import Bools, Floats, Ints
from ..siting import check

SLACK = 1e-6
"""Solvers meet a row only to about this share."""
Block = tuple[int, int]
"""A scenario and a period."""


@dataclass(frozen=True)
class Scenario:
    """One future: its probability, and the factors on demand, travel time and station cost."""

    name: str = "normal"
    probability: float = 1.0
    demand: float | Floats = 1.0
    """One factor, or periods by zones."""
    travel: float = 1.0
    cost: float = 1.0


@dataclass(frozen=True)
class Costs:
    """Costs for one day."""

    station: Floats | float = 1000.0
    """One figure, or one for each site."""
    trip_per_min: float = 1.0
    unmet_penalty: float = 50.0
    """For each call that its station fails to answer."""
    risk_weight: float = 0.25
    """On the mean absolute deviation of the cost over scenarios."""


@dataclass(frozen=True)
class Dispatch:
    """The share of each zone's calls that a site answers, in one period of one scenario."""

    site: Ints
    zone: Ints
    share: Floats

    @classmethod
    def of(cls, shares: Floats) -> "Dispatch":
        """From a solver's shares, zones by sites."""
        zone, site = np.nonzero(shares > SLACK)
        return cls(site, zone, shares[zone, site] / np.bincount(zone, shares[zone, site])[zone])


@dataclass(frozen=True)
class Plan:
    vehicles: Ints
    """Scenarios by sites. The rows are equal unless sites may differ by scenario."""
    dispatches: list[list[Dispatch]]
    """By scenario, then period."""
    coverage: float
    cost: float
    scenario_costs: Floats


@dataclass(frozen=True)
class Aim:
    """Most coverage at a cost of at most `limit`, or least cost with a coverage of at least `limit`."""

    coverage: bool
    limit: float | None = None
    leeway: float = 0.0
    """The share by which a plan may pass a cost limit, where none within it can be proven."""

    def value(self, plan: Plan) -> float:
        return plan.coverage if self.coverage else plan.cost

    def admits(self, plan: Plan, leeway: float = 0.0) -> bool:
        if self.limit is None:
            return True
        if self.coverage:
            return plan.cost <= self.limit * (1 + leeway + SLACK / 2)
        return plan.coverage >= self.limit * (1 - SLACK / 2)


@dataclass(frozen=True)
class Problem:
    minutes: Floats
    calls_per_hour: Floats
    weight: Floats
    vehicles: int
    calls_per_vehicle_hour: float
    radius_min: float
    outer_radius_min: float
    min_share: float
    reliability: Floats
    scenarios: tuple[Scenario, ...]
    periods: Floats
    """The factor on demand in each of the equal parts of a day."""
    costs: Costs
    capacity: Ints
    station_limit: Floats
    """Calls per hour, periods by sites; inf is no limit."""
    per_scenario_sites: bool
    split_demand: bool
    required: Ints
    zone_ids: Sequence[str] | None
    site_ids: Sequence[str] | None

    @cached_property
    def probabilities(self) -> Floats:
        return np.array([scenario.probability for scenario in self.scenarios])

    @cached_property
    def designs(self) -> list[list[int]]:
        """The groups of scenarios that share their stations and vehicles."""
        every = list(range(len(self.scenarios)))
        return [[k] for k in every] if self.per_scenario_sites else [every]

    def blocks(self, design: list[int] | None = None) -> list[Block]:
        """Of these scenarios, or of all."""
        scenarios = range(len(self.scenarios)) if design is None else design
        return [(k, s) for k in scenarios for s in range(len(self.periods))]

    def is_as_hard(self, block: Block, other: Block) -> bool:
        """Whether any dispatch that gets through this block gets through the other too."""
        return bool(
            self.scenarios[block[0]].travel >= self.scenarios[other[0]].travel
            and (self.rates(*block) >= self.rates(*other)).all()
            and (self.station_limit[block[1]] <= self.station_limit[other[1]]).all()
        )

    def hardest(self, design: list[int] | None = None) -> list[Block]:
        """The blocks that no other is as hard as, the busiest first."""
        kept: list[Block] = []
        for block in sorted(
            self.blocks(design), key=lambda b: (-self.rates(*b).sum(), -self.scenarios[b[0]].travel)
        ):
            if not any(self.is_as_hard(harder, block) for harder in kept):
                kept.append(block)
        return kept

    def slowest(self, design: list[int] | None = None) -> int:
        return max((k for k, _ in self.blocks(design)), key=lambda k: self.scenarios[k].travel)

    @cached_property
    def factors(self) -> Floats:
        """On the call rates: scenarios by periods by zones."""
        shape = (len(self.periods), len(self.weight))
        return np.array([np.broadcast_to(s.demand, shape) * self.periods[:, None] for s in self.scenarios])

    @cached_property
    def daily_calls(self) -> Floats:
        """Scenarios by zones."""
        return self.period_hours * self.factors.sum(axis=1) * self.calls_per_hour

    @cached_property
    def expected_factors(self) -> Floats:
        """Scenarios by zones: its probability, times its factor on a zone's calls over the whole day."""
        shape, hours = self.factors.shape[1:], self.periods if self.periods.any() else None
        daily = [np.average(np.broadcast_to(s.demand, shape), axis=0, weights=hours) for s in self.scenarios]
        return self.probabilities[:, None] * daily

    @cached_property
    def near(self) -> list[Bools]:
        """By scenario, the site-zone pairs within the inner radius."""
        return self._within(self.radius_min)

    @cached_property
    def near_rows(self) -> sparse.csr_array:
        """The same, with a row for each site and a column for each scenario and zone."""
        return sparse.csr_array(np.hstack(self.near), dtype=float)

    @cached_property
    def reach(self) -> list[Bools]:
        """By scenario, the pairs within the outer radius."""
        return self._within(self.outer_radius_min)

    @cached_property
    def remotest_zones(self) -> list[Ints]:
        """By scenario, the zones that imply the rest: stations that reach these reach all."""
        return [hardest_zones(reach) for reach in self.reach]

    def _within(self, radius_min: float) -> list[Bools]:
        usable = (self.capacity > 0)[:, None]
        return [usable & (self.minutes * scenario.travel <= radius_min) for scenario in self.scenarios]

    @cached_property
    def cover_worth(self) -> Floats:
        """By scenario, the worth of each zone's first and second station in range, for a unit of weight."""
        lowest = np.array([np.where(near, self.reliability[:, None], 1).min(axis=0) for near in self.near])
        return self.expected_factors[:, None] * np.stack([lowest, lowest * (1 - lowest)], axis=1)

    @cached_property
    def station_costs(self) -> Floats:
        """Scenarios by sites."""
        factors = [scenario.cost for scenario in self.scenarios]
        return np.outer(factors, np.broadcast_to(self.costs.station, len(self.minutes)))

    @cached_property
    def call_costs(self) -> list[Floats]:
        """By scenario, the cost of answering one call, sites by zones; inf beyond the outer radius."""
        failing = self.costs.unmet_penalty * (1 - self.reliability)[:, None]
        per_min = [self.costs.trip_per_min * s.travel for s in self.scenarios]
        return [
            np.where(reach, rate * np.where(reach, self.minutes, 0) + failing, np.inf)
            for rate, reach in zip(per_min, self.reach, strict=True)
        ]

    @cached_property
    def typical_cost(self) -> float:
        """About what one station costs, with its part of the running cost."""
        running = 24 * self.calls_per_hour @ np.nan_to_num(self.call_costs[0].min(axis=0), posinf=0)
        return float(self.station_costs.mean() + running / len(self.minutes)) or 1.0

    @cached_property
    def shares(self) -> int:
        """How many variables Q there are."""
        return int(sum(reach.sum() for reach in self.reach)) * len(self.periods)

    def capped(self, cost: float) -> "Problem":
        """The same for plans of up to this cost, without prices so far above it that they drown the rest."""
        least_factor = min(s.probability * s.cost for s in self.scenarios)
        if not 0 < 100 * cost < np.max(self.costs.station) * least_factor:
            return self
        station = np.minimum(self.costs.station, 2 * cost / least_factor)
        return replace(self, costs=replace(self.costs, station=station))

    def rates(self, scenario: int, period: int) -> Floats:
        """Each zone's calls per hour."""
        return self.calls_per_hour * self.factors[scenario, period]

    @property
    def period_hours(self) -> float:
        return 24 / len(self.periods)

    def room(self, vehicles: Ints, period: int) -> Floats:
        """The calls per hour that each site can take with these vehicles."""
        return np.minimum(vehicles * self.calls_per_vehicle_hour, self.station_limit[period])

    def loads(self, scenario: int, period: int, dispatch: Dispatch) -> Floats:
        calls = self.rates(scenario, period)[dispatch.zone] * dispatch.share
        return np.bincount(dispatch.site, calls, len(self.minutes)).astype(float)

    def stations_near(self, opened: Bools) -> Ints:
        """Scenarios by zones: the open sites within the inner radius."""
        return np.array([near[sites].sum(axis=0) for near, sites in zip(self.near, opened, strict=True)])

    def coverage(self, opened: Bools, weight: Floats | None = None) -> float:
        covered = self.stations_near(opened)[:, None] > np.arange(2)[:, None]
        worth = (self.cover_worth * covered).sum(axis=(0, 1))
        return float(worth @ (self.weight if weight is None else weight))

    def with_risk(self, scenario_costs: Floats) -> float:
        mean = self.probabilities @ scenario_costs
        return float(mean + self.costs.risk_weight * self.probabilities @ np.abs(scenario_costs - mean))

    def least_running_costs(self, opened: Bools) -> Floats:
        """By scenario, the cost of trips and unmet calls if no limit on loads binds."""
        parts = zip(self.daily_calls, self.call_costs, opened, strict=True)
        return np.array([calls @ costs[sites].min(axis=0) for calls, costs, sites in parts])

    def least_cost(self, opened: Bools) -> float:
        return self.with_risk(self.least_running_costs(opened) + (self.station_costs * opened).sum(axis=1))

    def plan(self, vehicles: Ints, dispatches: list[list[Dispatch]]) -> Plan:
        costs = (self.station_costs * (vehicles > 0)).sum(axis=1)
        for k, periods in enumerate(dispatches):
            for s, sent in enumerate(periods):
                calls = self.period_hours * self.rates(k, s)[sent.zone] * sent.share
                costs[k] += calls @ self.call_costs[k][sent.site, sent.zone]
        return Plan(vehicles, dispatches, self.coverage(vehicles > 0), self.with_risk(costs), costs)

    def allows(self, opened: Bools) -> bool:
        """Whether these stations, scenarios by sites, keep both radii and the size of the fleet."""
        shares = (self.stations_near(opened) > 0) @ self.weight
        return bool(
            all(reach[sites].any(axis=0).all() for reach, sites in zip(self.reach, opened, strict=True))
            and (shares >= self.min_share * self.weight.sum() * (1 - SLACK)).all()
            and (opened.sum(axis=1) <= self.vehicles).all()
        )

    def check(self, plan: Plan) -> None:
        """Raise CheckError unless the plan keeps every constraint."""
        vehicles = plan.vehicles
        check(self.allows(vehicles > 0), "a zone is out of reach, or too few are within the inner radius")
        check((vehicles.sum(axis=1) <= self.vehicles).all(), "more vehicles are placed than exist")
        check(((self.required <= vehicles) & (vehicles <= self.capacity)).all(), "a site's limits are broken")
        check(self.per_scenario_sites or (vehicles == vehicles[0]).all(), "stations differ by scenario")
        for k, periods in enumerate(plan.dispatches):
            for s, sent in enumerate(periods):
                answered = np.bincount(sent.zone, sent.share, len(self.weight))
                in_reach = self.reach[k][sent.site, sent.zone] & (vehicles[k, sent.site] > 0)
                room = self.room(vehicles[k], s) * (1 + 10 * SLACK) + SLACK
                check(np.allclose(answered, 1, atol=10 * SLACK), "a zone's calls are not all answered")
                check(in_reach.all(), "calls go to a site that is closed or too far")
                check(self.split_demand or len(sent.zone) == len(self.weight), "a zone is split")
                check((self.loads(k, s, sent) <= room).all(), "a station is overloaded")
