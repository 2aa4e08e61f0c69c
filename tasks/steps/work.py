"""What each step does: a few lines that hand a job to the plain function that does the work."""

from typing import Any

import pandas as pd

from ...data import ingest
from ...data.config.project import Plan
from ...data.output import Output
from ...data.parquet import Tables
from ...data.quality import expectations, gates
from ...data.roads.files import read_roads
from ...data.roads.overpass import download_roads
from ...data.schema.evaluation import BASELINE
from ..estimation import estimate as estimation
from ..estimation import hospitals
from ..evaluation import backtest as backtesting
from ..evaluation import calibration, deployments, scores
from ..evaluation.sample import Setting
from ..plans import solving
from ..routing import candidates, legs, matrices
from ..routing.graph import RoadGraph
from .step import Job

SIMULATED = "simulated_calls"
"""A table that passes between steps and is never published: it holds single calls."""


def ingest_zones(job: Job) -> Output:
    population = job.files.get("zones.population_table.path", [])
    return ingest.ingest_zones(job.config, job.files["zones.path"], population)


def ingest_calls(job: Job) -> Output:
    zones = job.tables.frame("zones") if job.tables.rows("zones") else None
    return ingest.ingest_calls(job.config, job.files["calls.path"], zones, job.workdir)


def ingest_sites(job: Job) -> Output:
    return ingest.ingest_sites(job.config, job.files["sites.path"])


def ingest_hospitals(job: Job) -> Output:
    return ingest.ingest_hospitals(job.config, job.files["hospitals.path"])


def ingest_matrices(job: Job) -> Output:
    ids = {kind: known for kind, known in matrices.place_ids(job.tables).items() if known}
    files = {key.removeprefix("travel."): found for key, found in job.files.items()}
    return ingest.ingest_matrices(job.config, files, ids)


def ingest_scenarios(job: Job, plan: str) -> Output:
    (files,) = job.files.values()
    return ingest.ingest_scenarios(plan, files, matrices.place_ids(job.tables)["zone"])


def ingest_roads(job: Job) -> Output:
    if job.files:
        return read_roads(job.config.roads, job.files["roads.path"])
    zones = job.tables.frame("zones")
    legs.require_coordinates(zones, "zone")
    return download_roads(job.config.roads, zones, job.store.cache / "overpass")


def validate(job: Job, context: tuple[str, ...] = ()) -> Output:
    """Check the step's tables; those in `context` are there only for their ids or for a gate."""
    quality = expectations.validate(job.tables, skip=context)
    gates.require_expectations(quality)
    gates.require_few_quarantined(job.config.quality, job.tables)
    travel = "base_travel_times" in job.tables.files
    return Output(
        {"quality": quality}, gates.unreachable_zones(job.config.quality, job.tables) if travel else []
    )


def check_log(job: Job, last: dict[str, Any] | None, now: str | None) -> Output:
    """`now` is there only to keep a check against the clock out of the cache."""
    gates.require_fresh(job.config, gates.log_facts(job.tables)["last_call"])
    return Output(warnings=gates.compare_with_last(job.config, job.tables, last) if last else [])


def estimate(job: Job) -> Output:
    return estimation.estimate(job.config, job.tables)


def generate_sites(job: Job) -> Output:
    return candidates.generate_sites(
        _roads(job), job.tables.frame("zones"), hospitals.zone_demand(job.tables)
    )


def route(job: Job) -> Output:
    places = {kind: job.tables.frame(f"{kind}s") for kind in ("zone", "site", "hospital")}
    return legs.route_legs(job.config, _roads(job), places)


def _roads(job: Job) -> RoadGraph:
    return RoadGraph(job.tables.frame("road_nodes"), job.tables.frame("road_edges"))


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
