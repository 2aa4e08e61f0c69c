"""The tasks before and after the steps. They run every time, so nothing of them is cached."""

from datetime import datetime
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.states import State

from ...data.errors import NetworkError
from ...data.output import SourceFile
from ...data.store.layout import EVENTS, Version
from ..project.project import Project
from ..publishing import delivering, notifying, openlineage, version
from ..publishing.finished import Finished

NOT_PERSISTED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}


def _is_lost_connection(task: Any, task_run: Any, state: State) -> bool:
    return isinstance(state.result(raise_on_failure=False), NetworkError)


@task(
    name="find inputs", task_run_name="find inputs", retry_condition_fn=_is_lost_connection, **NOT_PERSISTED
)
def find_inputs(project: Project) -> dict[str, list[SourceFile]]:
    """Downloads, queries, finds and hashes the input files."""
    return project.find_files()


def find_inputs_with_retries(project: Project) -> dict[str, list[SourceFile]]:
    """Downloads, lineage and messages retry each request by themselves; a database's query is retried here."""
    download = project.config.download
    waits = [download.backoff_s * 2**attempt for attempt in range(download.retries)]
    return find_inputs.with_options(retries=download.retries, retry_delay_seconds=waits or 0)(project)


@task(name="publish", task_run_name="publish", **NOT_PERSISTED)
def publish(
    project: Project, steps: list[Finished], fingerprint: str, run_id: str, draft: bool, started_at: datetime
) -> Version:
    """Reads every step's tables, and writes one version with its manifest and report."""
    return version.publish(project, steps, fingerprint, run_id, draft, started_at)


@task(name="send lineage", task_run_name="send lineage", **NOT_PERSISTED)
def send_lineage(project: Project, published: Version) -> str | None:
    """Sends the version's OpenLineage events, and returns a warning if that failed."""
    return openlineage.send_events(project.config.lineage, (published.folder / EVENTS).read_text("utf-8"))


@task(name="notify", task_run_name="notify", **NOT_PERSISTED)
def notify(project: Project, published: Version) -> list[str]:
    """Sends word of what is new in a version, and returns a warning for each failure."""
    return notifying.notify_of_version(project.config.notify, project.config.name, published)


@task(name="deliver", task_run_name="deliver", **NOT_PERSISTED)
def deliver(project: Project) -> delivering.Delivery:
    """Sends the warehouse and the bucket every version that they lack, and prunes the store."""
    return delivering.deliver(project)


@task(name="send heartbeat", task_run_name="send heartbeat", **NOT_PERSISTED)
def send_heartbeat(project: Project) -> list[str]:
    """Tells a monitor that the run ended well, and returns a warning if that failed."""
    return notifying.send_heartbeat(project.config.notify)
