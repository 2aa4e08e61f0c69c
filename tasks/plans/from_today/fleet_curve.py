"""The best scores with a few vehicles fewer and more, and the fleet that meets the standard."""

import json
from bisect import bisect_left
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ....models.arrays import Ints
from ...fleet.tables import Layout
from ...fleet.today import vehicle_hours
from .searcher import Searcher

# Other vehicles make way for an added or dropped one only for this share of gain.
_WORTH_A_MOVE = 0.002
_MOST_TIMES_THE_FLEET = 3


def fleet_curve(searcher: Searcher, counts: Ints) -> tuple[pd.DataFrame, dict[str, float], str]:
    """The rows, the plan's metrics, and a note."""
    found = {int(counts.sum()): counts}
    for change in (1, -1):
        best: Ints | None = counts
        for _ in range(searcher.parameters.fleet_range):
            assert best is not None
            searcher.protect(best)
            if (best := searcher.resized(best, change)) is None:
                break
            searcher.protect(best)
            found[int(best.sum())] = best = searcher.descend(best, least_gain=_WORTH_A_MOVE)
    nearby = dict(found)

    @cache
    def row(vehicles: int) -> dict[str, Any]:
        """Past the sizes that were searched, vehicles are added or dropped by formula."""
        searcher.pulse()
        start = nearby[int(np.clip(vehicles, min(nearby), max(nearby)))]
        found[vehicles] = searcher.limits.nearest(start, vehicles, searcher.guides[0])
        return _row(searcher, found[vehicles])

    limits, target = searcher.limits, searcher.parameters.target_share
    most = int(min(_MOST_TIMES_THE_FLEET * counts.sum() + 10, limits.capacity.sum()))
    sizes = range(max(int(limits.required.sum()), 1), max(most, *nearby) + 1)
    if row(sizes[-1])["meets_target"]:
        needed = sizes[bisect_left(sizes, True, key=lambda vehicles: row(vehicles)["meets_target"])]
        needed = min([needed, *(vehicles for vehicles in nearby if row(vehicles)["meets_target"])])
        shown, metrics = sorted({*nearby, needed}), {"vehicles_for_target": float(needed)}
        note = f"A fleet of {needed} reaches {target:.0%} of calls within the standard."
    else:
        shown, metrics = sorted(nearby), {"largest_fleet_within_standard": row(sizes[-1])["within_standard"]}
        note = (
            f"No fleet on these sites reaches {target:.0%} of calls within the standard: even {sizes[-1]} vehicles "
            f"reach {row(sizes[-1])['within_standard']:.0%}."
        )
    rows, sites = [row(vehicles) for vehicles in shown], searcher.stationing.city.site_ids
    for vehicles, cells in zip(shown, rows, strict=True):
        cells["site_id"] = (
            sites[np.argmax(found[vehicles] - found[vehicles - 1])] if vehicles - 1 in shown else None
        )
    return pd.DataFrame(rows), metrics, note


def _row(searcher: Searcher, counts: Ints) -> dict[str, Any]:
    run = searcher.bench.long.run(searcher.stationing.place(counts))
    figures = run.figures()
    return figures | {
        "vehicles": int(counts.sum()),
        "vehicle_hours": vehicle_hours(run.deployment),
        "worst_tenth_response_min": run.worst_tenth_min,
        "meets_target": figures["within_standard"] >= searcher.parameters.target_share,
        "deployment": json.dumps(Layout.of(searcher.stationing.city, counts).vehicles, ensure_ascii=False),
    }
