"""The tasks that make one plan, or one point of its sweep."""

from typing import Any

from prefect import task

from ...data.config.project import Plan
from ...data.output import Output
from ...data.schema import plans, redeployment, studies
from ..city.loading import CITY_SETTINGS, CITY_TABLES
from ..plans import solving
from ..plans.as_deployed import FOUND
from ..plans.from_today import make
from ..workloads.service import SERVICE_SETTINGS, SERVICE_TABLES
from .cached_step import cached_step
from .step import Job

_PLAN_TABLES = [table.name for table in plans.TABLES if table.name not in solving.SWEEP_TABLES]
_CITY_TABLES = [*CITY_TABLES, "travel_times", "deployments"]
_STUDY_TABLES = [table.name for table in (*redeployment.TABLES, *studies.TABLES)]


@task(name="solve model")
@cached_step(
    settings=[*CITY_SETTINGS, "solver"],
    reads=_CITY_TABLES,
    writes=[*_PLAN_TABLES, *_STUDY_TABLES],
)
def solve_model(job: Job, plan_name: str, plan: Plan) -> Output:
    """Solves a classical model, or one of the five studies'."""
    result, city, seconds = solving.solved(job.config, job.tables, plan_name, plan)
    return solving.plan_output(plan_name, plan, result, city, seconds)


@task(name="sweep model")
@cached_step(settings=[*CITY_SETTINGS, "solver"], reads=_CITY_TABLES, writes=solving.SWEEP_TABLES)
def sweep_model(job: Job, plan_name: str, plan: Plan, number: int, point: dict[str, Any]) -> Output:
    """Solves such a model at one point of its sweep."""
    return solving.solve_point(job.config, job.tables, plan_name, plan, number, point)


@task(name="plan from today")
@cached_step(
    settings=[*SERVICE_SETTINGS, "solver"],
    reads=SERVICE_TABLES,
    writes=[*_PLAN_TABLES, "compliance_table", "shifts", "fleet_curve", FOUND],
)
def plan_from_today(job: Job, plan_name: str, plan: Plan) -> Output:
    """Makes a `fixed`, `search` or `roster` plan."""
    return make.make_plan(job.config, job.tables, plan_name, plan, job.progress)


@task(name="sweep from today")
@cached_step(settings=[*SERVICE_SETTINGS, "solver"], reads=SERVICE_TABLES, writes=solving.SWEEP_TABLES)
def sweep_from_today(job: Job, plan_name: str, plan: Plan, number: int, point: dict[str, Any]) -> Output:
    """Makes such a plan at one point of its sweep."""
    return make.make_point(job.config, job.tables, plan_name, plan, number, point, job.progress)
