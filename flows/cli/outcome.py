"""How a run ended, as one JSON object for a monitor."""

import errno
import json
import os

from ...data.errors import EmsplanError
from ...data.urls import redact
from ..interruption import interrupted
from ..result import RunResult


def is_disk_full(error: BaseException) -> bool:
    return getattr(error, "errno", None) == errno.ENOSPC or os.strerror(errno.ENOSPC) in str(error)


def as_json(result: RunResult | None, error: BaseException | None = None) -> str:
    """A failed delivery has both a result and an error."""
    failure = error and _kind(error)
    outcome = {
        "status": "failed" if error else "published" if result and result.published else "nothing_new",
        "version": result and result.version,
        "published": bool(result and result.published),
        "report": result and str(result.report),
        "unsolved": list(result.unsolved) if result else [],
        "failure": failure,
        "transient": failure in ("outage", "busy"),
        "message": error and _message(error),
        "summary": result and result.summary,
    }
    return json.dumps(outcome, ensure_ascii=False)


def _kind(error: BaseException) -> str:
    if interrupted.is_set() or isinstance(error, KeyboardInterrupt):
        return "stopped"
    if isinstance(error, EmsplanError):
        return error.kind
    return "disk_full" if is_disk_full(error) else "other"


def _message(error: BaseException) -> str:
    return str(error) if isinstance(error, EmsplanError) else redact(f"{type(error).__name__}: {error}")
