"""The state in which a flow run ends, and the watch for a cancel from Prefect's UI."""

from collections.abc import Callable, Iterable
from typing import Any
from uuid import UUID

from prefect import runtime
from prefect.events.worker import EventsWorker
from prefect.states import Cancelled, Completed

from ..data.errors import StoppedError
from .interruption import interrupted
from .outage import endings, one_try, wait_for_server


def with_state(work: Callable[[], Any]) -> Any:
    """What a flow returns to Prefect, which hands the caller the result or the error within a state."""
    try:
        result = _noting_the_end(work)
    except (StoppedError, KeyboardInterrupt) as error:
        return Cancelled(message=str(error) or "Interrupted by Ctrl-C.", data=error)
    except Exception:
        if interrupted.is_set():
            return Cancelled(message="Interrupted by Ctrl-C.", data=KeyboardInterrupt())
        raise
    if unsolved := getattr(result, "unsolved", ()):
        return Completed(name="Unsolved", message=f"Without a solution: {', '.join(unsolved)}.", data=result)
    if not getattr(result, "published", True):
        return Completed(name="NothingNew", message=f"{result.version} stands.", data=result)
    return result


def _noting_the_end(work: Callable[[], Any]) -> Any:
    try:
        result = work()
    except Exception as error:
        endings.get([]).append(error)
        wait_for_server()
        raise
    endings.get([]).append(result)
    wait_for_server()
    return result


def stop_if_cancelled() -> None:
    """Prefect stops only the runs that a worker or `serve` started. For any other, a cancel is just a state."""
    with one_try() as client:
        state = client.read_flow_run(UUID(runtime.flow_run.id)).state
        if state and (state.is_cancelling() or state.is_cancelled()):
            raise StoppedError("The run was cancelled in Prefect.")


def cancel_task_runs(run_ids: Iterable[UUID]) -> None:
    """Those that are left behind would show as running for ever."""
    EventsWorker.drain_all(timeout=3)
    for run_id in run_ids:
        with one_try() as client:
            client.set_task_run_state(run_id, Cancelled(message="The run was stopped."), force=True)
