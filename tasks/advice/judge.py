"""Measures proposals against the baseline, on calls drawn from the planning days."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...data.config.project import Config
from ...data.digest import digest
from ...data.schema.evaluation import BASELINE
from ...models.search.limits import count_moves
from ...models.simulation import Deployment
from ..fleet.deployment import counts_of, vehicle_hours
from ..fleet.today import Today
from ..plans.from_today_parameters import PROTECT_WORST_MIN
from ..workloads.long_run import LongRun
from ..workloads.ranges import gain_range
from .proposal import Proposal

_MOVES_FOR_A_STATION = 3


@dataclass(frozen=True)
class Verdict:
    """A proposal in the long run. Its gains are shares of the baseline's figure."""

    proposal: Proposal
    gain: float
    least_gain: float
    """The lower end of its range. Above 0, it gains under nearly every simulator that fits the log."""
    worst_tenth_loss_min: float
    effort: int
    """The vehicles that it moves, adds or drops. A new station counts as several moves, and new shifts, tiers or a
    table as more than moving all."""
    workable: bool
    """It keeps up with the calls, reaches what the baseline does, and needs no more vehicles or hours."""


class Judge:
    def __init__(self, config: Config, today: Today, long_run: Callable[[Deployment], LongRun]) -> None:
        assert today.deployment is not None
        self.config = config
        self.today = today
        self.long_run = long_run
        first_search = next((plan.parameters for plan in config.plans.values() if plan.model == "search"), {})
        self.objective = config.advice.objective or first_search.get("objective", "mean")
        limit = config.advice.protect_worst_min
        if limit is None:
            limit = first_search.get("protect_worst_min", PROTECT_WORST_MIN)
        self.protect_min = float(limit)
        self._baseline = long_run(today.deployment)
        self.keep = self.verdict(Proposal(BASELINE, today.deployment, settings=self.settings_of(BASELINE)))

    def settings_of(self, plan: str) -> str:
        own = self.config.plans.get(plan)
        return digest([own and own.model_dump(exclude={"sweep"}), self.objective])[:12]

    def verdict(self, proposal: Proposal) -> Verdict:
        baseline, run = self._baseline, self.long_run(proposal.deployment)
        gain = gain_range(run, baseline, self.objective)
        baseline_figure = max(float(baseline.losses(self.objective).mean()), 1e-9)
        before = self.today.counts
        after = counts_of(proposal.deployment, len(before))
        room = np.maximum(self.today.city.site_column("capacity", np.inf), before)
        workable = (
            after.sum() <= before.sum()
            and vehicle_hours(run.deployment) <= vehicle_hours(baseline.deployment)
            and bool((after <= room).all())
            and run.unreached_share <= baseline.unreached_share
            and (baseline.overloaded or not run.overloaded)
        )
        effort = count_moves(before, after) + abs(int(after.sum() - before.sum()))
        effort += _MOVES_FOR_A_STATION * int(((after > 0) & (before == 0)).sum())
        if proposal.is_more_than_moves(self.today):
            effort += (1 + _MOVES_FOR_A_STATION) * int(before.sum()) + 1
        return Verdict(
            proposal,
            gain.value / baseline_figure,
            gain.low / baseline_figure,
            run.worst_tenth_min - baseline.worst_tenth_min,
            effort,
            workable,
        )
