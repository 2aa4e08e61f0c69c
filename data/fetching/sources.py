"""From an input's `path` (a file, glob, URL or list) to hashed files on disk."""

from __future__ import annotations

import difflib
import glob
import hashlib
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..output import SourceFile
from . import limits

if TYPE_CHECKING:
    from ..config.inputs import Download

SHAPEFILE_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_SCHEME = r"[A-Za-z][A-Za-z0-9+.-]+://"
# The first form allows for a password that holds an unescaped "/", "?" or "#".
_USER_INFO = re.compile(r"^(?:[^/?#:@\[]*:(?!\d*(?:[/?#]|$))[^@]*@(?:[^/?#]*@)?|[^/?#]*@)")


def redact(text: str) -> str:
    """Strip the user info, query values and fragment from each URL in `text`."""
    whole = re.match(_SCHEME, text)
    return re.sub(rf"({_SCHEME})(.*)" if whole else rf"({_SCHEME})([^\s\"']*)", _redacted, text, flags=re.S)


def _redacted(url: re.Match[str]) -> str:
    address, _, query = _USER_INFO.sub("", url[2]).partition("#")[0].partition("?")
    fields = [
        field.partition("=")[0] + "=***" if "=" in field.rstrip("=") else "***" for field in query.split("&")
    ]
    return url[1] + address + ("?" + "&".join(fields) if query else "")


def resolve(
    paths: str | list[str], *, key: str, base: Path, cache: Path, download: Download
) -> list[SourceFile]:
    """The files that config key `key` names, in the list's order, and by name within a glob."""
    found: dict[Path, str] = {}
    for entry in [paths] if isinstance(paths, str) else paths:
        if re.match(_SCHEME, entry):
            from .download import fetch

            named = {
                fetch(entry, label=f"{key}: {redact(entry)}", cache=cache, settings=download): redact(entry)
            }
        else:
            named = {path: _published_name(path, base) for path in _local_files(entry, key, base)}
        for path, name in named.items():
            found.pop(path, None)  # a file named twice takes its later place
            found[path] = name
    if not found:
        raise InputError(f"{key} is an empty list. Name at least one file.")
    files: list[SourceFile] = []
    for number, (path, name) in enumerate(found.items(), 1):
        file = _describe(path, name, key)
        # URLs that differ only in their query values look alike once redacted.
        files.append(replace(file, name=f"{name} ({number})") if any(f.name == name for f in files) else file)
    return files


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
        raise InputError(f'{key}: {entry} is a folder. Name its files, as in "{entry.rstrip("/")}/*.csv".')
    if not glob.has_magic(entry):
        near = difflib.get_close_matches(path.name, glob.glob("*", root_dir=path.parent), n=1)  # noqa: PTH207
        hint = f"Did you mean {near[0]}?" if near else "Paths are relative to the config file."
        raise InputError(f"{key}: there is no file {entry} (looked for {path}). {hint}")
    matches = glob.glob(entry, root_dir=base, recursive=True)  # noqa: PTH207 - the pattern may be absolute
    paths = [Path(os.path.normpath(base.absolute() / match)) for match in sorted(matches)]
    sidecars = {
        part for path in paths if path.suffix.lower() == ".shp" for part in shapefile_parts(path).values()
    }
    # "~$" starts the lock file that Excel keeps beside an open workbook.
    paths = [
        path for path in paths if path.is_file() and path not in sidecars and not path.name.startswith("~$")
    ]
    if not paths:
        raise InputError(f"{key}: no file matches {entry} in {base}. Paths are relative to the config file.")
    return paths


def _published_name(path: Path, base: Path) -> str:
    try:
        return Path(os.path.relpath(path, base)).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()


def _describe(path: Path, name: str, key: str) -> SourceFile:
    try:
        parts = [path, *shapefile_parts(path).values()] if path.suffix.lower() == ".shp" else [path]
        size = sum(part.stat().st_size for part in parts)
        if size > limits.MAX_FILE_BYTES:
            raise InputError(
                f"{key}: {name} is {limits.size_text(size)}, over the limit of "
                f"{limits.size_text(limits.MAX_FILE_BYTES)} for one file. Split it, or export fewer columns."
            )
        digest = hashlib.sha256()
        for part in parts:
            with part.open("rb") as stream:
                while chunk := stream.read(1 << 20):
                    digest.update(chunk)
    except OSError as error:
        raise InputError(f"{key}: {name} cannot be read ({error.strerror}). Check its permissions.") from None
    return SourceFile(path, name, digest.hexdigest(), size)
