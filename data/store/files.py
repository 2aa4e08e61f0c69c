"""File operations that survive a crash."""

import hashlib
import os
import time
import uuid
from pathlib import Path


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def copy_and_hash(source: Path, target: Path) -> str:
    """The hash is of the very bytes that were copied."""
    digest = hashlib.sha256()
    with source.open("rb") as reading, target.open("wb") as writing:
        while chunk := reading.read(1 << 20):
            digest.update(chunk)
            writing.write(chunk)
    return digest.hexdigest()


def flush(path: Path) -> None:
    """Force a file, or a folder's list of names, to disk."""
    if os.name == "posix" or path.is_file():
        descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def move_into_place(finished: Path, target: Path) -> None:
    """Make a finished file or folder appear at `target` whole, or not at all."""
    for path in [*finished.iterdir(), finished] if finished.is_dir() else [finished]:
        flush(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    # On Windows a reader or a virus scanner that has a file open blocks its renaming, most often briefly.
    for wait_s in (0.05, 0.2, 0.75, None):
        try:
            finished.replace(target)
            break
        except PermissionError:
            if wait_s is None:
                raise
            time.sleep(wait_s)
    flush(target.parent)


def unused_name(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder / uuid.uuid4().hex
