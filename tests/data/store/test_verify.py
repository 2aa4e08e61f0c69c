import hashlib
import json
import shutil

import duckdb
import pytest
from pipeline import across_versions, republish

from emsplan.data.errors import DamageError
from emsplan.data.store.commit import catalog_warnings, prune, recover
from emsplan.data.store.verify import verify, whole_version


def problems(store):
    return [(row["version"], row["file"]) for row in verify(store)]


def edit_database(store, sql):
    with duckdb.connect(str(store.database)) as connection:
        connection.execute(sql)


@pytest.mark.parametrize(
    "file", ["plan_stations.parquet", "report.html", "manifest.json", "openlineage.jsonl"]
)
def test_one_changed_byte_is_found_and_named(store, file):
    content = bytearray((path := store.version("1").folder / file).read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    assert problems(store) == [("v0001", file)]


def test_edits_of_the_duckdb_file_are_found_and_not_carried_on(store):
    edit_database(
        store,
        "UPDATE plans SET objective = objective + 1e-6 WHERE version = 'v0001' AND plan = 'base';"
        "DELETE FROM latest.calls WHERE call_id = '1-7'; DROP TABLE sites; CREATE VIEW extra AS SELECT 1;"
        "ALTER TABLE zones DROP COLUMN population",
    )
    (row,) = verify(store)
    assert all(name in row["problem"] for name in ("plans", "latest.calls", "sites", "extra", "zones"))
    republish(store)
    assert verify(store) == []


def test_swapped_versions_are_found(store):
    first, second = (version.folder for version in store.versions())
    first.rename(spare := store.root / "spare"), second.rename(first), spare.rename(second)
    assert problems(store) == [("v0001", "manifest.json"), ("v0002", "manifest.json")]


def test_a_manifest_sealed_again_is_found(store):
    folder = store.version().folder
    text = json.dumps(store.version().manifest() | {"seed": 9}).encode()
    (folder / "manifest.json").write_bytes(text)
    (folder / "manifest.sha256").write_text(f"{hashlib.sha256(text).hexdigest()}  manifest.json\n")
    assert problems(store) == [("v0002", "manifest.json")]


def test_a_deleted_version_is_found_and_its_name_is_not_used_again(store):
    shutil.rmtree(store.version().folder)
    (store.root / "latest").write_text("v0001\n")
    assert problems(store) == [("v0002", ""), ("", "latest")]
    assert republish(store, like="1").name == "v0003"
    with store.writing():
        prune(store, 1)
    assert verify(store) == []


def test_a_latest_that_was_rolled_back_is_not_read_as_the_latest(store):
    (store.root / "latest").write_text("v0001\n")
    assert problems(store) == [("", "latest")]
    with pytest.raises(DamageError, match="names v0001, but v0002"):
        whole_version(store)
    with store.writing():
        recover(store)
    assert (whole_version(store).name, verify(store)) == ("v0002", [])


def test_a_history_that_was_wiped_is_found(store):
    (store.root / "store.json").write_text('{"format_version": 1}')
    assert problems(store) == [("", "store.json")]


def test_a_damaged_old_version_stops_no_publication_and_comes_back_once_restored(store):
    content = (path := store.version("1").table_path("plans")).read_bytes()
    path.write_bytes(b"")
    store.database.unlink()
    republish(store)
    assert "v0001" in catalog_warnings(store)[0]
    path.write_bytes(content)
    republish(store)
    assert (len(across_versions(store, "FROM versions")), catalog_warnings(store), verify(store)) == (
        4,
        [],
        [],
    )


def test_a_format_1_store_is_audited_too(old_store):
    assert verify(old_store) == []
    edit_database(old_store, "UPDATE plan_stations SET site_id = 'east'")
    assert problems(old_store) == [("", "emsplan.duckdb")]
    old_store.version().folder.rename(old_store.named("v0002").folder)
    assert problems(old_store)[:2] == [("v0001", ""), ("v0002", "manifest.json")]
