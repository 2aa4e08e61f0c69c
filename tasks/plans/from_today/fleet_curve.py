"""The best scores with a few vehicles fewer and more, and the fleet that meets the standard."""

import json
from bisect import bisect_left
from typing import Any

import numpy as np
import pandas as pd

from ....models.arrays import Ints
from ....models.search.local_search import LocalSearch
from ...fleet.by_name import vehicles_by_site
from ...fleet.deployment import vehicle_hours
from ...fleet.today import Today
from ...workloads.long_run import LongRun, LongSample
from ...workloads.ranges import effect_columns

# Other vehicles make way for an added or dropped one only for this share of gain.
_WORTH_A_MOVE = 0.002
_MOST_TIMES_THE_FLEET = 3


def best_at_nearby_sizes(search: LocalSearch, counts: Ints, fleet_range: int) -> dict[int, Ints]:
    """The best deployment found at each fleet size, one vehicle at a time from `counts`."""
    found = {int(counts.sum()): counts}
    for change in (1, -1):
        best = counts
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
    """Measures the deployments that were `searched`. Past their sizes, vehicles are added or dropped by formula."""

    def __init__(
        self, today: Today, sample: LongSample, search: LocalSearch, searched: dict[int, Ints], target: float
    ) -> None:
        self._today = today
        self._sample = sample
        self._search = search
        self._searched = searched
        self._target = target
        self._counts: dict[int, Ints] = {}
        self._runs: dict[int, LongRun] = {}
        self._rows: dict[int, dict[str, Any]] = {}

    def trace(self, fleet: int) -> tuple[pd.DataFrame, dict[str, float], str]:
        """The rows, the plan's metrics, and a note."""
        limits = self._search.limits
        smallest = max(int(limits.required.sum()), 1)
        room = limits.room(self._searched[max(self._searched)]).sum()
        largest = max(int(min(_MOST_TIMES_THE_FLEET * fleet + 10, room)), *self._searched)
        if not self._meets_target(largest):
            reached = self._row(largest)["within_standard"]
            note = (
                f"No fleet on these sites reaches {self._target:.0%} of calls within the standard: even {largest} "
                f"vehicles reach {reached:.1%}."
            )
            return self._table(sorted(self._searched)), {"largest_fleet_within_standard": reached}, note
        sizes = range(smallest, largest + 1)
        by_bisection = sizes[bisect_left(sizes, True, key=self._meets_target)]
        needed = min([by_bisection, *filter(self._meets_target, self._searched)])
        note = f"A fleet of {needed} reaches {self._target:.0%} of calls within the standard."
        return self._table(sorted({*self._searched, needed})), {"vehicles_for_target": float(needed)}, note

    def _table(self, sizes: list[int]) -> pd.DataFrame:
        today = self._today.deployment
        baseline = self._sample.run(today) if today else None
        rows = []
        for size in sizes:
            row, gaining_site = self._row(size), None
            if size - 1 in sizes:
                gaining_site = self._today.city.site_ids[
                    np.argmax(self._counts[size] - self._counts[size - 1])
                ]
            if baseline:
                self._search.show_progress()
                row = row | effect_columns(self._runs[size], baseline)
            rows.append(row | {"site_id": gaining_site})
        return pd.DataFrame(rows)

    def _meets_target(self, size: int) -> bool:
        return self._row(size)["meets_target"]

    def _row(self, size: int) -> dict[str, Any]:
        if size not in self._rows:
            self._search.show_progress()
            nearest_size = int(np.clip(size, min(self._searched), max(self._searched)))
            counts = self._search.limits.nearest(self._searched[nearest_size], size, self._search.formulas[0])
            self._counts[size], self._rows[size] = counts, self._measured(counts)
        return self._rows[size]

    @property
    def _spare_places(self) -> int:
        today = self._today
        return int(today.counts.sum()) - today.fleet_size(today.deployment) if today.deployment else 0

    def _measured(self, counts: Ints) -> dict[str, Any]:
        run = self._runs[int(counts.sum())] = self._sample.run(self._today.place(counts))
        figures = run.figures()
        return figures | {
            "vehicles": int(counts.sum()) - self._spare_places,
            "vehicle_hours": vehicle_hours(run.deployment),
            "worst_tenth_response_min": run.worst_tenth_min,
            "meets_target": figures["within_standard"] >= self._target,
            "deployment": json.dumps(vehicles_by_site(self._today.city.site_ids, counts), ensure_ascii=False),
        }
