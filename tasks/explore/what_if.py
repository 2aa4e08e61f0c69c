"""One set of sites and conditions, on which any option can be tried."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data.errors import InputError
from ...models.arrays import Ints
from ..effects.objectives import OBJECTIVES
from ..fleet.crews import Option
from ..fleet.staffing import staffed
from ..fleet.today import Today
from ..plans.from_today.searcher import Searcher
from ..plans.from_today_parameters import aim_of
from ..scoring.evaluation import Evaluation
from ..scoring.scorer import Scorer


class WhatIf:
    def __init__(self, scorer: Scorer) -> None:
        self.scorer = scorer
        self.city = scorer.service.city
        self._today, self._aim = scorer.today, aim_of(scorer.service.config)
        self.objective = OBJECTIVES[self._aim.objective]
        self.baseline = Evaluation(scorer, Option())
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

    def option(self, start: Option, counts: Ints) -> Option:
        """These counts, made of the start's crews as a `fixed` plan is made of today's."""
        began = Today(self.city, self._today.deploy(start), self._today.known)
        if (counts == began.counts).all():
            return start
        edit = began.option(staffed(began, counts))
        posts = [[self.city.site_ids[site] for site in row] for row in began.deploy(edit).posts or ()]
        return replace(self._today.option(began.crews_after(edit), posts), conditions=start.conditions)

    def evaluate(self, option: Option) -> Evaluation:
        """Its long run and its scored calls are simulated side by side."""
        evaluation = Evaluation(self.scorer, option)
        with ThreadPoolExecutor(1) as beside:
            long_run = beside.submit(self.scorer.effect, option, self.objective)
            _ = self.baseline.calls, evaluation.calls, long_run.result()
        return evaluation

    def best_move(self, counts: Ints) -> Ints | None:
        """The counts after the move that gains most, if one surely does.

        The worst-served tenth is protected at today's level, or at this deployment's if that is worse. So a
        move is never suggested only to repair it.
        """
        search, crews = self._searcher.search, self._searcher.grid.staff(counts)
        reference = max(search.limits.crews, crews, key=lambda each: search.score(each, 1.0).worst_tenth_min)
        search.limit_worst_tenth(reference)
        moved = search.best_move(crews)
        return None if moved is None else moved.sum(axis=0)

    @cached_property
    def _searcher(self) -> Searcher:
        planning = self.scorer.days.planning
        searcher = Searcher(planning, self.scorer.conditions, self.objective, self._aim.protect_worst_min)
        searcher.search.limits = replace(searcher.search.limits, capacity=self._capacity)
        return searcher
