"""The `search` plan: the best deployment found by simulation, with its best moves and its fleet curve."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ....data.errors import InputError
from ....models.arrays import Ints
from ....models.outcome import Outcome
from ....models.search.limits import Limits, count_moves
from ...city.city import City
from ...fleet.deployment import counts_of
from ...fleet.posts import post_rows
from ...workloads.samples import Stream, long_sample
from ...workloads.service import Service
from ..from_today_parameters import Search
from ..result import PlanResult
from .fixed import station_tables
from .fleet_curve import FleetCurve, best_at_nearby_sizes
from .searcher import Searcher

SEARCHED_MOVES = "searched_moves"
"""A table that passes between steps: the best moves in order, before they are scored."""
_OBJECTIVES = {
    "mean": ("mean_response_min", "min, long-run mean"),
    "p90": ("p90_response_min", "min, long-run 90th percentile"),
    "within_standard": ("within_standard", "long-run share within the standard"),
}


def search(
    service: Service, parameters: Search, limits: Limits, progress: Callable[[str], None], *, in_full: bool
) -> PlanResult:
    """A point of a sweep is not `in_full`: it has no fleet curve, and its best moves are not published."""
    if not service.can_simulate:
        raise InputError(
            "a search simulates, which needs a call rate and a service time, from a log or [estimates]."
        )
    city, today, conditions = service.city, service.today, service.config.conditions
    vehicles = parameters.vehicles or int(today.counts.sum()) or city.vehicles
    limits = replace(limits, max_moves=parameters.max_moves, max_new_stations=parameters.max_new_stations)
    used = parameters.model_dump() | {"vehicles": vehicles}
    figure, unit = _OBJECTIVES[parameters.objective]
    if obstacle := _obstacle(city, limits, vehicles):
        return PlanResult(Outcome("infeasible", message=obstacle), unit, used)

    searcher = Searcher(service, conditions, parameters, limits, progress)
    searcher.activity = "finding the best moves"
    steps = searcher.best_moves()
    searcher.activity = "searching"
    counts = searcher.best(vehicles, steps)
    deployment = today.place(counts)
    keeps_limit = searcher.search.race.keeps_limit(counts) or bool((counts == today.counts).all())
    if parameters.policy == "compliance_table":
        searcher.activity = "tuning the table"
        deployment, keeps_limit = searcher.best_table(counts)
    searcher.activity = "tracing the fleet curve"
    by_size = best_at_nearby_sizes(searcher.search, counts, parameters.fleet_range) if in_full else {}

    # The searching is over. Its results are measured on other calls, since it favours its own.
    judging = long_sample(service, Stream.JUDGING, conditions)
    run = judging.run(deployment)
    final_counts = counts_of(deployment, len(counts))
    tables = station_tables(city, final_counts)
    metrics: dict[str, float] = {"moves": count_moves(today.counts, final_counts)}
    metrics["new_stations"] = limits.new_stations(final_counts)
    notes = ["The best that the search found; a better one may exist."]
    if deployment.posts:
        tables["compliance_table"] = post_rows(deployment.posts, city.site_ids)
        metrics["relocations_per_vehicle_day"] = run.relocations_per_vehicle_day()
    if not keeps_limit:
        notes.append("Within its limits it could not keep the worst-served tenth to `protect_worst_min`.")
    if in_full:
        curve = FleetCurve(today, judging, searcher.search, by_size, parameters.target_share)
        tables["fleet_curve"], target_metrics, note = curve.trace(vehicles)
        tables[SEARCHED_MOVES] = _move_rows(city, [today.counts, *steps])
        metrics |= target_metrics | {"deployments_tried": searcher.search.tried}
        notes.append(note)
    outcome = Outcome("feasible", run.figures()[figure], message=" ".join(notes))
    return PlanResult(outcome, unit, used, tables, metrics)


def _obstacle(city: City, limits: Limits, vehicles: int) -> str:
    if limits.capacity.sum() < vehicles:
        return (
            f"Its sites hold only {limits.capacity.sum():.0f} of the {vehicles} vehicles. Lower `vehicles`."
        )
    if limits.required.sum() > vehicles:
        return f"It has {limits.required.sum()} required sites, but only {vehicles} vehicles."
    start = limits.nearest(limits.today, vehicles, city.expected_drive())
    if limits.max_new_stations is not None and (
        start.sum() < vehicles or limits.new_stations(start) > limits.max_new_stations
    ):
        return f"It needs over {limits.max_new_stations} new stations. Raise `max_new_stations`."
    if not limits.allows(start):
        return (
            f"Its limits on sites force {count_moves(limits.today, start)} moves. Raise `max_moves` to that."
        )
    return ""


def _move_rows(city: City, deployments: list[Ints]) -> pd.DataFrame:
    changes = np.diff(deployments, axis=0)
    moves = [(city.site_ids[change.argmin()], city.site_ids[change.argmax()]) for change in changes]
    return pd.DataFrame(moves, columns=["from_site_id", "to_site_id"], dtype=str)
