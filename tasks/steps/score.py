"""The tasks that check the simulator, score the plans and give the advice."""

from typing import Any

from prefect import task

from ...data.config.project import Plan
from ...data.output import Output
from ...data.schema import advice
from ..advice import realised, recommendation
from ..fleet.tables import DEPLOYMENT_TABLES
from ..plans.as_deployed import FOUND
from ..scoring import backtest as backtesting
from ..scoring import best_moves, score_plan
from ..workloads.service import SERVICE_SETTINGS, SERVICE_TABLES
from .cached_step import cached_step
from .fit import CALIBRATION_SETTINGS, ESTIMATE_SETTINGS
from .step import Job


@task(name="backtest")
@cached_step(
    settings=SERVICE_SETTINGS,
    reads=SERVICE_TABLES,
    writes=["backtest", "backtest_habits", "backtest_zones", "backtest_verdict", "backtest_treatment"],
)
def backtest(job: Job) -> Output:
    """Replays the held-out days as they were deployed, and compares with the log."""
    return backtesting.backtest(job.config, job.tables)


@task(name="measure changes")
@cached_step(
    settings=[*SERVICE_SETTINGS, *ESTIMATE_SETTINGS, *CALIBRATION_SETTINGS],
    reads=[*SERVICE_TABLES, "shifts"],
    writes=["realised_effects", "realised_zones", "realised_weeks"],
)
def measure_changes(job: Job) -> Output:
    """Sets what each past change did beside what the days before it predicted."""
    return realised.realised_effects(job.config, job.tables)


@task(name="score")
@cached_step(
    settings=SERVICE_SETTINGS,
    reads=SERVICE_TABLES,
    writes=[
        *DEPLOYMENT_TABLES,
        "compliance_table",
        "plan_scores",
        "zone_scores",
        "priority_scores",
        "response_parts",
        "response_limits",
        "station_scores",
        "station_states",
    ],
)
def score(job: Job, plan_name: str) -> Output:
    """Simulates one plan, or the baseline."""
    return score_plan.score_plan(job.config, job.tables, plan_name)


@task(name="score best moves")
@cached_step(settings=SERVICE_SETTINGS, reads=SERVICE_TABLES, writes=["best_moves"])
def score_best_moves(job: Job, plan_name: str, plan: Plan) -> Output:
    """Simulates a search's first move, its first two, and so on."""
    if not job.tables.rows(FOUND):
        return Output()
    return best_moves.score_best_moves(job.config, job.tables, plan_name, plan, job.tables.frame(FOUND))


@task(name="recommend")
@cached_step(
    settings=[*SERVICE_SETTINGS, "plans", "advice", "stress", "costs", "fleet.roster"],
    reads=[*SERVICE_TABLES, FOUND],
    writes=[
        *(table.name for table in advice.TABLES if table.name not in ("best_moves", "fleet_curve")),
        *("levers", "missing_levers", "new_stations", "plan_costs"),
    ],
)
def recommend(job: Job, last: dict[str, Any] | None) -> Output:
    """Weighs every plan and lever as an option, advises one, and tries it in harder times."""
    return recommendation.recommend(job.config, job.tables, last)
