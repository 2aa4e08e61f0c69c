"""The tasks that measure the service, and find what else it could do."""

from prefect import task

from ...data.output import Output
from ..estimation.planning_days import LOG_SETTINGS, LOG_TABLES
from ..levers import placing
from ..plans.as_deployed import FOUND
from ..plans.from_today_parameters import Search
from ..scoring import performance
from ..workloads.service import SERVICE_SETTINGS, SERVICE_TABLES
from .cached_step import cached_step
from .step import Job


@task(name="measure performance")
@cached_step(
    settings=[*LOG_SETTINGS, "standards"],
    reads=[*LOG_TABLES, "hospitals"],
    writes=["performance", "workloads"],
)
def measure_performance(job: Job) -> Output:
    """Sums up each logged step of the response, and each unit's and station's work."""
    return performance.performance(job.config, job.tables)


@task(name="find levers")
@cached_step(settings=[*SERVICE_SETTINGS, "solver", "fleet.roster"], reads=SERVICE_TABLES, writes=[FOUND])
def find_levers(job: Job, aim: Search) -> Output:
    """Searches briefly for the best moves, new stations, added vehicle, shifts and posts."""
    return placing.find_levers(job.config, job.tables, aim, job.progress)
