"""Tells someone of a failed run, however early it fails."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..data.config.load import ProjectFile, read_project
from ..data.errors import InputError, StoppedError
from .interruption import interrupted


@contextmanager
def alerting(file: ProjectFile, draft: bool) -> Iterator[None]:
    """It may be nested, and sends once. Whoever tries a draft or stops a run needs no message."""
    try:
        yield
    except BaseException as error:
        by_hand = draft or interrupted.is_set() or isinstance(error, StoppedError | KeyboardInterrupt)
        if file.settings.get("notify") and not by_hand and not getattr(error, "alerted", False):
            from ..tasks.publishing.notifying import notify_of_failure

            error.alerted = True  # type: ignore[attr-defined]
            _send(file, notify_of_failure, error)
        raise


def alert_of_crash(flow: Any, flow_run: Any, state: Any) -> None:
    """Prefect calls this in the process that started the run, if the run's own was killed."""
    from ..tasks.publishing.notifying import notify_of_crash

    given, cause = flow_run.parameters, state.message or ""
    # Those are the words of a run that lived to report its crash, and so has sent its own message.
    if not given.get("draft") and not cause.startswith("Execution was"):
        with suppress(InputError):
            _send(read_project(given["project"], given.get("overrides") or ()), notify_of_crash, cause)


def _send(file: ProjectFile, notify: Callable[..., list[str]], cause: object) -> None:
    from ..data.config.operations import Notify
    from ..data.config.validation import validate

    # The section alone, since the failure may be a mistake elsewhere in the config.
    with suppress(InputError):
        settings = validate(Notify, file.settings.get("notify", {}))
        for warning in notify(settings, str(file.settings.get("name", "emsplan")), cause):
            print(f"Warning: {warning}", file=sys.stderr)
