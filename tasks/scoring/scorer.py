"""Simulates options, all on the same calls, so that their differences are paired."""

import threading
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache

import pandas as pd

from ...data.config.project import Config
from ...data.config.service import Conditions
from ...data.parquet import Tables
from ..effects.effect import Effect, effect
from ..effects.objectives import Objective
from ..fleet.crews import Option
from ..fleet.deployment import identity_of
from ..workloads.long_run import LongRun, LongSample
from ..workloads.samples import Stream, long_sample, under_all
from ..workloads.sharing import shared, shared_service
from ..workloads.workload import Workload
from .scored_days import MOST_REPLICATIONS_KEPT, ScoredDays

_LONG_RUNS_KEPT = 6


def shared_scorer(config: Config, tables: Tables) -> "Scorer":
    return shared(_new_scorer, config, tables)


def _new_scorer(config: Config, tables: Tables) -> "Scorer":
    return Scorer(ScoredDays.of(shared_service(config, tables), tables))


class Scorer:
    """With `same_calls_as`, it takes that scorer's calls, and differs from it only in its sites."""

    def __init__(
        self, days: ScoredDays, conditions: Conditions | None = None, same_calls_as: "Scorer | None" = None
    ) -> None:
        self.days = days
        self.service = days.service
        self.today = days.service.today
        self.conditions = conditions or self.service.config.conditions
        self._original = same_calls_as
        self._long_runs: dict[Hashable, LongRun] = {}
        self._effects: dict[Hashable, Effect] = {}
        self._sample_under = lru_cache(1)(self._new_sample)
        self._lock = threading.Lock()

    @property
    def has_baseline(self) -> bool:
        return self.today.deployment is not None and self.service.can_simulate

    @cached_property
    def planning(self) -> "Scorer":
        """One that knows nothing of the held-out days, not even their zones."""
        planning = self.days.planning
        if planning is self.service:
            return self
        days = ScoredDays(planning, planning, planning.log, None)
        return Scorer(days, self.conditions, self._original and self._original.planning)

    @cached_property
    def long(self) -> LongSample:
        return self._new_sample()

    @cached_property
    def baseline_calls(self) -> pd.DataFrame:
        return self._scored_calls(Option())

    @cached_property
    def baseline(self) -> LongRun:
        assert self.today.deployment is not None
        return self.long.run(self.today.deployment)

    def run(self, option: Option) -> LongRun:
        """The latest are kept, since the scores and the advice ask for the same ones."""
        key = self.identity(option)
        if self.today.deployment and key == self.identity(Option()):
            return self.baseline
        with self._lock:
            run = self._long_runs.pop(key, None)
        if run is None:
            sample = self._sample_under(option.conditions) if option.conditions else self.long
            run = sample.run(self.today.deploy(option))
        with self._lock:
            self._long_runs[key] = run
            if len(self._long_runs) > _LONG_RUNS_KEPT:
                del self._long_runs[next(iter(self._long_runs))]
        return run

    def effect(self, option: Option, objective: Objective) -> Effect:
        """On today's service, from the planning days alone. Whoever asks gets this same figure."""
        key, planning = (self.identity(option), objective), self.planning
        if key not in self._effects:
            self._effects[key] = effect(planning.run(option), planning.baseline, objective)
        return self._effects[key]

    def identity(self, option: Option) -> Hashable:
        """Equal for two options that simulate alike."""
        return identity_of(self.today.deploy(option)), option.conditions

    def scored_calls(self, option: Option) -> pd.DataFrame:
        """A row for each scored call in each replication; `span` is the minutes that it stands for."""
        return self.baseline_calls if option == Option() else self._scored_calls(option)

    def _scored_calls(self, option: Option) -> pd.DataFrame:
        deployment, runs = self.today.deploy(option), []
        workloads = self._new_replications(option.conditions) if option.conditions else self.replications()
        for replication, workload in enumerate(workloads):
            calls = workload.run(deployment).frame()
            runs.append(calls.assign(replication=replication, span=workload.scored_min / max(len(calls), 1)))
        return pd.concat(runs, ignore_index=True)

    def replications(self) -> Iterator[Workload]:
        fit_in_memory = self.service.config.evaluate.replications <= MOST_REPLICATIONS_KEPT
        return iter(self._kept_replications) if fit_in_memory else self._new_replications()

    @cached_property
    def _kept_replications(self) -> list[Workload]:
        return list(self._new_replications())

    def _new_replications(self, *more: Conditions) -> Iterator[Workload]:
        if original := self._original:
            return map(self._on_own_sites, original.under(*more) if more else original.replications())
        return self.under(*more)

    def under(self, *more: Conditions) -> Iterator[Workload]:
        """The replications, under these conditions on top of its own."""
        for number in range(max(self.service.config.evaluate.replications, 1)):
            workload = self.days.replication(number)
            yield under_all(self.service, [self.conditions, *more], workload, Stream.REPLICATIONS, number)

    def _new_sample(self, *more: Conditions) -> LongSample:
        if not (original := self._original):
            return long_sample(self.service, Stream.JUDGING, self.conditions, *more)
        sample = (
            long_sample(original.service, Stream.JUDGING, self.conditions, *more) if more else original.long
        )
        return replace(sample, workload=self._on_own_sites(sample.workload))

    def _on_own_sites(self, workload: Workload) -> Workload:
        return replace(workload, network=self.service.network)
