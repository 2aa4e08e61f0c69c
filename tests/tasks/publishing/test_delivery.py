"""Versions sent to a real PostgreSQL, an S3 server on loopback, SQLite and a folder."""

import logging
import shutil
import socket
import subprocess
import sys
from datetime import datetime

import boto3
import pytest
import sqlalchemy as sa
from mariadb import mariadb
from moto.server import ThreadedMotoServer
from pipeline import load, republish, run, tables, write_village
from postgres import PASSWORD, postgres

from emsplan.data.store.layout import Store
from emsplan.tasks.publishing.delivering import deliver

# Kills itself just before the statement or the file whose text holds the third argument.
KILLED = """
import os, sys, sqlalchemy as sa
from pathlib import Path
from emsplan.data.config.inputs import Download
from emsplan.data.config.operations import Publish
from emsplan.data.store.layout import Store
store, target, last = Store(Path(sys.argv[1])), sys.argv[2], sys.argv[3]
def watch(*arguments):
    if any(last in str(argument) for argument in arguments):
        os.kill(os.getpid(), 9)
if target.startswith("s3"):
    from emsplan.data.delivery.copies import send_to_url
    from s3fs import S3FileSystem
    put = S3FileSystem._put_file
    async def watched(self, source, *rest, **options):
        watch(source)
        return await put(self, source, *rest, **options)
    S3FileSystem._put_file = watched
    send_to_url(store, Publish(url=target), Path())
else:
    from emsplan.data.delivery.warehouse import send_to_database
    sa.event.listen(sa.Engine, "before_cursor_execute", watch)
    send_to_database(store, Publish(database=target), Path(), Download())
"""


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = write_village(tmp_path_factory.mktemp("published"), ("o'hare", "=1+1", "ایستگاه"))
    run(folder)
    return folder


@pytest.fixture
def folder(published, tmp_path):
    return shutil.copytree(published, tmp_path / "village")


@pytest.fixture
def store(folder):
    return Store(folder / "store")


@pytest.fixture
def bucket(monkeypatch, tmp_path):
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
        "CONFIG_FILE": str(tmp_path / "none"),
    }
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    yield boto3.resource("s3").create_bucket(Bucket="plans")
    server.stop()


def rows(url, sql):
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool)
    with engine.begin() as connection:
        result = connection.execute(sa.text(sql))
        return [tuple(row) for row in result] if result.returns_rows else None


def killed(store, target, last):
    ended = subprocess.run([sys.executable, "-c", KILLED, store.root, target, last], capture_output=True)
    assert ended.returncode == -9, ended.stderr


def test_postgres_gets_each_version_whole_or_not_at_all(folder, store):
    with postgres() as url:
        project = load(folder, f"publish.database='{url}'")
        assert deliver(project).notes == ["Sent v0001 to `publish.database`."]
        republish(store)
        killed(store, url, "INSERT INTO plan_scores")
        assert rows(url, "SELECT DISTINCT version FROM zones") == [("v0001",)]
        assert rows(url, "SELECT version, is_latest FROM versions") == [("v0001", True)]

        republish(store, kind="draft")
        republish(store, "1")
        rows(url, "ALTER TABLE plan_scores DROP COLUMN effect_min")  # As an earlier release made it.
        assert deliver(project).notes == ["Sent v0002, v0004 to `publish.database`."]
        assert deliver(project).notes == []
        assert rows(url, "SELECT version FROM versions WHERE is_latest") == [("v0004",)]
        for table, columns in (("plan_scores", ["plan", "effect_min"]), ("sites", ["site_id", "lon"])):
            stored = tables(store.version()).arrow(table, columns).to_pylist()
            sent = rows(url, f"SELECT {', '.join(columns)} FROM {table} WHERE version = 'v0002'")
            assert sorted(sent) == sorted(tuple(row.values()) for row in stored) != []
        assert rows(url, "SELECT to_regclass('calls'), to_regclass('call_places')") == [(None, None)]

        rows(url, "CREATE SCHEMA ems")
        deliver(load(folder, f"publish={{database='{url}', database_schema='ems', single_calls=true}}"))
        assert rows(url, "SELECT count(*) FROM ems.calls WHERE version = 'v0001'") == [(480,)]
        (refusal,) = deliver(load(folder, f"publish.database='{url.replace('planner', 'nobody')}'")).failures
        assert refusal.kind == "input" and "hunter2" not in str(refusal)
    (outage,) = deliver(project).failures
    assert outage.kind == "outage" and PASSWORD[:7] not in str(outage)


