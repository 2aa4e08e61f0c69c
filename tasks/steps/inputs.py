"""The steps that read places, roads and matrices, and time the trips."""

from ...data import ingest
from ...data.config.inputs import TableFile
from ...data.output import Output
from ...data.roads.files import read_roads
from ...data.roads.overpass import download_roads
from ...data.schema import network
from ..estimation import hospitals
from ..routing import candidates, legs, matrices, new_sites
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
            # A new site in the config is no reason to read the file again.
            settings = [f"{kind}.{key}" for key in type(getattr(config, kind)).model_fields if key != "extra"]
            graph.add(f"ingest {kind}", run, settings=settings, files=[f"{kind}.path"], writes=[kind])
    if config.sites.has_source:
        _add_extra_sites(graph)
    for name in graph.project.plans:
        if (key := f"plans.{name}.scenarios") in graph.files:
            is_section = isinstance(config.plans[name].parameters["scenarios"], dict)
            options = graph.project.inputs()[key] if is_section else None
            graph.add(
                f"ingest scenarios {name}",
                ingest_scenarios,
                tables=["zones"],
                files=[key],
                plan=name,
                options=options,
            )
    inputs = list(graph.steps)
    if config.travel.site_zone is None and config.travel.straight_line_kph is None:
        settings = [f"roads.{key}" for key in type(config.roads).model_fields if key != "max_snap_m"]
        area = [] if config.roads.path else ["zones"]
        settings += ["download"] if area else []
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
        settings = [*keys, "sites.allow_lost_vehicles"]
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
                settings=["travel.straight_line_kph"],
                tables=(*_ROADS, "zones", "demand_rates"),
                writes=["sites"],
            )
            _add_extra_sites(graph)
        settings = ["roads.max_snap_m", "sites.allow_lost_vehicles"]
        settings += [f"travel.{key}" for key in ("intrazonal", "straight_line_kph", "max_straight_km")]
        graph.add("route", route, settings=settings, tables=(*_ROADS, *PLACES), writes=["base_travel_times"])
    made = [step for step in graph.steps if step.name == "ingest roads"] + graph.steps[first:]
    checked = [table.name for table in network.TABLES]
    graph.validate("validate travel times", (*checked, "sites", "hospitals"), made, context=("zones",))


def _add_extra_sites(graph: Graph) -> None:
    if graph.config.sites.extra:
        graph.add(
            "add extra sites", extra_sites, settings=["sites.extra"], tables=["sites"], writes=["sites"]
        )


def extra_sites(job: Job) -> Output:
    return Output({"sites": new_sites.extra_sites(job.config.sites, job.tables.frame("sites"))})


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
    return _with_lost_vehicles(job, ingest.ingest_matrices(job.config, files, ids))


def ingest_scenarios(job: Job, plan: str, options: TableFile | None) -> Output:
    (files,) = job.files.values()
    return ingest.ingest_scenarios(plan, files, matrices.place_ids(job.tables)["zone"], options)


def ingest_roads(job: Job) -> Output:
    if job.files:
        return read_roads(job.config.roads, job.files["roads.path"])
    zones = job.tables.frame("zones")
    legs.require_coordinates(zones, "zone")
    return download_roads(job.config.roads, zones, job.store.cache / "overpass", job.config.download)


def generate_sites(job: Job) -> Output:
    roads = legs.network_of(job.config, job.tables)
    return candidates.generate_sites(roads, job.tables.frame("zones"), hospitals.zone_demand(job.tables))


def route(job: Job) -> Output:
    places = {kind: job.tables.frame(f"{kind}s") for kind in ("zone", "site", "hospital")}
    return _with_lost_vehicles(
        job, legs.route_legs(job.config, legs.network_of(job.config, job.tables), places)
    )


def _with_lost_vehicles(job: Job, output: Output) -> Output:
    sites = job.tables.frame("sites", ["site_id", "current"])
    output.warnings += legs.lost_vehicles(job.config.sites, sites, output.tables["base_travel_times"])
    return output
