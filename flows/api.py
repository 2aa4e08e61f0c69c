"""emsplan from Python. The heavy imports wait until a function needs them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..data.config.load import read_project
from ..data.store.layout import REPORT, Store, Version


@dataclass(frozen=True)
class RunResult:
    """How a run ended."""

    version: str
    """The version published or, if there was nothing new, the latest."""
    published: bool
    report: Path
    unsolved: tuple[str, ...]
    """Plans that are infeasible or have no solution."""
    summary: str


def run(
    project: str | Path,
    *,
    overrides: Sequence[str] = (),
    store: str | Path | None = None,
    only: str | None = None,
    force: bool = False,
) -> RunResult:
    """Run the whole pipeline and publish a version, as `emsplan run` does.

    `project` is an `emsplan.toml` or its folder, and an override is `dotted.key=TOML_VALUE`. Raises
    `InputError` for bad config, bad input or a failed gate.
    """
    from .launch import launch_run

    return launch_run(read_project(project, overrides, store), overrides, only, force)


def check(project: str | Path, *, overrides: Sequence[str] = (), store: str | Path | None = None) -> str:
    """Ingest and validate, as `emsplan check` does, and return the summary."""
    from .launch import launch_check

    return launch_check(read_project(project, overrides, store), overrides)


def query(
    project: str | Path, sql: str, *, version: str | None = None, store: str | Path | None = None
) -> list[dict[str, Any]]:
    """The rows of one SELECT on a version's tables; the latest version by default."""
    from ..data.store.query import query as run_query

    return run_query(Store(read_project(project, (), store).store).version(version), sql).records()


def result_of(version: Version, summary: str | None) -> RunResult:
    """With no `summary`, the run published nothing and `version` still stands."""
    plans = version.manifest()["plans"]
    unsolved = tuple(name for name, status in plans.items() if status in ("infeasible", "no_solution"))
    report = version.folder / REPORT
    if summary is None:
        text = (
            f"Nothing new: inputs, config and code are unchanged since {version.name}. Nothing was published."
        )
        text += f"\nStill without a solution: {', '.join(unsolved)}." if unsolved else ""
    else:
        text = f"{summary}\n\nPublished {version.name}."
    return RunResult(version.name, summary is not None, report, unsolved, f"{text}\nReport: {report}")