def test_a_bucket_gets_latest_last(folder, store, bucket):
    def held():
        return {item.key: item for item in bucket.objects.all()}

    project = load(folder, "publish.url='s3://plans/ems'")
    assert deliver(project).notes == ["Sent v0001 to `publish.url`."]
    republish(store)
    killed(store, "s3://plans/ems", "v0002/plan_scores")
    objects = held()
    assert (
        "ems/versions/v0002/zones.parquet" in objects and "ems/versions/v0002/manifest.sha256" not in objects
    )
    assert objects["ems/latest"].get()["Body"].read() == b"v0001\n"

    assert deliver(project).notes == ["Sent v0002 to `publish.url`."]
    objects = held()
    assert objects["ems/latest"].get()["Body"].read() == b"v0002\n"
    files = {path.name: path for path in store.version().folder.iterdir()}
    sent = {key.rpartition("/")[2] for key in objects if "/v0002/" in key}
    singles = ("calls", "responses", "quarantine", "call_places", "call_place_times")
    assert files.keys() - sent == {f"{name}.parquet" for name in singles}
    for name in ("plan_scores.parquet", "report.html", "manifest.json", "manifest.sha256"):
        assert objects[f"ems/versions/v0002/{name}"].get()["Body"].read() == files[name].read_bytes()
    (failure,) = deliver(load(folder, "publish.url='s3://absent/ems'")).failures
    assert failure.kind == "input" and "s3://absent/ems" in str(failure)


def test_nothing_is_pruned_until_every_target_has_it(folder, store):
    republish(store)
    (folder / "copy").write_text("a file where the folder should be")
    project = load(folder, "publish={url='copy', database='sqlite:///plans.db', keep=1}")
    delivery = deliver(project)
    assert len(delivery.failures) == 1 and len(store.versions()) == 2
    assert rows(f"sqlite:///{folder}/plans.db", "SELECT count(*) FROM versions") == [(2,)]
    (folder / "copy").unlink()
    assert deliver(project).notes == ["Sent v0001, v0002 to `publish.url`.", "Pruned v0001."]
    assert (folder / "copy/latest").read_text() == "v0002\n"
    assert (folder / "copy/versions/v0001/report.html").exists()


def test_a_store_that_is_behind_its_targets_does_not_move_their_latest_back(folder, store, tmp_path):
    restored = shutil.copytree(store.root, tmp_path / "restored")
    republish(store)
    for root in (store.root, restored):
        project = load(folder, "publish={url='copy', database='sqlite:///plans.db'}", store=root)
        assert not deliver(project).failures
    assert (folder / "copy/latest").read_text() == "v0002\n"
    assert rows(f"sqlite:///{folder}/plans.db", "SELECT version FROM versions WHERE is_latest") == [
        ("v0002",)
    ]


def test_mariadb_gets_names_in_any_script_and_times_as_instants(folder, store):
    with mariadb("Asia/Tehran", []) as url:
        assert deliver(load(folder, f"publish={{database='{url}', single_calls=true}}")).failures == []
        assert sorted(rows(url, "SELECT site_id FROM sites")) == [("=1+1",), ("o'hare",), ("ایستگاه",)]
        assert rows(url, "SELECT min(received_at) FROM calls") == [(datetime(2026, 1, 1, 0, 15),)]


def test_neither_a_users_table_nor_another_stores_version_is_overwritten(folder, store, old_store_elsewhere):
    url = f"sqlite:///{folder}/cad.db"
    rows(url, "CREATE TABLE zones (zone_id TEXT, version TEXT)")
    (failure,) = deliver(load(folder, f"publish.database='{url}'")).failures
    assert "`zones` that emsplan did not make" in str(failure)
    assert rows(url, "SELECT name FROM sqlite_master") == [("zones",)]

    targets = "publish={url='copy', database='sqlite:///plans.db'}"
    assert not deliver(load(folder, targets, store=old_store_elsewhere)).failures
    failures = deliver(load(folder, targets)).failures
    assert ["from another store" in str(failure) for failure in failures] == [True, True]


@pytest.fixture(params=[1, 2])
def old_store_elsewhere(request, tmp_path):
    fixture = request.path.parents[2] / f"fixtures/store-format-{request.param}.tar.xz"
    shutil.unpack_archive(fixture, tmp_path / "old", filter="data")
    return next((tmp_path / "old").rglob("store.json")).parent


def test_a_server_that_never_answers_ends_at_the_deadline(folder):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://me@127.0.0.1:{silent.getsockname()[1]}/plans"
        (failure,) = deliver(load(folder, f"publish.database='{url}'", "download.deadline_s=0.3")).failures
    assert failure.kind == "outage" and "took over 0.3 s" in str(failure)
