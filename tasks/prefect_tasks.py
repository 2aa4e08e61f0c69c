"""The Prefect tasks. Only paths and settings pass between them; the store's own cache skips work."""

from collections.abc import Callable

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from ..data.output import SourceFile
from ..data.store.layout import Version
from . import openlineage, publishing
from .project import Project
from .steps.step import Finished

_task = task(cache_policy=NO_CACHE, persist_result=False)


def run_step(work: Callable[[], Finished]) -> Finished:
    finished = work()
    get_run_logger().info(
        "Unchanged, so skipped" if finished.cached else f"Wrote {', '.join(finished.hashes)}"
    )
    return finished


def find_inputs(project: Project) -> dict[str, list[SourceFile]]:
    return project.find_files()


def publish(project: Project, steps: list[Finished], fingerprint: str, run_id: str) -> Version:
    return publishing.publish(project, steps, fingerprint, run_id)


def send_lineage(project: Project, version: Version) -> str | None:
    return openlineage.send_events(project.config.lineage, version)


step_task = _task(run_step)
find_inputs_task = _task(find_inputs).with_options(name="find inputs", task_run_name="find inputs")
publish_task = _task(publish).with_options(task_run_name="publish")
send_lineage_task = _task(send_lineage).with_options(name="send lineage", task_run_name="send lineage")
