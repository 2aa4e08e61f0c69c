"""A Prefect server that goes away during a run. The run needs it only for its records, so it goes on."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient

_TIMEOUT_S, _RESTART_S = 5, 20
server_lost = threading.Event()
"""Prefect's own threads would then keep the process alive, trying to reach it."""
endings: ContextVar[list[Any]] = ContextVar("endings")
"""Where a flow leaves its result or error, in case Prefect cannot hand it over."""
WARNING = "The Prefect server stopped answering during the run, so its record of the run is incomplete."


@contextmanager
def one_try() -> Iterator["SyncPrefectClient"]:
    """A client for what can be done without. Prefect's own tries each request for over a minute."""
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.exceptions import PrefectException
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    try:
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
            get_client(httpx_settings={"timeout": _TIMEOUT_S}, sync_client=True) as client,
        ):
            yield client
    except (httpx.HTTPError, PrefectException):
        pass


def wait_for_server() -> None:
    """Before the flow's last state is sent. It allows for a restart, and then stops Prefect from trying on."""
    from prefect.settings import get_current_settings

    deadline = time.monotonic() + _RESTART_S
    while time.monotonic() < deadline:
        with one_try() as client:
            if (error := client.api_healthcheck()) is None or _is_refusal(error):
                return
        time.sleep(1)
    server_lost.set()
    settings = get_current_settings()
    settings.client.max_retries, settings.api.request_timeout = 0, _TIMEOUT_S


def _is_refusal(error: Exception) -> bool:
    """A proxy answers 502 for a server that is gone."""
    return getattr(getattr(error, "response", None), "status_code", 500) < 500
