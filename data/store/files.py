"""File operations that survive a crash."""

import hashlib
import os
import uuid
from pathlib import Path


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def flush(path: Path) -> None:
    """Force a file, or a folder's list of names, to disk."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def move_into_place(finished: Path, target: Path) -> None:
    """Make a finished file or folder appear at `target` whole, or not at all."""
    for path in [*finished.iterdir(), finished] if finished.is_dir() else [finished]:
        flush(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    finished.replace(target)
    flush(target.parent)


def unused_name(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder / uuid.uuid4().hex
