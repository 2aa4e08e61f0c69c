"""The commands that read a store, on one written by the first release."""

import csv
import io
import json
import os
import shutil
import subprocess
import sys
from importlib.metadata import version as installed_version
from pathlib import Path

import duckdb
import pytest
from click.testing import CliRunner
from pipeline import NO_SIMULATION, across_versions, republish, run, tables

from emsplan.data.errors import DamageError, InputError
from emsplan.data.schema import TABLES
from emsplan.data.store.layout import Store
from emsplan.data.store.verify import verify
from emsplan.flows import api
from emsplan.flows.cli import cli

RELEASE = installed_version("emsplan")


@pytest.fixture
def command(village, old_store):
    return lambda name, *words: (
        CliRunner().invoke(cli, [name, str(village), *words], catch_exceptions=False).stdout
    )


def rows(command, *words):
    return json.loads(command(*words, "--format", "json"))


def test_a_format_1_store_opens_whole(command, village, tmp_path):
    assert "Every hash matches in 1 version" in command("verify")
    assert [(row["version"], row["calls"], row["latest"]) for row in rows(command, "versions")] == [
        ("v0001", 480, True)
    ]
    assert rows(command, "sql", "SELECT site_id FROM plan_stations WHERE plan = 'base'") == [
        {"site_id": "west"}
    ]
    assert rows(command, "sql", "SELECT min(received_at) AS t FROM calls") == [
        {"t": "2026-01-01T00:15:00+00:00"}
    ]
    assert "calls/01.csv" in command("lineage", "plans")
    assert all(row["reproduced"] for row in rows(command, "reproduce", "v0001"))
    assert Path(command("report").strip()).read_text().lstrip().startswith("<!DOCTYPE html>")
    assert "plans.csv" in command("export", str(tmp_path / "out"))
    assert "base.lp" in command("export", str(tmp_path / "out"), "--format", "lp")
    with duckdb.connect(str(village / "store/emsplan.duckdb"), read_only=True) as database:
        assert database.execute("SELECT count(*) FROM plans").fetchall() == [(3,)]


def test_a_format_1_store_takes_new_versions(command, village, old_store):
    run(village, "plans.base.stations=2", catalog=True)
    change = {
        "section": "config",
        "item": "plans.base.stations",
        "change": "changed",
        "before": 1,
        "after": 2,
    }
    assert change in rows(command, "diff")
    assert "Setting `plans.base.stations` went from 1 to 2." in (lines := command("diff").splitlines())[:6]
    assert max(map(len, lines)) <= 120
    assert change | {"before": 2, "after": 1} in rows(command, "diff", "2", "1")
    assert across_versions(old_store, "SELECT count(DISTINCT version) FROM plan_scores") == [(2,)]
    assert "Every hash matches in 2" in command("verify") and command("pin", "1") == "Pinned v0001.\n"
    assert command("prune", "--keep", "1") == "Nothing to drop.\n"
    assert [row["pinned"] for row in rows(command, "versions")] == [True, False]
    command("unpin", "v0001")
    assert command("prune", "--keep", "1") == "Dropped v0001.\n"
    assert "Every hash matches" in command("verify")


def test_what_a_format_1_version_lacks_reads_as_empty(command, old_store, tmp_path):
    version = old_store.version()
    stored = version.manifest()["tables"]
    for name, table in TABLES.items():
        rows_stored = stored[name]["rows"] if name in stored else 0
        frame = tables(version).frame(name, table.column_names)
        assert (set(frame), len(frame)) == (set(table.column_names), rows_stored)
    assert rows(command, "sql", "SELECT count(station_id) AS n, count(*) AS of FROM responses") == [
        {"n": 0, "of": 480}
    ]
    command("export", str(tmp_path / "out"), *(word for name in TABLES for word in ("--table", name)))
    assert len(list((tmp_path / "out").glob("*.csv"))) == len(TABLES)


