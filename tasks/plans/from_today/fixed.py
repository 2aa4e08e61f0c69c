"""The `fixed` plan: a planner's own deployment."""

import numpy as np
import pandas as pd

from ....data.errors import InputError
from ....data.text import suggest
from ....models.arrays import Ints
from ....models.outcome import Outcome
from ....models.search.limits import Limits, count_moves
from ...city.city import City
from ...fleet.today import Today
from ..from_today_parameters import Fixed
from ..result import PlanResult, nearest_assignment_rows, station_rows


def fixed(today: Today, parameters: Fixed, limits: Limits) -> PlanResult:
    city = today.city
    counts = _counts(today, parameters)
    if (unstaffed := counts < limits.required).any():
        raise InputError(
            f"site {city.site_ids[unstaffed.argmax()]!r} is in `required_sites`, but gets no vehicle."
        )
    left_out = (limits.capacity == 0) & (city.site_column("capacity", 1) > 0)
    if (barred := left_out & (counts > 0)).any():
        raise InputError(f"site {city.site_ids[barred.argmax()]!r} is not a station of `sites_from`.")
    assumed = parameters.vehicles is None and not today.known
    note = "It starts from an assumed deployment, not today's." if assumed else ""
    used = parameters.model_dump(exclude_none=True)
    metrics = {"moves": float(count_moves(today.counts, counts))} if today.deployment else {}
    return PlanResult(Outcome("feasible", message=note), "", used, station_tables(city, counts), metrics)


def _counts(today: Today, parameters: Fixed) -> Ints:
    city = today.city
    if parameters.vehicles is not None:
        key, given, counts = "vehicles", parameters.vehicles, np.zeros_like(today.counts)
    elif today.deployment is None:
        raise InputError("today's deployment is not known. Set `sites.current`, or give the plan `vehicles`.")
    else:
        key, given, counts = "changes", parameters.changes or {}, today.counts.copy()
    capacity = city.site_column("capacity", np.inf)
    for name, count in given.items():
        if name not in city.site_ids:
            raise InputError(f"`{key}` names {name!r}, which is not a site. {suggest(name, city.site_ids)}")
        site = city.site_ids.index(name)
        counts[site] += count
        if counts[site] < 0:
            when = "today" if today.known else "in the assumed baseline"
            raise InputError(
                f"`changes` takes {-count} from {name!r}, which has {today.counts[site]} {when}."
            )
        # A station that is over its capacity today may stay so.
        if counts[site] > max(capacity[site], today.counts[site]):
            raise InputError(
                f"`{key}` gives {name!r} {counts[site]} vehicles, but its capacity is {capacity[site]:.0f}."
            )
    if not counts.any():
        raise InputError(f"`{key}` leaves no vehicle. Give a site at least one.")
    return counts


def station_tables(city: City, counts: Ints) -> dict[str, pd.DataFrame]:
    sites = np.flatnonzero(counts)
    return {
        "plan_stations": station_rows(city, sites, counts[sites]),
        "plan_assignments": nearest_assignment_rows(city, sites),
    }
