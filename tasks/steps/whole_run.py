"""The Prefect tasks. Only paths and settings pass between them; the store's own cache skips work."""

import sys
from collections.abc import Callable
from typing import Any

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Cancelled, State

from ...data.display import printable
from ...data.errors import NetworkError, StoppedError
from ...data.output import SourceFile
from ...data.store.layout import EVENTS, Version
from ..project.project import Project
from ..publishing import notifying, openlineage
from ..publishing import version as publishing
from .step import Finished


def _may_pass(task: Any, task_run: Any, state: State) -> bool:
    return isinstance(state.result(raise_on_failure=False), NetworkError)


_task = task(cache_policy=NO_CACHE, persist_result=False)


def run_step(work: Callable[..., Finished]) -> Finished | State:
    logger = get_run_logger()

    def show(line: str) -> None:
        print(f"  {printable(line)}", file=sys.stderr)
        logger.info("%s", line)

    try:
        finished = work(show=show)
    except StoppedError as error:
        return Cancelled(message=str(error), data=error)
    logger.info("Unchanged, so skipped" if finished.cached else f"Wrote {', '.join(finished.hashes)}")
    return finished


def find_inputs(project: Project) -> dict[str, list[SourceFile]]:
    return project.find_files()


def send_lineage(project: Project, version: Version) -> str | None:
    return openlineage.send_events(project.config.lineage, (version.folder / EVENTS).read_text("utf-8"))


def notify(project: Project, version: Version) -> list[str]:
    return notifying.notify_of_version(project.config.notify, project.config.name, version)


def _named(function: Callable[..., Any]) -> Any:
    name = function.__name__.replace("_", " ")
    return _task(function).with_options(name=name, task_run_name=name)


def find_inputs_task(project: Project) -> dict[str, list[SourceFile]]:
    """Retried after a lost connection. Downloads, lineage and messages retry each request by themselves."""
    download = project.config.download
    waits = [download.backoff_s * 2**attempt for attempt in range(download.retries)]
    retried = {
        "retries": download.retries,
        "retry_delay_seconds": waits or 0,
        "retry_condition_fn": _may_pass,
    }
    return _named(find_inputs).with_options(**retried)(project)


step_task, publish_task = _named(run_step), _named(publishing.publish)
send_lineage_task, notify_task = _named(send_lineage), _named(notify)
