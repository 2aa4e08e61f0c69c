"""Each version's files at an fsspec address. A version's seal goes after its other files, and `latest` last."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import fsspec
from fsspec.implementations.local import LocalFileSystem

from ..config.operations import Publish
from ..errors import EmsplanError, InputError, OutageError
from ..schema import SINGLE_CALLS
from ..store.layout import MANIFEST, MANIFEST_HASH, Store, Version
from ..store.migration import read_history
from ..urls import from_environment, is_url, redact
from .due import due_versions, newest

_KEY = "publish.url"
_REFUSALS = (
    PermissionError,
    FileNotFoundError,
    FileExistsError,
    NotADirectoryError,
    ValueError,
    NotImplementedError,
)


def send_to_url(store: Store, settings: Publish, base: Path) -> list[str]:
    """Returns the versions that it sent."""
    url = _address(settings, base)
    target = f"{_KEY} ({redact(url)})"
    try:
        system, root = fsspec.url_to_fs(url, skip_instance_cache=True)
        if isinstance(system, LocalFileSystem) and Path(root).resolve().is_relative_to(store.root.resolve()):
            raise InputError(f"{target} is inside the store. Choose another place.")
        return _Copy(system, root.rstrip("/"), settings.single_calls).bring_up_to_date(store, target)
    except EmsplanError:
        raise
    except Exception as error:  # Each file system has errors of its own.
        raise _failure(error, url, target) from None


def _address(settings: Publish, base: Path) -> str:
    assert settings.url
    url = from_environment(settings.url.get_secret_value(), _KEY)
    return url if is_url(url.rpartition("::")[2]) else str(base / Path(url).expanduser())


def _failure(error: Exception, url: str, target: str) -> EmsplanError:
    cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}".rstrip(". :")
    if password := re.search(r"://[^/:@]*:(.+)@", url):
        cause = cause.replace(password[1], "***").replace(unquote(password[1]), "***")
    if isinstance(error, ImportError):
        package = '"emsplan[s3]"' if url.startswith("s3") else "the package that it names"
        return InputError(f"{target} needs a package ({redact(cause)}). Install {package} with pip.")
    named_as_refusal = re.search("Credentials|Authentication|ParamValidation", type(error).__name__)
    if isinstance(error, _REFUSALS) or named_as_refusal:
        return InputError(
            f"{target} failed: {redact(cause)}. Check the address, and the right to write there."
        )
    return OutageError(f"{target} failed: {redact(cause)}. Check that the server is up.")


class _Copy:
    def __init__(self, system: Any, root: str, single_calls: bool) -> None:
        self._system, self._root = system, root
        self._left_out = () if single_calls else [f"{name}.parquet" for name in SINGLE_CALLS]
        # In object storage a file appears whole, and to make a folder may be to make a bucket.
        self._has_folders = not system.async_impl

    def bring_up_to_date(self, store: Store, target: str) -> list[str]:
        sent = []
        for version in list(due_versions(store, self._held, target)):
            self._send(version)
            sent.append(version.name)
        latest, theirs = read_history(store).latest_name(), self._read("latest").strip()
        # A store that was restored from a copy may be behind its target.
        if latest and theirs != latest and not (self._held(theirs) and newest(theirs, latest) == theirs):
            self._write("latest", f"{latest}\n".encode())
        return sent

    def _held(self, name: str) -> str | None:
        seal = re.fullmatch(
            rf"([0-9a-f]{{64}})  {MANIFEST}\s*", self._read(f"versions/{name}/{MANIFEST_HASH}")
        )
        return seal[1] if seal else None

    def _send(self, version: Version) -> None:
        manifest, folder = version.manifest(), f"versions/{version.name}"
        if self._has_folders:
            self._system.makedirs(f"{self._root}/{folder}", exist_ok=True)
        for name in [*(f"{table}.parquet" for table in manifest["tables"]), *manifest["files"], MANIFEST]:
            if name not in self._left_out:
                self._system.put_file(str(version.folder / name), f"{self._root}/{folder}/{name}")
        self._write(f"{folder}/{MANIFEST_HASH}", (version.folder / MANIFEST_HASH).read_bytes())

    def _read(self, name: str) -> str:
        with suppress(FileNotFoundError):
            return self._system.cat_file(f"{self._root}/{name}").decode(errors="replace")
        return ""

    def _write(self, name: str, content: bytes) -> None:
        path = f"{self._root}/{name}"
        self._system.pipe_file(f"{path}.new" if self._has_folders else path, content)
        if self._has_folders:
            self._system.mv(f"{path}.new", path)
