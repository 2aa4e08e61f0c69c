"""What the simulator needs to know about a project, and the workloads that it makes of that."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data.config.project import Config
from ...data.parquet import Tables
from ...data.schema.network import LEGS
from ...models.simulation import Curve, Travel
from ..city.city import City
from ..city.drive_curve import DriveLaw
from ..city.loading import load_city
from ..city.network import Network
from ..city.priorities import Priorities
from ..estimation.coverage import holdout_start
from ..estimation.demand import steady_profile
from ..estimation.log import Log
from ..fleet.tables import read_today
from ..fleet.today import Stationing
from ..routing.matrices import leg_matrices, place_ids
from .draw import draw
from .replay import replay, replayed_part, with_simulated_waits
from .workload import Workload

SIMULATED_WAITS = "simulated_wait_share"


@dataclass(frozen=True)
class Setting:
    config: Config
    city: City
    """On free-flow times."""
    network: Network
    law: DriveLaw
    stationing: Stationing
    log: Log | None
    configured: frozenset[str]
    """The estimates that the user gave."""
    people: np.ndarray
    """In each zone of the network; 0 where not known."""

    @classmethod
    def read(cls, config: Config, tables: Tables, *, extra_sites: bool = True) -> "Setting":
        city = load_city(config, tables, "base_travel_times").without_sites(
            () if extra_sites else config.sites.extra
        )
        if city.hourly_profile is not None:
            city = replace(city, hourly_profile=steady_profile(tables.frame("hourly_rates")))
        ids, law = place_ids(tables) | {"site": city.site_ids}, DriveLaw.read(tables)
        if ids["zone"] == city.zone_ids:
            legs = {leg: getattr(city, leg) for leg in LEGS}
        else:
            legs = leg_matrices(tables.arrow("base_travel_times"), ids)
        log = Log.read(config, tables) if tables.rows("calls") else None
        people = tables.frame("zones", ["zone_id", "population"]).set_index("zone_id")["population"][
            ids["zone"]
        ]
        return cls(
            config,
            city,
            Network(ids, Travel(**legs, curve=law.curve)),
            law,
            read_today(city, tables),
            log,
            frozenset(config.estimates.model_dump(exclude_none=True)),
            people.fillna(0).to_numpy(float),
        )

    def for_planning(self) -> "Setting":
        """Without the zones that only held-out calls made, since even those must not sway a choice."""
        if (zones := self.city.zone_ids) == self.network.ids["zone"]:
            return self
        travel = replace(self.network.travel, **{leg: getattr(self.city, leg) for leg in LEGS})
        network = Network(self.network.ids | {"zone": zones}, travel)
        return replace(self, network=network, people=self.people[self.network.positions("zone", zones)])

    def with_estimates(self, values: dict[str, Any]) -> "Setting":
        """At a point of a sweep."""
        values, city, network = dict(values), self.city, self.network
        configured = self.configured | set(values)
        if sizes := values.pop("group_sizes", None):
            city = replace(city, group_sizes=tuple(np.array(sizes) / sum(sizes)))
        if factor := values.get("travel_factor"):
            (start, scale, exponent), more = self.law.curve, factor / city.estimate("travel_factor")
            curve = Curve(start * more, scale * more, exponent)
            network = replace(network, travel=network.travel.with_curve(curve))
        city = replace(city, estimates=city.estimates | values)
        return replace(self, city=city, network=network, configured=configured)

    @property
    def can_replay(self) -> bool:
        """A log with arrivals and no ends of jobs is replayed with `on_scene_min` after each arrival."""
        return self.log is not None and not {"service_min", "mean_response_min"}.isdisjoint(
            self.city.estimates
        )

    @property
    def can_simulate(self) -> bool:
        """With no log, a service time can be built from the drive to a hospital."""
        builds = self.log is None and self.network.travel.zone_hospital is not None
        figures = self.city.estimates
        return "calls_per_hour" in figures and ("service_min" in figures or builds or self.can_replay)

    @property
    def logged_sample(self) -> str:
        return "held_out" if self.config.evaluate.holdout_days else "in_sample"

    @cached_property
    def sample(self) -> str:
        """The calls on which plans are scored.

        A configured figure that stands in for a missing one leaves the log true. One that replaces a logged
        figure asks "what if", which only drawn calls can answer.
        """
        if self.log is None or not self.can_replay or self.config.zones.calls_per_hour:
            return "drawn"
        logged = {
            "calls_per_hour": True,
            "group_sizes": True,
            "service_min": self.log.responses["available_at"].notna().any(),
            "delay_min": self.log.has_dispatches,
            "advanced_share": self.log.calls["advanced"].notna().any(),
        }
        return "drawn" if any(logged.get(name) for name in self.configured) else self.logged_sample

    @cached_property
    def planning_log(self) -> Log | None:
        return self.log and self.log.split(self.config.evaluate.holdout_days)[0]

    @cached_property
    def priorities(self) -> Priorities:
        return Priorities.of(self.config.standards, self.planning_log)

    @cached_property
    def typical_drive_min(self) -> float:
        """Mean drive to a call, which a service time includes: as logged, else from the nearest base."""
        city, today = self.city, self.stationing.today
        if "drive_min" in city.estimates:
            return city.estimate("drive_min")
        if "mean_response_min" in city.estimates:
            return max(city.estimate("mean_response_min") - city.estimate("delay_min"), 0)
        minutes = self.law.curve.minutes(
            (city.site_zone[list(today.homes)] if today else city.site_zone).min(axis=0)
        )
        reached = np.isfinite(minutes) & (city.weight > 0)
        return float(np.average(minutes[reached], weights=city.weight[reached])) if reached.any() else 0.0

    @cached_property
    def planning_days(self) -> Workload:
        assert self.planning_log is not None
        return self._replay(self.planning_log, None)

    @cached_property
    def scoring_days(self) -> Workload:
        assert self.log is not None
        since = holdout_start(
            self.log.calls["received_at"], self.config.evaluate.holdout_days, self.log.timezone
        )
        return self.planning_days if since is None else self._replay(self.log, since)

    def _replay(self, log: Log, since: Any) -> Workload:
        figures = self.city.estimates | {"typical_drive_min": self.typical_drive_min}
        workload = replay(*replayed_part(log, since), self.network, self.priorities, figures)
        return with_simulated_waits(workload, figures.get(SIMULATED_WAITS, 0))

    def drawn(self, weeks: int, random: np.random.Generator) -> Workload:
        """Calls that rest on the planning days alone."""
        logged = self.planning_days if self.can_replay else None
        workload = draw(
            self.city, self.network, weeks, self.typical_drive_min, random, logged, self.configured
        )
        return self.paced(workload, random)

    def paced(self, workload: Workload, random: np.random.Generator) -> Workload:
        return workload.paced(self.law, self.priorities.names, random)
