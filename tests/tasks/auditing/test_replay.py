import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from pipeline import NO_HABITS, republish, run, tables, write_calls

from emsplan.data.parquet import write_table
from emsplan.data.store.files import sha256_of
from emsplan.data.store.layout import Store
from emsplan.flows.cli import cli
from emsplan.tasks.auditing.comparison import difference
from emsplan.tasks.steps.replay import replay


def test_a_version_is_repeated_with_its_sources_its_cache_and_the_version_before_gone(village):
    (village / "sites.csv").write_text("site,today\nwest,1\nmiddle,1\neast,2\n")
    (village / "shifts.csv").write_text("days,start,hours,vehicles\ndaily,00:00,24,3\ndaily,08:00,12,1\n")
    (village / "posts.csv").write_text("free_vehicles,site_id\n1,west\n2,west\n2,middle\n")
    settings = (
        "sites.current='today'",
        "fleet={roster='shifts.csv', posts='posts.csv'}",
        "plans={best={model='search', fleet_range=0}, cover={model='mclp', sweep.stations=[1, 2]}}",
        "evaluate.holdout_days=3",
    )
    first = run(village, *settings, "plans={move={model='fixed', changes={east=-1, west=1}}}")
    write_calls(village, first_day=11, days=3)
    run(village, *settings)
    for gone in (first.folder, village / "store/cache", village / "calls"):
        shutil.rmtree(gone)
    for source in village.glob("*.csv"):
        source.unlink()

    ended = CliRunner().invoke(cli, ["reproduce", str(village), "--whole", "--format", "json"])
    rows = {row["table"]: row["note"] for row in json.loads(ended.stdout)}
    assert ended.exit_code == 0 and not any(rows.values())
    assert {"estimates", "drive_curve", "plan_scores", "sensitivity", "recommendation"} <= rows.keys()
    assert "are the ones that made" in ended.stderr and "The recommendation is the same" in ended.stderr


def test_a_figure_that_was_changed_along_with_its_hash_fails_the_command(village):
    version = run(village, "plans={}", NO_HABITS)
    scores, path = tables(version).frame("plan_scores"), version.table_path("plan_scores")
    write_table("plan_scores", scores.assign(p90_response_min=9.99), path)
    listed = version.manifest()["tables"]
    listed["plan_scores"]["sha256"] = sha256_of(path)
    republish(Store(village / "store"), tables=listed)

    command = [Path(sys.executable).with_name("emsplan"), "reproduce", village, "--whole", "--format", "json"]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode == 1 and "v0002 was not reproduced: plan_scores" in ended.stderr
    differing = {row["table"]: row["note"] for row in json.loads(ended.stdout) if not row["reproduced"]}
    assert differing == {"plan_scores": "differs in p90_response_min"}


def test_one_figure_that_differs_is_named_and_a_timing_is_not():
    stored = pd.DataFrame({"plan": ["a", "b"], "objective": [1.0, 2.0], "solve_s": 0.1})
    assert difference(stored, stored.assign(solve_s=9.0)) == ""
    assert difference(stored, stored.assign(objective=[1.0, 2.001])) == "differs in objective"
    assert difference(stored, stored[:1]) == "had 2 rows, and has 1"


@pytest.mark.parametrize("form", [1, 2])
def test_an_earlier_releases_version_is_repeated_and_the_change_of_code_is_named(tmp_path, request, form):
    shutil.unpack_archive(
        request.path.parents[2] / f"fixtures/store-format-{form}.tar.xz", tmp_path, filter="data"
    )
    found = replay(Store(next(tmp_path.rglob("store.json")).parent).version())
    assert "The code has changed" in found.findings[0] and "emsplan 0.1.0 is now" in found.findings[0]
    assert "plan_scores" in found.differing and "demand_rates" not in found.differing
