"""Runs a step, unless the store's cache has its result for the same inputs, config and code."""

import ctypes
import gc
import json
import platform
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pydantic import BaseModel

from ...data.config.project import Config
from ...data.digest import digest
from ...data.errors import EmsplanError, StoppedError
from ...data.output import Output
from ...data.parquet import Tables, write_table
from ...data.schema import TABLES
from ...data.store.commit import discard
from ...data.store.files import move_into_place, sha256_of, unused_name
from ...data.store.layout import Store
from ..project.project import code_hash, file_hashes
from ..publishing.finished import Finished
from .step import Job, Step

_RECORD = "step.json"
_LONG_STEP_S = 30  # A full collection takes half a second, which only a long step repays.


def execute(
    step: Step,
    config: Config,
    store: Store,
    upstream: list[Finished],
    force: bool = False,
    show: Callable[[str], None] = lambda line: None,
) -> Finished:
    started_at, start = datetime.now(UTC), time.perf_counter()
    if not store.root.is_dir():
        raise EmsplanError(
            f"a worker cannot see the store {store.root}. Mount it at that path on every worker."
        )
    parents = {parent.step: parent for parent in upstream}
    reads: dict[str, list[str]] = {}
    paths: dict[str, list[Path]] = {}
    content = []
    for name, tables in step.reads.items():
        for table in tables:
            if table in parents[name].hashes:
                reads.setdefault(name, []).append(table)
                paths.setdefault(table, []).append(parents[name].path(table))
                content.append((table, parents[name].hashes[table]))
    visible = _restricted(config, step.work.settings)
    settings = [_plain(visible), _plain(step.arguments)]
    identity = [step.name, code_hash(), *settings, file_hashes(step.files), content]
    folder = store.cache / "steps" / digest(identity)[:32]
    hashes = None if force else _intact(folder)
    cached = hashes is not None
    if hashes is None:
        hashes = _run_into(folder, step, visible, Tables(paths), store, show)
        _give_back_memory(thoroughly=time.perf_counter() - start > _LONG_STEP_S)
    return Finished(step.name, folder, hashes, reads, started_at, time.perf_counter() - start, cached)


def _give_back_memory(thoroughly: bool) -> None:
    """Arrow and glibc keep what a step has freed, so a run would otherwise grow with every step."""
    if thoroughly:
        gc.collect()
    pa.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def _run_into(
    folder: Path, step: Step, config: Config, tables: Tables, store: Store, show: Callable[[str], None]
) -> dict[str, str]:
    workdir = unused_name(store.scratch)
    workdir.mkdir()

    def progress(text: str) -> None:
        # A run clears its scratch space as it ends, which threads and remote workers can both see.
        if not workdir.exists():
            raise StoppedError("the run was stopped.")
        if text:
            show(f"{step.name}: {text}")

    output = step.work.function(Job(config, tables, step.files, workdir, store, progress), **step.arguments)
    progress("")
    files = (file for found in step.files.values() for file in found)
    output.warnings += [f"{file.name}: {file.doubt}" for file in files if file.doubt]
    if undeclared := set(output.tables) - set(step.work.writes):
        raise ValueError(f"step {step.name} wrote {min(undeclared)}, which it does not declare")
    hashes = _save(step.name, output, workdir)
    if folder.exists():
        discard(store, folder)
    move_into_place(workdir, folder)
    return hashes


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
