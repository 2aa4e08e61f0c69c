"""The commands that read a store, on one written by the first release."""

import csv
import io
import json
import shutil
from pathlib import Path

import duckdb
import pytest
from click.testing import CliRunner
from pipeline import run

from emsplan.data.errors import EmsplanError
from emsplan.flows.cli import cli

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "store-format-1.tar.xz"


@pytest.fixture
def command(village):
    """The village, with the fixture as its store. Never write the fixture again: add one for a new format."""
    shutil.unpack_archive(FORMAT_1, village, filter="data")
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
    with duckdb.connect(str(village / "store/emsplan.duckdb"), read_only=True) as database:
        assert database.execute("SELECT count(*) FROM plans").fetchall() == [(3,)]


def test_a_format_1_store_takes_new_versions(command, village):
    run(village, "plans.base.stations=2")
    change = {
        "section": "config",
        "item": "plans.base.stations",
        "change": "changed",
        "before": 1,
        "after": 2,
    }
    assert change in rows(command, "diff")
    assert rows(command, "diff", "2", "1")[0]["before"] == 2
    assert command("prune", "--keep", "1") == "Dropped v0001.\n"
    assert "Every hash matches" in command("verify")


def test_verify_fails_and_names_the_table(command, village):
    path = village / "store/versions/v0001/estimates.parquet"
    path.write_bytes(path.read_bytes().replace(b"PAR1", b"PAR2", 1))
    with pytest.raises(EmsplanError, match=r"v0001/estimates\.parquet"):
        command("verify")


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
