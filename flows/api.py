"""emsplan from Python. The heavy imports wait until a function needs them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..data.config.load import read_project
from ..data.store.layout import Store
from .result import RunResult


def run(
    project: str | Path,
    *,
    overrides: Sequence[str] = (),
    store: str | Path | None = None,
    only: str | None = None,
    force: bool = False,
    draft: bool = False,
) -> RunResult:
    """Run the whole pipeline and publish a version, as `emsplan run` does.

    `project` is an `emsplan.toml` or its folder, and an override is `dotted.key=TOML_VALUE`. Raises
    `InputError` for bad config, bad input or a failed gate.
    """
    from .launch import launch_run

    return launch_run(read_project(project, overrides, store), overrides, only, force, draft)


def check(project: str | Path, *, overrides: Sequence[str] = (), store: str | Path | None = None) -> str:
    """Ingest and validate, as `emsplan check` does, and return the summary."""
    from .launch import launch_check

    return launch_check(read_project(project, overrides, store), overrides)


def query(
    project: str | Path, sql: str, *, version: str | None = None, store: str | Path | None = None
) -> list[dict[str, Any]]:
    """The rows of one SELECT on a version's tables; the latest version by default."""
    from ..data.store.query import query as run_query
    from ..data.store.verify import whole_version

    return run_query(whole_version(Store(read_project(project, (), store).store), version), sql).records()
