"""The calls on which plans are scored. This is the only type that holds the held-out days."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ...data.parquet import Tables
from ..city.network_tables import read_network
from ..estimation.log import Log
from ..estimation.whole_log import whole_log
from ..routing.matrices import leg_matrices, place_ids
from ..workloads.draw import draw, weeks_for
from ..workloads.logged import LoggedDays
from ..workloads.replay import replay
from ..workloads.samples import SHORT_SAMPLE_CALLS, Stream, random_stream
from ..workloads.service import Service, people_in
from ..workloads.workload import Workload

MOST_REPLICATIONS_KEPT = 50


@dataclass(frozen=True)
class ScoredDays:
    planning: Service
    """What every choice is made on."""
    service: Service
    """The same, with any zones that only held-out calls made. Even those must not sway a choice."""
    log: Log | None
    """All of it."""
    held_out_since: pd.Timestamp | None

    @classmethod
    def of(cls, planning: Service, tables: Tables) -> "ScoredDays":
        return cls(planning, _with_every_zone(planning, tables), *whole_log(planning.config, tables))

    def with_sites_of(self, tables: Tables) -> "ScoredDays":
        """The same log, with the sites and travel times of these tables."""
        planning = replace(Service.read(self.planning.config, tables), log=self.planning.log)
        return ScoredDays(planning, _with_every_zone(planning, tables), self.log, self.held_out_since)

    @property
    def logged_sample(self) -> str:
        return "held_out" if self.service.config.evaluate.holdout_days else "in_sample"

    @cached_property
    def sample(self) -> str:
        """`held_out`, `in_sample` or `drawn`.

        A configured figure that stands in for a missing one leaves the log true. One that replaces a logged
        figure asks "what if", which only drawn calls can answer.
        """
        service, log = self.service, self.log
        if log is None or not service.can_replay or service.config.zones.calls_per_hour:
            return "drawn"
        is_logged = {
            "calls_per_hour": True,
            "group_sizes": True,
            "service_min": log.responses["available_at"].notna().any(),
            "delay_min": log.has_dispatches,
            "advanced_share": log.calls["advanced"].notna().any(),
        }
        replaces_logged = any(is_logged.get(name) for name in service.configured)
        return "drawn" if replaces_logged else self.logged_sample

    @cached_property
    def logged(self) -> LoggedDays:
        """The held-out days or, if there are none, the planning days."""
        assert self.log is not None
        if self.held_out_since is None:
            return self.service.planning_days
        return self.service.logged_days(self.log, self.held_out_since)

    def replication(self, number: int) -> Workload:
        """The scored calls, with their own draw of all that chance decides."""
        if number in self._replications:
            return self._replications[number]
        service = self.service
        random = random_stream(service, Stream.REPLICATIONS, number)
        if self.sample == "drawn":
            workload = draw(service, weeks_for(service.city, SHORT_SAMPLE_CALLS), random)
        else:
            workload = replay(service, self.logged, random)
        if number < MOST_REPLICATIONS_KEPT:
            self._replications[number] = workload
        return workload

    @cached_property
    def _replications(self) -> dict[int, Workload]:
        return {}


def _with_every_zone(planning: Service, tables: Tables) -> Service:
    ids = place_ids(tables)
    if ids["zone"] == planning.city.zone_ids:
        return planning
    legs = leg_matrices(tables.arrow("base_travel_times"), ids)
    network = read_network(tables, ids, dict(legs), planning.drive_model.curve)
    return replace(planning, network=network, people=people_in(tables, ids["zone"]))
