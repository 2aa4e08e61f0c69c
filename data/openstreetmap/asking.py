"""Has OSMnx download something, in a process of its own.

OSMnx waits for a busy server without end, and its settings and its patch of name lookups are global. A
process can be ended at the deadline, and leaves the user's own OSMnx alone.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic
from typing import Any

from ..config.inputs import Download
from ..errors import EmsplanError, InputError, SourceOutageError

_START_S, _POLL_S = 20, 0.5


@dataclass(frozen=True)
class Osmnx:
    overpass_url: str
    nominatim_url: str | None
    download: Download
    progress: Callable[[str], None] = lambda text: None
    """Called while waiting; it raises if the run was stopped."""

    def ask(self, task: str, failed: str, **arguments: Any) -> Any:
        """`task` names a function in `osmnx_process`. `failed` starts the message if it fails."""
        order = {
            "task": task,
            "failed": failed,
            "arguments": arguments,
            "overpass_url": self.overpass_url,
            "nominatim_url": self.nominatim_url,
            "download": self.download.model_dump(exclude_unset=True),
        }
        command = [sys.executable, "-P", "-m", f"{__package__}.osmnx_process"]
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as log:
            # The order goes by its standard input, since other users can read a command line.
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=out, stderr=log) as child:
                assert child.stdin
                try:
                    child.stdin.write(json.dumps(order).encode() + b"\n")
                    child.stdin.flush()
                    self._wait(child, failed)
                finally:
                    child.kill()
            for stream in (out, log):
                stream.seek(0)
            if child.returncode:
                last_lines = log.read().decode(errors="replace").strip().splitlines()[-1:]
                raise EmsplanError(f"{failed}: OSMnx stopped ({' '.join(last_lines) or 'it was killed'}).")
            answer = json.load(out)
        if "error" in answer:
            raise (SourceOutageError if answer.get("outage") else InputError)(answer["error"])
        return answer["result"]

    def _wait(self, child: "subprocess.Popen[bytes]", failed: str) -> None:
        """The child keeps the deadline itself. This is for one that cannot."""
        deadline = monotonic() + self.download.deadline_s + _START_S
        while child.poll() is None:
            self.progress("")
            if monotonic() > deadline:
                raise SourceOutageError(too_slow(failed, self.download))
            with suppress(subprocess.TimeoutExpired):
                child.wait(_POLL_S)


def too_slow(failed: str, download: Download) -> str:
    return f"{failed} within download.deadline_s, {download.deadline_s:g} s. Try later, or raise that."
