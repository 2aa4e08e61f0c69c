import json

import pytest
from pipeline import (
    BARE,
    NO_HABITS,
    NO_SIMULATION,
    load,
    results,
    run,
    run_steps,
    tables,
    tables_for,
    write_calls,
)
from prefect import Task, task

from emsplan.data.demo.project import write_demo
from emsplan.data.errors import InputError
from emsplan.data.output import Output
from emsplan.tasks.steps.cache import execute
from emsplan.tasks.steps.cached_step import cached_step
from emsplan.tasks.steps.graph import build_steps
from emsplan.tasks.steps.step import Step


def redone(folder, *overrides):
    project = load(folder, *overrides)
    with project.store.writing():
        return {
            step.step for step in run_steps(project, project.find_files(), validate=False) if not step.cached
        }


def test_a_new_parameter_solves_that_plan_and_its_dependants_only(village):
    redone(village)
    assert redone(village) == set()
    steps = {f"{verb} {plan}" for plan in ("base", "share") for verb in ("solve", "score")}
    assert redone(village, "plans.base.stations=2") == {*steps, "recommend"}


def test_new_calls_do_not_rebuild_the_roads(tmp_path):
    write_demo(tmp_path)
    quick = (*BARE, "travel.factor=1.5", NO_HABITS)
    redone(tmp_path, *quick)
    log = (tmp_path / "calls/2026-05.csv").read_text().splitlines()
    (tmp_path / "calls/2026-06.csv").write_text(f"{log[0]}\n9{log[1].replace('05-04', '06-29')}\n")
    again = redone(tmp_path, *quick)
    assert {"ingest calls", "estimate"} <= again
    assert not again & {"ingest roads", "route", "ingest zones", "time the drives"}


def test_a_damaged_cache_entry_is_made_again(village):
    first = results(run(village))
    for path in (village / "store/cache/steps").glob("*/demand_rates.parquet"):
        path.write_bytes(path.read_bytes()[:-1])
    # The last three now have a version to look back on.
    assert redone(village) == {"estimate", "trace history", "check log", "recommend"}
    assert results(run(village)) == first


def test_a_step_cannot_read_a_setting_or_write_a_table_that_it_did_not_declare(village):
    @task
    @cached_step(settings=["fleet", "zones.path"])
    def reads_more(job):
        return job.config.fleet.vehicles, job.config.zones.id

    @task
    @cached_step(writes=["zones"])
    def writes_more(job):
        return Output({"sites": job.tables.frame("sites")})

    project = load(village)
    with project.store.writing():
        with pytest.raises(AttributeError, match="id"):
            execute(Step("sly", reads_more), project.config, project.store, [])
        with pytest.raises(ValueError, match="wrote sites"):
            execute(Step("sly", writes_more), project.config, project.store, [])


def test_each_step_is_a_task_that_says_what_it_reads_and_writes(village):
    project = load(village)
    steps = {step.name: step.task for step in build_steps(project, project.find_files(), None)}
    assert all(isinstance(each, Task) and each.description for each in steps.values())
    assert steps["solve base"].name == steps["solve cover"].name == "solve model"
    assert (
        "Reads: base_travel_times, drive_curve.\n\nWrites: travel_times."
        in steps["time the drives"].description
    )


def test_the_fingerprint_follows_content_and_ignores_where_a_run_happens(village):
    def fingerprint(*overrides):
        project = load(village, *overrides)
        return project.fingerprint(project.find_files())

    first = fingerprint()
    write_calls(village, first_day=1, days=10)
    assert fingerprint("runner.kind='dask'", "schedule.cron='* * * * *'") == first
    assert fingerprint("seed=1") != first
    write_calls(village, first_day=11, days=1)
    assert fingerprint() != first


def test_an_infeasible_plan_costs_no_other(village):
    plans = 'plans.all={model="lscp", radius_min=3}', 'plans.after={model="p_center", sites_from="all"}'
    rows = tables_for(village, *plans, NO_SIMULATION).frame("plans").set_index("plan")
    assert rows["status"].tolist() == ["optimal"] * 3 + ["infeasible", "no_solution"]
    assert "z1" in rows["message"]["all"] and "4" in rows["message"]["all"]


def test_sweeps_over_parameters_and_estimates(village):
    sweeps = (
        "plans.cover.weight='population'",
        "plans.cover.sweep={stations=[1, 2], travel_factor=[1, 2]}",
        "plans.share.sweep={service_min=[15, 30], vehicles=[1], group_sizes=[[1]]}",
    )
    points = tables(run(village, *sweeps, NO_SIMULATION)).frame("sensitivity").set_index("plan")
    cover = points.loc["cover", ["stations", "travel_factor", "objective"]]
    assert cover.to_numpy().tolist() == [[1, 1, 900], [1, 2, 500], [2, 1, 1400], [2, 2, 800]]
    # One server at 2 calls/h is idle half the time with a service of 15 minutes, and never with 30.
    assert points.loc["share", "objective"].tolist() == pytest.approx([1, 0])


def test_required_sites_and_the_values_used_are_published(village):
    found = tables_for(
        village,
        "plans.cover={model='mclp', stations=1, required_sites=['east']}",
        NO_SIMULATION,
        only="cover",
    )
    assert found.frame("plan_stations")["site_id"].tolist() == ["east"]
    used = found.frame("plan_parameters").set_index("parameter")
    assert (json.loads(used["value"]["radius_min"]), used["source"]["radius_min"]) == (10 - 1, "default")
    assert used["source"]["stations"] == "configured"
    with pytest.raises(InputError, match="plan `cover`: required_sites names 'north'"):
        tables_for(village, "plans.cover.required_sites=['north']")
