"""The direct method, the LP export and `reproduce`, through the pipeline."""

import json
from types import SimpleNamespace

import highspy
import pipeline
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from study_data import synthetic_city
from synthetic_service import write_service

from emsplan.data.errors import InputError
from emsplan.models.outcome import SolverOptions
from emsplan.models.solving import formulation
from emsplan.tasks.auditing import reproduction
from emsplan.tasks.auditing.formulations import write_formulations
from emsplan.tasks.auditing.reproduction import reproduce, scope
from emsplan.tasks.plans.registry import MODELS

ODD = 'a/../b "پایگاه"'
PLANS = "".join(f'[plans.{model}]\nmodel = "{model}"\n' for model in MODELS)
PLANS += f'[plans.{json.dumps(ODD, ensure_ascii=False)}]\nmodel = "lscp"\nradius_min = 1\n'


@pytest.fixture(scope="module")
def versions(tmp_path_factory):
    """Every model with its defaults, and a plan that is infeasible, by each method."""
    village = pipeline.write_village(tmp_path_factory.mktemp("methods") / "village", ("west", "وسط\\", "End"))
    with (village / "emsplan.toml").open("a", encoding="utf-8") as config:
        config.write(PLANS)
    settings = ("evaluate.replications=0", "plans.fleet_sizing.scenarios=20", "fleet.vehicles=5")
    return {m: pipeline.run(village, f'solver.method="{m}"', *settings) for m in ("tuned", "direct")}


def plans(version):
    return pipeline.tables(version).frame("plans").set_index("plan")


def test_the_direct_method_publishes_the_same_objectives_and_tables(versions):
    tuned, direct = (plans(version) for version in versions.values())
    assert direct.status.to_dict() == dict.fromkeys(tuned.index, "optimal") | {ODD: "infeasible"}
    assert direct.objective.tolist() == pytest.approx(tuned.objective.tolist(), nan_ok=True)
    for table in ("plan_stations", "plan_assignments", "plan_metrics", "compliance_table", "pareto_front"):
        first, second = (set(pipeline.tables(version).frame(table).plan) for version in versions.values())
        assert first == second != set()


def test_another_solver_reads_each_file_and_finds_the_stored_objective(versions, tmp_path):
    paths, notes = write_formulations(versions["tuned"], tmp_path / "lp")
    stored = plans(versions["tuned"])
    assert not notes and sorted(paths) == sorted((tmp_path / "lp").iterdir())
    for path, name in zip(paths, versions["tuned"].manifest()["plans"], strict=True):
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("mip_rel_gap", 0)
        solver.readModel(str(path))
        solver.run()
        assert solver.modelStatusToString(solver.getModelStatus()).lower() == stored.status[name]
        assert name == ODD or solver.getObjectiveValue() == pytest.approx(stored.objective[name])
    assert '\\ site 0: "' in paths[0].read_text() and "assigned_0:" in paths[0].read_text()


def test_reproduce_checks_by_the_direct_method_and_says_what_it_left(versions):
    records = {record["plan"]: record for record in reproduce(versions["tuned"], direct=True)}
    assert "calibration" in scope(list(records.values())).partition("Not repeated")[2]
    assert {(r["reproduced"], r["note"]) for r in records.values()} == {(True, "the direct method agrees")}


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_the_direct_method_notices_a_wrong_objective(versions, factor):
    config, stored = reproduction.stored_plans(versions["tuned"])
    result = reproduction.solved(config, pipeline.tables(versions["tuned"]), "cover", stored["cover"])[0]
    row = plans(versions["tuned"]).loc["cover"].copy()
    row["objective"] *= factor
    assert reproduction.direct_check(config, result, row)[1:] == (False, "the direct method disagrees")


def test_plans_without_a_formulation_are_repeated_but_not_written(tmp_path):
    config = """estimates = { calls_per_hour = 1, service_min = 40, delay_min = 1 }
plans.best = { model = "search", fleet_range = 0 }
plans.idea = { model = "fixed", changes = { a = -1, b = 1 }, sweep = { service_min = [30] } }
plans.shifts = { model = "roster" }
"""
    town = write_service(tmp_path, {"a": 0, "b": 6}, [1, 1, 2, 5], today={"a": 2, "b": 1}, config=config)
    version = pipeline.run(town)
    records = reproduce(version, direct=True)
    assert [record["reproduced"] for record in records] == [True] * 3
    assert "does not apply to `search`" in records[0]["note"]
    with pytest.raises(InputError, match="Plan best was not written"):
        write_formulations(version, tmp_path / "lp")


def test_a_version_from_before_the_defaults_changed_is_solved_with_its_own(village):
    study = 'model="hierarchical", advanced_need_both=true, spread_stations=0'
    version = pipeline.run(village, f"plans.tiers={{{study}}}", "evaluate.replications=0")
    manifest, path = version.manifest(), version.table_path("plan_parameters")
    added = ["advanced_need_both", "spread_stations"]
    for key in added:
        del manifest["config"]["plans"]["tiers"][key]
    rows = pq.read_table(path).filter(~pc.field("parameter").isin(added))
    path.unlink()
    pq.write_table(rows, path)
    older = SimpleNamespace(manifest=lambda: manifest, folder=version.folder)
    assert [(record["reproduced"], record["note"]) for record in reproduce(older)] == [(True, "")] * 4


def test_what_is_too_large_is_named_and_not_written(versions, village, tmp_path, monkeypatch):
    monkeypatch.setattr(formulation, "MAX_TERMS", 20)
    paths, notes = write_formulations(versions["tuned"], tmp_path / "lp")
    assert "cover.lp" in [path.name for path in paths] and "base.lp" not in [path.name for path in paths]
    assert "Plan base was not written: the formulation has about 45 coefficients" in notes[0]
    with pytest.raises(InputError, match=r'plan `base`.*limit of 20.*"tuned"'):
        pipeline.run(village, 'solver.method="direct"')


@pytest.mark.parametrize("model", sorted(MODELS.keys() - {"group_allocation"}))
def test_a_metropolis_is_refused_before_any_variable_is_made(model, monkeypatch):
    monkeypatch.setattr(formulation.pulp, "LpProblem", None)
    city = synthetic_city(5000, 450, side_min=5)
    parameters = MODELS[model].parameters(**{"scenarios": 300} if model == "fleet_sizing" else {})
    with pytest.raises(formulation.TooLargeError):
        MODELS[model].solve(city, parameters, SolverOptions(method="direct"))
