"""Remembers the hashes of files that have not been touched, so that a nightly run reads only the new ones."""

import json
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..store.files import sha256_of

# A file this young could be written again within one tick of a coarse clock.
_SETTLED_NS = 3 * 10**9
_FEWEST_FILES = 20


@contextmanager
def remembered_hashes(record: Path) -> Iterator[Callable[[Path], str]]:
    """A file is known by its status-change time, which every write moves and no program can set back.

    Windows does not give that time, so there every file is read.
    """
    try:
        known = dict(json.loads(record.read_bytes()))
    except (OSError, ValueError, TypeError):
        known = {}
    seen: dict[str, str] = {}

    def hash_of(path: Path) -> str:
        status = path.stat()
        state = f"{path} {status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        settled = os.name == "posix" and time.time_ns() - status.st_ctime_ns > _SETTLED_NS
        digest = known.get(state) or sha256_of(path)
        if settled:
            seen[state] = digest
        return digest

    yield hash_of
    if seen != known and len(seen) >= _FEWEST_FILES:
        with suppress(OSError):
            record.parent.mkdir(parents=True, exist_ok=True)
            draft = record.with_name(f".part-{uuid.uuid4().hex}")
            draft.write_text(json.dumps(seen))
            draft.replace(record)
