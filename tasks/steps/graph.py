"""The steps of a project and what each depends on.

ingest -> validate -> estimate, route -> calibrate -> plan -> simulate, score -> validate
"""

from typing import Any

from ...data.output import SourceFile
from ...data.schema import estimates, evaluation, plans, redeployment, studies
from ...data.schema.evaluation import BASELINE
from ...data.store.layout import Version
from ..plans.checking import sweep_points
from ..plans.loading import CITY_TABLES
from ..project import Project
from . import work
from .builder import LOG, PLACES, Graph
from .inputs import add_inputs, add_travel
from .log import add_log_gates
from .step import Step

_ESTIMATED = tuple(table.name for table in estimates.TABLES if table.name != "hospital_shares")
_RESULTS = (
    "travel_times",
    *(
        table.name
        for group in (estimates, plans, redeployment, studies, evaluation)
        for table in group.TABLES
    ),
)
_CITY = ("standards", "seed")
_DAYS = ("timezone", "evaluate.holdout_days")
_REPLICATIONS_PER_STEP = 10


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
    add_inputs(graph)
    _estimate(graph, last)
    add_travel(graph)
    if not check_only:
        _calibrate(graph)
        for name in project.plans:
            _plan(graph, name)
        if project.config.evaluate.replications:
            _evaluate(graph)
        graph.validate("validate results", _RESULTS, list(graph.steps), context=("zones", "sites"))
    return graph.steps


def _estimate(graph: Graph, last: dict[str, Any] | None) -> None:
    settings = [*_DAYS, "estimates", "fleet", "calls.columns", "zones.path", "zones.calls_per_hour"]
    graph.add(
        "estimate", work.estimate, settings=settings, tables=("zones", "sites", *LOG), writes=_ESTIMATED
    )
    add_log_gates(graph, last)


def _calibrate(graph: Graph) -> None:
    config, base = graph.config, (*CITY_TABLES, "base_travel_times")
    shares = (*PLACES, *LOG, "demand_rates", "base_travel_times")
    settings = [*_DAYS, "calls.columns"]
    graph.add(
        "estimate hospital shares",
        work.hospital_shares,
        settings=settings,
        tables=shares,
        writes=["hospital_shares"],
    )
    fits = config.travel.factor == "calibrate" or (
        config.travel.factor is None and config.travel.site_zone is None
    )
    if config.evaluate.replications or (fits and config.calls):
        graph.add(
            "deploy baseline", work.baseline, settings=[*_CITY, "solver"], tables=base, writes=["deployments"]
        )
    settings = [*_CITY, *_DAYS, "travel.factor", "travel.site_zone"]
    tables = (*base, *LOG, "deployments") if fits else ()
    step = graph.add("calibrate", work.calibrate, settings=settings, tables=tables, writes=["estimates"])
    reads = {step: ("estimates",)}
    graph.add(
        "scale travel times",
        work.scale_travel,
        tables=["base_travel_times"],
        reads=reads,
        writes=["travel_times"],
    )


def _plan(graph: Graph, name: str) -> None:
    plan = graph.config.plans[name]
    reads = {f"solve {plan.sites_from}": ("plan_stations",)} if plan.sites_from else {}
    if f"plans.{name}.scenarios" in graph.files:
        reads[f"ingest scenarios {name}"] = ("plan_scenarios",)
    shared: dict[str, Any] = {
        "settings": [*_CITY, "solver"],
        "tables": (*CITY_TABLES, "travel_times"),
        "reads": reads,
        "name": name,
        "plan": plan.model_copy(update={"sweep": {}}),
    }
    graph.add(f"solve {name}", work.solve, **shared)
    for number, point in enumerate(sweep_points(plan)):
        graph.add(f"sweep {name} #{number}", work.sweep, number=number, point=point, **shared)


def _evaluate(graph: Graph) -> None:
    config, total = graph.config, graph.config.evaluate.replications
    tables = (*CITY_TABLES, *LOG, "travel_times", "deployments")
    settings = [*_CITY, *_DAYS, "estimates", "zones.calls_per_hour"]
    if config.calls:
        graph.add("backtest", work.backtest, settings=settings, tables=tables)
    simulations: dict[str, dict[str, tuple[str, ...]]] = {}
    for name in (BASELINE, *graph.project.plans):
        solved = (
            {}
            if name == BASELINE
            else {f"solve {name}": ("plan_stations", "compliance_table", "plan_parameters")}
        )
        simulations[name] = {}
        for start in range(0, total, _REPLICATIONS_PER_STEP):
            block = range(start, min(start + _REPLICATIONS_PER_STEP, total))
            step = f"simulate {name} #{block.start + 1}-{block.stop}"
            graph.add(
                step,
                work.simulate,
                settings=settings,
                tables=tables,
                reads=solved,
                plan=name,
                replications=block,
            )
            simulations[name][step] = (work.SIMULATED, "deployments")
        reads = (
            simulations[BASELINE] | simulations[name] | dict.fromkeys(solved, ("plans", "compliance_table"))
        )
        graph.add(
            f"score {name}",
            work.score,
            settings=["standards"],
            tables=("zones", "deployments"),
            reads=reads,
            plan=name,
        )
