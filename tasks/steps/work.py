"""What each step does: a few lines that hand a job to the plain function that does the work."""

from typing import Any

import pandas as pd

from ...data.config.project import Plan
from ...data.output import Output
from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ..estimation import estimate as estimation
from ..estimation import hospitals
from ..evaluation import backtest as backtesting
from ..evaluation import calibration, deployments, scores
from ..evaluation.sample import Setting
from ..plans import solving
from ..routing import matrices
from .step import Job

SIMULATED = "simulated_calls"
"""A table that passes between steps and is never published: it holds single calls."""


def estimate(job: Job) -> Output:
    return estimation.estimate(job.config, job.tables)


def hospital_shares(job: Job) -> Output:
    return hospitals.hospital_shares(job.config, job.tables)


def baseline(job: Job) -> Output:
    return deployments.baseline(job.config, job.tables)


def calibrate(job: Job) -> Output:
    return calibration.travel_factor(job.config, job.tables)


def scale_travel(job: Job) -> Output:
    factor = job.tables.frame("estimates").set_index("name")["value"]["travel_factor"]
    return Output({"travel_times": matrices.scale_minutes(job.tables.arrow("base_travel_times"), factor)})


def solve(job: Job, name: str, plan: Plan) -> Output:
    return solving.solve_plan(job.config, job.tables, name, plan)


def sweep(job: Job, name: str, plan: Plan, number: int, point: dict[str, Any]) -> Output:
    return solving.solve_point(job.config, job.tables, name, plan, number, point)


def simulate(job: Job, plan: str, replications: range) -> Output:
    """The first block of a plan's replications also publishes the fleet that was simulated."""
    fleet = deployments.deploy_plan(job.config, job.tables, plan) if plan != BASELINE else Output()
    stations = fleet.tables.get("deployments") if plan != BASELINE else job.tables.frame("deployments")
    output = fleet if replications.start == 0 else Output()
    setting = Setting.read(job.config, job.tables)
    if not setting.can_simulate:
        if plan == BASELINE and replications.start == 0:
            output.warnings.append(
                "Plans are not simulated: that needs a call rate and a service time, from a log or [estimates]."
            )
    elif stations is not None:
        calls = scores.simulate_plan(setting, job.tables, pd.DataFrame(stations), replications)
        if calls is not None:
            output.tables[SIMULATED] = calls.assign(plan=plan)
    return output


def score(job: Job, plan: str) -> Output:
    parts = [Tables({SIMULATED: [path]}).frame(SIMULATED) for path in job.tables.files.get(SIMULATED, [])]
    runs = {name: [part for part in parts if part["plan"].iloc[0] == name] for name in (plan, BASELINE)}
    if not runs[plan]:
        return Output()
    calls, reference = (
        pd.concat(runs[name], ignore_index=True) if runs[name] else None for name in (plan, BASELINE)
    )
    return scores.score_plan(job.config, job.tables, plan, calls, reference)


def backtest(job: Job) -> Output:
    return backtesting.backtest(job.config, job.tables)
