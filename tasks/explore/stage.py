"""One set of sites and conditions, on which any deployment can be tried."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np

from ...data.errors import InputError
from ...models.arrays import Ints
from ...models.search.limits import Limits
from ..plans.from_today.parameters import PROTECT_WORST_MIN, Search
from ..plans.from_today.searcher import Searcher
from ..scoring.evaluation import Trial
from ..scoring.scorer import Bench


class Stage:
    def __init__(self, bench: Bench) -> None:
        self.bench, self.stationing, self.city = bench, bench.setting.stationing, bench.setting.city
        assert self.stationing.today is not None
        self.today = self._last = Trial(bench, self.stationing.today)
        self._last_counts = self.stationing.counts
        # As in a `fixed` plan, a station that is over its capacity today may stay so.
        self._capacity = np.maximum(self.city.site_column("capacity", np.inf), self.stationing.counts)

    @cached_property
    def today_scores(self) -> dict[str, Any]:
        return self.today.scores(self.today)

    def counts(self, vehicles: dict[str, int]) -> Ints:
        counts = np.zeros(len(self.city.site_ids), int)
        counts[self.city.site_positions(list(vehicles), "The deployment")] = list(vehicles.values())
        if not counts.any():
            raise InputError("That would leave no vehicle. Add one somewhere else first.")
        if (over := np.flatnonzero(counts > self._capacity)).size:
            site = over[0]
            raise InputError(
                f"{self.city.site_ids[site]} has room for only {self._capacity[site]:.0f}. Choose another site."
            )
        return counts

    def trial(self, counts: Ints) -> Trial:
        """Both it and today's are simulated by the time it returns."""
        if not np.array_equal(counts, self._last_counts):
            self._last, self._last_counts = Trial(self.bench, self.stationing.place(counts)), counts
        with ThreadPoolExecutor(1) as beside:
            long_runs = beside.submit(lambda: (self.today.long, self._last.long))
            _ = self.today.calls, self._last.calls, long_runs.result()
        return self._last

    def best_move(self, counts: Ints) -> Ints | None:
        """The counts after the move that most lowers the mean response, if one surely does.

        The worst-served tenth is protected at today's level, or at this deployment's if that is worse. So a
        move is never suggested only to repair it.
        """
        reference = max(self.today, self.trial(counts), key=lambda trial: trial.long.worst_tenth_min)
        minutes = self.bench.setting.config.advice.protect_worst_min
        self._searcher.race.protect(reference.deployment, PROTECT_WORST_MIN if minutes is None else minutes)
        return self._searcher.step(counts, thorough=False, onward=False)

    @cached_property
    def _searcher(self) -> Searcher:
        today = self.stationing.counts
        return Searcher(
            self.bench.planning, Search(), Limits(today, self._capacity, 0 * today), lambda _: None
        )
