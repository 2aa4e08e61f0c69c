import csv
import errno
import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import openpyxl
import pytest
from pipeline import run, write_calls, write_village

from emsplan.data.errors import EmsplanError, InputError
from emsplan.data.store import commit
from emsplan.data.store.diff import diff
from emsplan.data.store.export import export
from emsplan.data.store.layout import Store
from emsplan.data.store.lineage import table_lineage, zone_lineage
from emsplan.data.store.query import query
from emsplan.data.store.verify import verify
from emsplan.tasks.reproduction import reproduce

AWKWARD = ("=1+1", "<script>alert(1)</script>", "ایستگاه ۳'; --")


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """Two versions: the calls are in the west, and then a new export moves them east."""
    folder = write_village(tmp_path_factory.mktemp("history") / "it's [a] day=1", AWKWARD)
    run(folder, "evaluate.holdout_days=2")
    write_calls(folder, first_day=11, days=20, shares=(0, 0, 0, 0.1, 0.9))
    run(folder, "evaluate.holdout_days=2", "plans.cover.radius_min=6")
    return folder


@pytest.fixture
def store(history, tmp_path):
    """A copy in another place, which must work as the original does."""
    return Store(shutil.copytree(history / "store", tmp_path / "moved*"))


def across_versions(store, sql):
    with duckdb.connect(str(store.database), read_only=True) as connection:
        return connection.execute(sql).fetchall()


def test_sql_reads_any_version_and_the_duckdb_file_reads_all(store):
    assert query(store.version(), "SELECT count(*) FROM calls").values == [(1440,)]
    assert query(store.version("1"), "SELECT count(*) FROM calls").values == [(480,)]
    assert query(store.version(), "SELECT count(*) FROM pareto_front").values == [(0,)]
    sql = "SELECT version, site_id FROM plan_stations WHERE plan = 'base' ORDER BY 1"
    assert across_versions(store, sql) == [("v0001", AWKWARD[0]), ("v0002", AWKWARD[2])]
    with pytest.raises(InputError, match="no version 7"):
        store.version("7")


@pytest.mark.parametrize(
    "file", ["plan_stations.parquet", "report.html", "manifest.json", "openlineage.jsonl"]
)
def test_one_changed_byte_is_found_and_named(store, file):
    content = bytearray((path := store.version("1").folder / file).read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    assert [(row["version"], row["file"]) for row in verify(store, store.versions())] == [("v0001", file)]


def test_diff_gives_the_causes_and_the_effects(store):
    changes = {row[:3]: row[3:] for row in diff(*store.versions()).values}
    assert ("inputs", "calls: calls/11.csv", "added") in changes
    assert changes["config", "plans.cover.radius_min", "changed"] == (5, 6)
    assert changes["estimates", "covered_h", "changed"] == (8 * 24, 28 * 24)
    assert changes["stations", f"base: {AWKWARD[0]}", "closed"] == (4, None)
    assert changes["stations", f"base: {AWKWARD[2]}", "opened"] == (None, 4)
    assert changes["vehicles", "base", "moved"] == (None, 4)
    assert ("scores", "base: mean_response_min", "changed") in changes
    assert diff(store.version(), store.version()).values == []


def test_lineage_leads_to_the_source_files_and_rows(store, history):
    def files(table):
        return {
            row["name"]: row
            for row in table_lineage(store.version(), table).records()
            if row["kind"] == "file"
        }

    assert set(files("zones")) == {"zones.csv"}
    sources = files("plan_scores")
    assert set(sources) == {"zones.csv", "sites.csv", "site_zone.csv", "calls/01.csv", "calls/11.csv"}
    assert sources["calls/11.csv"]["rows"] == 960
    assert (
        sources["calls/11.csv"]["sha256"]
        == hashlib.sha256((history / "calls/11.csv").read_bytes()).hexdigest()
    )
    with (history / "calls/01.csv").open() as log:
        rows = enumerate(csv.DictReader(log), 1)
        expected = [number for number, row in rows if row["zone"] == "z1" and row["received"] < "2026-01-09"]
    assert [row["source_row"] for row in zone_lineage(store.version("1"), "z1").records()] == expected


def test_reproduce_needs_only_the_version_and_notices_a_different_answer(store):
    assert [row["reproduced"] for row in reproduce(store.version("1"))] == [True] * 3
    shutil.copy(store.version("2").table_path("plan_stations"), store.version("1").folder)
    assert "plan_stations" in reproduce(store.version("1"))[0]["note"]


def test_prune_keeps_the_newest_and_never_reuses_a_name(store):
    with store.writing():
        assert commit.prune(store, 1) == ["v0001"]
    assert across_versions(store, "SELECT DISTINCT version FROM plans") == [("v0002",)]
    assert (verify(store, store.versions()), store.next_version().name) == ([], "v0003")


def test_exports_keep_awkward_names_as_text(store, tmp_path):
    for style in ("csv", "geojson", "xlsx"):
        export(store, store.version(), tmp_path / "out", style)
    with (tmp_path / "out/sites.csv").open(encoding="utf-8-sig") as sites:
        assert {row["site_id"] for row in csv.DictReader(sites)} == {"'=1+1", *AWKWARD[1:]}
    cells = openpyxl.load_workbook(tmp_path / "out/emsplan.xlsx")["sites"]["A"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(name, "s") for name in AWKWARD}
    station = json.loads((tmp_path / "out/plan_stations.geojson").read_bytes())["features"][0]
    assert (station["properties"]["site_id"], station["geometry"]["coordinates"]) == (
        AWKWARD[2],
        [10.15, 50.05],
    )
    assert not (tmp_path / "out/calls.csv").exists()


def test_an_export_never_overwrites_an_input(store, history):
    with pytest.raises(InputError, match="may be an input"):
        export(store, store.version(), history, "csv")


def test_a_newer_format_and_a_folder_of_the_users_are_refused(store, history):
    (store.root / "store.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        Store(store.root)
    with pytest.raises(InputError, match="not a store"):
        Store(history).create()


def test_a_second_writer_is_refused(store, monkeypatch):
    monkeypatch.setattr("emsplan.data.store.layout._LOCK_WAIT_S", 0)
    with store.writing(), pytest.raises(EmsplanError, match="another run"), Store(store.root).writing():
        pass


def test_an_open_reader_blocks_no_publication(village):
    run(village)
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    command = [sys.executable, "-c", hold, village / "store/emsplan.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        run(village, "seed=1")
        reader.communicate(b"\n")
    assert across_versions(Store(village / "store"), "SELECT count(*) FROM versions") == [(2,)]


@pytest.mark.parametrize("move", range(3), ids=["version", "database", "latest"])
def test_a_full_disk_at_each_move_of_a_publication_loses_nothing(village, monkeypatch, move):
    store, moves, replace = Store(village / "store"), [], Path.replace
    run(village)

    def fail_once(source, target):
        if "cache" not in target.parts and target.parent.parent.name != "tmp":
            moves.append(target)
            if len(moves) == move + 1:
                raise OSError(errno.ENOSPC, "No space left on device")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", fail_once)
    with pytest.raises(OSError, match="No space"):
        run(village, "seed=1")
    assert (store.version().name, verify(store, store.versions())) == ("v0001", [])
    assert run(village, "seed=1") == store.version()
    assert len(across_versions(store, "FROM latest.plans")) == 3
