"""Each file's typed rows wait on disk, where a later run finds those of the files that have not changed.

An entry is named by a hash of all that its rows depend on, and is checked before use, so it cannot be stale. It
holds nothing that depends on another file. Only the entries of the last two configs' latest runs are kept.
"""

import json
import os
import re
import shutil
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa

from ....config.calls import Calls
from ....config.project import Config
from ....digest import digest
from ....errors import InputError
from ....output import SourceFile
from ....readers.formats.source import EmptyFileError
from ....readers.table import Table, open_table
from ....readers.values.cells import fold
from ....store.files import sha256_of
from ..grid import Grid
from ..placing import ZoneFinder
from .columns import all_names
from .file import LogFile, Notes

_AFTER_READING = {"path", "window_days", "as_of", "skip_days", "longest_wait_h", "longest_service_h"}
"""Keys under `[calls]` on which no file's rows depend."""
_CONFIGS_KEPT = 2


@dataclass(frozen=True)
class Cache:
    folder: Path
    code: str
    """Changes with the program and its libraries."""


@dataclass(frozen=True)
class Staged:
    path: Path
    notes: Notes

    def batches(self) -> Iterator[pa.RecordBatch]:
        if self.notes.staged:
            with pa.OSFile(str(self.path)) as stream:
                yield from pa.ipc.open_stream(stream, options=pa.ipc.IpcReadOptions(use_threads=False))


class Stage:
    def __init__(
        self, config: Config, zones: pd.DataFrame | None, scratch: Path, cache: Cache | None
    ) -> None:
        assert config.calls
        self.options, self.timezone, self.scratch = config.calls, config.timezone, scratch
        self.placer = (
            Grid(config.zones.grid_m) if zones is None else ZoneFinder(zones, config.zones.tolerance_m)
        )
        self.folder = None
        if cache:
            settings = self.options.model_dump(mode="json", exclude=_AFTER_READING)
            key = digest([cache.code, settings, self.timezone, self.placer.identity()])
            self.folder = cache.folder / key[:32]

    def add(self, files: list[SourceFile]) -> Iterator[Staged]:
        names = [digest([file.name, file.content])[:32] for file in files]
        if self.folder:
            _keep_only(self.folder, set(names))
        return map(self._add, files, names)

    def _add(self, file: SourceFile, name: str) -> Staged:
        if self.folder and (found := _intact(self.folder / name)):
            return found
        staged = self._read(file, self.scratch / name)
        # A file that was rewritten after it was hashed must not be remembered under that hash.
        if not self.folder or any(sha256_of(part.path) != part.sha256 for part in (file, *file.sidecars)):
            return staged
        path, notes = staged.path.replace(self.folder / name), json.dumps(asdict(staged.notes))
        path.with_suffix(".json").write_text(f"{_checksum(path, notes)}\n{notes}", encoding="ascii")
        return Staged(path, staged.notes)

    def _read(self, file: SourceFile, path: Path) -> Staged:
        path.touch()
        try:
            with open_table(file, "calls", self.options, all_names(self.options.columns)) as table:
                log = self._write(table, path, swapped=False)
                if log.times.seems_half_swapped():
                    table.warn(
                        "a spreadsheet had swapped day and month in the dates up to the 12th, which were swapped "
                        'back. If they were right, add "swapped_dates" to calls.accept.'
                    )
                    log = self._write(table, path, swapped=True)
                return Staged(path, log.notes)
        except EmptyFileError:
            return Staged(path, Notes())

    def _write(self, table: Table, path: Path, *, swapped: bool) -> LogFile:
        try:
            log = LogFile(table, self.options, self.timezone, self.placer)
        except InputError:
            # A header that lacks columns does no harm over no rows. An error page is no header.
            if table.columns and (any(table.batches([0])) or not _says_nothing_found(table, self.options)):
                raise
            raise table.request.empty("it has no rows.") from None
        log.times.stamps.swapped = swapped
        options, batches = pa.ipc.IpcWriteOptions(use_threads=False), log.rows()
        if (first := next(batches, None)) is not None:
            with (
                pa.OSFile(str(path), "wb") as stream,
                pa.ipc.new_stream(stream, first.schema, options=options) as writer,
            ):
                writer.write_batch(first)
                for batch in batches:
                    writer.write_batch(batch)
        return log


def _says_nothing_found(table: Table, options: Calls) -> bool:
    words = r"\b(no|0|zero) (\w+ )?(rows|records|data|results|calls|incidents)\b"
    return any(map(table.has, all_names(options.columns))) or bool(re.search(words, fold(table.columns[0])))


def _keep_only(folder: Path, names: set[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.iterdir():
        if path.stem not in names:
            path.unlink()
    os.utime(folder)
    others = [other for other in folder.parent.iterdir() if other != folder]
    for other in sorted(others, key=lambda other: -other.stat().st_mtime_ns)[_CONFIGS_KEPT - 1 :]:
        shutil.rmtree(other, ignore_errors=True)


def _checksum(path: Path, notes: str) -> int:
    checksum = zlib.crc32(f"{path.name} {notes}".encode())
    with path.open("rb") as stream:
        while chunk := stream.read(1 << 20):
            checksum = zlib.crc32(chunk, checksum)
    return checksum


def _intact(path: Path) -> Staged | None:
    try:
        checksum, _, notes = path.with_suffix(".json").read_text(encoding="ascii").partition("\n")
        return Staged(path, Notes(**json.loads(notes))) if int(checksum) == _checksum(path, notes) else None
    except (OSError, ValueError):
        return None
