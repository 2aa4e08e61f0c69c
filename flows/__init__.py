"""Prefect flows, schedules and the command line. The names in `__all__` are the public interface."""

import os
from typing import Any

from ..data.errors import EmsplanError, InputError
from .api import check, query, run
from .result import RunResult

__all__ = ["EmsplanError", "InputError", "RunResult", "check", "query", "replan", "run"]

# Here, because every way in, a server's child process included, imports this before Prefect.
os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
)


def __getattr__(name: str) -> Any:
    # Importing Prefect takes longer than most commands do.
    if name == "replan":
        from .pipeline import replan

        return replan
    raise AttributeError(name)
