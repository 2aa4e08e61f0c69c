"""Tells someone of a failed run, however early it fails."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..data.config.load import ProjectFile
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
            error.alerted = True  # type: ignore[attr-defined]
            _send(file, error)
        raise


def _send(file: ProjectFile, error: BaseException) -> None:
    from ..data.config.operations import Notify
    from ..data.config.validation import validate
    from ..tasks.publishing.notifying import notify_of_failure

    # The section alone, since the failure may be a mistake elsewhere in the config.
    with suppress(InputError):
        settings = validate(Notify, file.settings["notify"])
        for warning in notify_of_failure(settings, str(file.settings.get("name", "emsplan")), error):
            print(f"Warning: {warning}", file=sys.stderr)
