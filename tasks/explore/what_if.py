"""One set of sites and conditions, on which any deployment can be tried."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np

from ...data.errors import InputError
from ...models.arrays import Ints
from ...models.search.limits import Limits
from ...models.search.local_search import LocalSearch
from ..plans.from_today.searcher import Searcher
from ..plans.from_today_parameters import PROTECT_WORST_MIN, Search
from ..scoring.evaluation import Evaluation
from ..scoring.scorer import Scorer


class WhatIf:
    def __init__(self, scorer: Scorer) -> None:
        self.scorer = scorer
        self.city = scorer.service.city
        self._today = scorer.service.today
        assert self._today.deployment is not None
        self.baseline = Evaluation(scorer, self._today.deployment)
        self._last, self._last_counts = self.baseline, self._today.counts
        # As in a `fixed` plan, a station that is over its capacity today may stay so.
        self._capacity = np.maximum(self.city.site_column("capacity", np.inf), self._today.counts)

    @cached_property
    def baseline_scores(self) -> dict[str, Any]:
        return self.baseline.scores(self.baseline)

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

    def evaluate(self, counts: Ints) -> Evaluation:
        """Both it and the baseline are simulated by the time it returns."""
        if not np.array_equal(counts, self._last_counts):
            self._last, self._last_counts = Evaluation(self.scorer, self._today.place(counts)), counts
        with ThreadPoolExecutor(1) as beside:
            long_runs = beside.submit(
                lambda: (self.baseline.long.rival_responses, self._last.long.rival_responses)
            )
            _ = self.baseline.calls, self._last.calls, long_runs.result()
        return self._last

    def best_move(self, counts: Ints) -> Ints | None:
        """The counts after the move that most lowers the mean response, if one surely does.

        The worst-served tenth is protected at today's level, or at this deployment's if that is worse. So a
        move is never suggested only to repair it.
        """
        search = self._search
        reference = max(self._today.counts, counts, key=lambda each: search.score(each, 1.0).worst_tenth_min)
        search.limit_worst_tenth(reference)
        return search.best_move(counts)

    @cached_property
    def _search(self) -> LocalSearch:
        planning, today = self.scorer.days.planning, self._today.counts
        limit = planning.config.advice.protect_worst_min
        parameters = Search(protect_worst_min=PROTECT_WORST_MIN if limit is None else limit)
        limits = Limits(today, self._capacity, np.zeros_like(today))
        return Searcher(planning, self.scorer.conditions, parameters, limits).search
