"""Repeats a version from its estimates to its recommendation, from that version alone.

The steps are those of a run. The ones that read sources, route or check are not run: the version's own tables
stand in for what they wrote.
"""

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from ...data.errors import InputError
from ...data.ingest.posts import GIVEN_POSTS
from ...data.parquet import Tables, write_table
from ...data.schema import RESULTS
from ...data.schema.evaluation import BASELINE
from ...data.store.layout import Store, Version
from ...data.text import some_of
from ..auditing.comparison import difference
from ..auditing.reproduction import stored_plans
from ..project.earlier_versions import last_advice
from ..project.project import Project, code_hash, library_versions
from ..publishing.finished import Finished, tables_of
from . import fit, gates, ingest, openstreetmap, score, travel
from .cache import execute
from .graph import build_steps
from .step import Step

_NOT_REPEATED = [module.__name__ for module in (ingest, openstreetmap, travel, gates)]


@dataclass(frozen=True)
class Replay:
    tables: list[dict[str, Any]]
    """For each result: `table`, `rows`, `reproduced` and `note`."""
    findings: list[str]

    @property
    def differing(self) -> list[str]:
        return [row["table"] for row in self.tables if not row["reproduced"]]


def replay(version: Version, show: Callable[[str], None] = lambda line: None) -> Replay:
    manifest, stored = version.manifest(), version.tables()
    if not stored.rows("base_travel_times"):
        raise InputError(f"{version.name} has no free-flow times to start from. Leave out --whole.")
    with tempfile.TemporaryDirectory(prefix="emsplan-replay-") as scratch:
        project = _project(version, Store(Path(scratch)))
        steps, done, supplied = _steps(project, version), dict[str, Finished](), set[str]()
        for number, step in enumerate(steps, 1):
            if step.work.function.__module__ in _NOT_REPEATED or step.task is fit.trace_history:
                done[step.name] = _stand_in(step, version, Path(scratch, f"given-{number}"), supplied)
                continue
            done[step.name] = execute(
                step, project.config, project.store, [done[name] for name in step.reads]
            )
            show(f"[{number}/{len(steps)}] {step.name}: {done[step.name].seconds:.1f} s")
        again = tables_of(list(done.values()))
        results = [
            name for name in ("travel_times", *RESULTS) if name in manifest["tables"] and name != "history"
        ]
        rows = [_compared(name, version, again) for name in results if stored.rows(name) or again.rows(name)]
        return Replay(rows, [_software(manifest), *_advice(stored, again), *_limits(stored, rows)])


def _project(version: Version, store: Store) -> Project:
    manifest, (config, plans) = version.manifest(), stored_plans(version)
    if manifest["code"] != code_hash():
        config = config.model_copy(update={"plans": config.plans | plans})
    if "levers" not in manifest["tables"]:
        config = config.model_copy(update={"evaluate": config.evaluate.model_copy(update={"levers": False})})
    return Project(config, store.root, store, list(plans))


def _steps(project: Project, version: Version) -> list[Step]:
    """The advice leans toward the one before it. Earlier releases left that in the version before."""
    manifest = version.manifest()
    last = manifest.get("last_advice")
    if "last_advice" not in manifest and manifest.get("previous"):
        last = last_advice(Version(version.folder.with_name(manifest["previous"])))
    steps = build_steps(project, {key: [] for key in project.inputs()}, last=None)
    return [
        replace(step, arguments={"last": last}) if step.task is score.recommend else step for step in steps
    ]


def _stand_in(step: Step, version: Version, folder: Path, supplied: set[str]) -> Finished:
    """A table that several steps wrote comes whole from the first of them."""
    stored, listed = version.tables(), version.manifest()["tables"]
    folder.mkdir()
    for name in step.work.writes:
        path = folder / f"{name}.parquet"
        if name == GIVEN_POSTS:
            stored.of_plan("compliance_table", BASELINE)[["free_vehicles", "site_id"]].to_parquet(path)
        elif name in ("shifts", "plan_scenarios"):
            write_table(name, stored.of_plan(name, step.arguments.get("plan", BASELINE)), path)
        elif name not in supplied and listed.get(name, {}).get("steps"):
            shutil.copyfile(version.table_path(name), path)
            supplied.add(name)
    hashes = {path.stem: path.stem for path in folder.iterdir()}  # The cache is new, so no hash can be stale.
    return Finished(step.name, folder, hashes, {}, datetime.now(UTC), 0.0, cached=True)


def _compared(name: str, version: Version, again: Tables) -> dict[str, Any]:
    """On the columns that the version has."""
    stored = pq.ParquetFile(version.table_path(name)).read().to_pandas()
    note = difference(stored, again.frame(name))
    return {"table": name, "rows": len(stored), "reproduced": not note, "note": note}


def _software(manifest: dict[str, Any]) -> str:
    if manifest["code"] == code_hash():
        return "The code and its libraries are the ones that made this version."
    now = library_versions()
    then = manifest["libraries"]
    changed = [
        f"{name} {then[name]} is now {now[name]}" for name in now if then.get(name, now[name]) != now[name]
    ]
    what = some_of(changed, len(changed)) if changed else "emsplan's own source differs"
    return f"The code has changed since this version was made: {what}."


def _advice(stored: Tables, again: Tables) -> list[str]:
    was, now = (next(iter(tables.frame("recommendation")["advice"]), None) for tables in (stored, again))
    if was is None:
        return ["The version has no recommendation."]
    if was == now:
        return [f"The recommendation is the same: {was}"]
    return [f"The recommendation was: {was}", f"It is now: {now or 'none.'}"]


def _limits(stored: Tables, rows: list[dict[str, Any]]) -> list[str]:
    plans = stored.frame("plans")
    timed = plans["plan"][plans["message"].fillna("").str.contains("time limit")].tolist()
    if timed and not all(row["reproduced"] for row in rows):
        return [f"A solve that stops at its time limit depends on the machine's speed: {some_of(timed)}."]
    return []
