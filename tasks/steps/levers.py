"""The tasks that measure the service, and weigh all that it could do."""

from prefect import task

from ...data.output import Output
from ..estimation.planning_days import LOG_SETTINGS, LOG_TABLES
from ..levers import costs, ranking, searching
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
@cached_step(
    settings=[*SERVICE_SETTINGS, "solver", "fleet.roster"], reads=SERVICE_TABLES, writes=[searching.FOUND]
)
def find_levers(job: Job, most_new: int, protect_min: float | None) -> Output:
    """Searches briefly for the best moves, new stations, added vehicle, shifts and posts."""
    return searching.find_deployments(job.config, job.tables, most_new, protect_min, job.progress)


@task(name="rank levers")
@cached_step(
    settings=[*SERVICE_SETTINGS, "costs", "fleet.roster"],
    reads=[*SERVICE_TABLES, searching.FOUND, "recommendation"],
    writes=["levers", "missing_levers", "new_stations"],
)
def rank_levers(job: Job) -> Output:
    """Simulates each lever on the same calls."""
    return ranking.rank_levers(job.config, job.tables)


@task(name="price plans")
@cached_step(settings=["costs"], reads=["deployments"], writes=["plan_costs"])
def price_plans(job: Job) -> Output:
    """Gives today's yearly cost, and each plan's."""
    return Output({"plan_costs": costs.plan_costs(job.config.costs, job.tables)})
