"""A step declares all that it depends on, and is given nothing else, so a cached result is never stale."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from ...data.config.project import Config
from ...data.errors import EmsplanError, StoppedError
from ...data.output import Output, SourceFile
from ...data.parquet import Tables, write_table
from ...data.schema import TABLES
from ...data.store.commit import discard
from ...data.store.files import move_into_place, sha256_of, unused_name
from ...data.store.layout import Store
from ..project.project import code_hash, digest, file_hashes

_RECORD = "step.json"


@dataclass(frozen=True)
class Job:
    """What a step's function is given."""

    config: Config
    tables: Tables
    files: dict[str, list[SourceFile]]
    workdir: Path
    """For tables too large to return in memory."""
    store: Store
    progress: Callable[[str], None] = lambda text: None
    """Shows a line, unless it is empty, and raises if the run was stopped. A long step calls it often."""


@dataclass(frozen=True)
class Step:
    name: str
    run: Callable[..., Output]
    """Called with a `Job` and the `arguments`."""
    settings: tuple[str, ...] = ()
    """The config keys or sections that it may read."""
    reads: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The tables that it may read, by the step that writes them."""
    files: dict[str, list[SourceFile]] = field(default_factory=dict)
    arguments: dict[str, Any] = field(default_factory=dict)
    after: tuple[str, ...] = ()
    """Gates that must pass first."""

    @property
    def needs(self) -> list[str]:
        return list(dict.fromkeys([*self.reads, *self.after]))


@dataclass(frozen=True)
class Finished:
    step: str
    folder: Path
    hashes: dict[str, str]
    """Of each table written."""
    reads: dict[str, list[str]]
    started_at: datetime
    seconds: float
    cached: bool

    def path(self, table: str) -> Path:
        return self.folder / f"{table}.parquet"


def execute(
    step: Step,
    config: Config,
    store: Store,
    upstream: list[Finished],
    force: bool = False,
    show: Callable[[str], None] = lambda line: None,
) -> Finished:
    """Run the step, unless the cache has its result for the same content, config and code."""
    started_at, start = datetime.now(UTC), time.perf_counter()
    if not store.root.is_dir():
        raise EmsplanError(
            f"a worker cannot see the store {store.root}. Mount it at that path on every worker."
        )
    parents = {parent.step: parent for parent in upstream}
    reads = {
        name: found
        for name, tables in step.reads.items()
        if (found := [table for table in tables if table in parents[name].hashes])
    }
    content = [(table, parents[name].hashes[table]) for name, tables in reads.items() for table in tables]
    visible = _restricted(config, step.settings)
    identity = [
        step.name,
        code_hash(),
        _plain(visible),
        _plain(step.arguments),
        file_hashes(step.files),
        content,
    ]
    folder = store.cache / "steps" / digest(identity)[:32]
    hashes = None if force else _intact(folder)
    cached = hashes is not None
    if hashes is None:
        files: dict[str, list[Path]] = {}
        for name, tables in reads.items():
            for table in tables:
                files.setdefault(table, []).append(parents[name].path(table))
        workdir = unused_name(store.scratch)
        workdir.mkdir()

        def progress(text: str) -> None:
            # A run clears its scratch space as it ends, which threads and remote workers can both see.
            if not workdir.exists():
                raise StoppedError("the run was stopped.")
            if text:
                show(f"{step.name}: {text}")

        job = Job(visible, Tables(files), step.files, workdir, store, progress)
        output = step.run(job, **step.arguments)
        progress("")
        hashes = _save(step.name, output, workdir)
        if folder.exists():
            discard(store, folder)
        move_into_place(workdir, folder)
    return Finished(step.name, folder, hashes, reads, started_at, time.perf_counter() - start, cached)


def _restricted(section: Any, keys: tuple[str, ...]) -> Any:
    """A copy in which reading any other key is an AttributeError."""
    if section is None:
        return None
    copy = section.model_copy()
    for name in list(copy.__dict__):
        inner = tuple(key.partition(".")[2] for key in keys if key.startswith(f"{name}."))
        if name in keys:
            continue
        if inner:
            copy.__dict__[name] = _restricted(copy.__dict__[name], inner)
        else:
            del copy.__dict__[name]
    return copy


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return _plain(value.__dict__ | (value.model_extra or {}))
    return {key: _plain(inner) for key, inner in value.items()} if isinstance(value, dict) else value


def _save(step: str, output: Output, workdir: Path) -> dict[str, str]:
    tables = dict(output.tables)
    if output.warnings:
        tables["warnings"] = pd.DataFrame({"step": step, "message": output.warnings})
    for name, table in tables.items():
        if isinstance(table, Path):
            table.replace(workdir / f"{name}.parquet")
        elif name in TABLES:
            write_table(name, table, workdir / f"{name}.parquet")
        else:
            pd.DataFrame(table).to_parquet(workdir / f"{name}.parquet", index=False)
    hashes = {name: sha256_of(workdir / f"{name}.parquet") for name in tables}
    (workdir / _RECORD).write_text(json.dumps(hashes))
    return hashes


def _intact(folder: Path) -> dict[str, str] | None:
    """The cached tables' hashes, if every one is as it was written."""
    try:
        hashes = json.loads((folder / _RECORD).read_bytes())
        whole = all(sha256_of(folder / f"{name}.parquet") == sha256 for name, sha256 in hashes.items())
    except (OSError, ValueError, AttributeError):
        return None
    return hashes if whole else None
