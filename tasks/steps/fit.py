"""The tasks that learn the service from the planning days."""

from prefect import task

from ...data.ingest.posts import GIVEN_POSTS
from ...data.output import Output
from ..calibration import calibrate as calibration
from ..city.drive_curve import expected_travel_times, read_drive_model
from ..city.loading import CITY_SETTINGS, CITY_TABLES
from ..estimation import call_places, hospitals
from ..estimation import estimate as estimation
from ..estimation.planning_days import LOG_SETTINGS, LOG_TABLES
from ..estimation.roster import DUTY
from ..fleet import baseline, tracing
from ..fleet.tables import DEPLOYMENT_TABLES
from ..workloads.service import SERVICE_TABLES, Service
from .cached_step import cached_step
from .ingest import PLACES, ROADS
from .step import Job

ESTIMATE_SETTINGS = (
    *LOG_SETTINGS,
    "estimates",
    "fleet.vehicles",
    "fleet.roster",
    "calls.columns",
    "zones.path",
    "zones.query",
    "zones.calls_per_hour",
)
CALIBRATION_SETTINGS = (
    *CITY_SETTINGS,
    *LOG_SETTINGS,
    "estimates",
    "fleet",
    "sites.extra",
    "travel.factor",
    "travel.site_zone",
    "zones.calls_per_hour",
)


@task(name="trace history")
@cached_step(
    settings=["history", "timezone", "calls.accept", "fleet.posts", "sites.extra"],
    reads=["sites", "calls", "responses"],
    writes=["history"],
)
def trace_history(job: Job, last: tracing.LastVersion | None) -> Output:
    """Lists the changes that were made to the deployment, with their dates."""
    return tracing.trace_history(job.config, job.tables, last)


@task(name="estimate")
@cached_step(
    settings=ESTIMATE_SETTINGS,
    reads=["zones", "sites", "shifts", "history", *LOG_TABLES],
    writes=estimation.ESTIMATED_TABLES,
)
def estimate(job: Job) -> Output:
    """Estimates the demand, the service times and who is on duty when."""
    return estimation.estimate(job.config, job.tables)


@task(name="estimate hospital shares")
@cached_step(
    settings=[*LOG_SETTINGS, "calls.columns"],
    reads=[*PLACES, *LOG_TABLES, "demand_rates", "base_travel_times"],
    writes=["hospital_shares"],
)
def estimate_hospital_shares(job: Job) -> Output:
    """Estimates each hospital's share of the patients."""
    return hospitals.hospital_shares(job.config, job.tables)


@task(name="place the calls")
@cached_step(
    settings=[*LOG_SETTINGS, "roads.max_snap_m", "travel.intrazonal", "travel.straight_line_kph"],
    reads=[*PLACES, *LOG_TABLES, *ROADS],
    writes=["call_places", "call_place_times"],
)
def place_calls(job: Job) -> Output:
    """Groups the calls into small cells, and times the trips to those."""
    return call_places.place_calls(job.config, job.tables)


@task(name="deploy baseline")
@cached_step(
    settings=[*CITY_SETTINGS, "sites.extra", "sites.allow_lost_vehicles"],
    reads=[*CITY_TABLES, DUTY, GIVEN_POSTS, "history", "base_travel_times"],
    writes=[*DEPLOYMENT_TABLES, "compliance_table", "past_rosters"],
)
def deploy_baseline(job: Job) -> Output:
    """Finds where the vehicles stand and when they work, today and before each change, or assumes it."""
    return baseline.deploy_baseline(job.config, job.tables)


@task(name="calibrate")
@cached_step(settings=CALIBRATION_SETTINGS, reads=SERVICE_TABLES, writes=calibration.FITTED_TABLES)
def calibrate(job: Job) -> Output:
    """Fits the simulator to the planning days."""
    return calibration.calibrate(job.config, Service.read(job.config, job.tables, extra_sites=False))


@task(name="time the drives")
@cached_step(reads=["base_travel_times", "drive_curve"], writes=["travel_times"])
def time_drives(job: Job) -> Output:
    """Turns free-flow times into the expected minutes on which the models plan."""
    model = read_drive_model(job.tables)
    return Output({"travel_times": expected_travel_times(model, job.tables.arrow("base_travel_times"))})
