"""The flows."""

import sys
from typing import Any

from prefect import flow, get_run_logger, runtime
from prefect.artifacts import create_markdown_artifact

from ..data.config.load import read_project
from ..data.parquet import Tables
from ..data.store.commit import recover
from ..tasks.prefect_tasks import find_inputs_task, publish_task, send_lineage_task
from ..tasks.project import Project
from ..tasks.publishing import last_log, previous_version, tables_of
from ..tasks.steps.graph import build_steps
from ..tasks.summary import check_summary, run_summary
from .api import RunResult, result_of
from .scheduling import run_steps


@flow(name="emsplan", persist_result=False, validate_parameters=False)
def replan(
    project: str,
    overrides: list[str] | None = None,
    store: str | None = None,
    only: str | None = None,
    force: bool = False,
) -> RunResult:
    """Ingest, validate, estimate, plan, simulate, and publish one version if anything is new."""
    checked = _load(project, overrides, store, only)
    with checked.store.writing():
        recover(checked.store)
        files = find_inputs_task(checked)
        fingerprint = checked.fingerprint(files)
        if not force and checked.is_current(fingerprint):
            result = result_of(checked.store.version(), None)
        else:
            steps = build_steps(checked, files, last_log(checked), previous=previous_version(checked))
            finished = run_steps(checked, steps, force)
            print("Writing the report and publishing", file=sys.stderr)
            version = publish_task(checked, finished, fingerprint, str(runtime.flow_run.id))
            summary = run_summary(Tables.in_folders(version.folder))
            if checked.config.lineage.url and (warning := send_lineage_task(checked, version)):
                summary += f"\n\n{warning}"
            result = result_of(version, summary)
    _attach("emsplan-summary", result.summary)
    return result


@flow(name="emsplan check", persist_result=False, validate_parameters=False)
def check_inputs(project: str, overrides: list[str] | None = None, store: str | None = None) -> str:
    """Ingest and validate, and publish nothing."""
    checked = _load(project, overrides, store, None)
    with checked.store.writing():
        steps = build_steps(checked, find_inputs_task(checked), last_log(checked), check_only=True)
        summary = check_summary(tables_of(run_steps(checked, steps, force=False)))
    _attach("emsplan-check", summary)
    return summary


def _load(project: str, overrides: list[Any] | None, store: str | None, only: str | None) -> Project:
    texts = [text if isinstance(text, str) else text.get_secret_value() for text in overrides or []]
    return Project.check(read_project(project, texts, store), only)


def _attach(key: str, summary: str) -> None:
    get_run_logger().info("%s", summary)
    # An indented block is literal text in Markdown, whatever the names in it hold.
    create_markdown_artifact(
        "".join(f"    {line}\n" for line in summary.splitlines()), key, "Summary of the run"
    )
