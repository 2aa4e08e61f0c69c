"""The service as the planning days show it. It is all that a fit or a search is given."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.parquet import Tables
from ...data.schema.network import LEGS
from ...models.arrays import Bools, Floats, Ints
from ...models.drive_time.model import DriveModel
from ...models.habits.rates import HabitRates, Simulator
from ...models.simulation import Curve
from ...models.statistics.rates import projected_calls, smooth_profile
from ..city.city import City
from ..city.drive_curve import read_drive_model
from ..city.loading import CITY_TABLES, load_city
from ..city.network import Network
from ..city.network_tables import NETWORK_TABLES, read_network
from ..city.priorities import Priorities
from ..estimation.log import Log
from ..estimation.planning_days import LOG_SETTINGS, LOG_TABLES, planning_log
from ..fleet.past import Past
from ..fleet.tables import DEPLOYMENT_TABLES
from ..fleet.today import Today
from .logged import LoggedDays, destinations, logged_days
from .simulators import read_simulators
from .waits import without_waits
from .workload import Workload

SIMULATED_WAITS = "simulated_wait_share"
SERVICE_TABLES = (
    *CITY_TABLES,
    *DEPLOYMENT_TABLES,
    *NETWORK_TABLES,
    *LOG_TABLES,
    "compliance_table",
    "history",
    "past_rosters",
    "drive_curve",
    "simulators",
    "held_priorities",
)
SERVICE_SETTINGS = (
    *LOG_SETTINGS,
    "standards",
    "seed",
    "evaluate",
    "estimates",
    "conditions",
    "zones.calls_per_hour",
)
"""With `SERVICE_TABLES`, all that simulating the service rests on."""


@dataclass(frozen=True)
class Service:
    config: Config
    city: City
    """On free-flow times."""
    network: Network
    drive_model: DriveModel
    simulator: Simulator
    rivals: tuple[Simulator, ...]
    """Other simulators that fit the log about as well."""
    held_priorities: tuple[str, ...]
    """Those held for a reserve. With none named, it is every call that is not urgent."""
    today: Today
    past: Past
    log: Log | None
    """The planning days."""
    configured: frozenset[str]
    """The estimates that the user gave."""
    people: Floats
    """In each zone of the network; 0 where not known."""
    future_people: Floats
    """The same, as `conditions.population` has it."""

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
        simulator, *rivals = read_simulators(tables, drive_model.curve)
        today = Today.read(city, tables)
        return cls(
            config,
            city,
            read_network(tables, ids, {leg: getattr(city, leg) for leg in LEGS}, drive_model.curve),
            drive_model,
            simulator,
            tuple(rivals),
            tuple(tables.frame("held_priorities")["priority"]),
            today,
            Past.read(today, tables),
            planning_log(config, tables),
            frozenset(config.estimates.model_dump(exclude_none=True)),
            people_in(tables, city.zone_ids),
            people_in(tables, city.zone_ids, "future_population"),
        )

    def with_estimates(self, values: dict[str, Any]) -> "Service":
        """At a point of a sweep."""
        if not values:
            return self
        service = replace(
            self, city=self.city.with_estimates(values), configured=self.configured | set(values)
        )
        if factor := values.get("travel_factor"):
            start_min, scale, exponent = self.drive_model.curve
            slower = factor / self.city.estimate("travel_factor")
            curve = Curve(start_min * slower, scale * slower, exponent)
            service = replace(service.with_drive_model(replace(self.drive_model, curve=curve)), rivals=())
        return service

    def with_habits(self, rates: HabitRates) -> "Service":
        return self._on_the_same_days(simulator=replace(self.simulator, habits=rates))

    def with_held_priorities(self, names: tuple[str, ...]) -> "Service":
        return self._on_the_same_days(held_priorities=names)

    def with_simulated_waits(self, share: float) -> "Service":
        return self._on_the_same_days(city=self.city.with_estimates({SIMULATED_WAITS: share}))

    def _on_the_same_days(self, **changes: Any) -> "Service":
        """For changes that `planning_days` does not rest on, since it is slow to work out."""
        changed = replace(self, **changes)
        if "planning_days" in vars(self):
            vars(changed)["planning_days"] = self.planning_days
        return changed

    def with_drive_model(self, model: DriveModel) -> "Service":
        network = replace(self.network, travel=self.network.travel.with_curve(model.curve))
        return replace(
            self, network=network, drive_model=model, simulator=replace(self.simulator, curve=model.curve)
        )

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
    def drawn(self) -> dict[tuple[int, int], tuple[Workload, np.random.Generator]]:
        """The long samples that `samples` has drawn so far."""
        return {}

    @cached_property
    def scores(self) -> dict[Any, Any]:
        """What its searches have scored so far. A plan's and the levers' meet many of the same crews."""
        return {}

    @cached_property
    def priorities(self) -> Priorities:
        return Priorities.of(self.config.standards, self.log)

    @cached_property
    def hospital_ids(self) -> list[str]:
        return destinations(self.network, self.log)

    @property
    def demand_is_logged(self) -> bool:
        return self.log is not None and not self.config.zones.calls_per_hour

    @cached_property
    def call_shares(self) -> Floats:
        """By zone. The estimated rates are pulled toward an even spread, which would understate a move to a town."""
        if self.log is None or not self.demand_is_logged:
            assert self.city.demand_share is not None
            return self.city.demand_share
        calls = self.log.calls["zone_id"].value_counts().reindex(self.city.zone_ids, fill_value=0)
        return calls.to_numpy() / calls.sum()

    @cached_property
    def future_calls(self) -> Floats:
        """By zone, as shares of today's calls."""
        return projected_calls(self.call_shares, self.people, self.future_people)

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
    def planning_days(self) -> LoggedDays:
        assert self.log is not None
        return self.logged_days(self.log)

    @cached_property
    def donor_units(self) -> pd.DataFrame:
        """The planning days' units, less the waits that the simulated queue stands for."""
        return without_waits(self.planning_days.units, self.city.estimates.get(SIMULATED_WAITS, 0))

    def logged_days(self, log: Log, since: pd.Timestamp | None = None) -> LoggedDays:
        figures = self.city.estimates | {"typical_drive_min": self.typical_drive_min}
        if self.config.calls and (stated_h := self.config.calls.longest_service_h):
            figures["longest_job_min"] = 60 * stated_h
        return logged_days(log, since, self.network, self.priorities, figures, self.past)

    def holdable(self, calls: pd.DataFrame) -> Bools:
        if not self.held_priorities:
            return ~calls["advanced"].to_numpy()
        held = [code for code, name in enumerate(self.priorities.names) if name in self.held_priorities]
        return np.isin(calls["priority"].to_numpy(), held)

    def workload(
        self,
        calls: pd.DataFrame,
        units: pd.DataFrame,
        scored_min: float,
        random: np.random.Generator,
        hours: Ints | None = None,
    ) -> Workload:
        call = units["call"].to_numpy()
        units = units.assign(advanced=calls["advanced"].to_numpy()[call], holdable=self.holdable(calls)[call])
        workload = Workload(self.network, calls, units, self.simulator, scored_min, hours)
        return workload.with_chance(self.drive_model, self.priorities.names, random)


def people_in(tables: Tables, zone_ids: list[str], column: str = "population") -> Floats:
    population = tables.frame("zones", ["zone_id", column]).set_index("zone_id")[column]
    return population[zone_ids].fillna(0).to_numpy(float)
