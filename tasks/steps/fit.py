"""The tasks that learn the service from the planning days."""

from prefect import task

from ...data.output import Output
from ..calibration import calibrate as calibration
from ..city.drive_curve import expected_travel_times, read_drive_model
from ..city.loading import CITY_SETTINGS, CITY_TABLES
from ..estimation import estimate as estimation
from ..estimation import hospitals
from ..estimation.roster import DUTY
from ..fleet import baseline
from ..fleet.tables import DEPLOYMENT_TABLES
from ..workloads.service import SERVICE_TABLES, Service
from .cached_step import cached_step
from .ingest import LOG, PLACES
from .step import Job

_WHICH_DAYS = ("timezone", "evaluate.holdout_days", "calls.skip_days")


@task(name="estimate")
@cached_step(
    settings=[
        *_WHICH_DAYS,
        "estimates",
        "fleet",
        "calls.columns",
        "zones.path",
        "zones.query",
        "zones.calls_per_hour",
    ],
    reads=["zones", "sites", "shifts", *LOG],
    writes=[
        "estimates",
        "demand_rates",
        "hourly_rates",
        "daily_volumes",
        "log_gaps",
        "group_sizes",
        "duration_histograms",
        DUTY,
    ],
)
def estimate(job: Job) -> Output:
    """Estimates the demand, the service times and who is on duty when."""
    return estimation.estimate(job.config, job.tables)


@task(name="estimate hospital shares")
@cached_step(
    settings=[*_WHICH_DAYS, "calls.columns"],
    reads=[*PLACES, *LOG, "demand_rates", "base_travel_times"],
    writes=["hospital_shares"],
)
def estimate_hospital_shares(job: Job) -> Output:
    """Estimates each hospital's share of the patients."""
    return hospitals.hospital_shares(job.config, job.tables)


@task(name="deploy baseline")
@cached_step(
    settings=[*CITY_SETTINGS, "sites.extra", "sites.allow_lost_vehicles"],
    reads=[*CITY_TABLES, DUTY, "base_travel_times"],
    writes=DEPLOYMENT_TABLES,
)
def deploy_baseline(job: Job) -> Output:
    """Finds where today's vehicles stand and when they work, or assumes it."""
    return baseline.deploy_baseline(job.config, job.tables)


@task(name="calibrate")
@cached_step(
    settings=[*CITY_SETTINGS, *_WHICH_DAYS, "estimates", "sites.extra", "travel.factor", "travel.site_zone"],
    reads=SERVICE_TABLES,
    writes=["estimates", "drive_curve"],
)
def calibrate(job: Job) -> Output:
    """Fits the simulator to the planning days."""
    service = Service.read(job.config, job.tables, extra_sites=False) if job.tables.rows("calls") else None
    return calibration.calibrate(job.config, service)


@task(name="time the drives")
@cached_step(reads=["base_travel_times", "drive_curve"], writes=["travel_times"])
def time_drives(job: Job) -> Output:
    """Turns free-flow times into the expected minutes on which the models plan."""
    model = read_drive_model(job.tables)
    return Output({"travel_times": expected_travel_times(model, job.tables.arrow("base_travel_times"))})
