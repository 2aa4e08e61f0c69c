"""Prefect flows, schedules and the command line. The names in `__all__` are the public interface."""

from typing import Any

from ..data.errors import EmsplanError, InputError
from .api import RunResult, check, query, run

__all__ = ["EmsplanError", "InputError", "RunResult", "check", "query", "replan", "run"]


def __getattr__(name: str) -> Any:
    # Importing Prefect takes longer than most commands do.
    if name == "replan":
        from .pipeline import replan

        return replan
    raise AttributeError(name)
