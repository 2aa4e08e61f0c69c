"""The `search` plan: the best deployment found by simulation, with its ladder and its fleet curve."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ....data.errors import InputError
from ....models.arrays import Ints
from ....models.outcome import Outcome
from ....models.search.limits import Limits
from ...fleet.tables import Layout
from ...fleet.today import expected_drive
from ...scoring.evaluation import long_run_gain
from ...scoring.scorer import Bench
from ..result import PlanResult
from .best_moves import climb, ladder_rows
from .fixed import deployment_tables
from .fleet_curve import fleet_curve
from .parameters import Search
from .searcher import Searcher
from .tuned_table import tune_table

_OBJECTIVES = {
    "mean": ("mean_response_min", "min, long-run mean"),
    "p90": ("p90_response_min", "min, long-run 90th percentile"),
    "within_standard": ("within_standard", "long-run share within the standard"),
}


def search(
    bench: Bench, parameters: Search, limits: Limits, progress: Callable[[str], None], *, in_full: bool
) -> PlanResult:
    """A point of a sweep is not `in_full`: it has no fleet curve, and its ladder is not published."""
    stationing, city = bench.setting.stationing, bench.setting.city
    if not bench.setting.can_simulate:
        raise InputError(
            "a search simulates, which needs a call rate and a service time, from a log or [estimates]."
        )
    vehicles = parameters.vehicles or int(stationing.counts.sum()) or city.vehicles
    limits = replace(limits, max_moves=parameters.max_moves)
    used, (figure, unit) = parameters.model_dump() | {"vehicles": vehicles}, _OBJECTIVES[parameters.objective]
    if obstacle := _obstacle(bench, limits, vehicles):
        return PlanResult(Outcome("infeasible", message=obstacle), unit, used)
    searcher = Searcher(bench.planning, parameters, limits, progress)
    searcher.stage = "climbing the ladder"
    rungs = climb(searcher)
    searcher.stage = "searching"
    counts = _if_surely_better(searcher, searcher.best(vehicles, rungs))
    layout, tables = Layout.of(city, counts), deployment_tables(city, counts)
    protected = searcher.race.protects(counts) or (counts == limits.today).all()
    if parameters.policy == "compliance_table":
        searcher.stage = "tuning the table"
        order, protected = tune_table(searcher, counts)
        posts = [[city.site_ids[site] for site in order[:free]] for free in range(1, vehicles + 1)]
        tables = deployment_tables(city, filled := np.bincount(order, minlength=len(counts)))
        layout, rows = (
            replace(Layout.of(city, filled), posts=posts),
            [(len(row), site) for row in posts for site in row],
        )
        tables["compliance_table"] = pd.DataFrame(rows, columns=["free_vehicles", "site_id"])
    run = searcher.bench.long.run(layout.deployment(stationing))
    metrics: dict[str, float] = {"moves": limits.moves(layout.counts(city))}
    notes = ["The best that the search found; a better one may exist."]
    if layout.posts:
        metrics["relocations_per_vehicle_day"] = run.relocations_per_vehicle_day()
    if not protected:
        notes.append("Within its limits it could not keep the worst-served tenth to `protect_worst_min`.")
    if in_full:
        searcher.stage = "tracing the fleet curve"
        tables["fleet_curve"], for_target, note = fleet_curve(searcher, counts)
        tables["best_moves"] = ladder_rows(bench, rungs, parameters.objective)
        metrics, notes = metrics | for_target | {"deployments_tried": searcher.tried}, [*notes, note]
    return PlanResult(
        Outcome("feasible", run.figures()[figure], message=" ".join(notes)), unit, used, tables, metrics
    )


def _obstacle(bench: Bench, limits: Limits, vehicles: int) -> str:
    if limits.capacity.sum() < vehicles:
        return (
            f"Its sites hold only {limits.capacity.sum():.0f} of the {vehicles} vehicles. Lower `vehicles`."
        )
    if limits.required.sum() > vehicles:
        return f"It has {limits.required.sum()} required sites, but only {vehicles} vehicles."
    start = limits.nearest(limits.today, vehicles, expected_drive(bench.setting.city))
    if not limits.allows(start):
        return f"Its limits on sites force {limits.moves(start)} moves. Raise `max_moves` to that."
    return ""


def _if_surely_better(searcher: Searcher, counts: Ints) -> Ints:
    """Today's deployment, unless the gain holds on calls that the search never saw."""
    limits, today, bench = searcher.limits, searcher.stationing.today, searcher.bench
    if today is None or counts.sum() != limits.today.sum() or not limits.allows(limits.today):
        return counts
    runs = (bench.long.run(deployment) for deployment in (searcher.stationing.place(counts), today))
    gain, margin = long_run_gain(next(runs), next(runs), searcher.parameters.objective, bench)
    return counts if gain > margin else limits.today
