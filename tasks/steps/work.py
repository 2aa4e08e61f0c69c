"""What each step does: a few lines that hand a job to the plain function that does the work."""

from typing import Any

from ...data.config.project import Plan
from ...data.ingest.shifts import ingest_shifts
from ...data.output import Output
from ..advice import recommendation
from ..calibration import calibrate as calibration
from ..city.drive_curve import DriveLaw
from ..estimation import estimate as estimation
from ..estimation import hospitals
from ..fleet.baseline import deploy_baseline
from ..plans import solving
from ..plans.from_today import make as planning
from ..plans.registry import MODELS
from ..scoring import backtest as backtesting
from ..scoring import score_plan as scoring
from .step import Job


def shifts(job: Job) -> Output:
    return ingest_shifts(job.config.fleet, job.files.get("fleet.roster.path", []))


def estimate(job: Job) -> Output:
    return estimation.estimate(job.config, job.tables)


def hospital_shares(job: Job) -> Output:
    return hospitals.hospital_shares(job.config, job.tables)


def baseline(job: Job) -> Output:
    return deploy_baseline(job.config, job.tables)


def calibrate(job: Job) -> Output:
    return calibration.calibrate(job.config, job.tables)


def time_drives(job: Job) -> Output:
    return Output({"travel_times": DriveLaw.read(job.tables).timed(job.tables.arrow("base_travel_times"))})


def solve(job: Job, name: str, plan: Plan) -> Output:
    if plan.model in MODELS:
        return solving.solve_plan(job.config, job.tables, name, plan)
    return planning.make_plan(job.config, job.tables, name, plan, job.progress)


def sweep(job: Job, name: str, plan: Plan, number: int, point: dict[str, Any]) -> Output:
    if plan.model in MODELS:
        return solving.solve_point(job.config, job.tables, name, plan, number, point)
    return planning.make_point(job.config, job.tables, name, plan, number, point, job.progress)


def score(job: Job, plan: str) -> Output:
    return scoring.score_plan(job.config, job.tables, plan)


def backtest(job: Job) -> Output:
    return backtesting.backtest(job.config, job.tables)


def recommend(job: Job, last: dict[str, Any] | None) -> Output:
    return recommendation.recommend(job.config, job.tables, last)
