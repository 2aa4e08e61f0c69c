"""Further attempts after a failure that may pass, within the bounds of `[download]`."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from time import sleep
from typing import TYPE_CHECKING, TypeVar

from ..errors import SourceOutageError

if TYPE_CHECKING:
    from ..config.inputs import Download

T = TypeVar("T")
_MAX_BACKOFF_S, _POLL_S = 60, 20


class PassingFailure(Exception):
    """A failure that another attempt may not meet.

    `wait_s` is how long the server asked us to wait, and `patience_s` how long this kind of failure may last.
    """

    def __init__(self, cause: str, wait_s: float = 0, patience_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s, self.patience_s = wait_s, patience_s


def with_retries(attempt: Callable[[], T], failed: str, settings: Download) -> T:
    """`failed` starts the message, as in "calls.path could not be downloaded".

    A server that is only busy is waited for, unless the user has said how often to try.
    """
    patient = "retries" not in settings.model_fields_set and settings.backoff_s > 0
    waited_s = 0.0
    for attempts in count(1):
        try:
            return attempt()
        except PassingFailure as failure:
            cause, wait_s = str(failure), failure.wait_s
            patience_s = min(failure.patience_s, settings.deadline_s) if patient else 0
        if wait_s > settings.deadline_s:
            raise SourceOutageError(
                f"{failed}: {cause}, and asks for a wait of {wait_s:,.0f} s. Try later, or raise "
                "download.deadline_s."
            )
        if attempts > settings.retries and waited_s >= patience_s:
            break
        longest_s = _MAX_BACKOFF_S if attempts <= settings.retries else _POLL_S
        wait_s = max(min(settings.backoff_s * 2 ** min(attempts - 1, 30), longest_s), wait_s)
        sleep(wait_s)
        waited_s += wait_s
    # Not a `NetworkError`, which the flow would try again, past the bounds that the user set.
    raise SourceOutageError(
        f"{failed} in {attempts} attempt(s): {cause}. "
        "Check the address, try later, or raise download.timeout_s or download.retries."
    )
