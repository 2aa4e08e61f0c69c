"""The changes to a store's history. Each needs `Store.writing`, and is safe against a kill at any point."""

import json
import shutil
from pathlib import Path
from typing import Any

from .catalog import build_catalog
from .files import move_into_place, sha256_of, unused_name
from .layout import MANIFEST, MANIFEST_HASH, Store, Version

_VERSIONS_WITH_CACHED_STEPS = 5


def commit(store: Store, draft: Path, manifest: dict[str, Any], version: Version) -> None:
    """Publish a finished folder. All that needs disk space comes first, and `latest` moves last."""
    (draft / MANIFEST).write_text(json.dumps(manifest, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    (draft / MANIFEST_HASH).write_text(f"{sha256_of(draft / MANIFEST)}  {MANIFEST}\n")
    catalog = build_catalog(store, _by_name(store.versions()) | {version.name: Version(draft)})
    move_into_place(draft, version.folder)
    move_into_place(catalog, store.database)
    store.point_latest_at(version)
    _drop_unused_steps(store)


def needs_recovery(store: Store) -> bool:
    versions = store.versions()
    return bool(versions) and (store.latest_name() != versions[-1].name or not store.database.exists())


def recover(store: Store) -> None:
    """Finish a publication that was cut off after its version, which is whole, had appeared."""
    if needs_recovery(store):
        versions = store.versions()
        move_into_place(build_catalog(store, _by_name(versions)), store.database)
        store.point_latest_at(versions[-1])


def prune(store: Store, keep: int) -> list[str]:
    """Drop all but the newest `keep` versions, and return their names."""
    versions = store.versions()
    dropped, kept = versions[:-keep], versions[-keep:]
    move_into_place(build_catalog(store, _by_name(kept)), store.database)
    store.point_latest_at(kept[-1])
    for version in dropped:
        discard(store, version.folder)
    _drop_unused_steps(store)
    return [version.name for version in dropped]


def discard(store: Store, folder: Path) -> None:
    """Rename first, so that a kill never leaves half a folder under its old name."""
    shutil.rmtree(folder.rename(unused_name(store.scratch)))


def _by_name(versions: list[Version]) -> dict[str, Version]:
    return {version.name: version for version in versions}


def _drop_unused_steps(store: Store) -> None:
    recent = store.versions()[-_VERSIONS_WITH_CACHED_STEPS:]
    used = {step["key"] for version in recent for step in version.manifest()["steps"].values()}
    for folder in (store.cache / "steps").glob("*"):
        if folder.name not in used:
            discard(store, folder)
