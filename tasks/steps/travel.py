"""The tasks that give the free-flow time of every trip."""

from prefect import task

from ...data import ingest
from ...data.output import Output
from ...data.schema.network import LEGS
from ..estimation.hospitals import zone_demand
from ..routing import candidates, legs, matrices
from .cached_step import cached_step
from .ingest import PLACES, ROADS, ROW_ACCOUNTS
from .step import Job

_MATRICES = [f"travel.{leg}" for leg in LEGS]


@task(name="ingest matrices")
@cached_step(
    settings=[*_MATRICES, "sites.allow_lost_vehicles"],
    files=_MATRICES,
    reads=PLACES,
    writes=["base_travel_times", "sites", "hospitals", *ROW_ACCOUNTS],
)
def ingest_matrices(job: Job) -> Output:
    """Reads the user's own travel times. Sites and hospitals that no file lists are taken from them."""
    ids = {kind: known for kind, known in matrices.place_ids(job.tables).items() if known}
    files = {key.removeprefix("travel."): found for key, found in job.files.items()}
    return _with_lost_vehicles(job, ingest.ingest_matrices(job.config, files, ids))


@task(name="generate sites")
@cached_step(settings=["travel.straight_line_kph"], reads=[*ROADS, "zones", "demand_rates"], writes=["sites"])
def generate_sites(job: Job) -> Output:
    """Spreads candidate sites over the demand, for a project that lists none."""
    roads = legs.network_of(job.config, job.tables)
    return candidates.generate_sites(roads, job.tables.frame("zones"), zone_demand(job.tables))


@task(name="route")
@cached_step(
    settings=[
        "roads.max_snap_m",
        "sites.allow_lost_vehicles",
        "travel.intrazonal",
        "travel.straight_line_kph",
        "travel.max_straight_km",
    ],
    reads=[*ROADS, *PLACES],
    writes=["base_travel_times", "road_snaps"],
)
def route(job: Job) -> Output:
    """Times the trips between sites, zones and hospitals, by road or in straight lines."""
    places = {kind: job.tables.frame(f"{kind}s") for kind in ("zone", "site", "hospital")}
    roads = legs.network_of(job.config, job.tables)
    return _with_lost_vehicles(job, legs.route_legs(job.config, roads, places))


def _with_lost_vehicles(job: Job, output: Output) -> Output:
    sites = job.tables.frame("sites", ["site_id", "current"])
    output.warnings += legs.lost_vehicles(job.config.sites, sites, output.tables["base_travel_times"])
    return output
