"""The steps of a project and what each depends on.

ingest -> validate -> estimate, route -> calibrate -> plan -> simulate, score -> validate
"""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ...data.output import Output, SourceFile
from ...data.schema import estimates, evaluation, network, plans, redeployment, studies
from ...data.schema.evaluation import BASELINE
from ..plans.checking import sweep_points
from ..plans.loading import CITY_TABLES
from ..project import Project
from . import work
from .step import Step

_PLACES = ("zones", "sites", "hospitals")
_LOG = ("calls", "responses")
_ROADS = ("road_nodes", "road_edges")
_ACCOUNTS = ("source_files", "quarantine")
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


class _Graph:
    def __init__(self, project: Project, files: dict[str, list[SourceFile]]) -> None:
        self.project, self.config, self.files = project, project.config, files
        self.steps: list[Step] = []
        self.gates: list[str] = []
        self._writes: dict[str, Iterable[str]] = {}

    def add(
        self,
        step: str,
        run: Callable[..., Output],
        *,
        settings: Iterable[str] = (),
        tables: Iterable[str] = (),
        reads: Mapping[str, tuple[str, ...]] | None = None,
        files: Iterable[str] = (),
        writes: Iterable[str] = (),
        **arguments: Any,
    ) -> str:
        """`tables` come from every earlier step that `writes` them, and `reads` from the steps named."""
        sources = {
            name: tuple(table for table in tables if table in written)
            for name, written in self._writes.items()
        }
        sources = {name: found for name, found in sources.items() if found}
        for name, found in (reads or {}).items():
            sources[name] = (*sources.get(name, ()), *found)
        given = {key: self.files[key] for key in files if key in self.files}
        self.steps.append(Step(step, run, tuple(settings), sources, given, arguments, tuple(self.gates)))
        self._writes[step] = writes
        return step

    def validate(
        self, step: str, tables: Iterable[str], steps: Iterable[Step], context: tuple[str, ...] = ()
    ) -> None:
        reads = {source.name: tuple(tables) for source in steps}
        settings = ["quality.max_quarantined_share", "quality.max_unreachable_share"]
        self.gates.append(
            self.add(step, work.validate, settings=settings, tables=context, reads=reads, context=context)
        )


def build_steps(
    project: Project,
    files: dict[str, list[SourceFile]],
    last: dict[str, Any] | None,
    *,
    check_only: bool = False,
) -> list[Step]:
    """Each step comes after those it needs. `last` has the facts of the last version's log."""
    graph = _Graph(project, files)
    _ingest(graph)
    _estimate(graph, last)
    _travel(graph)
    if not check_only:
        _calibrate(graph)
        for name in project.plans:
            _plan(graph, name)
        if project.config.evaluate.replications:
            _evaluate(graph)
        graph.validate("validate results", _RESULTS, list(graph.steps), context=("zones", "sites"))
    return graph.steps


def _ingest(graph: _Graph) -> None:
    config = graph.config
    if config.zones.path is not None:
        files = ("zones.path", "zones.population_table.path")
        settings = ["zones", "travel.site_zone"]
        graph.add("ingest zones", work.ingest_zones, settings=settings, files=files, writes=["zones"])
    if config.calls:
        writes = (*_LOG, "zones") if config.zones.path is None else _LOG
        settings = ["calls", "timezone", "zones", "travel.site_zone"]
        graph.add(
            "ingest calls",
            work.ingest_calls,
            settings=settings,
            tables=["zones"],
            files=["calls.path"],
            writes=writes,
        )
    for kind, run in (("sites", work.ingest_sites), ("hospitals", work.ingest_hospitals)):
        if f"{kind}.path" in graph.files:
            graph.add(f"ingest {kind}", run, settings=[kind], files=[f"{kind}.path"], writes=[kind])
    for name in graph.project.plans:
        if (key := f"plans.{name}.scenarios") in graph.files:
            graph.add(
                f"ingest scenarios {name}", work.ingest_scenarios, tables=["zones"], files=[key], plan=name
            )
    inputs = list(graph.steps)
    if config.travel.site_zone is None:
        settings = ["roads.default_kph", "roads.speeds", "roads.overpass_url"]
        area = [] if config.roads.path else ["zones"]
        graph.add(
            "ingest roads",
            work.ingest_roads,
            settings=settings,
            tables=area,
            files=["roads.path"],
            writes=_ROADS,
        )
    graph.validate("validate inputs", (*_PLACES, *_LOG, *_ACCOUNTS, "plan_scenarios"), inputs)


def _estimate(graph: _Graph, last: dict[str, Any] | None) -> None:
    settings = [*_DAYS, "estimates", "fleet", "calls.columns", "zones.path", "zones.calls_per_hour"]
    graph.add(
        "estimate", work.estimate, settings=settings, tables=("zones", "sites", *_LOG), writes=_ESTIMATED
    )
    timed = graph.config.quality.max_log_age_days is not None
    if graph.config.calls and (last or timed):
        settings = ["quality", "timezone", "calls.window_days", "calls.as_of"]
        tables, now = (*_LOG, "estimates", "daily_volumes"), str(time.time()) if timed else None
        graph.gates.append(
            graph.add("check log", work.check_log, settings=settings, tables=tables, last=last, now=now)
        )


def _travel(graph: _Graph) -> None:
    config, first = graph.config, len(graph.steps)
    if config.travel.site_zone is not None:
        keys = [f"travel.{leg}" for leg in network.LEGS]
        writes = [
            "base_travel_times",
            *(kind for kind in ("sites", "hospitals") if f"{kind}.path" not in graph.files),
        ]
        settings = [
            key for key in map("travel.{}".format, type(config.travel).model_fields) if key != "travel.factor"
        ]
        graph.add(
            "ingest matrices",
            work.ingest_matrices,
            settings=settings,
            tables=_PLACES,
            files=keys,
            writes=writes,
        )
    else:
        if config.sites.path is None:
            graph.add(
                "generate sites",
                work.generate_sites,
                tables=(*_ROADS, "zones", "demand_rates"),
                writes=["sites"],
            )
        settings = ["roads.max_snap_m", "travel.intrazonal"]
        graph.add(
            "route", work.route, settings=settings, tables=(*_ROADS, *_PLACES), writes=["base_travel_times"]
        )
    made = [step for step in graph.steps if step.name == "ingest roads"] + graph.steps[first:]
    checked = [table.name for table in network.TABLES]
    graph.validate("validate travel times", (*checked, "sites", "hospitals"), made, context=("zones",))


def _calibrate(graph: _Graph) -> None:
    config, base = graph.config, (*CITY_TABLES, "base_travel_times")
    shares = (*_PLACES, *_LOG, "demand_rates", "base_travel_times")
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
    tables = (*base, *_LOG, "deployments") if fits else ()
    step = graph.add("calibrate", work.calibrate, settings=settings, tables=tables, writes=["estimates"])
    reads = {step: ("estimates",)}
    graph.add(
        "scale travel times",
        work.scale_travel,
        tables=["base_travel_times"],
        reads=reads,
        writes=["travel_times"],
    )


def _plan(graph: _Graph, name: str) -> None:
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


def _evaluate(graph: _Graph) -> None:
    config, total = graph.config, graph.config.evaluate.replications
    tables = (*CITY_TABLES, *_LOG, "travel_times", "deployments")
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
