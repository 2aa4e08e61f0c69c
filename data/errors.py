"""Errors that reach the user as one message, never as a traceback."""


class EmsplanError(Exception):
    """A failure with a known cause, such as a full disk or a damaged store."""

    exit_code = 1


class InputError(EmsplanError):
    """Bad config or input, or a failed quality gate. The message gives the place, cause and remedy."""

    exit_code = 2


class DamageError(EmsplanError):
    """Part of the store is not as it was written."""


class GateError(InputError):
    """A failed quality gate."""


class NetworkError(InputError):
    """A server or database that did not answer. Another attempt may succeed, so the task is retried."""


class StoppedError(EmsplanError):
    """The run was interrupted or cancelled."""
