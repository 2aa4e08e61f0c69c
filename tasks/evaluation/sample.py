"""Chooses the calls on which every plan is scored."""

from dataclasses import dataclass

import numpy as np

from ...data.config.project import Config
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ...models.simulation import Deployment
from ..estimation.coverage import holdout_start
from ..estimation.log import Log
from ..plans.city import City
from ..plans.loading import load_city
from .deployments import to_deployment
from .draw import draw
from .replay import replay, shuffled
from .workload import Network, Workload


def typical_drive_min(city: City, baseline: Deployment | None) -> float:
    """Mean drive to a call, which a service time includes: as logged, else from the nearest base."""
    if "drive_min" in city.estimates:
        return city.estimate("drive_min")
    minutes = (city.site_zone[list(baseline.homes)] if baseline else city.site_zone).min(axis=0)
    reached = np.isfinite(minutes) & (city.weight > 0)
    return float(np.average(minutes[reached], weights=city.weight[reached])) if reached.any() else 0.0


@dataclass(frozen=True)
class Setting:
    """What the simulator needs to know about a project."""

    config: Config
    city: City
    network: Network
    baseline: Deployment | None
    log: Log | None

    @classmethod
    def read(cls, config: Config, tables: Tables, travel: str = "travel_times") -> "Setting":
        network = Network.read(tables, travel)
        log = Log.read(config, tables) if tables.rows("calls") else None
        baseline = to_deployment(tables.of_plan("deployments", BASELINE), tables, network)
        return cls(config, load_city(config, tables, travel), network, baseline, log)

    @property
    def can_replay(self) -> bool:
        """The log's calls can be replayed only if it is known how long they keep a vehicle."""
        return self.log is not None and "service_min" in self.city.estimates

    @property
    def can_simulate(self) -> bool:
        """With no log, a service time can be built from the drive to a hospital."""
        figures, builds = (
            self.city.estimates,
            self.log is None and self.network.travel.zone_hospital is not None,
        )
        return "calls_per_hour" in figures and ("service_min" in figures or builds)

    @property
    def logged_sample(self) -> str:
        return "held_out" if self.config.evaluate.holdout_days else "in_sample"

    def _replay(self, log: Log, **options: object) -> Workload:
        figures = self.city.estimates | {"typical_drive_min": typical_drive_min(self.city, self.baseline)}
        return replay(log, self.network, figures, **options)  # type: ignore[arg-type]

    def planning_days(self) -> Workload:
        assert self.log is not None
        return self._replay(self.log.split(self.config.evaluate.holdout_days)[0])

    def scoring_days(self) -> Workload:
        assert self.log is not None
        since = holdout_start(
            self.log.calls["received_at"], self.config.evaluate.holdout_days, self.log.timezone
        )
        return self._replay(self.log, since=since)


class Sample:
    """The workload of each replication: the same for every plan, so that differences are paired."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        config, log = setting.config, setting.log
        self._configured = frozenset(config.estimates.model_dump(exclude_none=True))
        self._logged: Workload | None = None
        self.name = "drawn"
        if log is None or not setting.can_replay:
            return
        # A configured figure that stands in for a missing one leaves the log true; one that replaces
        # a logged figure asks "what if", which only drawn calls can answer.
        logged = {
            "calls_per_hour": True,
            "group_sizes": True,
            "service_min": log.responses["available_at"].notna().any(),
            "delay_min": log.responses[["dispatched_at", "en_route_at"]].notna().any(axis=None),
            "advanced_share": log.calls["advanced"].notna().any(),
        }
        if config.zones.calls_per_hour or any(logged.get(name) for name in self._configured):
            self._logged = setting.planning_days()
        else:
            self.name, self._logged = setting.logged_sample, setting.scoring_days()

    def workload(self, replication: int) -> Workload:
        setting = self._setting
        random = np.random.default_rng([setting.config.seed, replication])
        if self._logged and self.name != "drawn":
            return shuffled(self._logged, setting.network, random) if replication else self._logged
        drive = typical_drive_min(setting.city, setting.baseline)
        units = self._logged.units if self._logged else None
        return draw(setting.city, setting.network, drive, random, units, self._configured)
