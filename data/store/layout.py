"""Where things are in a store, and who may write to it."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import EmsplanError, InputError
from ..text import some_of
from .files import move_into_place, unused_name

FORMAT_VERSION = 1
MANIFEST, MANIFEST_HASH, REPORT, EVENTS = (
    "manifest.json",
    "manifest.sha256",
    "report.html",
    "openlineage.jsonl",
)
_VERSION_NAME = re.compile(r"v\d{4,}")
_LOCK_WAIT_S = 3


def _refuse_newer(found: Any, where: Path) -> None:
    if not isinstance(found, int) or found > FORMAT_VERSION:
        raise InputError(
            f"{where} has store format {found}, newer than format {FORMAT_VERSION}, which this emsplan "
            "reads. Upgrade emsplan. Nothing was changed."
        )


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
        found = content["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        raise EmsplanError(f"{path} is missing or damaged. Restore it from a copy of the store.") from None
    _refuse_newer(found, path)
    return content


@dataclass(frozen=True)
class Version:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    def manifest(self) -> dict[str, Any]:
        return _read_json(self.folder / MANIFEST)

    def table_path(self, table: str) -> Path:
        return self.folder / f"{table}.parquet"


@dataclass(frozen=True)
class Store:
    root: Path

    def __post_init__(self) -> None:
        if self._marker.exists():
            _read_json(self._marker)

    @property
    def _marker(self) -> Path:
        return self.root / "store.json"

    @property
    def database(self) -> Path:
        return self.root / "emsplan.duckdb"

    @property
    def cache(self) -> Path:
        return self.root / "cache"

    @property
    def scratch(self) -> Path:
        """Unfinished work, on the same file system so that it can be renamed into place."""
        return self.root / "tmp"

    def versions(self) -> list[Version]:
        """Oldest first."""
        folders = [path for path in (self.root / "versions").glob("v*") if _VERSION_NAME.fullmatch(path.name)]
        return [Version(path) for path in sorted(folders, key=lambda path: int(path.name[1:]))]

    def next_version(self) -> Version:
        last = max((int(version.name[1:]) for version in self.versions()), default=0)
        return Version(self.root / "versions" / f"v{last + 1:04d}")

    def latest_name(self) -> str | None:
        pointer = self.root / "latest"
        return pointer.read_text(errors="replace").strip() if pointer.exists() else None

    def point_latest_at(self, version: Version) -> None:
        self._write(self.root / "latest", version.name + "\n")

    def latest(self) -> Version | None:
        versions = {version.name: version for version in self.versions()}
        return versions.get(self.latest_name() or "") or next(reversed(versions.values()), None)

    def version(self, name: str | None = None) -> Version:
        """By name (`v0003`), by number, or `latest`, which is the default."""
        if (latest := self.latest()) is None:
            raise InputError(f"the store {self.root} has no version yet. `emsplan run` publishes one.")
        if name in (None, "latest"):
            return latest
        for version in self.versions():
            if str(name).lstrip("v0") == version.name.lstrip("v0"):
                return version
        newest_first = (version.name for version in reversed(self.versions()))
        raise InputError(f"the store has no version {name}. It has {some_of(newest_first)}.")

    def create(self) -> None:
        if self._marker.exists():
            return
        # Runs delete from `tmp` and `cache`, so a folder of the user's must never become a store.
        if self.root.is_file() or any(
            path.name not in ("store.json.new", "lost+found") for path in self.root.glob("[!.]*")
        ):
            if self._marker.exists():
                return  # Another run made it in this moment.
            raise InputError(f"{self.root} is not a store, and not an empty folder. Choose another `store`.")
        self.root.mkdir(parents=True, exist_ok=True)
        draft = self.root / "store.json.new"
        draft.write_text(json.dumps({"format_version": FORMAT_VERSION}) + "\n")
        try:
            move_into_place(draft, self._marker)
        except FileNotFoundError:
            if not self._marker.exists():
                raise

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the store's only writer. The system frees the lock when its process dies, however it dies."""
        from filelock import FileLock, Timeout

        self.create()
        try:
            lock = FileLock(self.root / "lock").acquire(timeout=_LOCK_WAIT_S)
        except Timeout:
            raise EmsplanError(
                f"another run is using the store {self.root}. Try again when it ends."
            ) from None
        with lock:
            shutil.rmtree(self.scratch, ignore_errors=True)
            try:
                yield
            finally:
                shutil.rmtree(self.scratch, ignore_errors=True)

    def _write(self, path: Path, text: str) -> None:
        draft = unused_name(self.scratch)
        draft.write_text(text)
        move_into_place(draft, path)
