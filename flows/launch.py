"""Starts a flow from this process, with a server for it."""

import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from ..data.config.load import ProjectFile
from ..data.errors import GateError, OutageError
from ..data.store.layout import Version
from ..data.urls import redact
from . import outage
from .alerts import alerting
from .result import RunResult, nothing_new
from .server import PrefectServer, users_server

if TYPE_CHECKING:
    from ..tasks.project.project import Project

T = TypeVar("T")


def launch_run(
    file: ProjectFile, overrides: Sequence[str], only: str | None, force: bool, draft: bool
) -> RunResult:
    with alerting(file, draft), PrefectServer() as server:
        if not (file.store / "versions").exists() or force:
            server.start()  # It will be needed, so let it boot during the imports.
        from ..tasks.project.project import Project

        project = Project.check(file, only)
        if not force and (version := _unchanged_without_a_server(project, draft)):
            return nothing_new(version)
        server.start()
        with server.connected(meanwhile=_import_pipeline):
            from .pipeline import replan

            return _call(replan, **_parameters(file, overrides), only=only, force=force, draft=draft)


def launch_check(file: ProjectFile, overrides: Sequence[str]) -> str:
    with PrefectServer() as server:
        server.start()
        from ..tasks.project.project import Project

        Project.check(file)
        with server.connected(meanwhile=_import_pipeline):
            from .pipeline import check_inputs

            return _call(check_inputs, **_parameters(file, overrides))


def _call(flow: Callable[..., T], **parameters: Any) -> T:
    """The flow's own result or error, even if the server went away before it could be told."""
    import httpx
    from prefect.settings import temporary_settings

    ended: list[Any] = []
    token = outage.endings.set(ended)
    try:
        with temporary_settings():  # A copy, which an outage changes.
            return flow(**parameters)
    except httpx.HTTPError as error:
        if not outage.server_lost.is_set() and not isinstance(error, httpx.TransportError):
            raise
        outage.server_lost.set()
        if not ended:
            raise OutageError("the Prefect server stopped answering. Start it, and run again.") from None
        print(f"Warning: {outage.WARNING}", file=sys.stderr)
        if isinstance(ended[0], Exception):
            raise ended[0] from None
        return ended[0]
    finally:
        outage.endings.reset(token)


def holds_secret(override: str) -> bool:
    """A notification's URL can have its token anywhere."""
    return redact(override) != override or (
        override.lstrip(" '\"").startswith("notify") and "://" in override
    )


def _unchanged_without_a_server(project: "Project", draft: bool) -> Version | None:
    """Asks the flow's first question early, since starting a server would be most of the cost of such a run.

    A user's own server should show every run, and downloads and deliveries need the store's lock: those go to the
    flow. So does a run that must send a heartbeat.
    """
    from ..data.store.commit import needs_recovery
    from ..tasks.project.earlier_versions import unchanged_version

    if (
        not project.store.versions()
        or not project.is_local()
        or project.config.publish.is_set
        or project.config.notify.heartbeat
        or needs_recovery(project.store)
        or users_server()
    ):
        return None
    try:
        return unchanged_version(project, project.fingerprint(project.find_files()), draft)
    except GateError:
        return None  # The flow meets it too, and puts it on record.


def _import_pipeline() -> None:
    from ..data.quality import expectations
    from . import pipeline  # noqa: F401

    expectations.warm_up()


def _parameters(file: ProjectFile, overrides: Sequence[str]) -> dict[str, Any]:
    """The server stores a flow's parameters, so an override with credentials goes as a secret."""
    from pydantic import SecretStr

    hidden = [SecretStr(override) if holds_secret(override) else override for override in overrides]
    return {"project": str(file.path), "overrides": hidden, "store": str(file.store)}
