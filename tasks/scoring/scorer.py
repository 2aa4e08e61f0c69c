"""Simulates deployments, all on the same calls, so that their differences are paired."""

import threading
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property

import pandas as pd

from ...data.config.service import Conditions
from ...models.simulation import Deployment
from ..fleet.deployment import identity_of
from ..workloads.long_run import LongRun, LongSample
from ..workloads.samples import Stream, long_sample, under_all
from ..workloads.workload import Workload
from .scored_days import MOST_REPLICATIONS_KEPT, ScoredDays

_LONG_RUNS_KEPT = 16


class Scorer:
    """With `same_calls_as`, it takes that scorer's calls, and differs from it only in its sites."""

    def __init__(
        self, days: ScoredDays, conditions: Conditions | None = None, same_calls_as: "Scorer | None" = None
    ) -> None:
        self.days = days
        self.service = days.service
        self.conditions = conditions or self.service.config.conditions
        self._original = same_calls_as
        self._long_runs: dict[Hashable, LongRun] = {}
        self._lock = threading.Lock()

    @cached_property
    def planning(self) -> "Scorer":
        """One that knows nothing of the held-out days, not even their zones. Choices are made on its long runs."""
        planning = self.days.planning
        if planning is self.service:
            return self
        return Scorer(ScoredDays(planning, planning, planning.log, None), self.conditions)

    @cached_property
    def long(self) -> LongSample:
        if self._original:
            return replace(self._original.long, workload=self._on_own_sites(self._original.long.workload))
        return long_sample(self.service, Stream.JUDGING, self.conditions)

    def long_run(self, deployment: Deployment) -> LongRun:
        """The latest are kept, since the scores and the recommendation ask for the same ones."""
        key = identity_of(deployment)
        with self._lock:
            run = self._long_runs.pop(key, None)
        run = run or self.long.run(deployment)
        with self._lock:
            self._long_runs[key] = run
            if len(self._long_runs) > _LONG_RUNS_KEPT:
                del self._long_runs[next(iter(self._long_runs))]
        return run

    def scored_calls(self, deployment: Deployment) -> pd.DataFrame:
        """A row for each scored call in each replication; `span` is the minutes that it stands for."""
        runs = []
        for replication, workload in enumerate(self.replications()):
            calls = workload.run(deployment).frame()
            runs.append(calls.assign(replication=replication, span=workload.scored_min / max(len(calls), 1)))
        return pd.concat(runs, ignore_index=True)

    def replications(self) -> Iterator[Workload]:
        fit_in_memory = self.service.config.evaluate.replications <= MOST_REPLICATIONS_KEPT
        return iter(self._kept_replications) if fit_in_memory else self._new_replications()

    @cached_property
    def _kept_replications(self) -> list[Workload]:
        return list(self._new_replications())

    def _new_replications(self) -> Iterator[Workload]:
        if self._original:
            return map(self._on_own_sites, self._original.replications())
        return map(self._replication, range(max(self.service.config.evaluate.replications, 1)))

    def _replication(self, number: int) -> Workload:
        workload = self.days.replication(number)
        return under_all(self.service, [self.conditions], workload, Stream.REPLICATIONS, number)

    def _on_own_sites(self, workload: Workload) -> Workload:
        return replace(workload, network=self.service.network)
