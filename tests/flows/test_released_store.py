"""A project and its store as release 5d89cd5 left them: shifts, a search, a planner's plan, levers and costs."""

import json
import shutil
from importlib.metadata import version as installed_version
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner
from followed_advice import AFTER, BEFORE
from pipeline import across_versions, run, tables

from emsplan.data.store.layout import Store
from emsplan.flows.cli import cli
from emsplan.tasks.explore.explorer import Explorer
from emsplan.tasks.explore.scenario import Scenario


@pytest.fixture
def town(tmp_path):
    archive = Path(__file__).parents[1] / "fixtures/store-release-5d89cd5.tar.xz"
    shutil.unpack_archive(archive, tmp_path / "town", filter="data")
    return tmp_path / "town"


@pytest.fixture
def version(town):
    return Store(town / "store").version()


def command(name, town, *words):
    return CliRunner().invoke(cli, [name, str(town), *map(str, words)], catch_exceptions=False).stdout


def rows(*words):
    return json.loads(command(*words, "--format", "json"))


def test_every_table_is_read_queried_and_exported_as_it_was_written(town, version, tmp_path):
    assert "Every hash matches in 1 version" in command("verify", town)
    written = {path.stem: pq.ParquetFile(path).read() for path in version.folder.glob("*.parquet")}
    assert all(len(written[name]) for name in ("levers", "best_moves", "fleet_curve", "shifts"))
    command("export", town, tmp_path / "out", *(word for name in written for word in ("--table", name)))
    for name, table in written.items():
        read = tables(version).arrow(name, table.column_names)
        pd.testing.assert_frame_equal(read.to_pandas(), table.to_pandas(), obj=name)
        assert len(pd.read_csv(tmp_path / f"out/{name}.csv")) == len(table), name
    assert rows("sql", town, "SELECT action FROM recommendation") == [{"action": "change"}]
    assert "calls.csv" in command("lineage", town, "recommendation")
    assert Path(command("report", town).strip()).read_bytes().lstrip().startswith(b"<!DOCTYPE html>")


@pytest.mark.full_effort
def test_no_plan_fails_to_reproduce(town):
    reproduced = {row["plan"]: row["reproduced"] for row in rows("reproduce", town)}
    assert reproduced.keys() == {"best", "mine", "bases"} and False not in reproduced.values()


def test_the_what_if_page_starts_from_its_advice(version):
    explorer = Explorer(version)
    advised = tables(version).frame("recommended_stations").query("vehicles > 0")
    starts = [start["vehicles"] for start in explorer.outline["starts"]]
    assert starts[0] == BEFORE and advised.set_index("site_id")["vehicles"].to_dict() in starts
    answer = explorer.score(Scenario(vehicles=AFTER))
    assert answer["plan"]["scores"]["mean_response_min"] < answer["today"]["scores"]["mean_response_min"]


def test_a_new_run_goes_on_top_of_it(town, version):
    new = run(town, "evaluate.levers=true", "plans.bases.stations=2", catalog=True)
    assert new.manifest()["previous"] == version.name
    assert [row["release"] for row in rows("versions", town)] == ["0.2.0", installed_version("emsplan")]
    changes = {row["item"]: (row["before"], row["after"]) for row in rows("diff", town)}
    assert changes["plans.bases.stations"] == (3, 2)
    for table in ("recommendation", "levers", "plan_scores"):
        assert across_versions(Store(town / "store"), f"SELECT count(DISTINCT version) FROM {table}") == [
            (2,)
        ]
    assert "Every hash matches in 2" in command("verify", town)
