"""The changes to a store's history. Each needs `Store.writing`, and is safe against a kill at any point."""

import json
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import DamageError, InputError
from ..text import some_of
from .catalog import build_catalog
from .files import move_into_place, sha256_of, unused_name
from .history import Entry, History
from .layout import MANIFEST, MANIFEST_HASH, Store, Version
from .migration import read_history
from .verify import damage, require_whole

_VERSIONS_WITH_CACHED_STEPS = 5


def new_version(store: Store) -> Version:
    """An empty folder in scratch space, with a name that no version of the store ever had."""
    used = [*(store.named(entry.name) for entry in read_history(store).entries), *store.versions()]
    number = max((version.number for version in used), default=0) + 1
    (folder := unused_name(store.scratch) / f"v{number:04d}").mkdir(parents=True)
    return Version(folder)


def seal(version: Version, manifest: dict[str, Any]) -> Entry:
    text = json.dumps(manifest, indent=1, ensure_ascii=False) + "\n"
    (version.folder / MANIFEST).write_bytes(text.encode())
    entry = Entry.of(version.name, manifest, sha256_of(version.folder / MANIFEST))
    (version.folder / MANIFEST_HASH).write_bytes(f"{entry.manifest_sha256}  {MANIFEST}\n".encode())
    return entry


def commit(store: Store, staged: Version, manifest: dict[str, Any]) -> Version:
    """Publish a finished folder. All that needs much disk space comes first, and `latest` moves last."""
    entry = seal(staged, manifest)
    history, version = read_history(store), store.named(staged.name)
    history.entries.append(entry)
    catalog = _new_catalog(store, history, staged)
    entry.state, history.settled = "pending", False
    store.record(history)
    move_into_place(staged.folder, version.folder)
    entry.state = "kept"
    _settle(store, history, catalog)
    _drop_unused_steps(store, history)
    return version


def needs_recovery(store: Store) -> bool:
    history = read_history(store)
    return bool(history.entries) and (
        not history.settled or store.latest_name() != history.latest_name() or not store.database.exists()
    )


def recover(store: Store) -> None:
    """Finish a change that was cut off, and put back a `latest` or a DuckDB file that has gone."""
    if needs_recovery(store):
        history = read_history(store)
        for entry in [entry for entry in history.entries if entry.state == "pending"]:
            entry.state = "kept"
            if not store.named(entry.name).folder.exists():
                history.entries.remove(entry)
        _change(store, history)


def prune(store: Store, keep: int) -> tuple[list[str], dict[str, str]]:
    """Drop all but the newest `keep` versions. Returns their names, and why any older one stays."""
    recover(store)
    history, present = read_history(store), [version.name for version in store.versions()]
    listed = [entry for entry in history.entries if entry.state == "kept" or entry.name in present]
    newest = [entry for entry in listed if entry.name in present][-keep:]
    older = listed[: listed.index(newest[0])] if newest else []
    reasons = history.to_keep()
    # The old ones may be all that is left of a damaged one.
    for name in reasons:
        require_whole(store.named(name), history)
    dropped = [entry for entry in older if entry.name not in reasons]
    for entry in dropped:
        entry.state = "pruned"
    if dropped:
        _change(store, history)
    for entry in dropped:
        with suppress(FileNotFoundError):
            discard(store, store.named(entry.name).folder)
    _drop_unused_steps(store, history)
    return [entry.name for entry in dropped], {e.name: reasons[e.name] for e in older if e.name in reasons}


def set_pinned(store: Store, name: str, pinned: bool) -> None:
    recover(store)
    history = read_history(store)
    if (entry := history.find(name)) is None:
        raise InputError(f"{name} was not published by this store.")
    if pinned:
        require_whole(store.named(name), history)
    entry.pinned = pinned
    if entry.state == "pruned":  # It was put back from a copy.
        entry.state = "kept"
        _change(store, history)
    else:
        store.record(history)


def catalog_warnings(store: Store) -> list[str]:
    history = store.recorded() or History()
    held = (
        f"{store.database} is held open by another program, so it lags behind the versions. Close that "
        "program, and the next `emsplan run` brings the file up to date."
    )
    lacking = (
        f"Damaged, and left out of {store.database.name}: {some_of(history.left_out)}. Run `emsplan verify`."
    )
    return [held] * (not history.settled) + [lacking] * bool(history.left_out)


def discard(store: Store, folder: Path) -> None:
    """Rename first, so that a kill never leaves half a folder under its old name."""
    shutil.rmtree(folder.rename(unused_name(store.scratch)))


def _change(store: Store, history: History) -> None:
    catalog = _new_catalog(store, history)
    history.settled = False
    store.record(history)
    _settle(store, history, catalog)


def _new_catalog(store: Store, history: History, staged: Version | None = None) -> Path:
    versions = [staged if staged and e.name == staged.name else store.named(e.name) for e in history.kept()]
    path, history.left_out = build_catalog(
        store,
        versions,
        history.latest_name(),
        history.database_sha256,
        lambda version: version == staged or not damage(version, history),
    )
    return path


def _settle(store: Store, history: History, catalog: Path) -> None:
    sha256 = sha256_of(catalog)
    # Windows refuses while a reader has the old file open. That must not hold up the version.
    with suppress(PermissionError):
        # A client's unsaved changes to the old file would be replayed on the new one.
        store.database.with_name(f"{store.database.name}.wal").unlink(missing_ok=True)
        move_into_place(catalog, store.database)
        history.settled, history.database_sha256 = True, sha256
    store.point_latest_at(history.latest_name())
    store.record(history)


def _drop_unused_steps(store: Store, history: History) -> None:
    recent = [*history.kept()[-_VERSIONS_WITH_CACHED_STEPS:], *history.kept("ordinary")[-1:]]
    used = set()
    for entry in recent:
        with suppress(DamageError):
            used |= {step["key"] for step in store.named(entry.name).manifest()["steps"].values()}
    for folder in (store.cache / "steps").glob("*"):
        if folder.name not in used:
            discard(store, folder)
