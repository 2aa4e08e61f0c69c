"""Whether a file's dates put the day, the month or the year first."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from .layouts import groups

ORDER_NAMES = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}
_ENOUGH = 200  # Dates that prove an order. A judgement.
_TYPO_SHARE = 0.02  # Of those, that may have the other order. A judgement.


@dataclass
class Evidence:
    """What the dates of the form `01/02/2024` or `01/02/24` show."""

    dates: int = 0
    only: dict[str, int] = field(default_factory=lambda: {"mdy": 0, "dmy": 0})
    """Dates that are real in this order and not in the other."""
    example: str | None = None
    """A date whose meaning depends on the order."""
    _ends: tuple[set[int], set[int]] = field(default_factory=lambda: (set(), set()))
    short_years: bool = True

    def add(self, cells: pa.Array) -> None:
        if not pa.types.is_string(cells.type):
            return
        for group in groups(cells):
            if not group.has("first"):
                continue
            first, second = group.field("first"), group.field("second")
            self.dates += len(first)
            self.only["dmy"] += int(((first > 12) & (second <= 12)).sum())
            self.only["mdy"] += int(((second > 12) & (second <= 31) & (first <= 12)).sum())
            if self.example is None and len(differing := group.positions[first != second]):
                self.example = cells[int(differing[0])].as_py().strip()
            self.short_years &= group.width("year") == 2
            self._ends[0].update(np.unique(first).tolist())
            self._ends[1].update(np.unique(group.field("year")).tolist())

    @property
    def mixed(self) -> bool:
        return min(self.only.values()) > max(1, _TYPO_SHARE * max(self.only.values())) or (
            self.only["mdy"] == self.only["dmy"] > 0
        )

    @property
    def order(self) -> str | None:
        """The order that the dates prove, if they do."""
        if not any(self.only.values()) or self.mixed:
            return None
        if self.only["mdy"] > self.only["dmy"]:
            return "mdy"
        # 20/04/13 may also start with its year. Days change faster than years, and stop at 31.
        firsts, lasts = self._ends
        if not self.short_years or (max(firsts) <= 31 and (len(firsts) > len(lasts) or max(lasts) > 31)):
            return "dmy"
        return "ymd" if max(firsts) > 31 else None


def weigh(columns: Iterable[list[pa.Array]]) -> Evidence:
    """Read batches of a file's time columns until the order is beyond doubt."""
    evidence = Evidence()
    for batch in columns:
        for cells in batch:
            evidence.add(cells)
        if evidence.order and max(evidence.only.values()) >= _ENOUGH:
            break
    return evidence
