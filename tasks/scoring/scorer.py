"""The calls on which deployments are tried. They are the same for every one, so that differences are paired."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ...data.config.service import Conditions
from ...models.simulation import Deployment
from ..workloads.conditions import under
from ..workloads.draw import weeks_for, with_probes
from ..workloads.long_run import LongSample
from ..workloads.replay import MAX_REPLAYED_CALLS, shuffled
from ..workloads.service import Setting
from ..workloads.workload import Workload

_DRAWN_CALLS, _MOST_CALLS_KEPT = 2_000, 1_000_000
_LONG_CALLS_PER_ZONE, _MOST_LONG_CALLS, _FEWEST_WEEKS, _MOST_WEEKS = 600, 240_000, 4, 2_600
# Independent streams of random numbers. A plan is never judged on the calls that it was searched on.
_REPLICATIONS, JUDGING, SEARCHING, _CONDITIONS = range(4)


class Bench:
    def __init__(self, setting: Setting, conditions: Conditions | None = None) -> None:
        self.setting, self.conditions = setting, conditions or setting.config.conditions

    @cached_property
    def planning(self) -> "Bench":
        """Its long samples are the ones to choose on."""
        setting = self.setting.for_planning()
        return self if setting is self.setting else Bench(setting, self.conditions)

    def random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.setting.config.seed, *stream])

    def scored_calls(self, deployment: Deployment) -> pd.DataFrame:
        """A row for each scored call in each replication; `span` is the minutes that it stands for."""
        runs = []
        for replication, workload in enumerate(self._kept or self._replications()):
            calls = workload.run(deployment).frame()
            runs.append(calls.assign(replication=replication, span=workload.scored_min / max(len(calls), 1)))
        return pd.concat(runs, ignore_index=True)

    @cached_property
    def long(self) -> LongSample:
        return self.long_sample(JUDGING)

    def long_sample(
        self, stream: int, *more: Conditions, fewest_calls: int = 30_000, probes: bool = True
    ) -> LongSample:
        setting, random = self.setting, self.random(stream)
        calls = int(
            np.clip(_LONG_CALLS_PER_ZONE * len(setting.city.zone_ids), fewest_calls, _MOST_LONG_CALLS)
        )
        most = max(_MOST_WEEKS, weeks_for(setting.city, _DRAWN_CALLS))
        workload = setting.drawn(int(np.clip(weeks_for(setting.city, calls), _FEWEST_WEEKS, most)), random)
        workload = self._under((self.conditions, *more), workload, stream)
        return LongSample(with_probes(workload, calls // 2, random) if probes else workload, setting.people)

    @cached_property
    def _kept(self) -> list[Workload]:
        small = self.setting.config.evaluate.replications * MAX_REPLAYED_CALLS <= _MOST_CALLS_KEPT
        return list(self._replications()) if small else []

    def _replications(self) -> Iterator[Workload]:
        setting = self.setting
        for replication in range(max(setting.config.evaluate.replications, 1)):
            random = self.random(_REPLICATIONS, replication)
            if setting.sample == "drawn":
                workload = setting.drawn(weeks_for(setting.city, _DRAWN_CALLS), random)
            else:
                logged = setting.scoring_days
                workload = setting.paced(shuffled(logged, random) if replication else logged, random)
            yield self._under([self.conditions], workload, _REPLICATIONS, replication)

    def _under(self, all_conditions: Iterable[Conditions], workload: Workload, *stream: int) -> Workload:
        for number, conditions in enumerate(all_conditions):
            workload = under(conditions, workload, self.random(_CONDITIONS, number, *stream))
        return workload
