"""The steps of a project, in order.

ingest -> validate -> estimate, route -> calibrate -> plan -> score, recommend -> validate
"""

import time
from typing import Any

from ...data.output import SourceFile
from ...data.schema import RESULTS, network
from ...data.schema.evaluation import BASELINE
from ...data.store.layout import Version
from ..fleet.tracing import LastVersion
from ..plans.as_deployed import DEPLOYED_FROM, FOUND
from ..plans.checking import sweep_points
from ..plans.from_today_parameters import aim_of
from ..plans.registry import MODELS
from ..project.earlier_versions import last_advice
from ..project.project import Project
from . import fit, gates, ingest, levers, openstreetmap, plan, score, travel
from .builder import Graph
from .step import Step

_INPUTS = (*ingest.PLACES, "calls", "responses", *ingest.ROW_ACCOUNTS, "plan_scenarios")
_RESULTS = ("travel_times", *RESULTS)


def build_steps(
    project: Project,
    files: dict[str, list[SourceFile]],
    last: dict[str, Any] | None,
    *,
    check_only: bool = False,
    previous: Version | None = None,
) -> list[Step]:
    """Each step comes after those it needs. `last` has the facts of the last version's log."""
    graph = Graph(project, files)
    _add_inputs(graph)
    # Matrices may bring the sites, which the history needs. Generated sites need the estimates.
    if project.config.travel.site_zone is not None:
        _add_travel(graph)
    _add_estimates(graph, last, previous)
    if project.config.travel.site_zone is None:
        _add_travel(graph)
    _add_suites(graph, of_results=False)
    if check_only:
        return graph.steps
    if project.config.calls:
        graph.add(levers.measure_performance)
    if project.config.calls and project.config.travel.site_zone is None:
        graph.add(fit.place_calls)
    for task in (fit.estimate_hospital_shares, fit.deploy_baseline, fit.calibrate, fit.time_drives):
        graph.add(task)
    for name in project.plans:
        _add_plan(graph, name)
    if project.config.evaluate.replications:
        _add_scores(graph, previous)
    context = ("zones", "sites")
    graph.add_gate(
        gates.validate,
        name="validate results",
        also_reads=graph.writers_of([*context, *_RESULTS]),
        context=context,
    )
    _add_suites(graph, of_results=True)
    return graph.steps


def _add_suites(graph: Graph, of_results: bool) -> None:
    for table in graph.config.quality.suites:
        if (table in _RESULTS) == of_results:
            graph.add_gate(
                gates.run_suites,
                name=f"run suites on {table}",
                also_files=[f"quality.suites.{table}"],
                also_reads=graph.writers_of([table]),
                table=table,
            )


def _add_inputs(graph: Graph) -> None:
    config = graph.config
    if config.zones.has_source:
        graph.add(ingest.ingest_zones)
    if "sites.path" in graph.files:
        graph.add(ingest.ingest_sites)
    if config.calls:
        graph.add(ingest.ingest_calls)
    if "hospitals.path" in graph.files:
        graph.add(ingest.ingest_hospitals)
    downloads_roads = not (config.roads.path or config.travel.site_zone or config.travel.straight_line_kph)
    if config.area.place and (downloads_roads or config.sites.osm or config.hospitals.osm):
        graph.add(openstreetmap.find_area)
    if config.sites.osm:
        graph.add(openstreetmap.download_sites)
    if config.hospitals.osm:
        graph.add(openstreetmap.download_hospitals)
    if (config.sites.has_source or config.sites.osm) and config.sites.extra:
        graph.add(ingest.add_extra_sites)
    for name in graph.project.plans:
        if (key := f"plans.{name}.scenarios") in graph.files:
            is_section = isinstance(config.plans[name].parameters["scenarios"], dict)
            graph.add(
                ingest.ingest_scenarios,
                name=f"ingest scenarios {name}",
                also_files=[key],
                of_one_plan=True,
                plan=name,
                options=graph.project.inputs()[key] if is_section else None,
            )
    inputs = graph.writers_of(_INPUTS)
    if config.travel.site_zone is None and config.travel.straight_line_kph is None:
        graph.add(
            ingest.ingest_roads if config.roads.path else openstreetmap.download_roads, name="ingest roads"
        )
    graph.add_gate(gates.validate, name="validate inputs", also_reads=inputs)


