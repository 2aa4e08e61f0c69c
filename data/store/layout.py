"""Where things are in a store, and who may write to it."""

import hashlib
import json
import re
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import BusyError, DamageError, InputError
from ..text import some_of
from .files import move_into_place, unused_name
from .history import History

if TYPE_CHECKING:
    from ..parquet import Tables

FORMAT_VERSION = 2
MARKER = "store.json"
MANIFEST, MANIFEST_HASH = "manifest.json", "manifest.sha256"
REPORT, EVENTS = "report.html", "openlineage.jsonl"
VERSION_NAME = re.compile(r"v\d{4,6}")
_LOCK_WAIT_S = 3


def _refuse_newer(found: Any, where: Path) -> None:
    if not isinstance(found, int) or found > FORMAT_VERSION:
        raise InputError(
            f"{where} has store format {found}, newer than format {FORMAT_VERSION}, which this emsplan "
            "reads. Upgrade emsplan. Nothing was changed."
        )


def _damaged(path: Path) -> DamageError:
    return DamageError(f"{path} is missing or damaged. Restore it from a copy of the store.")


def _read_json(path: Path, seal: Path | None = None) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        if seal and seal.read_bytes().strip() != f"{hashlib.sha256(raw).hexdigest()}  {path.name}".encode():
            raise _damaged(path)
        content = json.loads(raw)
        found = content["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        raise _damaged(path) from None
    _refuse_newer(found, path)
    return content


def _marker_text(history: History) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, "history": asdict(history)}, indent=1) + "\n"


@dataclass(frozen=True)
class Version:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def number(self) -> int:
        return int(self.name[1:])

    def manifest(self) -> dict[str, Any]:
        return _read_json(self.folder / MANIFEST, seal=self.folder / MANIFEST_HASH)

    def table_path(self, table: str) -> Path:
        return self.folder / f"{table}.parquet"

    def tables(self) -> "Tables":
        from ..parquet import Tables  # Slow to import, and the small commands never need it.

        return Tables.in_folders(self.folder)


@dataclass(frozen=True)
class Store:
    root: Path

    def __post_init__(self) -> None:
        if self._marker.exists():
            _read_json(self._marker)

    @property
    def _marker(self) -> Path:
        return self.root / MARKER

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
        folders = [path for path in (self.root / "versions").glob("v*") if VERSION_NAME.fullmatch(path.name)]
        return sorted(map(Version, folders), key=lambda version: version.number)

    def all_versions(self, history: History) -> list[Version]:
        """With those that should be there and are not."""
        due = (self.named(entry.name) for entry in history.kept())
        return sorted({*due, *self.versions()}, key=lambda version: version.number)

    def named(self, name: str) -> Version:
        """Where that version is, or would be."""
        return Version(self.root / "versions" / name)

    def recorded(self) -> History | None:
        """None in a store of format 1."""
        if not self._marker.exists() or (content := _read_json(self._marker))["format_version"] == 1:
            return None
        try:
            history = History.from_json(content["history"])
            if all(VERSION_NAME.fullmatch(entry.name) for entry in history.entries):
                return history
        except (KeyError, TypeError):
            pass
        raise _damaged(self._marker)

    def record(self, history: History) -> None:
        self._write(self._marker, _marker_text(history))

    def latest_name(self) -> str | None:
        pointer = self.root / "latest"
        return pointer.read_text("utf-8", errors="replace").strip() if pointer.exists() else None

    def point_latest_at(self, name: str | None) -> None:
        if name is None:
            (self.root / "latest").unlink(missing_ok=True)
        else:
            self._write(self.root / "latest", name + "\n")

    def latest(self) -> Version | None:
        if VERSION_NAME.fullmatch(name := self.latest_name() or ""):
            return self.named(name)
        if history := self.recorded():
            return self.named(due) if (due := history.latest_name()) else None
        return next(reversed(self.versions()), None)

    def version(self, name: str | None = None) -> Version:
        """By name (`v0003`), by number, or `latest`, which is the default."""
        if name in (None, "latest") and (latest := self.latest()):
            return latest
        versions = self.all_versions(self.recorded() or History())
        for version in versions:
            if str(name).lstrip("v0") == version.name.lstrip("v0"):
                return version
        if not versions:
            raise InputError(f"the store {self.root} has no version yet. `emsplan run` publishes one.")
        newest_first = some_of(version.name for version in reversed(versions))
        wanted = (
            "latest version, since a draft is never that" if name in (None, "latest") else f"version {name}"
        )
        raise InputError(f"the store has no {wanted}. Name one of {newest_first}.")

    def log_failure(self, lines: str) -> None:
        if self._marker.exists():
            with (self.root / "openlineage-failures.jsonl").open("ab") as stream:
                stream.write(lines.encode())

    def create(self) -> None:
        if self._marker.exists():
            return
        # Runs delete from `tmp` and `cache`, so a folder of the user's must never become a store.
        harmless = ("store.json.new", "lost+found")
        if self.root.is_file() or any(path.name not in harmless for path in self.root.glob("[!.]*")):
            if self._marker.exists():
                return  # Another run made it in this moment.
            raise InputError(f"{self.root} is not a store, and not an empty folder. Choose another `store`.")
        self.root.mkdir(parents=True, exist_ok=True)
        # It will hold patients' places and times. A mounted folder may not be ours to change.
        with suppress(PermissionError):
            self.root.chmod(self.root.stat().st_mode & ~stat.S_IRWXO)
        draft = self.root / "store.json.new"
        draft.write_text(_marker_text(History()))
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
            raise BusyError(f"another run is using the store {self.root}. Try again when it ends.") from None
        with lock:
            shutil.rmtree(self.scratch, ignore_errors=True)
            try:
                yield
            finally:
                shutil.rmtree(self.scratch, ignore_errors=True)

    def _write(self, path: Path, text: str) -> None:
        draft = unused_name(self.scratch)
        draft.write_bytes(text.encode())
        move_into_place(draft, path)