def test_a_format_2_store_opens_whole_and_takes_a_version_that_names_its_release(village, tmp_path):
    shutil.unpack_archive(
        Path(__file__).parents[1] / "fixtures/store-format-2.tar.xz", village, filter="data"
    )

    def command(name, *words):
        return CliRunner().invoke(cli, [name, str(village), *words], catch_exceptions=False).stdout

    assert all(row["reproduced"] for row in rows(command, "reproduce"))
    assert "plan_scores.csv" in command("export", str(tmp_path / "out"))
    assert "calls/01.csv" in command("lineage", "recommendation")
    run(village, NO_SIMULATION, catalog=True)
    assert [row["release"] for row in rows(command, "versions")] == ["0.1.0", "0.1.0", RELEASE]
    assert {"item": "emsplan", "before": "0.1.0", "after": RELEASE} in [
        {key: row[key] for key in ("item", "before", "after")} for row in rows(command, "diff")
    ]
    assert "Every hash matches in 3" in command("verify")


def test_data_docs_show_every_expectation(command, tmp_path):
    assert Path(command("export", str(tmp_path / "docs"), "--format", "datadocs").strip()).is_file()
    pages = {path.stem: path.read_text() for path in (tmp_path / "docs/validations").rglob("*.html")}
    checked = rows(command, "sql", "SELECT table_name, column_name FROM quality")
    assert checked and all(row["column_name"] in pages[row["table_name"]] for row in checked)


def test_every_command_that_meets_a_damaged_version_says_so(command, village, tmp_path):
    path = village / "store/versions/v0001/estimates.parquet"
    path.write_bytes(path.read_bytes().replace(b"PAR1", b"PAR2", 1))
    for words in (
        ["verify"],
        ["sql", "FROM plans"],
        ["report"],
        ["diff", "1", "1"],
        ["lineage", "plans"],
        ["reproduce"],
        ["redeploy", "--free", "1"],
        ["export", str(tmp_path / "out")],
        ["prune", "--keep", "1"],
        ["pin", "1"],
    ):
        with pytest.raises(DamageError, match=r"v0001.*estimates\.parquet"):
            command(*words)
    path.with_name("manifest.json").write_text('{"format_version": 1}')
    with pytest.raises(DamageError, match="v0001"):
        command("versions")
    assert not (tmp_path / "out").exists()


def test_redirected_output_is_utf_8_whatever_the_code_page(village, old_store):
    words = [
        Path(sys.executable).with_name("emsplan"),
        "sql",
        village,
        "SELECT 'ایستگاه' AS a",
        "--format",
        "json",
    ]
    out = subprocess.run(words, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}).stdout
    assert out.decode().strip() == '[{"a": "ایستگاه"}]'


def test_output_formats(command):
    sql = "SELECT '=1+1' AS a, -1.5 AS b, NULL AS c, 'nan'::DOUBLE AS d, 'x' || chr(27) AS a"
    assert rows(command, "sql", sql) == [{"a": "=1+1", "b": -1.5, "c": None, "d": None, "a_1": "x\x1b"}]
    assert list(csv.reader(io.StringIO(command("sql", sql, "--format", "csv"))))[1][:4] == [
        "'=1+1",
        "-1.5",
        "",
        "",
    ]
    assert command("sql", sql).splitlines()[2].split() == ["=1+1", "-1.5", "x\\x1b"]


@pytest.mark.parametrize(
    "fixture", sorted(Path(__file__).parents[1].glob("fixtures/store-*")), ids=lambda path: path.name
)
def test_a_store_of_every_format_verifies_before_and_after_a_publication(fixture, tmp_path):
    shutil.unpack_archive(fixture, tmp_path, filter="data")
    store = Store(tmp_path / "store")
    assert store.versions() and verify(store) == []
    assert republish(store) == store.version() and verify(store) == []


@pytest.mark.parametrize("key", ["fleet.vehicles", "evaluate.replications", "estimates.calls_per_hour"])
def test_a_figure_past_its_limit_is_refused_before_any_work(village, key):
    with pytest.raises(InputError, match=f"`{key}` should be less than or equal to"):
        api.run(village, overrides=[f"{key}=1000000"])
    assert not (village / "store").exists()
