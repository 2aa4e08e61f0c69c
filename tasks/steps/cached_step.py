"""Makes a step's function into the body of a Prefect task.

Only paths and settings pass between tasks, and the store's own cache skips work, so Prefect's is not used.
"""

import inspect
import sys
from collections.abc import Callable, Iterable

from prefect import get_run_logger
from prefect.states import Cancelled, Completed, State

from ...data.display import printable
from ...data.errors import StoppedError
from ...data.output import Output
from ..project.project import Project
from ..publishing.finished import Finished
from .cache import execute
from .step import Step, Work


class StepRun:
    """A task's one parameter. It is no dataclass, which Prefect and Dask would take apart in search of futures."""

    def __init__(self, step: Step, project: Project, upstream: list[Finished], force: bool) -> None:
        self.step = step
        self.project = project
        self.upstream = upstream
        self.force = force


TaskBody = Callable[[StepRun], Finished | State]


def cached_step(
    *,
    settings: Iterable[str] = (),
    files: Iterable[str] = (),
    reads: Iterable[str] = (),
    writes: Iterable[str] = (),
) -> Callable[[Callable[..., Output]], TaskBody]:
    """Goes under `@task`. The fields of `Work` say what the arguments mean."""

    def decorate(function: Callable[..., Output]) -> TaskBody:
        def body(run: StepRun) -> Finished | State:
            return _execute_with_state(run)

        work = Work(function, tuple(settings), tuple(files), tuple(reads), tuple(writes))
        body.work = work  # type: ignore[attr-defined]
        body.__name__, body.__qualname__ = function.__name__, function.__qualname__
        body.__doc__ = _description(work)
        return body

    return decorate


def _description(work: Work) -> str:
    """For Prefect's UI."""
    paragraphs = [inspect.getdoc(work.function) or ""]
    for verb, names in (("Reads", (*work.files, *work.reads)), ("Writes", work.writes)):
        if names:
            paragraphs.append(f"{verb}: {', '.join(names)}.")
    return "\n\n".join(paragraphs)


def _execute_with_state(run: StepRun) -> Finished | State:
    logger = get_run_logger()

    def show(line: str) -> None:
        print(f"  {printable(line)}", file=sys.stderr)
        logger.info("%s", line)

    try:
        finished = execute(run.step, run.project.config, run.project.store, run.upstream, run.force, show)
    except StoppedError as error:
        return Cancelled(message=str(error), data=error)
    if finished.cached:
        return Completed(name="Cached", message="Its inputs, config and code are unchanged.", data=finished)
    logger.info("Wrote %s", ", ".join(finished.hashes) or "no table")
    return finished
