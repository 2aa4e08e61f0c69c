"""Starts a flow from this process, with a server for it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..data.config.load import ProjectFile
from ..data.fetching.sources import redact
from .api import RunResult, result_of
from .server import PrefectServer, users_server

if TYPE_CHECKING:
    from ..tasks.project import Project


def launch_run(file: ProjectFile, overrides: Sequence[str], only: str | None, force: bool) -> RunResult:
    with PrefectServer() as server:
        if not (file.store / "versions").exists() or force:
            server.start()  # It will be needed, so let it boot during the imports.
        from ..tasks.project import Project

        project = Project.check(file, only)
        if not force and _has_nothing_new(project):
            return result_of(project.store.version(), None)
        server.start()
        with server.connected(meanwhile=_import_pipeline):
            from .pipeline import replan

            return replan(**_parameters(file, overrides), only=only, force=force)


def launch_check(file: ProjectFile, overrides: Sequence[str]) -> str:
    with PrefectServer() as server:
        server.start()
        from ..tasks.project import Project

        Project.check(file)
        with server.connected(meanwhile=_import_pipeline):
            from .pipeline import check_inputs

            return check_inputs(**_parameters(file, overrides))


def _has_nothing_new(project: "Project") -> bool:
    """Starting a server only for the flow to find this would be most of the cost of such a run.

    A user's own server should show every run, and downloads need the store's lock: those go to the flow.
    """
    from ..data.store.commit import needs_recovery

    if project.store.latest() is None or "://" in str(project.paths()) or needs_recovery(project.store):
        return False
    return not users_server() and project.is_current(project.fingerprint(project.find_files()))


def _import_pipeline() -> None:
    from ..data.quality import expectations
    from . import pipeline  # noqa: F401

    expectations.warm_up()


def _parameters(file: ProjectFile, overrides: Sequence[str]) -> dict[str, Any]:
    """The server stores a flow's parameters, so an override with credentials goes as a secret."""
    from pydantic import SecretStr

    hidden = [override if redact(override) == override else SecretStr(override) for override in overrides]
    return {"project": str(file.path), "overrides": hidden, "store": str(file.store)}
