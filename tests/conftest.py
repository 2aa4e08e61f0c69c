import gc
import json
import os
import shutil
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from emsplan.data import effort

LOW_EFFORT = "0.1"

gc.set_threshold(50_000, 20, 100)  # As the command does: the default spends seconds walking the libraries.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def loopback_only():
    """A config that forgets its roads must not send a test to a public server."""
    look_up = socket.getaddrinfo

    def on_loopback(host, *arguments, **options):
        assert host in (None, "localhost", "::1") or host.startswith("127."), f"a test looked up {host}"
        return look_up(host, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", on_loopback)
        yield


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """Only a power cut shows the difference. The commands that tests start as processes still wait."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Simulations are short, unless a test of their accuracy is marked `full_effort`, or its module is."""
    is_full = item.get_closest_marker("full_effort") or "full_effort" in item.fixturenames
    os.environ[effort.VARIABLE] = "1" if is_full else LOW_EFFORT


@pytest.fixture(scope="session")
def full_effort():
    """A shared fixture is made at the effort of its first test. One that asks for this marks all its tests."""


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public test data, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("EMSPLAN_TEST_DATA", default)).resolve()
    if not folder.is_dir():
        pytest.skip("needs the public test data: set EMSPLAN_TEST_DATA to its folder")
    return folder


@pytest.fixture
def village(tmp_path):
    """A tiny synthetic project with a log and a matrix."""
    from pipeline import write_village

    return write_village(tmp_path / "village")


@pytest.fixture
def old_store(village):
    """The village's store as the first release wrote it. Never write a fixture again: add one for a new format."""
    from emsplan.data.store.layout import Store

    shutil.unpack_archive(Path(__file__).parent / "fixtures/store-format-1.tar.xz", village, filter="data")
    return Store(village / "store")


@pytest.fixture
def webhook():
    """A server on loopback that keeps the JSON posted to it, and refuses it at any path with `refuse`."""
    hook = SimpleNamespace(messages=[], requests=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            hook.requests.append((self.path, None))
            self.send_response_only(200)
            self.end_headers()

        def do_POST(self):
            hook.messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            hook.requests.append((self.path, self.headers["Authorization"]))
            self.send_response_only(403 if "refuse" in self.path else 200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        hook.url = f"http://127.0.0.1:{server.server_port}"
        yield hook
        server.shutdown()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share fixtures stay on one worker. The slow groups go first, so that both workers end together."""
    for item in items:
        folder = item.path.parent.name
        if not item.get_closest_marker("xdist_group"):
            group = folder if folder in ("report", "store") else f"{folder}-{item.path.stem}"
            item.add_marker(pytest.mark.xdist_group(group))
    gc.freeze()  # The libraries' millions of objects need no collecting.
    first = ("flows", "tasks", "data")
    items.sort(key=lambda item: [folder not in item.path.parts[-3:] for folder in first])
