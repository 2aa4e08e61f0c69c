"""Further attempts after a failure that may pass, within the bounds of `[download]`."""

from __future__ import annotations

from collections.abc import Callable
from time import sleep
from typing import TYPE_CHECKING, TypeVar

from ..errors import InputError

if TYPE_CHECKING:
    from ..config.inputs import Download

T = TypeVar("T")
_MAX_BACKOFF_S = 60


class PassingFailure(Exception):
    """A failure that another attempt may not meet. `wait_s` is how long the server asked us to wait."""

    def __init__(self, cause: str, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def with_retries(attempt: Callable[[], T], failed: str, settings: Download) -> T:
    """`failed` starts the message, as in "calls.path could not be downloaded"."""
    for number in range(settings.retries + 1):
        try:
            return attempt()
        except PassingFailure as failure:
            cause, wait_s = str(failure), failure.wait_s
        if wait_s > settings.deadline_s:
            raise InputError(
                f"{failed}: {cause}, and asks for a wait of {wait_s:,.0f} s. Try later, or raise "
                "download.deadline_s."
            )
        if number < settings.retries:
            sleep(max(min(settings.backoff_s * 2**number, _MAX_BACKOFF_S), wait_s))
    # Not a `NetworkError`, which the flow would try again, past the bounds that the user set.
    raise InputError(
        f"{failed} in {settings.retries + 1} attempt(s): {cause}. "
        "Check the address, try later, or raise download.timeout_s or download.retries."
    )
