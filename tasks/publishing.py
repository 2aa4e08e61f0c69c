"""Gathers the steps' tables into a version, with its manifest, report and lineage events."""

import json
import shutil
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..data.parquet import Tables, write_table
from ..data.quality import gates
from ..data.schema import TABLES
from ..data.store.commit import commit
from ..data.store.files import sha256_of, unused_name
from ..data.store.layout import EVENTS, FORMAT_VERSION, REPORT, Store, Version
from . import openlineage
from .project import Project, code_hash, library_versions
from .report.page import render_report
from .steps.step import Finished


def tables_of(steps: list[Finished]) -> Tables:
    return Tables.in_folders(*(step.folder for step in steps))


def last_log(project: Project) -> dict[str, Any] | None:
    """The facts that this run's log is compared with. A backfill is neither compared nor compared with."""
    calls = project.config.calls
    if calls is None or calls.as_of or not project.config.quality.compare_with_last:
        return None
    for version in reversed(project.store.versions()):
        manifest = version.manifest()
        if manifest["log"] and not manifest["config"]["calls"]["as_of"]:
            window = manifest["config"]["calls"]["window_days"]
            return manifest["log"] | {"version": version.name, "window_days": window}
    return None


def previous_version(project: Project) -> Version | None:
    """The last ordinary version, which the recommendation is compared with."""
    for version in reversed(project.store.versions()):
        manifest = version.manifest()
        config = manifest["config"]
        if not (config["calls"] or {}).get("as_of") and set(manifest["plans"]) == set(config["plans"]):
            return version
    return None


def publish(project: Project, steps: list[Finished], fingerprint: str, run_id: str) -> Version:
    store: Store = project.store
    version, draft = store.next_version(), unused_name(store.scratch)
    draft.mkdir()
    _write_tables(tables_of(steps), draft)
    manifest = _manifest(project, steps, Version(draft))
    manifest |= {"version": version.name, "fingerprint": fingerprint, "prefect_run_id": run_id}
    (draft / REPORT).write_text(render_report(Tables.in_folders(draft), manifest), encoding="utf-8")
    openlineage.write_events(manifest, version, draft / EVENTS)
    manifest["files"] = {name: sha256_of(draft / name) for name in (REPORT, EVENTS)}
    commit(store, draft, manifest, version)
    return version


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


def _manifest(project: Project, steps: list[Finished], draft: Version) -> dict[str, Any]:
    tables = Tables.in_folders(draft.folder)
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
                "sha256": sha256_of(draft.table_path(name)),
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
                "seconds": round(step.seconds, 3),
                "reads": step.reads,
            }
            for step in steps
        },
    }
