"""The service as the planning days show it. It is all that a fit or a search is given."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.parquet import Tables
from ...data.schema.network import LEGS
from ...models.arrays import Floats
from ...models.drive_time.model import DriveModel
from ...models.simulation import Curve, Travel
from ...models.statistics.rates import smooth_profile
from ..city.city import City
from ..city.drive_curve import read_drive_model
from ..city.loading import CITY_TABLES, load_city
from ..city.network import Network
from ..city.priorities import Priorities
from ..estimation.log import Log
from ..estimation.planning_days import planning_log
from ..fleet.tables import DEPLOYMENT_TABLES
from ..fleet.today import Today
from .replay import replay, replayed_part, with_simulated_waits
from .workload import Workload

SIMULATED_WAITS = "simulated_wait_share"
SERVICE_TABLES = (*CITY_TABLES, *DEPLOYMENT_TABLES, "calls", "responses", "base_travel_times", "drive_curve")
SERVICE_SETTINGS = (
    "standards",
    "seed",
    "timezone",
    "evaluate",
    "estimates",
    "conditions",
    "zones.calls_per_hour",
    "calls.skip_days",
)
"""With `SERVICE_TABLES`, all that simulating the service rests on."""


@dataclass(frozen=True)
class Service:
    config: Config
    city: City
    """On free-flow times."""
    network: Network
    drive_model: DriveModel
    today: Today
    log: Log | None
    """The planning days."""
    configured: frozenset[str]
    """The estimates that the user gave."""
    people: Floats
    """In each zone of the network; 0 where not known."""

    @classmethod
    def read(cls, config: Config, tables: Tables, *, extra_sites: bool = True) -> "Service":
        city = load_city(config, tables, "base_travel_times")
        if not extra_sites:
            city = city.without_sites(config.sites.extra)
        if city.hourly_profile is not None:
            hourly = tables.frame("hourly_rates")
            profile = smooth_profile(hourly["calls"].to_numpy(float), hourly["covered_h"].to_numpy(float))
            city = replace(city, hourly_profile=profile)
        drive_model = read_drive_model(tables)
        ids = {"zone": city.zone_ids, "site": city.site_ids, "hospital": city.hospital_ids}
        travel = Travel(**{leg: getattr(city, leg) for leg in LEGS}, curve=drive_model.curve)
        return cls(
            config,
            city,
            Network(ids, travel),
            drive_model,
            Today.read(city, tables),
            planning_log(config, tables),
            frozenset(config.estimates.model_dump(exclude_none=True)),
            people_in(tables, city.zone_ids),
        )

    def with_estimates(self, values: dict[str, Any]) -> "Service":
        """At a point of a sweep."""
        network = self.network
        if factor := values.get("travel_factor"):
            start_min, scale, exponent = self.drive_model.curve
            slower = factor / self.city.estimate("travel_factor")
            curve = Curve(start_min * slower, scale * slower, exponent)
            network = replace(network, travel=network.travel.with_curve(curve))
        city = self.city.with_estimates(values)
        return replace(self, city=city, network=network, configured=self.configured | set(values))

    @property
    def can_replay(self) -> bool:
        """A log with arrivals and no ends of jobs is replayed with `on_scene_min` after each arrival."""
        estimates = self.city.estimates
        return self.log is not None and ("service_min" in estimates or "mean_response_min" in estimates)

    @property
    def can_simulate(self) -> bool:
        estimates = self.city.estimates
        # With no log, a service time can be built from the drive to a hospital.
        can_build_jobs = self.log is None and self.network.travel.zone_hospital is not None
        has_jobs = "service_min" in estimates or can_build_jobs or self.can_replay
        return "calls_per_hour" in estimates and has_jobs

    @cached_property
    def priorities(self) -> Priorities:
        return Priorities.of(self.config.standards, self.log)

    @cached_property
    def typical_drive_min(self) -> float:
        """Mean drive to a call, which a service time includes: as logged, else from the nearest base."""
        city, today = self.city, self.today.deployment
        if "drive_min" in city.estimates:
            return city.estimate("drive_min")
        if "mean_response_min" in city.estimates:
            return max(city.estimate("mean_response_min") - city.estimate("delay_min"), 0)
        from_bases = city.site_zone[list(today.homes)] if today else city.site_zone
        minutes = self.drive_model.curve.minutes(from_bases.min(axis=0))
        reached = np.isfinite(minutes) & (city.weight > 0)
        return float(np.average(minutes[reached], weights=city.weight[reached])) if reached.any() else 0.0

    @cached_property
    def planning_days(self) -> Workload:
        assert self.log is not None
        return self.replay(self.log)

    def replay(self, log: Log, since: pd.Timestamp | None = None) -> Workload:
        figures = self.city.estimates | {"typical_drive_min": self.typical_drive_min}
        part, start = replayed_part(log, since)
        workload = replay(part, start, self.network, self.priorities, figures)
        return with_simulated_waits(workload, figures.get(SIMULATED_WAITS, 0))

    def with_drive_noise(self, workload: Workload, random: np.random.Generator) -> Workload:
        return workload.with_drive_noise(self.drive_model, self.priorities.names, random)


def people_in(tables: Tables, zone_ids: list[str]) -> Floats:
    population = tables.frame("zones", ["zone_id", "population"]).set_index("zone_id")["population"]
    return population[zone_ids].fillna(0).to_numpy(float)