def _add_estimates(graph: Graph, last: dict[str, Any] | None, previous: Version | None) -> None:
    config = graph.config
    if config.fleet.roster not in (None, "log", "flat"):
        graph.add(ingest.ingest_shifts)
    if config.fleet.posts:
        graph.add(ingest.ingest_posts)
    if config.calls:
        graph.add(fit.trace_history, last=LastVersion.read(previous))
    graph.add(fit.estimate)
    has_age_limit = config.quality.max_log_age_days is not None
    if config.calls and (last or has_age_limit):
        graph.add_gate(gates.check_log, last=last, now=str(time.time()) if has_age_limit else None)


def _add_travel(graph: Graph) -> None:
    config, first = graph.config, len(graph.steps)
    if config.travel.site_zone is not None:
        graph.add(travel.ingest_matrices)
    else:
        if not (config.sites.has_source or config.sites.osm):
            graph.add(travel.generate_sites)
            if config.sites.extra:
                graph.add(ingest.add_extra_sites)
        graph.add(travel.route)
    checked = graph.writers_of(["zones", *(table.name for table in network.TABLES)])
    for step, places in graph.writers_of(["sites", "hospitals"], since=first).items():
        checked[step] = (*checked.get(step, ()), *places)
    graph.add_gate(gates.validate, name="validate travel times", also_reads=checked, context=("zones",))


def _add_plan(graph: Graph, name: str) -> None:
    settings = graph.config.plans[name]
    also_reads = {}
    if settings.sites_from:
        also_reads[f"solve {settings.sites_from}"] = ("plan_stations",)
    if f"plans.{name}.scenarios" in graph.files:
        also_reads[f"ingest scenarios {name}"] = ("plan_scenarios",)
    solve, sweep = plan.plan_from_today, plan.sweep_from_today
    if settings.model in MODELS:
        solve, sweep = plan.solve_model, plan.sweep_model
    own: dict[str, Any] = {
        "of_one_plan": True,
        "plan_name": name,
        "plan": settings.model_copy(update={"sweep": {}}),
    }
    graph.add(solve, name=f"solve {name}", also_reads=also_reads, **own)
    for number, point in enumerate(sweep_points(settings)):
        graph.add(
            sweep, name=f"sweep {name} #{number}", also_reads=also_reads, number=number, point=point, **own
        )
    if settings.model == "search":
        moves = {f"solve {name}": (FOUND,)}
        graph.add(score.score_best_moves, name=f"best moves of {name}", also_reads=moves, **own)


def _add_scores(graph: Graph, previous: Version | None) -> None:
    if graph.config.evaluate.levers:
        graph.add(levers.find_levers, aim=aim_of(graph.config))
    if graph.config.calls:
        graph.add(score.backtest)
        graph.add(score.measure_changes)
    graph.add(score.score, name=f"score {BASELINE}", of_one_plan=True, plan_name=BASELINE)
    # The advice waits for the scores, whose simulations it would otherwise repeat.
    candidates = graph.writers_of(["best_moves"])
    for name in graph.project.plans:
        with_states = {f"solve {name}": (*DEPLOYED_FROM, "compliance_states")}
        graph.add(score.score, name=f"score {name}", also_reads=with_states, of_one_plan=True, plan_name=name)
        candidates |= {f"solve {name}": DEPLOYED_FROM, f"score {name}": ()}
    graph.add(score.recommend, also_reads=candidates, last=last_advice(previous))
