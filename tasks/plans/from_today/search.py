"""The `search` plan: the best deployment found by simulation, with its best moves and its fleet curve."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from ....data.errors import InputError
from ....models.arrays import Ints
from ....models.outcome import Outcome
from ....models.search.limits import Limits, count_moves
from ...city.city import City
from ...effects.objectives import OBJECTIVES
from ...fleet.crews import Option
from ...fleet.posts import post_rows
from ...workloads.samples import Stream, long_sample
from ...workloads.service import Service
from ..as_deployed import FOUND, WHOLE, found_rows
from ..from_today_parameters import Search
from ..result import PlanResult
from .fixed import station_tables
from .fleet_curve import FleetCurve, best_at_nearby_sizes
from .searcher import Searcher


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
    objective = OBJECTIVES[parameters.objective]
    if obstacle := _obstacle(city, limits, vehicles):
        return PlanResult(Outcome("infeasible", message=obstacle), objective.unit, used)

    searcher = Searcher(service, conditions, objective, parameters.protect_worst_min, progress)
    searcher.search.limits = limits
    searcher.activity = "finding the best moves"
    steps = searcher.best_moves()
    searcher.activity = "searching"
    crews = searcher.best(vehicles, steps)
    option = searcher.option(crews)
    keeps_limit = option == Option() or searcher.search.race.keeps_limit(crews)
    found = _first_moves(searcher, steps)
    if in_full and today.known and today.new_stations(option) and limits.allows(today.counts):
        found["on_todays_stations"] = searcher.option(searcher.on_todays_stations(searcher.grid.today))
    if parameters.policy == "compliance_table":
        searcher.activity = "tuning the table"
        option, keeps_limit = searcher.best_table(crews)
    searcher.activity = "tracing the fleet curve"
    by_size = best_at_nearby_sizes(searcher.search, crews, parameters.fleet_range) if in_full else {}

    # The searching is over. Its results are measured on other calls, since it favours its own.
    judging = long_sample(service, Stream.JUDGING, conditions)
    run, counts = judging.run(today.deploy(option)), today.counts_after(option)
    tables = station_tables(city, counts)
    metrics: dict[str, float] = {"moves": count_moves(today.counts, counts)}
    metrics["new_stations"] = limits.new_stations(counts)
    notes = ["The best that the search found; a better one may exist."]
    if posts := run.deployment.posts:
        tables["compliance_table"] = post_rows(posts, city.site_ids)
        metrics["relocations_per_vehicle_day"] = run.relocations_per_vehicle_day()
    if not keeps_limit:
        notes.append("Within its limits it could not keep the worst-served tenth to `protect_worst_min`.")
    if in_full:
        curve = FleetCurve(today, judging, searcher, by_size, parameters.target_share)
        tables["fleet_curve"], target_metrics, note = curve.trace(vehicles)
        tables[FOUND] = found_rows(today, {WHOLE: option} | found)
        metrics |= target_metrics | {"deployments_tried": searcher.search.tried}
        notes.append(note)
    outcome = Outcome("feasible", objective.figure(run), message=" ".join(notes))
    return PlanResult(outcome, objective.unit, used, tables, metrics)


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


def _first_moves(searcher: Searcher, steps: list[Ints]) -> dict[str, Option]:
    """By their number. Each keeps the moves in the order in which they were found."""
    found, option = {}, Option()
    for number, (before, after) in enumerate(pairwise([searcher.grid.today, *steps]), 1):
        leaving, coming = (searcher.grid.crews(change.clip(0)) for change in (before - after, after - before))
        found[str(number)] = option = Option((*option.removed, *leaving), (*option.added, *coming))
    return found
