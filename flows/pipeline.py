"""The flows."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

from prefect import flow, runtime
from prefect.exceptions import TerminationSignal

from ..data.config.load import ProjectFile, read_project
from ..data.store.commit import catalog_warnings, recover
from ..data.store.layout import Version
from ..tasks.project.earlier_versions import last_log, previous_version, unchanged_version
from ..tasks.project.project import Project
from ..tasks.publishing import openlineage
from ..tasks.publishing.delivering import Delivery
from ..tasks.publishing.finished import tables_of
from ..tasks.publishing.notifying import unusable_targets
from ..tasks.publishing.summary import check_summary, run_summary
from ..tasks.steps import whole_run
from ..tasks.steps.graph import build_steps
from .alerts import alert_of_crash, alerting
from .prefect_ui import name_run, show_scores, show_summary
from .result import RunResult, nothing_new, published, undelivered
from .scheduling import run_steps
from .states import stop_if_cancelled, with_state


@flow(name="emsplan", persist_result=False, validate_parameters=False, on_crashed=[alert_of_crash])
def replan(
    project: str,
    overrides: list[str] | None = None,
    store: str | None = None,
    only: str | None = None,
    force: bool = False,
    draft: bool = False,
) -> RunResult:
    """Ingest, validate, estimate, plan, simulate, and publish one version if anything is new."""
    return with_state(lambda: _replan(_read(project, overrides, store), only, force, draft))


@flow(name="emsplan check", persist_result=False, validate_parameters=False)
def check_inputs(project: str, overrides: list[str] | None = None, store: str | None = None) -> str:
    """Ingest and validate, and publish nothing."""
    return with_state(lambda: _check(Project.check(_read(project, overrides, store))))


def _replan(file: ProjectFile, only: str | None, force: bool, draft: bool) -> RunResult:
    started_at = datetime.now(UTC)
    with alerting(file, draft):
        project = Project.check(file, only)
        name_run(project.config.name)
        with _recording_failure(project, started_at), project.store.writing():
            version, is_new = _find_or_publish(project, force, draft, started_at)
            warnings = catalog_warnings(project.store)
            summary = run_summary(version.tables(), version.manifest()) if is_new else ""
        name_run(f"{project.config.name} {version.name}")
        warnings += unusable_targets(project.config.notify)
        if is_new:
            show_scores(version)
            warnings += _announce(project, version, draft)
        delivery = Delivery() if draft else _deliver(project)
        warnings = list(dict.fromkeys([*warnings, *delivery.notes]))
        result = published(version, summary, warnings) if is_new else nothing_new(version, warnings)
        show_summary("emsplan-summary", result.summary)
        if delivery.failures:
            raise undelivered(result, delivery.failures)
    return result


def _deliver(project: Project) -> Delivery:
    """Also on a night with nothing new, which makes good what an earlier one could not send."""
    delivery = whole_run.deliver(project) if project.config.publish.is_set else Delivery()
    if project.config.notify.heartbeat and not delivery.failures:
        delivery.notes += whole_run.send_heartbeat(project)
    return delivery


def _find_or_publish(
    project: Project, force: bool, draft: bool, started_at: datetime
) -> tuple[Version, bool]:
    recover(project.store)
    files = whole_run.find_inputs_with_retries(project)
    fingerprint = project.fingerprint(files)
    if not force and (version := unchanged_version(project, fingerprint, draft)):
        return version, False
    steps = build_steps(project, files, last_log(project, force), previous=previous_version(project, force))
    finished = run_steps(project, steps, force)
    stop_if_cancelled()
    print("Writing the report and publishing", file=sys.stderr)
    run_id = str(runtime.flow_run.id)
    return whole_run.publish(project, finished, fingerprint, run_id, draft, started_at), True


def _announce(project: Project, version: Version, draft: bool) -> list[str]:
    warnings, notify = [], project.config.notify
    if project.config.lineage.url:
        warnings.append(whole_run.send_lineage(project, version))
    if (notify.urls or notify.blocks) and not draft:
        warnings += whole_run.notify(project, version)
    return list(filter(None, warnings))


@contextmanager
def _recording_failure(project: Project, started_at: datetime) -> Iterator[None]:
    try:
        try:
            yield
        except TerminationSignal:
            stop_if_cancelled()  # That is how a worker cancels, and it is no failure.
            raise
    except BaseException as error:
        events = openlineage.failure_events(project, str(runtime.flow_run.id), started_at, error)
        with suppress(OSError):
            project.store.log_failure(events)
        if warning := openlineage.send_events(project.config.lineage, events):
            print(f"Warning: {warning}", file=sys.stderr)
        raise


def _check(project: Project) -> str:
    name_run(f"{project.config.name} check")
    with project.store.writing():
        files, previous = whole_run.find_inputs_with_retries(project), previous_version(project, force=True)
        steps = build_steps(project, files, last_log(project), check_only=True, previous=previous)
        summary = check_summary(tables_of(run_steps(project, steps, force=False)))
    summary = "\n\n".join([summary, *unusable_targets(project.config.notify)])
    show_summary("emsplan-check", summary)
    return summary


def _read(project: str, overrides: list[Any] | None, store: str | None) -> ProjectFile:
    texts = [text if isinstance(text, str) else text.get_secret_value() for text in overrides or []]
    return read_project(project, texts, store)
