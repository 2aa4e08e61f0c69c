"""The Prefect server that a run talks to: the user's, or a child process on loopback."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO
from urllib.request import getproxies, getproxies_environment

from ..data.errors import EmsplanError, OutageError
from ..data.urls import redact


def users_server() -> str | None:
    """The API of the user's flow that we run in, or that the environment or their Prefect profile names."""
    from prefect.settings import get_current_settings

    return get_current_settings().api.url or _enclosing_runs_server()


def _enclosing_runs_server() -> str | None:
    if (context := sys.modules.get("prefect.context")) is None:
        return None
    run = context.FlowRunContext.get() or context.TaskRunContext.get()
    return str(run.client.api_url) if run else None


class PrefectServer:
    """With a `home` it is a full server, with the scheduler and the UI; without, a throwaway one."""

    def __init__(self, home: Path | None = None, port: int = 0) -> None:
        self._home, self._port = home, port
        self._child: subprocess.Popen[str] | None = None
        self._log: IO[bytes] | None = None
        self._throwaway_home: str | None = None

    def __enter__(self) -> "PrefectServer":
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def start(self) -> None:
        """Returns at once. The child ends when its standard input closes, so it never outlives us."""
        if self._child or os.environ.get("PREFECT_API_URL") or _enclosing_runs_server():
            return
        if self._home is None:
            self._throwaway_home = tempfile.mkdtemp(prefix="emsplan-prefect-")
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._child = subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-m",
                f"{__package__}.server_process",
                str(self._port),
                str(self._home or self._throwaway_home),
                "full" if self._home else "throwaway",
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            env={name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")},
            # Out of reach of Ctrl-C, on POSIX and on Windows: a stopped run still has to report its state.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def _stop(self) -> None:
        if self._child and self._child.stdin and self._child.stdout and self._log:
            self._child.stdin.close()
            try:
                self._child.wait(15)
            except subprocess.TimeoutExpired:
                self._child.kill()
                self._child.wait()
            self._child.stdout.close()
            self._log.close()
            self._child = None
        if self._throwaway_home:  # On Windows the child cannot remove the files that it holds open.
            shutil.rmtree(self._throwaway_home, ignore_errors=True)

    @contextmanager
    def connected(self, meanwhile: Callable[[], None] = lambda: None) -> Iterator[str]:
        """Point Prefect at the server, and give its URL. `meanwhile` runs while the child boots."""
        if url := users_server():
            self._stop()
            _require_reachable(url)
            with _explaining_refusal(url):
                yield url
            return
        self.start()
        meanwhile()
        url = self.wait_for_url()
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker
        from prefect.settings import PREFECT_API_URL, temporary_settings

        # Worker processes read the environment.
        with (
            _environment(PREFECT_API_URL=url, **direct_to_loopback()),
            temporary_settings({PREFECT_API_URL: url}),
        ):
            try:
                yield url
            finally:
                # Left for the interpreter's exit, these would retry against a server that is gone.
                with suppress(Exception):
                    APILogWorker.drain_all(timeout=5)
                    EventsWorker.drain_all(timeout=5)

    def wait_for_url(self) -> str:
        assert self._child and self._child.stdout and self._log
        if url := self._child.stdout.readline().strip():
            return url
        self._log.seek(0)
        last_lines = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        raise EmsplanError(f"the local Prefect server did not start: {' '.join(last_lines)}")


def direct_to_loopback() -> dict[str, str]:
    """Variables that keep a proxy, which cannot reach our loopback, out of the way there and only there."""
    proxies = getproxies()
    if not proxies.keys() - {"no"}:
        return {}
    # On Windows and macOS any such variable, even `no_proxy`, hides the system's settings: so repeat those.
    repeated = {} if getproxies_environment() else {f"{scheme}_proxy": url for scheme, url in proxies.items()}
    return repeated | {"no_proxy": ",".join(filter(None, [proxies.get("no"), "127.0.0.1"]))}


def _require_reachable(url: str) -> None:
    from prefect.client.orchestration import get_client

    with _explaining_refusal(url), get_client(sync_client=True) as client:
        if (error := client.api_healthcheck()) and not hasattr(error, "response"):
            raise OutageError(
                f"the Prefect server {redact(url)} does not answer ({type(error).__name__}). Start it, or "
                "unset PREFECT_API_URL, also in your Prefect profile, and emsplan starts its own."
            )
        client.read_flows(limit=1)  # The health check needs no login.


@contextmanager
def _explaining_refusal(url: str) -> Iterator[None]:
    from prefect.exceptions import PrefectHTTPStatusError

    try:
        yield
    except PrefectHTTPStatusError as error:
        remedy = (
            "Set PREFECT_API_AUTH_STRING to its user:password, or PREFECT_API_KEY for Prefect Cloud."
            if error.response.status_code in (401, 403)
            else "Check that PREFECT_API_URL names its API, which usually ends in /api, and see its log."
        )
        answer = f"{error.response.status_code} {error.response.reason_phrase}"
        failure = OutageError if error.response.status_code >= 500 else EmsplanError
        raise failure(f"the Prefect server {redact(url)} answered {answer}. {remedy}") from None


@contextmanager
def _environment(**values: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
