"""The tasks that read the project's files."""

import pandas as pd
from prefect import task

from ...data import ingest
from ...data.config.inputs import Sites, TableFile
from ...data.config.network import Roads
from ...data.ingest import posts, shifts
from ...data.output import Output
from ...data.roads.files import read_roads
from ..project.project import code_hash
from ..routing import matrices, new_sites
from .cached_step import cached_step
from .step import Job

PLACES = ("zones", "sites", "hospitals")
ROADS = ("road_nodes", "road_edges")
ROW_ACCOUNTS = ("source_files", "quarantine")
# Kept apart from `sites`, so that a move of vehicles is no reason to read the log again.
_SITE_POINTS = "site_points"
# A new site in the config is no reason to read the sites again, nor a new snapping distance the roads.
SITE_SETTINGS = [f"sites.{key}" for key in Sites.model_fields if key != "extra"]
ROAD_SETTINGS = [f"roads.{key}" for key in Roads.model_fields if key != "max_snap_m"]


@task(name="ingest zones")
@cached_step(
    settings=["zones", "travel.site_zone", "conditions.population"],
    files=["zones.path", "zones.population_table.path"],
    writes=["zones", *ROW_ACCOUNTS],
)
def ingest_zones(job: Job) -> Output:
    """Reads the zones and their population."""
    population = job.files.get("zones.population_table.path", [])
    return ingest.ingest_zones(job.config, job.files["zones.path"], population)


@task(name="ingest calls")
@cached_step(
    settings=["calls", "timezone", "zones", "travel.site_zone"],
    files=["calls.path"],
    reads=["zones", _SITE_POINTS],
    writes=["calls", "responses", "zones", *ROW_ACCOUNTS],
)
def ingest_calls(job: Job) -> Output:
    """Reads the call log. Where the project has no zones, it makes them from the calls."""
    zones = job.tables.frame("zones") if job.tables.rows("zones") else None
    files = job.files["calls.path"]
    # One file alone is either new, or the whole step is in the cache.
    cache = ingest.Cache(job.store.cache / "log", code_hash()) if len(files) > 1 else None
    sites = job.tables.frame(_SITE_POINTS) if _SITE_POINTS in job.tables.files else None
    return ingest.ingest_calls(job.config, files, zones, job.workdir, cache, job.progress, sites)


@task(name="ingest sites")
@cached_step(settings=SITE_SETTINGS, files=["sites.path"], writes=["sites", _SITE_POINTS, *ROW_ACCOUNTS])
def ingest_sites(job: Job) -> Output:
    """Reads the stations and candidate sites."""
    output = ingest.ingest_sites(job.config, job.files["sites.path"])
    output.tables[_SITE_POINTS] = pd.DataFrame(output.tables["sites"])[["site_id", "lon", "lat"]].dropna()
    return output


@task(name="add extra sites")
@cached_step(settings=["sites.extra"], reads=["sites"], writes=["sites"])
def add_extra_sites(job: Job) -> Output:
    """Adds the sites that the config itself lists."""
    return Output({"sites": new_sites.extra_sites(job.config.sites, job.tables.frame("sites"))})


@task(name="ingest hospitals")
@cached_step(settings=["hospitals"], files=["hospitals.path"], writes=["hospitals", *ROW_ACCOUNTS])
def ingest_hospitals(job: Job) -> Output:
    """Reads the hospitals."""
    return ingest.ingest_hospitals(job.config, job.files["hospitals.path"])


@task(name="ingest shifts")
@cached_step(settings=["fleet.roster"], files=["fleet.roster.path"], writes=["shifts", *ROW_ACCOUNTS])
def ingest_shifts(job: Job) -> Output:
    """Reads the table of today's shifts."""
    return shifts.ingest_shifts(job.config.fleet, job.files.get("fleet.roster.path", []))


@task(name="ingest posts")
@cached_step(settings=["fleet.posts"], files=["fleet.posts.path"], writes=[posts.GIVEN_POSTS, *ROW_ACCOUNTS])
def ingest_posts(job: Job) -> Output:
    """Reads today's compliance table."""
    assert job.config.fleet.posts_file is not None
    return posts.ingest_posts(job.config.fleet.posts_file, job.files["fleet.posts.path"])


@task(name="ingest scenarios")
@cached_step(reads=["zones"], writes=["plan_scenarios", *ROW_ACCOUNTS])
def ingest_scenarios(job: Job, plan: str, options: TableFile | None) -> Output:
    """Reads one plan's own scenarios of demand."""
    (files,) = job.files.values()
    return ingest.ingest_scenarios(plan, files, matrices.place_ids(job.tables)["zone"], options)


@task(name="ingest roads")
@cached_step(settings=ROAD_SETTINGS, files=["roads.path"], writes=[*ROADS, "road_stats", "source_files"])
def ingest_roads(job: Job) -> Output:
    """Reads the road network from a file."""
    return read_roads(job.config.roads, job.files["roads.path"])
