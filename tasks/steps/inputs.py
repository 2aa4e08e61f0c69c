"""The steps that read places, roads and matrices, and time the trips."""

from ...data import ingest
from ...data.output import Output
from ...data.roads.files import read_roads
from ...data.roads.overpass import download_roads
from ...data.schema import network
from ..estimation import hospitals
from ..routing import candidates, legs, matrices, straight
from ..routing.graph import RoadGraph
from .builder import LOG, PLACES, Graph
from .log import add_log
from .step import Job

_ROADS = ("road_nodes", "road_edges")
_ACCOUNTS = ("source_files", "quarantine")


def add_inputs(graph: Graph) -> None:
    config = graph.config
    if config.zones.has_source:
        files = ("zones.path", "zones.population_table.path")
        settings = ["zones", "travel.site_zone"]
        graph.add("ingest zones", ingest_zones, settings=settings, files=files, writes=["zones"])
    add_log(graph)
    for kind, run in (("sites", ingest_sites), ("hospitals", ingest_hospitals)):
        if f"{kind}.path" in graph.files:
            graph.add(f"ingest {kind}", run, settings=[kind], files=[f"{kind}.path"], writes=[kind])
    for name in graph.project.plans:
        if (key := f"plans.{name}.scenarios") in graph.files:
            graph.add(f"ingest scenarios {name}", ingest_scenarios, tables=["zones"], files=[key], plan=name)
    inputs = list(graph.steps)
    if config.travel.site_zone is None and config.travel.straight_line_kph is None:
        settings = ["roads.default_kph", "roads.speeds", "roads.overpass_url"]
        area = [] if config.roads.path else ["zones"]
        graph.add(
            "ingest roads",
            ingest_roads,
            settings=settings,
            tables=area,
            files=["roads.path"],
            writes=_ROADS,
        )
    graph.validate("validate inputs", (*PLACES, *LOG, *_ACCOUNTS, "plan_scenarios"), inputs)


def add_travel(graph: Graph) -> None:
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
            ingest_matrices,
            settings=settings,
            tables=PLACES,
            files=keys,
            writes=writes,
        )
    else:
        if not config.sites.has_source:
            graph.add(
                "generate sites",
                generate_sites,
                tables=(*_ROADS, "zones", "demand_rates"),
                writes=["sites"],
            )
        settings = [
            "roads.max_snap_m",
            "travel.intrazonal",
            "travel.straight_line_kph",
            "travel.max_straight_km",
        ]
        graph.add("route", route, settings=settings, tables=(*_ROADS, *PLACES), writes=["base_travel_times"])
    made = [step for step in graph.steps if step.name == "ingest roads"] + graph.steps[first:]
    checked = [table.name for table in network.TABLES]
    graph.validate("validate travel times", (*checked, "sites", "hospitals"), made, context=("zones",))


def ingest_zones(job: Job) -> Output:
    population = job.files.get("zones.population_table.path", [])
    return ingest.ingest_zones(job.config, job.files["zones.path"], population)


def ingest_sites(job: Job) -> Output:
    return ingest.ingest_sites(job.config, job.files["sites.path"])


def ingest_hospitals(job: Job) -> Output:
    return ingest.ingest_hospitals(job.config, job.files["hospitals.path"])


def ingest_matrices(job: Job) -> Output:
    ids = {kind: known for kind, known in matrices.place_ids(job.tables).items() if known}
    files = {key.removeprefix("travel."): found for key, found in job.files.items()}
    return ingest.ingest_matrices(job.config, files, ids)


def ingest_scenarios(job: Job, plan: str) -> Output:
    (files,) = job.files.values()
    return ingest.ingest_scenarios(plan, files, matrices.place_ids(job.tables)["zone"])


def ingest_roads(job: Job) -> Output:
    if job.files:
        return read_roads(job.config.roads, job.files["roads.path"])
    zones = job.tables.frame("zones")
    legs.require_coordinates(zones, "zone")
    return download_roads(job.config.roads, zones, job.store.cache / "overpass")


def generate_sites(job: Job) -> Output:
    return candidates.generate_sites(
        _roads(job), job.tables.frame("zones"), hospitals.zone_demand(job.tables)
    )


def route(job: Job) -> Output:
    places = {kind: job.tables.frame(f"{kind}s") for kind in ("zone", "site", "hospital")}
    roads = _roads(job)
    return legs.route_legs(job.config, roads, places) if roads else straight.straight_legs(job.config, places)


def _roads(job: Job) -> RoadGraph | None:
    if "road_edges" not in job.tables.files:
        return None
    return RoadGraph(job.tables.frame("road_nodes"), job.tables.frame("road_edges"))
