import hashlib
import logging
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from input_files import files, write

from emsplan.data.config.inputs import Download
from emsplan.data.errors import InputError
from emsplan.data.fetching import hashes, limits, retry
from emsplan.data.fetching.sources import resolve
from emsplan.data.urls import redact


def test_lists_keep_their_order_and_globs_sort(tmp_path):
    for name in ("b.csv", "a.csv", "z [1].txt", "~$a.csv"):
        write(tmp_path, name, name)
    found = files(tmp_path, ["z [1].txt", "*.csv"])
    assert [file.name for file in found] == ["z [1].txt", "a.csv", "b.csv"]
    assert found[1].sha256 == hashlib.sha256(b"a.csv").hexdigest()


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("call.csv", "Did you mean calls.csv"),
        ("*.xlsx", "no file matches"),
        (".", "is a folder"),
        ([], "empty list"),
        ("calls.csv", "over the limit"),
    ],
)
def test_a_bad_path_names_its_key(tmp_path, monkeypatch, path, message):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 3)
    write(tmp_path, "calls.csv", "large")
    with pytest.raises(InputError, match=f"^path.*{message}"):
        files(tmp_path, path)


def test_a_folder_of_parquet_parts(tmp_path):
    table = tmp_path / "calls.parquet"
    (table / "day=2").mkdir(parents=True)
    for name in ("day=2/000_0", "b.parquet", "_SUCCESS", ".b.parquet.crc"):
        write(table, name, "PAR1")
    for path in ("calls.parquet", "*.parquet"):
        assert [file.name for file in files(tmp_path, path)] == [
            "calls.parquet/b.parquet",
            "calls.parquet/day=2/000_0",
        ]
    (table / "_delta_log").mkdir()
    with pytest.raises(InputError, match="old versions of its rows"):
        files(tmp_path, "calls.parquet")


def test_each_part_of_a_shapefile_has_its_own_hash(tmp_path):
    names = [write(tmp_path, name, name) for name in ("z.shp", "z.dbf", "z.prj", "z.shx")]
    (file,) = files(tmp_path, "z.*")
    recorded = {row["source_file"]: row["sha256"] for row in file.records("zones")}
    assert recorded == {name: hashlib.sha256(name.encode()).hexdigest() for name in names}
    write(tmp_path, "z.dbf", "edited")
    assert files(tmp_path, "z.shp")[0].content != file.content


@pytest.mark.skipif(os.name != "posix", reason="needs a file's status-change time")
def test_only_touched_files_are_hashed_again(tmp_path, monkeypatch):
    read = []
    monkeypatch.setattr(hashes, "_SETTLED_NS", 0)
    monkeypatch.setattr(hashes, "sha256_of", lambda path: read.append(path.name) or path.read_text())
    for day in range(10, 40):
        write(tmp_path, f"{day}.csv", "old")
    files(tmp_path, "*.csv")
    before = (edited := tmp_path / "10.csv").stat()
    while edited.stat().st_ctime_ns == before.st_ctime_ns:
        edited.write_text("new")
    os.utime(edited, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert [file.sha256 for file in files(tmp_path, "*.csv")] == ["new"] + ["old"] * 29
    assert read[30:] == ["10.csv"]


@pytest.mark.parametrize(
    ("text", "redacted"),
    [
        ("https://me:p@ss@example.org/a.csv?token=abc&secret#k", "https://example.org/a.csv?token=***&***"),
        ("https://me:pa/s?s@example.org:8443/a.csv", "https://example.org:8443/a.csv"),
        ("https://example.org:8443/a@b.csv", "https://example.org:8443/a@b.csv"),
        ("see http://token@example.org/?k=v now", "see http://example.org/?k=*** now"),
        ("oracle+cx_oracle://me:pw@db/cad", "oracle+cx_oracle://db/cad"),
        ("postgresql://me:p@s/s@db/cad", "postgresql://***"),
        ("mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3Dpw", "mssql+pyodbc:///?odbc_connect=***"),
        ("Server=db;PWD={p;w};UID=me", "Server=db;PWD=***;UID=me"),
        ("exports/what?.csv", "exports/what?.csv"),
    ],
)
def test_redact(text, redacted):
    assert redact(text) == redacted == redact(redacted)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        step = server.script.pop(0) if server.script else "serve"
        tag = hashlib.sha256(server.body).hexdigest()
        if step == "stall":
            server.released.wait(5)
            return
        status = (
            304
            if self.headers["If-None-Match"] == tag and step == "serve"
            else step
            if isinstance(step, int)
            else 200
        )
        server.answers.append(status)
        server.authorised = bool(self.headers["Authorization"])
        self.send_response(status)
        self.send_header("ETag", tag)
        self.send_header("Location", self.path)
        self.send_header("Content-Length", str(len(server.body) * (status == 200)))
        self.end_headers()
        if status == 200:
            self.wfile.write(server.body[: 3 if step == "truncate" else None])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A server on loopback that follows its `script` of failures, then serves `body`."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.script, server.answers, server.waits = [], [], []
        server.body, server.released = b"id\n1\n2\n", threading.Event()
        monkeypatch.setattr(retry, "sleep", server.waits.append)
        url = f"http://agent:hunter2@127.0.0.1:{server.server_port}/calls.csv?token=hunter3"
        settings = Download(timeout_s=0.5, retries=3)
        server.fetch = lambda *suffixes: resolve(
            [url + suffix for suffix in suffixes or [""]],
            key="calls.path",
            base=tmp_path,
            cache=tmp_path,
            download=settings,
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.released.set()
        server.shutdown()


def test_failures_stalls_and_truncation_are_retried_with_back_off(server):
    server.script = [503, "stall", "truncate"]
    assert server.fetch()[0].path.read_bytes() == server.body
    assert server.waits == [1, 2, 4]


def test_the_cache_is_revalidated(server):
    first = server.fetch()
    assert server.fetch() == first
    first[0].path.write_bytes(b"damaged")
    assert server.fetch() == first
    server.body = b"id\n3\n"
    assert server.fetch()[0].path.read_bytes() == b"id\n3\n"
    assert server.answers == [200, 304, 200, 200]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (["truncate"] * 4, "4 attempt.*cut short"),
        ([404], "404 Not Found"),
        ([401], "credentials"),
        ([302] * 30, "loop"),
    ],
)
def test_a_failure_is_reported_and_spares_the_cache(server, script, message):
    path = server.fetch()[0].path
    server.script = list(script)
    with pytest.raises(InputError, match=f"calls.path.*{message}") as failure:
        server.fetch()
    assert "hunter" not in str(failure.value) and path.read_bytes() == server.body


def test_credentials_reach_only_the_server(server, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    server.script = [302, 500]
    found = server.fetch("&year=1", "&year=2")
    stored = [f"{path} {path.read_text()}" for path in tmp_path.rglob("*") if path.is_file()]
    assert server.authorised and found[0].name != found[1].name
    assert "hunter" not in f"{found} {stored} {caplog.text}"


def test_a_download_over_the_limit_is_refused(server, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 3)
    with pytest.raises(InputError, match="over the limit"):
        server.fetch()
