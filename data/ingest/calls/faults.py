"""Why a row of the log is set aside, or one of its times is blanked."""

from collections import Counter
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...config.calls import Doubt
from ...errors import InputError
from ...readers.formats.source import Batch
from ...readers.table import Table
from ..ledger import MISALIGNED


class Fault(IntEnum):
    NONE = 0
    MISALIGNED = 1
    NO_TIME = 2
    BAD_TIME = 3
    CONTRADICTED = 4
    MIDNIGHT = 5
    STRAY_DATE = 6
    NO_CALL = 7
    # From here on, faults of the place.
    NO_PLACE = 8
    BAD_PLACE = 9
    AT_ORIGIN = 10
    OUTSIDE = 11
    UNKNOWN_ZONE = 12
    STRAY = 13


FAULTS = {
    Fault.MISALIGNED: (None, MISALIGNED),
    Fault.NO_TIME: ("received_at", "the time of the call is missing"),
    Fault.BAD_TIME: ("received_at", "the time of the call cannot be read"),
    Fault.CONTRADICTED: ("received_at", "the time of the call contradicts all the other times"),
    Fault.MIDNIGHT: (
        "received_at",
        "the time of the call is a midnight that stands for none; list a fallback in calls.columns.received, or "
        'add "midnight" to calls.accept',
    ),
    Fault.STRAY_DATE: ("received_at", "the date is far from all the other calls"),
    Fault.NO_CALL: ("call_id", "the status belongs to no call"),
    Fault.NO_PLACE: ("zone_id", "the place is missing"),
    Fault.BAD_PLACE: ("lon", "the coordinates cannot be read"),
    Fault.AT_ORIGIN: ("lon", "the coordinates are (0, 0)"),
    Fault.OUTSIDE: ("zone_id", "the place is outside every zone"),
    Fault.UNKNOWN_ZONE: ("zone_id", "the zone code is not one of the zones"),
    Fault.STRAY: ("lon", "the place is far from all the other calls"),
}
"""The stored column at fault, and the reason."""


class Blank(IntEnum):
    NONE = 0
    UNREADABLE = 1
    OUT_OF_ORDER = 2
    TOO_LATE = 3
    PLACEHOLDER = 4
    LEFT_OPEN = 5
    BOOKED = 6


BLANKS = {
    Blank.UNREADABLE: "the time cannot be read",
    Blank.OUT_OF_ORDER: "the time is out of order with the row's other times",
    Blank.TOO_LATE: "the time is more than a day after the call",
    Blank.PLACEHOLDER: 'the time stands for "not recorded"',
    Blank.LEFT_OPEN: "the unit was left open for hours",
    Blank.BOOKED: "the call waited hours for a unit, as a booked one does",
}


@dataclass(frozen=True)
class Doubts:
    """What may be wrong with a log or may be true, and so can be accepted in the config."""

    accepted: list[Doubt]
    warnings: list[str]

    def warn(self, doubt: Doubt, text: str) -> None:
        if doubt not in self.accepted:
            self.warnings.append(self._message(doubt, text))

    def refuse(self, doubt: Doubt, text: str) -> None:
        if doubt not in self.accepted:
            raise InputError(self._message(doubt, text))

    @staticmethod
    def _message(doubt: Doubt, text: str) -> str:
        return f'calls: {text} If the log is right as it is, add "{doubt}" to calls.accept.'


class ColumnWatch:
    """A rare bad cell costs its row or its value. A column of them is the wrong column, and stops the run."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.essential: set[int] = set()
        """Columns without which no row is usable, so that even a file of one row is refused for them."""
        self._rows: Counter[tuple[int, str]] = Counter()
        self._filled: Counter[tuple[int, str]] = Counter()
        self._faulty: Counter[tuple[int, str]] = Counter()
        self._examples: dict[tuple[int, str], tuple[str, int]] = {}

    def note(self, batch: Batch, column: int, filled: np.ndarray, faulty: np.ndarray, cause: str) -> None:
        key = (column, cause)
        self._rows[key] += len(batch)
        self._filled[key] += int(np.count_nonzero(filled))
        self._faulty[key] += int(np.count_nonzero(faulty))
        if key not in self._examples and faulty.any():
            at = int(faulty.argmax())
            self._examples[key] = (self.table.quote(batch, column, at), int(batch.rows[at]))

    def check(self) -> None:
        for key, (example, row) in self._examples.items():
            faulty, filled = self._faulty[key], self._filled[key]
            nothing_is_usable = key[0] in self.essential and faulty == self._rows[key]
            if faulty > filled / 2 and (faulty >= 3 or nothing_is_usable):
                raise self.table.error(f"{faulty:,} of {filled:,} values, such as {example}, {key[1]}", row)
