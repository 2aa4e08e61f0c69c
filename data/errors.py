"""Errors that reach the user as one message, never as a traceback."""


class EmsplanError(Exception):
    """A failure with a known cause, such as a full disk or a damaged store."""

    exit_code = 1
    kind = "other"
    """Its name in the output of `run --format json`."""


class InputError(EmsplanError):
    """Bad config or input, or a failed quality gate. The message gives the place, cause and remedy."""

    exit_code = 2
    kind = "input"


class DamageError(EmsplanError):
    """Part of the store is not as it was written."""

    kind = "damage"


class GateError(InputError):
    """A failed quality gate."""

    kind = "gate"


class OutageError(EmsplanError):
    """Something that the run needs does not answer. A later run may succeed with nothing changed."""

    kind = "outage"


class SourceOutageError(OutageError, InputError):
    """An input's server is down, and has been tried as often as the config allows."""


class NetworkError(SourceOutageError):
    """A server or database that did not answer. Another attempt may succeed, so the task is retried."""


class BusyError(EmsplanError):
    """Another run holds the store."""

    kind = "busy"


class StoppedError(EmsplanError):
    """The run was interrupted or cancelled."""

    kind = "stopped"
