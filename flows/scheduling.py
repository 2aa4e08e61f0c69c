"""Submits each step as soon as those it needs are done, on threads or on Dask, and shows the progress."""

import os
import queue
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from prefect.client.schemas.objects import TaskRunResult
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from rich.console import Console
from rich.text import Text

from ..data.config.operations import Runner
from ..data.display import printable
from ..data.errors import EmsplanError, InputError, StoppedError
from ..data.text import some_of
from ..data.urls import redact
from ..tasks.project.project import Project
from ..tasks.publishing.finished import Finished
from ..tasks.steps.cached_step import StepRun
from ..tasks.steps.step import Step
from ..tasks.steps.whole_run import NOT_PERSISTED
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
        _task_runner(project.config.runner) as (runner, slots),
        _cancelling(lambda: [run_ids[name] for name in running if name in run_ids]),
        console.status("") as status,
    ):
        while waiting or running:
            ready = [step for step in waiting if all(name in done for name in step.needs)]
            for step in ready[: slots - len(running)]:
                waiting.remove(step)
                running[step.name] = time.monotonic()
                upstream = [done[name] for name in step.reads]
                # Prefect treats braces in a run's name as a template.
                name = step.name.replace("{", "{{").replace("}", "}}")
                future = runner.submit(
                    step.task.with_options(task_run_name=name, **NOT_PERSISTED),
                    {"run": StepRun(step, project, upstream, force)},
                    dependencies={"run": {TaskRunResult(id=run_ids[name]) for name in step.needs}},
                )
                run_ids[step.name] = future.task_run_id
                future.add_done_callback(lambda future, name=step.name: ended.put((name, future)))
            status.update(Text(printable(some_of(running))))
            if (now := time.monotonic()) - polled_at >= _CANCEL_POLL_S:
                stop_if_cancelled()
                polled_at = now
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


def _is_stop(error: BaseException) -> bool:
    return isinstance(error, StoppedError) or not isinstance(error, Exception)


@contextmanager
def _cancelling(unfinished: Callable[[], list[Any]]) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if _is_stop(error):
            cancel_task_runs(unfinished())
        raise


@contextmanager
def _task_runner(settings: Runner) -> Iterator[tuple[TaskRunner[Any], int]]:
    """The runner, and how many steps to keep in it. More than its cores would eat into time limits."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = settings.workers or max(cores or 1, 2)
    if settings.kind == "threads":
        with ExitStack() as stack:
            try:
                yield stack.enter_context(ThreadPoolTaskRunner[Any](max_workers=workers)), workers
            except BaseException as error:
                if _is_stop(error):
                    stack.pop_all()  # Closing the pool would wait for a solver, which cannot be stopped.
                raise
        return
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            '`runner.kind = "dask"` needs the `dask` extra, up to date: pip install ".[dask]".'
        ) from None
    cluster = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": "CRITICAL",
    }
    runner = (
        DaskTaskRunner(address=settings.address)
        if settings.address
        else DaskTaskRunner(cluster_kwargs=cluster)
    )
    with runner:
        try:
            slots = sum(runner.client.nthreads().values())
        except (OSError, ValueError) as error:
            where = redact(settings.address or "on this machine")
            raise EmsplanError(
                f"the Dask cluster {where} does not answer ({type(error).__name__})."
            ) from None
        yield runner, max(slots, workers)
