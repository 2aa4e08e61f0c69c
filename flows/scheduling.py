"""Submits each step as soon as those it needs are done, on threads or on Dask, and shows the progress."""

import queue
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from prefect.client.schemas.objects import TaskRunResult
from prefect.futures import PrefectFuture
from rich.console import Console
from rich.text import Text

from ..data.display import printable
from ..data.text import some_of
from ..tasks.project.project import Project
from ..tasks.publishing.finished import Finished
from ..tasks.steps.cached_step import StepRun
from ..tasks.steps.step import Step
from ..tasks.steps.whole_run import NOT_PERSISTED
from .runners import is_stop, workers_for
from .states import cancel_task_runs, stop_if_cancelled

_HEARTBEAT_S, _CANCEL_POLL_S = 15, 2


def run_steps(project: Project, steps: list[Step], force: bool) -> list[Finished]:
    """In the order of `steps`. On a failure no more are started, and those under way finish into the cache."""
    waiting, running = list(steps), dict[str, float]()
    done: dict[str, Finished] = {}
    run_ids: dict[str, Any] = {}
    ended: queue.Queue[tuple[str, PrefectFuture[Finished]]] = queue.Queue()
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    shown_at = polled_at = time.monotonic()
    with (
        workers_for(project.config.runner) as workers,
        _cancelling(lambda: [run_ids[name] for name in running if name in run_ids]),
        console.status("") as status,
    ):
        while waiting or running:
            ready = [step for step in waiting if all(name in done for name in step.needs)]
            for step in ready[: workers.slots - len(running)]:
                waiting.remove(step)
                running[step.name] = time.monotonic()
                upstream = [done[name] for name in step.reads]
                # Prefect treats braces in a run's name as a template.
                name = step.name.replace("{", "{{").replace("}", "}}")
                future = workers.runner.submit(
                    step.task.with_options(task_run_name=name, **NOT_PERSISTED),
                    {"run": StepRun(step, project, upstream, force)},
                    dependencies={"run": {TaskRunResult(id=run_ids[name]) for name in step.needs}},
                )
                run_ids[step.name] = future.task_run_id
                future.add_done_callback(lambda future, name=step.name: ended.put((name, future)))
            status.update(Text(printable(some_of(running))))
            if (now := time.monotonic()) - polled_at >= _CANCEL_POLL_S:
                stop_if_cancelled()
                workers.require_some()
                polled_at = time.monotonic()
            if now - shown_at >= _HEARTBEAT_S:
                elapsed = (f"{name} ({now - start:.0f} s)" for name, start in running.items())
                console.print(printable(f"  still running: {some_of(elapsed)}"))
                shown_at = now
            try:
                name, future = ended.get(timeout=_CANCEL_POLL_S)
            except queue.Empty:
                continue
            done[name], shown_at = future.result(), time.monotonic()
            del running[name]
            took = "unchanged" if done[name].cached else f"{done[name].seconds:.1f} s"
            console.print(printable(f"[{len(done)}/{len(steps)}] {name}: {took}"))
    return [done[step.name] for step in steps]


@contextmanager
def _cancelling(unfinished: Callable[[], list[Any]]) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if is_stop(error):
            cancel_task_runs(unfinished())
        raise
