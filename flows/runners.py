"""Where steps run: on threads, or on a Dask cluster, whose workers may be lost."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from ..data.config.operations import Runner
from ..data.errors import EmsplanError, InputError, OutageError, StoppedError
from ..data.urls import redact

# A cluster that grows on demand may take long over its first worker. A lost one should be back soon.
_FIRST_WORKER_S, _LOST_WORKER_S = 1800, 60
_RESUME = "The next run resumes from the finished steps."


@dataclass(frozen=True)
class Workers:
    runner: TaskRunner[Any]
    slots: int
    """How many steps to keep in the runner. More than its cores would eat into time limits."""
    require_some: Callable[[], None] = lambda: None
    """Raises if nothing is left to run the steps."""


def is_stop(error: BaseException) -> bool:
    return isinstance(error, StoppedError) or not isinstance(error, Exception)


@contextmanager
def workers_for(settings: Runner) -> Iterator[Workers]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = settings.workers or max(cores or 1, 2)
    with _threads(count) if settings.kind == "threads" else _dask(settings.address, count) as workers:
        yield workers


@contextmanager
def _threads(count: int) -> Iterator[Workers]:
    with ExitStack() as stack:
        try:
            yield Workers(stack.enter_context(ThreadPoolTaskRunner[Any](max_workers=count)), count)
        except BaseException as error:
            if is_stop(error):
                stack.pop_all()  # Closing the pool would wait for a solver, which cannot be stopped.
            raise


@contextmanager
def _dask(address: str | None, count: int) -> Iterator[Workers]:
    try:
        from distributed import Future, KilledWorker
        from distributed.client import FutureCancelledError
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            '`runner.kind = "dask"` needs the `dask` extra, up to date: pip install ".[dask]".'
        ) from None
    local = {
        "n_workers": count,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": "CRITICAL",
        "preload": [f"from {__package__}.collector import collect_less_often; collect_less_often()"],
    }
    with DaskTaskRunner(address=address) if address else DaskTaskRunner(cluster_kwargs=local) as runner:
        cluster = _Cluster(runner, f"the Dask cluster {redact(address or 'on this machine')}")
        try:
            yield Workers(runner, max(cluster.threads(), count), cluster.require_worker)
        except KilledWorker:
            raise EmsplanError(
                f"{cluster.name} lost every worker that took up one step. Give them more memory. {_RESUME}"
            ) from None
        except FutureCancelledError:
            raise OutageError(f"{cluster.name} dropped a step. See its scheduler's log. {_RESUME}") from None
        except EmsplanError:
            # Closing the client would wait for steps that no worker will take.
            if cluster.idle_since is not None:
                runner.client.cancel([Future(key, runner.client) for key in list(runner.client.futures)])
            raise


class _Cluster:
    def __init__(self, runner: Any, name: str) -> None:
        self.name, self._runner = name, runner
        self._patience_s = _FIRST_WORKER_S
        self.idle_since: float | None = None

    def threads(self) -> int:
        try:
            threads = sum(self._runner.client.nthreads().values())
        except (OSError, ValueError, AttributeError) as error:
            raise OutageError(f"{self.name} does not answer ({type(error).__name__}).") from None
        if threads:
            self._patience_s, self.idle_since = _LOST_WORKER_S, None
        return threads

    def require_worker(self) -> None:
        """Dask's scheduler would keep a step for ever."""
        if self.threads():
            return
        if self.idle_since is None:
            self.idle_since = time.monotonic()
            print(f"  {self.name} has no worker: waiting up to {self._patience_s} s for one", file=sys.stderr)
        elif time.monotonic() - self.idle_since > self._patience_s:
            raise OutageError(f"{self.name} has had no worker for {self._patience_s} s. Start one. {_RESUME}")
