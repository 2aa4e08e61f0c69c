"""Ctrl-C at the command line: time to tell Prefect, and then out, since a solver's thread cannot be stopped."""

import os
import signal
import sys
import threading
from contextlib import suppress
from typing import NoReturn

_GRACE_S = 15
interrupted = threading.Event()
"""Libraries turn a KeyboardInterrupt into errors of their own, so this says what happened."""


def catch_interrupts() -> None:
    signal.signal(signal.SIGINT, _on_interrupt)


def leave(message: str = "Interrupted.") -> NoReturn:
    """Without waiting for threads. The store is safe against a kill."""
    with suppress(OSError, RuntimeError):
        sys.stdout.flush()
    show_cursor = "\x1b[?25h" * os.isatty(2)
    os.write(2, f"{show_cursor}\n{message} The next run resumes from the finished steps.\n".encode())
    os._exit(1)


def _on_interrupt(*_: object) -> None:
    if interrupted.is_set():
        leave()
    interrupted.set()
    watchdog = threading.Timer(_GRACE_S, leave)
    watchdog.daemon = True
    watchdog.start()
    raise KeyboardInterrupt
