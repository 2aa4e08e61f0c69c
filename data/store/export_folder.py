"""Puts an export into its folder: whole, never beside another version's, and deleting only its own files."""

import json
import os
import shutil
import uuid
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..schema import TABLES
from ..text import some_of
from ..urls import require_folder
from .files import flush, sha256_of
from .layout import MANIFEST, Store, Version

RECORD = ".emsplan-export.json"
_UNFINISHED = ".emsplan-unfinished-"


def deliver(
    store: Store, version: Version, folder: Path, public: bool, write: Callable[[Path], object]
) -> list[Path]:
    """`write` fills an empty folder. Earlier exports of the same version stay, and others are replaced."""
    require_folder(folder, "DIR", "Export to a disk, or set `publish.url` to copy each version there.")
    target = folder.resolve()
    if target.is_relative_to(store.root.resolve()):
        raise InputError(f"{folder} is inside the store. Export to another folder.")
    manifest_sha256 = sha256_of(version.folder / MANIFEST)
    identity = {"version": version.name, "manifest_sha256": manifest_sha256, "public": public}
    for beside in (target, target.parent):
        for left in beside.glob(f"{_UNFINISHED}*"):
            if left.name[len(_UNFINISHED) + 9 :] == target.name:
                shutil.rmtree(left, ignore_errors=True)
    is_same, earlier = _earlier_export(target, identity)
    ours = {name: sha256 for name, sha256 in earlier.items() if sha256_of(target / name) == sha256}
    if edited := [] if is_same else sorted(earlier.keys() - ours.keys()):
        raise InputError(
            f"{folder} holds {some_of(edited)} from another export, edited since. Move that away, or export to "
            "another folder."
        )
    swap = not target.exists() or _can_be_swapped(target, [*ours, RECORD])
    work = (target.parent if swap else target) / f"{_UNFINISHED}{uuid.uuid4().hex[:8]}-{target.name}"
    (staged := work / "new").mkdir(parents=True)
    try:
        write(staged)
        written = sorted(path for path in staged.rglob("*") if path.is_file())
        new = {path.relative_to(staged).as_posix(): sha256_of(path) for path in written}
        staying = {name: sha256 for name, sha256 in earlier.items() if is_same and name not in new}
        going = [name for name in ours if name not in staying]
        _require_ours(version, target, [*going, *(name for name in new if (target / name).exists())], ours)
        (staged / RECORD).write_text(json.dumps(identity | {"files": staying | new}, indent=1))
        for path in [*written, staged / RECORD]:
            flush(path)
        if swap:
            _swap(target, staged, list(staying))
        else:
            _replace_files(target, staged, going, list(new))
    finally:
        shutil.rmtree(work, ignore_errors=True)
    return [folder / name for name in new]


def _earlier_export(folder: Path, identity: dict[str, object]) -> tuple[bool, dict[str, str]]:
    """Whether it is of the same version, and the hashes that its remaining files were written with."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        files = {
            name: sha256
            for name, sha256 in record["files"].items()
            if (folder / name).is_file() and (folder / name).resolve().is_relative_to(folder)
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        found = (path for path in folder.glob("*.*") if path.is_file() and _is_unrecorded_export(path))
        return False, {path.name: sha256_of(path) for path in found}
    return identity.items() <= record.items(), files


def _is_unrecorded_export(path: Path) -> bool:
    """The first release kept no record, so its files are known by their names and their exact beginnings."""
    if path.name == "emsplan.xlsx":
        from openpyxl import load_workbook

        with suppress(zipfile.BadZipFile, KeyError, OSError), path.open("rb") as workbook:
            return set(load_workbook(workbook, read_only=True).sheetnames) <= set(TABLES)
    if path.stem not in TABLES or path.with_name("emsplan.toml").exists():
        return False
    columns = [name for name in TABLES[path.stem].column_names if name != "geometry"]
    with path.open("rb") as stream:
        start = stream.readline(4096).decode(errors="replace")
    if path.suffix == ".geojson":
        feature = f'{{"type": "Feature", "properties": {{"{columns[0]}": '
        return start.startswith('{"type": "FeatureCollection", "features": [' + feature)
    header = start.removeprefix("\ufeff").removesuffix("\n").split(",")
    known = header[:2] == columns[:2] and (set(header) <= set(columns) or path.stem == "sensitivity")
    return path.suffix == ".csv" and start.startswith("\ufeff") and known


def _can_be_swapped(folder: Path, ours: list[str]) -> bool:
    """Not one that a shell stands in, a drive of its own, or one that holds anything of the user's."""
    expected = {path for name in ours for path in (folder / name, *(folder / name).parents)}
    return (
        not Path.cwd().is_relative_to(folder)
        and not os.path.ismount(folder)
        and os.access(folder.parent, os.W_OK)
        and all(path in expected for path in folder.rglob("*"))
    )


def _require_ours(version: Version, folder: Path, existing: list[str], ours: dict[str, str]) -> None:
    """An agency's `zones.csv` has the name of an exported table."""
    inputs = {file["sha256"] for file in version.manifest()["inputs"]}
    for name in existing:
        if name not in ours or ours[name] in inputs:
            raise InputError(
                f"{folder / name} may be an input of the project or a file of yours, so it is "
                "kept. Export to another folder."
            )


def _swap(folder: Path, staged: Path, staying: list[str]) -> None:
    for name in staying:
        (staged / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(folder / name, staged / name)
    if folder.exists():
        shutil.copystat(folder, staged)
        folder.rename(staged.with_name("old"))
    staged.rename(folder)
    flush(folder.parent)


def _replace_files(folder: Path, staged: Path, going: list[str], new: list[str]) -> None:
    """A folder that holds the user's files too cannot be swapped. The old go before the first new one comes."""
    for name in going:
        (folder / name).unlink()
    for name in [RECORD, *new]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (staged / name).replace(folder / name)
    flush(folder)
