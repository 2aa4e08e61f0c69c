"""Gathers the steps' tables into a version, with its manifest, report and lineage events."""

import getpass
import json
import os
import platform
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...data.parquet import Tables, write_table
from ...data.privacy import ReportTables
from ...data.quality import gates
from ...data.schema import TABLES
from ...data.store.changes import changes_since
from ...data.store.commit import commit, new_version
from ...data.store.files import sha256_of
from ...data.store.history import kind_of
from ...data.store.layout import EVENTS, FORMAT_VERSION, REPORT, Version
from ...data.text import some_of
from ..project.earlier_versions import last_advice, previous_version
from ..project.project import Project, code_hash, library_versions
from ..report.page import render_report
from . import openlineage
from .finished import Finished, tables_of


def publish(
    project: Project,
    steps: list[Finished],
    fingerprint: str,
    run_id: str,
    draft: bool = False,
    started_at: datetime | None = None,
) -> Version:
    staged = new_version(project.store)
    _write_tables(tables_of(steps), staged.folder)
    if left_out := [name for name in project.config.plans if name not in project.plans]:
        _warn(staged, f"This version was made with --only, and lacks the plans {some_of(left_out)}.")
    manifest = _manifest(project, steps, staged)
    manifest |= {
        "version": staged.name,
        "kind": "draft" if draft else kind_of(manifest["config"], project.plans),
        "started_at": (started_at or min(step.started_at for step in steps)).isoformat(),
        "fingerprint": fingerprint,
        "prefect_run_id": run_id,
        "user": _user(),
        "host": platform.node(),
    }
    if previous := previous_version(project, force=True):
        manifest["previous"], manifest["last_advice"] = previous.name, last_advice(previous)
        manifest["changes"] = changes_since(previous, manifest, staged.tables())
    texts = {
        REPORT: render_report(ReportTables(staged.tables(), manifest["config"]), manifest),
        EVENTS: openlineage.version_events(manifest, project.store.named(staged.name), project.folder),
    }
    for name, text in texts.items():
        (staged.folder / name).write_bytes(text.encode())
    manifest["files"] = {name: sha256_of(staged.folder / name) for name in texts}
    return commit(project.store, staged, manifest)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return f"uid {os.getuid()}"


def _write_tables(tables: Tables, folder: Path) -> None:
    """Every table of the registry, empty if the project lacks it, so that any query binds."""
    for name in TABLES:
        target, parts = folder / f"{name}.parquet", tables.files.get(name, [])
        if name == "sensitivity":
            write_table(name, _with_swept_columns(tables.arrow(name)), target)
        elif len(parts) == 1:
            shutil.copyfile(parts[0], target)
        else:
            write_table(name, tables.arrow(name), target)


def _warn(staged: Version, message: str) -> None:
    earlier = staged.tables().arrow("warnings").to_pylist()
    rows = pa.Table.from_pylist([{"step": "publish", "message": message}, *earlier])
    write_table("warnings", rows, staged.table_path("warnings"))


def _with_swept_columns(sensitivity: pa.Table) -> pa.Table:
    """A column for each swept parameter: numbers or flags where all its values are, else text."""
    points = [json.loads(text) for text in sensitivity["parameters"].to_pylist()]
    for name in dict.fromkeys(key for point in points for key in point):
        values = [point.get(name) for point in points]
        kinds = {type(value) for value in values if value is not None}
        if not (kinds <= {int, float} or kinds == {bool}):
            values = [
                value if value is None or isinstance(value, str) else json.dumps(value) for value in values
            ]
        if name not in sensitivity.column_names:
            sensitivity = sensitivity.append_column(name, pa.array(values))
    return sensitivity


def _manifest(project: Project, steps: list[Finished], staged: Version) -> dict[str, Any]:
    tables = staged.tables()
    writers = {name: [step for step in steps if name in step.hashes] for name in TABLES}
    by_name = {step.step: step for step in steps}

    def parents(step: Finished) -> set[str]:
        """The published tables that it read, looking through those that only pass between steps."""
        return {
            found
            for source, names in step.reads.items()
            for name in names
            for found in ({name} if name in TABLES else parents(by_name[source]))
        }

    return {
        "format_version": FORMAT_VERSION,
        "created_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": project.config.seed,
        "code": code_hash(),
        "libraries": library_versions(),
        "config": project.published_config(),
        "plans": {
            row["plan"]: row["status"] for row in tables.arrow("plans", ["plan", "status"]).to_pylist()
        },
        "log": gates.log_facts(tables) if tables.rows("calls") else None,
        "inputs": [
            row | {"step": step.step}
            for step in writers["source_files"]
            for row in tables_of([step]).arrow("source_files").to_pylist()
        ],
        "tables": {
            name: {
                "sha256": sha256_of(staged.table_path(name)),
                "rows": tables.rows(name),
                "parents": sorted({table for step in writers[name] for table in parents(step)} - {name}),
                "steps": [step.step for step in writers[name]],
            }
            for name in TABLES
        },
        "steps": {
            step.step: {
                "key": step.folder.name,
                "cached": step.cached,
                "started_at": step.started_at.isoformat(),
                "ended_at": (step.started_at + timedelta(seconds=step.seconds)).isoformat(),
                "seconds": round(step.seconds, 3),
                "reads": step.reads,
            }
            for step in steps
        },
    }
