"""The steps of a project and what each depends on.

ingest -> validate -> estimate, route -> calibrate -> plan -> score, recommend -> validate
"""

from typing import Any

from ...data.output import SourceFile
from ...data.parquet import Tables
from ...data.schema import advice, estimates, evaluation, plans, redeployment, studies
from ...data.schema.evaluation import BASELINE
from ...data.store.layout import Version
from ..city.loading import CITY_TABLES
from ..estimation.roster import DUTY
from ..plans.checking import sweep_points
from ..plans.registry import MODELS
from ..project.project import Project
from ..scoring import shared as sharing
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
        for group in (estimates, plans, redeployment, studies, evaluation, advice)
        for table in group.TABLES
    ),
)
_CITY = ("standards", "seed")
_DAYS = ("timezone", "evaluate.holdout_days", "calls.skip_days")
_LAYOUT = ("plans", "plan_stations", "plan_parameters", "compliance_table", "shifts")
_SIMULATING: dict[str, Any] = {"settings": sharing.SETTINGS, "tables": sharing.TABLES}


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
            _evaluate(graph, previous)
        graph.validate("validate results", _RESULTS, list(graph.steps), context=("zones", "sites"))
    return graph.steps


def _estimate(graph: Graph, last: dict[str, Any] | None) -> None:
    if graph.config.fleet.roster not in (None, "log", "flat"):
        graph.add(
            "ingest shifts",
            work.shifts,
            settings=["fleet.roster"],
            files=["fleet.roster.path"],
            writes=["shifts"],
        )
    settings = [
        *_DAYS,
        "estimates",
        "fleet",
        "calls.columns",
        "zones.path",
        "zones.query",
        "zones.calls_per_hour",
    ]
    tables = ("zones", "sites", "shifts", *LOG)
    graph.add("estimate", work.estimate, settings=settings, tables=tables, writes=(*_ESTIMATED, DUTY))
    add_log_gates(graph, last)


def _calibrate(graph: Graph) -> None:
    graph.add(
        "estimate hospital shares",
        work.hospital_shares,
        settings=[*_DAYS, "calls.columns"],
        tables=(*PLACES, *LOG, "demand_rates", "base_travel_times"),
        writes=["hospital_shares"],
    )
    tables = (*CITY_TABLES, DUTY, "base_travel_times")
    graph.add(
        "deploy baseline",
        work.baseline,
        settings=[*_CITY, "sites.extra", "sites.allow_lost_vehicles"],
        tables=tables,
        writes=sharing.TODAY,
    )
    graph.add(
        "calibrate",
        work.calibrate,
        settings=[*_CITY, *_DAYS, "estimates", "sites.extra", "travel.factor", "travel.site_zone"],
        tables=_SIMULATING["tables"],
        writes=["estimates", "drive_curve"],
    )
    graph.add(
        "time the drives",
        work.time_drives,
        tables=["base_travel_times", "drive_curve"],
        writes=["travel_times"],
    )


def _plan(graph: Graph, name: str) -> None:
    plan = graph.config.plans[name]
    reads = {f"solve {plan.sites_from}": ("plan_stations",)} if plan.sites_from else {}
    if f"plans.{name}.scenarios" in graph.files:
        reads[f"ingest scenarios {name}"] = ("plan_scenarios",)
    given = (
        {"settings": _CITY, "tables": (*CITY_TABLES, "travel_times")} if plan.model in MODELS else _SIMULATING
    )
    shared: dict[str, Any] = {
        "settings": [*given["settings"], "solver"],
        "tables": given["tables"],
        "reads": reads,
        "name": name,
        "plan": plan.model_copy(update={"sweep": {}}),
    }
    graph.add(f"solve {name}", work.solve, **shared)
    for number, point in enumerate(sweep_points(plan)):
        graph.add(f"sweep {name} #{number}", work.sweep, number=number, point=point, **shared)


def _evaluate(graph: Graph, previous: Version | None) -> None:
    if graph.config.calls:
        graph.add("backtest", work.backtest, **_SIMULATING)
    graph.add(f"score {BASELINE}", work.score, plan=BASELINE, **_SIMULATING)
    for name in graph.project.plans:
        graph.add(f"score {name}", work.score, reads={f"solve {name}": _LAYOUT}, plan=name, **_SIMULATING)
    advised = (
        Tables.in_folders(previous.folder).arrow("recommendation", ["action", "deployment"])
        if previous
        else None
    )
    graph.add(
        "recommend",
        work.recommend,
        settings=[*_SIMULATING["settings"], "plans", "advice", "stress"],
        tables=_SIMULATING["tables"],
        reads={f"solve {name}": (*_LAYOUT, "best_moves") for name in graph.project.plans},
        last=advised.to_pylist()[0] if advised else None,
    )
