"""The best scores with a few vehicles fewer and more, and the fleet that meets the standard."""

import json
from bisect import bisect_left
from functools import cache

import numpy as np
import pandas as pd

from ....models.arrays import Ints
from ....models.search.local_search import LocalSearch
from ...effects.effect import effect
from ...effects.objectives import MEAN
from ...fleet.by_name import vehicles_by_site
from ...fleet.deployment import counts_of, vehicle_hours
from ...fleet.today import Today
from ...workloads.long_run import LongRun, LongSample
from .searcher import Searcher

# A judgement: other vehicles make way for an added or dropped one only for this share of gain.
_WORTH_A_MOVE = 0.002
_MOST_TIMES_THE_FLEET = 3


def best_at_nearby_sizes(search: LocalSearch, crews: Ints, fleet_range: int) -> dict[int, Ints]:
    """The best crews found at each fleet size, one vehicle at a time from these."""
    found = {int(crews.sum()): crews}
    for change in (1, -1):
        best = crews
        for _ in range(fleet_range):
            search.limit_worst_tenth(search.equity_reference(best))
            resized = search.resized(best, change)
            if resized is None:
                break
            search.limit_worst_tenth(search.equity_reference(resized))
            best = search.descend(resized, least_gain=_WORTH_A_MOVE)
            found[int(best.sum())] = best
    return found


class FleetCurve:
    """Measures the crews that were `searched`. Past their sizes, vehicles are added or dropped by formula."""

    def __init__(
        self, today: Today, sample: LongSample, searcher: Searcher, searched: dict[int, Ints], target: float
    ) -> None:
        self._today = today
        self._sample = sample
        self._searcher = searcher
        self._searched = searched
        self._target = target
        self._within_standard = cache(lambda size: self._run(size).in_time.mean())

    def trace(self, fleet: int) -> tuple[pd.DataFrame, dict[str, float], str]:
        """The rows, the plan's metrics, and a note."""
        limits = self._searcher.search.limits
        smallest = max(int(limits.required.sum()), 1)
        room = limits.room(self._searched[max(self._searched)].sum(axis=0)).sum()
        largest = max(int(min(_MOST_TIMES_THE_FLEET * fleet + 10, room)), *self._searched)
        if not self._meets_target(largest):
            reached = self._within_standard(largest)
            note = (
                f"No fleet on these sites reaches {self._target:.0%} of calls within the standard: even {largest} "
                f"vehicles reach {reached:.1%}."
            )
            return self._table(sorted(self._searched)), {"largest_fleet_within_standard": reached}, note
        sizes = range(smallest, largest + 1)
        by_bisection = sizes[bisect_left(sizes, True, key=self._meets_target)]
        rows = self._table(sorted({*self._searched, by_bisection}))
        needed = int(rows["meets_target"].idxmax())
        note = f"A fleet of {needed} reaches {self._target:.0%} of calls within the standard."
        return rows.loc[sorted({*self._searched, needed})], {"vehicles_for_target": float(needed)}, note

    def _meets_target(self, size: int) -> bool:
        return self._within_standard(size) >= self._target

    def _run(self, size: int) -> LongRun:
        search = self._searcher.search
        search.show_progress()
        crews = self._searched[int(np.clip(size, min(self._searched), max(self._searched)))]
        if crews.sum() != size:
            crews = search.staff(search.limits.nearest(crews.sum(axis=0), size, search.formulas[0]))
        return self._sample.run(self._today.deploy(self._searcher.option(crews)))

    def _table(self, sizes: list[int]) -> pd.DataFrame:
        today, site_ids = self._today, self._today.city.site_ids
        baseline = self._sample.run(today.deployment) if today.deployment else None
        spare_places = int(today.counts.sum()) - today.fleet_size(today.deployment) if today.deployment else 0
        rows, counts = [], {}
        for size in sizes:
            run = self._run(size)
            counts[size] = counts_of(run.deployment, len(site_ids))
            row = run.figures() | {
                "vehicles": size - spare_places,
                "vehicle_hours": vehicle_hours(run.deployment),
                "site_id": site_ids[np.argmax(counts[size] - counts[size - 1])]
                if size - 1 in sizes
                else None,
                "worst_tenth_response_min": run.worst_tenth_min(),
                "meets_target": run.in_time.mean() >= self._target,
                "deployment": json.dumps(vehicles_by_site(site_ids, counts[size]), ensure_ascii=False),
            }
            rows.append(row | effect(run, baseline, MEAN).change_columns("effect{}_min") if baseline else row)
        return pd.DataFrame(rows, sizes)
