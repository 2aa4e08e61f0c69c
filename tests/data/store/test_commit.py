import errno
import itertools
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pipeline import across_versions, republish

from emsplan.data.errors import DamageError, EmsplanError
from emsplan.data.store import commit
from emsplan.data.store.layout import Store
from emsplan.data.store.verify import verify


def prune(store, keep):
    with store.writing():
        return commit.prune(store, keep)


def test_prune_keeps_what_is_pinned_the_last_ordinary_and_the_last_solved(store):
    for changes in ({"plans": {"base": "infeasible"}}, {"kind": "partial"}, {"kind": "backfill"}):
        republish(store, like="2", **changes)
    republish(store, kind="draft"), republish(store, kind="draft")
    with store.writing():
        commit.set_pinned(store, "v0001", True)
    kept = {
        "v0001": "pinned",
        "v0002": "the last with every plan solved",
        "v0003": "the last ordinary version",
        "v0005": "the latest",
    }
    assert prune(store, 1) == (["v0004", "v0006"], kept)
    assert across_versions(store, "SELECT DISTINCT version FROM plans ORDER BY 1") == [
        (n,) for n in [*kept, "v0007"]
    ]
    with store.writing():
        commit.set_pinned(store, "v0001", False)
    assert (prune(store, 1)[0], store.version().name, verify(store)) == (["v0001"], "v0005", [])


def test_prune_drops_nothing_while_the_version_that_would_remain_is_damaged(store):
    store.version().table_path("plans").unlink()
    with pytest.raises(DamageError, match="v0002 is damaged"):
        prune(store, 1)
    assert len(store.versions()) == 2


def test_a_publication_reads_no_earlier_version(store, monkeypatch):
    checked = []
    monkeypatch.setattr(commit, "damage", lambda version, history: checked.append(version))
    republish(store)
    assert checked == []
    assert across_versions(store, "SELECT count(*) FROM plans") == [(9,)]


def test_a_second_writer_is_refused(store, monkeypatch):
    monkeypatch.setattr("emsplan.data.store.layout._LOCK_WAIT_S", 0)
    with store.writing(), pytest.raises(EmsplanError, match="another run"), Store(store.root).writing():
        pass


def test_an_open_reader_blocks_no_publication_and_no_audit(store):
    hold = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    command = [sys.executable, "-c", hold, store.database]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        assert verify(store) == []
        republish(store)
        reader.communicate(b"\n")
    assert across_versions(store, "SELECT count(*) FROM versions") == [(3,)]


def test_a_duckdb_file_that_windows_will_not_replace_catches_up_later(store, monkeypatch):
    def refuse(source, target, replace=Path.replace):
        if target == store.database:
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse)
        patch.setattr("time.sleep", lambda seconds: None)
        assert republish(store) == store.version()
    assert "held open" in commit.catalog_warnings(store)[0] and verify(store) == []
    with store.writing():
        commit.recover(store)
    assert across_versions(store, "SELECT version FROM versions WHERE is_latest") == [("v0003",)]


def test_a_full_disk_at_any_move_of_a_publication_loses_nothing(store, tmp_path, monkeypatch):
    for failing in itertools.count():
        copy, moves = Store(shutil.copytree(store.root, tmp_path / str(failing))), itertools.count()

        def fail_once(source, target, replace=Path.replace, moves=moves, failing=failing):
            if next(moves) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            return replace(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", fail_once)
            try:
                republish(copy)
                break
            except OSError:
                pass
        assert verify(copy) == [] and copy.version("2").folder.exists()
        with copy.writing():
            commit.recover(copy)
        assert across_versions(copy, "SELECT version FROM versions WHERE is_latest") == [
            (copy.versions()[-1].name,)
        ]
    assert failing >= 4
