"""The `fixed` plan: a planner's own deployment."""

import numpy as np
import pandas as pd

from ....data.errors import InputError
from ....data.text import suggest
from ....models.arrays import Ints
from ....models.outcome import Outcome
from ....models.search.limits import Limits
from ...city.city import City
from ...fleet.today import Stationing
from ..result import PlanResult, nearest_assignment_rows, station_rows
from .parameters import Fixed


def fixed(stationing: Stationing, parameters: Fixed, limits: Limits) -> PlanResult:
    city, counts = stationing.city, fixed_counts(stationing, parameters)
    for wrong, cause in (
        (counts < limits.required, "is in `required_sites`, but gets no vehicle"),
        (
            (counts > 0) & (limits.capacity == 0) & (city.site_column("capacity", 1) > 0),
            "is not a station of `sites_from`",
        ),
    ):
        if wrong.any():
            raise InputError(f"site {city.site_ids[wrong.argmax()]!r} {cause}.")
    assumed = parameters.vehicles is None and not stationing.known
    note = "It starts from an assumed deployment, not today's." if assumed else ""
    used = {key: value for key, value in parameters.model_dump().items() if value is not None}
    metrics = {"moves": float(limits.moves(counts))} if stationing.today else {}
    return PlanResult(Outcome("feasible", message=note), "", used, deployment_tables(city, counts), metrics)


def fixed_counts(stationing: Stationing, parameters: Fixed) -> Ints:
    city, key = stationing.city, "changes" if parameters.vehicles is None else "vehicles"
    if key == "changes" and stationing.today is None:
        raise InputError("today's deployment is not known. Set `sites.current`, or give the plan `vehicles`.")
    today, capacity = stationing.counts, city.site_column("capacity", np.inf)
    counts = today * (key == "changes")
    for name, count in (parameters.vehicles or parameters.changes or {}).items():
        if name not in city.site_ids:
            raise InputError(f"`{key}` names {name!r}, which is not a site. {suggest(name, city.site_ids)}")
        counts[site := city.site_ids.index(name)] += count
        if counts[site] < 0:
            whose = "today" if stationing.known else "in the assumed baseline"
            raise InputError(f"`changes` takes {-count} from {name!r}, which has {today[site]} {whose}.")
        # A station that is over its capacity today may stay so.
        if counts[site] > max(capacity[site], today[site]):
            raise InputError(
                f"`{key}` gives {name!r} {counts[site]} vehicles, but its capacity is {capacity[site]:.0f}."
            )
    if not counts.any():
        raise InputError(f"`{key}` leaves no vehicle. Give a site at least one.")
    return counts


def deployment_tables(city: City, counts: Ints) -> dict[str, pd.DataFrame]:
    sites = np.flatnonzero(counts)
    return {
        "plan_stations": station_rows(city, sites, counts[sites]),
        "plan_assignments": nearest_assignment_rows(city, sites),
    }
