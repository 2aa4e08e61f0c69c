"""Simulates each lever on the same calls as the plans, drawn from the planning days, and ranks them."""

import json
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from ...models.search.limits import count_moves
from ...models.simulation import Deployment
from ..advice.proposal import StoredProposal
from ..fleet.by_name import deploy, vehicles_by_site
from ..fleet.deployment import counts_of, vehicle_hours
from ..scoring.scorer import Scorer
from ..scoring.shared import shared_scorer
from ..workloads.long_run import LongRun
from ..workloads.ranges import Range, gain_range
from .costs import prices
from .lever import Lever, Missing
from .placing import NOTHING, placing_levers
from .quicker import quicker_levers
from .searching import knows_shifts, read_layouts

_NO_GAIN = Range(0.0, 0.0, 0.0)


def rank_levers(config: Config, tables: Tables) -> Output:
    scorer, baseline = shared_scorer(config, tables)
    if baseline is None:
        return Output()
    scale = _Scale(config, scorer.planning)
    today = scale.today
    found = {name: deploy(today, **layout) for name, layout in read_layouts(tables).items()}
    if "0" in found and (advised := _advised_moves(scale, tables)):
        found["0"] = min(found["0"], advised, key=scale.mean_min)
    levers = [
        *placing_levers(today, found, knows_shifts(config, tables)),
        *quicker_levers(scorer.planning.service, scorer.planning.long.workload),
    ]
    rows = pd.DataFrame(scale.row(lever) for lever in levers if isinstance(lever, Lever))
    missing = [{"lever": lever.name, "needs": lever.needs} for lever in levers if isinstance(lever, Missing)]
    ladder = [deployment for name, deployment in found.items() if name.isdecimal()]
    return Output(
        {
            "levers": rows.sort_values("gain_min", ascending=False, kind="stable") if len(rows) else rows,
            "missing_levers": pd.DataFrame(missing),
            "new_stations": pd.DataFrame(scale.ladder_rows(ladder)),
        }
    )


def _advised_moves(scale: "_Scale", tables: Tables) -> Deployment | None:
    """The recommendation, if it only moves vehicles among today's stations. Its search had more time."""
    today = scale.today
    for stored in tables.frame("recommendation")["deployment"]:
        proposal = StoredProposal(stored).on(today)
        counts = counts_of(proposal.deployment, len(today.counts))
        if counts.sum() == today.counts.sum() and not counts[today.counts == 0].any():
            return None if proposal.is_more_than_moves(today) else today.place(counts)
    return None


class _Scale:
    def __init__(self, config: Config, scorer: Scorer) -> None:
        self.today = scorer.service.today
        assert self.today.deployment is not None
        self._config, self._scorer, self._deployment = config, scorer, self.today.deployment
        self._baseline = scorer.long_run(self._deployment)

    def mean_min(self, deployment: Deployment) -> float:
        return float(self._scorer.long_run(deployment).losses("mean").mean())

    def row(self, lever: Lever) -> dict[str, Any]:
        row: dict[str, Any] = {"lever": lever.name, "title": lever.title, "description": lever.description}
        if lever.workload is not None:
            run = replace(self._scorer.long, workload=lever.workload).run(self._deployment)
            return row | gain_range(run, self._baseline, "mean").columns("gain{}_min")
        if lever.deployment is None:
            return row | _NO_GAIN.columns("gain{}_min")
        run = self._scorer.long_run(lever.deployment)
        if lever.name in NOTHING and self.mean_min(lever.deployment) >= self.mean_min(self._deployment):
            return self.row(Lever(lever.name, *NOTHING[lever.name]))
        figures = self._figures(run)
        if lever.name == "posting":  # Its price is the crews' driving, which nobody has given.
            daily = f"{run.relocations_per_vehicle_day():.1f} times a day"
            row["title"] += f", moving each crew {daily}"
            row["description"] += f" Each crew would relocate {daily}."
            figures |= {"extra_cost": np.nan, "cost_per_second": np.nan}
        return row | figures

    def ladder_rows(self, deployments: list[Deployment]) -> list[dict[str, Any]]:
        """It ends at the first station that adds nothing on these calls."""
        site_ids, rows = self.today.city.site_ids, list[dict[str, Any]]()
        before, opened = self._baseline, self.today.counts > 0
        for number, deployment in enumerate(deployments):
            run, counts = self._scorer.long_run(deployment), counts_of(deployment, len(site_ids))
            adds = gain_range(run, before, "mean")
            if number and adds.value <= 0:
                break
            new = np.flatnonzero((counts > 0) & ~opened)
            row = {
                "new_stations": number,
                "site_id": site_ids[new[0]] if len(new) else None,
                "moves": count_moves(self.today.counts, counts),
                "deployment": json.dumps(vehicles_by_site(site_ids, counts), ensure_ascii=False),
            }
            own_price = prices(self._config.costs, 0, len(new), adds.value, adds.low)
            rows.append(row | self._figures(run) | adds.columns("adds{}_min") | own_price)
            before, opened = run, opened | (counts > 0)
        return rows

    def _figures(self, run: LongRun) -> dict[str, float]:
        gain, counts = (
            gain_range(run, self._baseline, "mean"),
            counts_of(run.deployment, len(self.today.counts)),
        )
        hours = vehicle_hours(run.deployment) - vehicle_hours(self._deployment)
        new = int(((counts > 0) & (self.today.counts == 0)).sum())
        figures = gain.columns("gain{}_min") | prices(
            self._config.costs, max(hours, 0), new, gain.value, gain.low
        )
        if self._config.conditions.population:
            before, after = (
                self._present.long_run(each).losses("mean") for each in (self._deployment, run.deployment)
            )
            figures["present_gain_min"] = float((before - after).mean())
        return figures

    @cached_property
    def _present(self) -> Scorer:
        conditions = self._config.conditions.model_copy(
            update={"population": None, "calls_per_head_factor": 1}
        )
        return Scorer(self._scorer.days, conditions)
