"""Finds the deployments behind the levers, on the searching sample. They are judged on another."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.config.project import Config
from ...data.output import Output
from ...data.parquet import Tables
from ...models.arrays import Ints
from ...models.search.limits import Limits
from ...models.simulation import Deployment
from ..estimation.roster import hours_of_shifts
from ..fleet.by_name import ShiftRule, describe
from ..plans.from_today.roster import plan_roster
from ..plans.from_today.searcher import Searcher
from ..plans.from_today_parameters import PROTECT_WORST_MIN, Roster, Search
from ..plans.solving import solver_options
from ..workloads.service import Service

FOUND = "lever_deployments"
"""A table that passes between steps: a `name`, and the `layout` that `deploy` takes, as JSON."""
_MOST_MOVES, _MOVES_AFTER_OPENING = 12, 2
_WORTH_A_MOVE = 0.001


def find_deployments(
    config: Config, tables: Tables, most_new: int, protect_min: float | None, progress: Callable[[str], None]
) -> Output:
    """The names are the levers', and `0`, `1`... for the best with so many new stations."""
    service = Service.read(config, tables)
    today = service.today
    if today.deployment is None or not service.can_simulate:
        return Output()
    finder = _Finder(service, PROTECT_WORST_MIN if protect_min is None else protect_min, progress)
    found: dict[str, tuple[Deployment | None, ShiftRule]] = {
        "one_more_vehicle": (finder.one_more_vehicle(), "todays"),
        "shifts": (finder.better_shifts() if knows_shifts(config, tables) else None, "own"),
    }
    if today.known:
        found["posting"] = finder.table_of_posts(), "todays"
        found["new_station"] = finder.first_opening(), "todays"
        found |= {
            str(new): (today.place(counts), "todays") for new, counts in enumerate(finder.ladder(most_new))
        }
    rows = [
        (name, json.dumps(describe(deployment, service.city.site_ids, shifts)))
        for name, (deployment, shifts) in found.items()
        if deployment
    ]
    return Output({FOUND: pd.DataFrame(rows, columns=["name", "layout"])})


def read_layouts(tables: Tables) -> dict[str, dict[str, Any]]:
    if FOUND not in tables.files:
        return {}
    return {row.name: json.loads(row.layout) for row in tables.frame(FOUND).itertuples()}


def knows_shifts(config: Config, tables: Tables) -> bool:
    """A flat roster may be only an assumption, and the gain over that is no gain over today."""
    return config.fleet.roster == "flat" or tables.frame("rosters")["source"].isin(["log", "table"]).any()


class _Finder:
    def __init__(self, service: Service, protect_min: float, progress: Callable[[str], None]) -> None:
        self._service, self._today, self._counts = service, service.today, service.today.counts
        capacity = np.maximum(service.city.site_column("capacity", np.inf), self._counts)
        self._anywhere = Limits(self._counts, capacity, np.zeros_like(self._counts))
        parameters = Search(protect_worst_min=protect_min)
        self._searcher = Searcher(service, service.config.conditions, parameters, self._anywhere, progress)
        self._searcher.activity = "trying each"
        self._search = self._searcher.search
        self._search.limit_worst_tenth(self._counts)

    def _within(self, counts: Ints) -> Limits:
        """On today's stations, and on any others of these counts, which stay open."""
        capacity = np.where(self._counts + counts > 0, self._anywhere.capacity, 0)
        return Limits(self._counts, capacity, ((counts > 0) & (self._counts == 0)).astype(int))

    def one_more_vehicle(self) -> Deployment | None:
        self._search.limits = self._within(self._counts)
        counts = self._search.resized(self._counts, 1)
        return None if counts is None else self._today.place(counts)

    def better_shifts(self) -> Deployment | None:
        if "service_min" not in self._service.city.estimates:
            return None
        options = solver_options(self._service.config)
        tables = plan_roster(self._service, Roster(), self._within(self._counts), options).tables
        if "shifts" not in tables:
            return None
        stations = tables["plan_stations"].set_index("site_id")["vehicles"]
        counts = stations.reindex(self._service.city.site_ids, fill_value=0).to_numpy(int)
        on_duty = hours_of_shifts(tables["shifts"].assign(site_id=None)).sum().to_numpy(int)
        return self._today.on_roster(counts, on_duty)

    def table_of_posts(self) -> Deployment:
        self._search.limits = replace(self._anywhere, capacity=self._counts.astype(float))
        return self._searcher.best_table(self._counts, quick=True)[0]

    def first_opening(self) -> Deployment | None:
        self._search.limits = self._anywhere
        counts = self._search.best_opening(self._counts)
        return None if counts is None else self._today.place(counts)

    def ladder(self, most_new: int) -> list[Ints]:
        """The best on today's stations, and then with one new station more at a time, while that gains."""
        search = self._search
        search.limits = self._within(self._counts)
        found = [search.descend(self._counts, least_gain=_WORTH_A_MOVE, steps=_MOST_MOVES)]
        while len(found) <= most_new:
            search.limits = replace(self._within(found[-1]), capacity=self._anywhere.capacity)
            if (opened := search.best_opening(found[-1])) is None:
                break
            search.limits = self._within(opened)
            found.append(search.descend(opened, least_gain=_WORTH_A_MOVE, steps=_MOVES_AFTER_OPENING))
        return found
