import csv
import hashlib
import shutil

import pandas as pd
import pytest
from pipeline import AWKWARD, across_versions, tables

from emsplan.data.errors import InputError
from emsplan.data.parquet import write_table
from emsplan.data.store.changes import changes_since
from emsplan.data.store.diff import diff
from emsplan.data.store.layout import Store
from emsplan.data.store.lineage import table_lineage, zone_lineage
from emsplan.data.store.query import query
from emsplan.tasks.auditing.reproduction import reproduce


def test_sql_reads_any_version_and_the_duckdb_file_reads_all(store):
    assert query(store.version(), "SELECT count(*) FROM calls").values == [(1440,)]
    assert query(store.version("1"), "SELECT count(*) FROM calls").values == [(480,)]
    assert query(store.version(), "SELECT count(*) FROM pareto_front").values == [(0,)]
    sql = "SELECT version, site_id FROM plan_stations WHERE plan = 'base' ORDER BY 1"
    assert across_versions(store, sql) == [("v0001", AWKWARD[0]), ("v0002", AWKWARD[2])]
    with pytest.raises(InputError, match="no version 7"):
        store.version("7")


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


def test_the_changes_in_words_name_the_input_and_the_setting(store):
    lines = store.version().manifest()["changes"]
    assert "Input calls: calls/11.csv added (480 calls, now 1,440)." in lines
    assert "Setting `plans.cover.radius_min` went from 5 to 6." in lines
    assert f"Plan base opens {AWKWARD[2]} and closes {AWKWARD[0]}." in lines


@pytest.mark.parametrize(
    ("previous", "changed", "lines"),
    [
        ("v0001", False, ["The advice stands: East."]),
        ("v0001", True, ["The advice changed to: East.", "In v0001 it was: West.", "Calls moved."]),
        ("one in between", False, ["The advice changed to: East.", "In v0001 it was: West."]),
    ],
)
def test_the_changes_in_words_lead_with_the_advice(store, previous, changed, lines):
    for version, side in zip(store.versions(), ("West.", "East."), strict=True):
        row = {
            "action": "change",
            "advice": side,
            "deployment": f'{{"layout": "{side}"}}',
            "reason": "Calls moved.",
        }
        write_table(
            "recommendation", pd.DataFrame([row | {"changed": changed}]), version.table_path("recommendation")
        )
    manifest = store.version().manifest() | {"previous": previous}
    assert changes_since(store.version("1"), manifest, tables(store.version()))[: len(lines)] == lines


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


def test_a_newer_format_and_a_folder_of_the_users_are_refused(store, history):
    (store.root / "store.json").write_text('{"format_version": 3}')
    with pytest.raises(InputError, match=r"format 3.*Upgrade"):
        Store(store.root)
    with pytest.raises(InputError, match="not a store"):
        Store(history).create()
