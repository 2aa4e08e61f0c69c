import os

import httpx
import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings
from stand_in import stand_in

from emsplan.data.errors import EmsplanError
from emsplan.flows import server


def test_a_server_that_wants_a_login_gets_one_clear_message():
    with (
        stand_in(lambda request: "true" if "health" in request.path else (401, {}, {})) as refusing,
        temporary_settings({PREFECT_API_URL: f"{refusing.url}/api"}),
        pytest.raises(EmsplanError, match=r"answered 401 Unauthorized\. Set PREFECT_API_AUTH_STRING"),
        server.PrefectServer().connected(),
    ):
        pass


def test_a_broken_plugin_does_not_stop_the_throwaway_server(tmp_path, monkeypatch):
    (about := tmp_path / "broken-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[prefect.collections]\nbroken = no_such_module\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    with server.PrefectServer() as throwaway:
        throwaway.start()
        assert httpx.get(f"{throwaway.wait_for_url()}/health").json() is True


def test_the_systems_proxy_stays_in_force_beside_loopback(monkeypatch):
    monkeypatch.setattr(server, "getproxies_environment", dict)
    monkeypatch.setattr(server, "getproxies", dict)
    assert server.direct_to_loopback() == {}
    monkeypatch.setattr(server, "getproxies", lambda: {"https": "http://proxy.example:8080"})
    assert server.direct_to_loopback() == {
        "https_proxy": "http://proxy.example:8080",
        "no_proxy": "127.0.0.1",
    }
