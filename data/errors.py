"""Errors that reach the user as one message, never as a traceback."""


class EmsplanError(Exception):
    """A failure with a known cause, such as a full disk or a damaged store."""

    exit_code = 1


class InputError(EmsplanError):
    """Bad config or input, or a failed quality gate. The message gives the place, cause and remedy."""

    exit_code = 2
