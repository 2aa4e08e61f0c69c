"""From an input's `path` (a file, glob, URL or list) to hashed files on disk."""

from __future__ import annotations

import difflib
import glob
import hashlib
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..output import SourceFile
from ..store.files import sha256_of
from ..urls import is_url, redact
from . import limits
from .hashes import remembered_hashes

if TYPE_CHECKING:
    from ..config.inputs import Download

SHAPEFILE_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
# The lock file that Excel keeps beside an open workbook, and the markers of Spark and Dask.
_NOT_DATA = re.compile(r"~\$.*|_SUCCESS|_(common_)?metadata|_(started|committed)_\d+")


def resolve(
    paths: str | list[str], *, key: str, base: Path, cache: Path, download: Download
) -> list[SourceFile]:
    """The files that config key `key` names, in the list's order, and by name within a glob."""
    found: dict[Path, str] = {}
    served: dict[Path, dict[str, Any]] = {}
    for entry in [paths] if isinstance(paths, str) else paths:
        if is_url(entry):
            from .download import fetch

            path, receipt = fetch(entry, label=f"{key}: {redact(entry)}", cache=cache, settings=download)
            named, served[path] = {path: redact(entry)}, {"doubt": receipt.doubt, "crs": receipt.crs}
        else:
            named = {path: _published_name(path, base) for path in _local_files(entry, key, base)}
        for path, name in named.items():
            found.pop(path, None)  # a file named twice takes its later place
            found[path] = name
    if not found:
        raise InputError(f"{key} is an empty list. Name at least one file.")
    files: dict[str, SourceFile] = {}
    with remembered_hashes(cache / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json") as hash_of:
        for number, (path, name) in enumerate(found.items(), 1):
            # URLs that differ only in their query values look alike once redacted.
            name = f"{name} ({number})" if name in files else name
            files[name] = replace(describe(path, name, key, hash_of), **served.get(path, {}))
    return list(files.values())


def shapefile_parts(path: Path) -> dict[str, Path]:
    """The sidecars beside a `.shp` file, by lower-case suffix."""
    beside = (other for other in sorted(path.parent.iterdir()) if other.stem == path.stem)
    return {other.suffix.lower(): other for other in beside if other.suffix.lower() in SHAPEFILE_SIDECARS}


def _local_files(entry: str, key: str, base: Path) -> list[Path]:
    if "\0" in entry or not entry.strip():
        raise InputError(f"{key} is not a file name. Name a file, a glob or a URL.")
    entry = os.path.expanduser(entry)  # noqa: PTH111 - Path's version raises on an unknown user
    path = Path(os.path.normpath(base.absolute() / entry))
    if os.path.isfile(path):  # noqa: PTH113 - Path's version raises on a name that is too long
        return [path]
    if os.path.isdir(path):  # noqa: PTH112
        return _parquet_parts(path, entry.rstrip("/"), key)
    if not glob.has_magic(entry):
        near = difflib.get_close_matches(path.name, glob.glob("*", root_dir=path.parent), n=1)  # noqa: PTH207
        hint = f"Did you mean {near[0]}?" if near else "Paths are relative to the config file."
        raise InputError(f"{key}: there is no file {entry} (looked for {path}). {hint}")
    matches = glob.glob(entry, root_dir=base, recursive=True)  # noqa: PTH207 - the pattern may be absolute
    paths = [Path(os.path.normpath(base.absolute() / match)) for match in sorted(matches)]
    sidecars = {
        part for path in paths if path.suffix.lower() == ".shp" for part in shapefile_parts(path).values()
    }
    # A glob can match whole tables, as Spark writes one a day.
    tables = {
        path: _parquet_parts(path, _published_name(path, base), key)
        for path in paths
        if path.suffix.lower() == ".parquet" and "**" not in entry and path.is_dir()
    }
    with_parts = [path for match in paths for path in tables.get(match, [match]) if path.is_file()]
    paths = [path for path in with_parts if path not in sidecars and not _NOT_DATA.fullmatch(path.name)]
    if not paths:
        raise InputError(f"{key}: no file matches {entry} in {base}. Paths are relative to the config file.")
    return paths


def _published_name(path: Path, base: Path) -> str:
    try:
        return Path(os.path.relpath(path, base)).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()


def _parquet_parts(folder: Path, entry: str, key: str) -> list[Path]:
    """The parts of a table that was written as a folder. Names that start with `_` or `.` are not data."""
    marks = ("_delta_log", ".hoodie", "metadata/*.metadata.json", "_temporary")
    if any(any(folder.glob(mark)) for mark in marks):
        raise InputError(
            f"{key}: {entry} is still being written, or keeps old versions of its rows (Delta, Iceberg, Hudi). "
            f'Export it as plain Parquet, or read every part with "{entry}/**/part*.parquet".'
        )
    every = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    files = [path for path in every if not any(name[0] in "_." for name in path.relative_to(folder).parts)]
    parts = [path for path in files if _is_parquet(path)]
    others = [path for path in files if not _is_parquet(path) and path.suffix not in (".crc", ".md", ".txt")]
    if others or not parts:
        suffix = ".parquet" if parts else others[0].suffix if others else ".csv"
        raise InputError(f'{key}: {entry} is a folder. Name its files, as in "{entry}/*{suffix}".')
    return parts


def _is_parquet(path: Path) -> bool:
    if path.suffix or not os.access(path, os.R_OK):
        return path.suffix.lower() in (".parquet", ".parq", ".pq")
    with path.open("rb") as stream:  # Hive and Athena give their parts no suffix
        return stream.read(4) == b"PAR1"


def describe(path: Path, name: str, key: str, hash_of: Callable[[Path], str] = sha256_of) -> SourceFile:
    try:
        parts = shapefile_parts(path).values() if path.suffix.lower() == ".shp" else ()
        sidecars = tuple(describe(part, name[:-4] + part.suffix, key, hash_of) for part in parts)
        if (size := path.stat().st_size) > limits.MAX_FILE_BYTES:
            raise InputError(
                f"{key}: {name} is {limits.size_text(size)}, over the limit of "
                f"{limits.size_text(limits.MAX_FILE_BYTES)} for one file. Split it, or export fewer columns."
            )
        return SourceFile(path, name, hash_of(path), size, sidecars)
    except OSError as error:
        raise InputError(f"{key}: {name} cannot be read ({error.strerror}). Check its permissions.") from None
