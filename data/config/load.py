"""Finds and reads a project's TOML. It imports nothing heavy, so that commands on a store start quickly."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..urls import require_folder

FILE_NAME = "emsplan.toml"


@dataclass(frozen=True)
class ProjectFile:
    """A config file's settings with the overrides applied, not yet validated."""

    path: Path
    settings: dict[str, Any]
    store: Path

    @property
    def folder(self) -> Path:
        return self.path.parent


def read_project(
    project: str | Path, overrides: Sequence[str] = (), store: str | Path | None = None
) -> ProjectFile:
    """`project` is the file or its folder, and an override is `dotted.key=TOML_VALUE`."""
    path = Path(project).expanduser().absolute()
    if path.is_dir():
        path /= FILE_NAME
    try:
        content = path.read_bytes()
        utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        settings = tomllib.loads(content.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. `emsplan init` writes a config, `emsplan demo` an example."
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        hint = " Write a Windows path in single quotes, or with forward slashes." if b"\\" in content else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    for override in overrides:
        _apply(override, settings)
    if store is None and not isinstance(settings.get("store", "store"), str):
        raise InputError(f"{path}: `store` must be a folder's name, in quotes.")
    folder = settings.get("store", "store") if store is None else store
    require_folder(
        folder, "the store", "Keep it on a disk, and set `publish.url` to copy each version there."
    )
    base = path.parent if store is None else Path()
    return ProjectFile(path, settings, (base / Path(folder).expanduser()).absolute())


def _apply(override: str, settings: dict[str, Any]) -> None:
    key, equals, text = (part.strip() for part in override.partition("="))
    try:
        nested: Any = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        nested = None
    if not equals or not nested:
        raise InputError(f"--set {key}: write it as dotted.key=VALUE, such as fleet.vehicles=12.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError as error:
        if not text or text[0] in "[{\"'":
            raise InputError(f"--set {key}: the value is not valid TOML ({error}).") from None
        value = text  # The shell has eaten the quotes of a string.
    names = []
    while isinstance(nested, dict):
        ((name, nested),) = nested.items()
        names.append(name)
    for name in names[:-1]:
        settings = settings.setdefault(name, {})
        if not isinstance(settings, dict):
            raise InputError(f"--set {key}: `{name}` is a value, not a section.")
    settings[names[-1]] = value
