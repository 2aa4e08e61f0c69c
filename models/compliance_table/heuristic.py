"""Local search over compliance tables. A table is vehicle counts by state (rows 0 to n) and site."""

from dataclasses import dataclass

import numpy as np

from ..algorithms import swaps
from ..arrays import Bools, Floats, Ints


def vacated(table: Ints) -> Ints:
    """For each state but the last, the posts given up on the way to the next."""
    return np.maximum(table[:-1] - table[1:], 0).sum(axis=1)


class _Keeping:
    """A criterion: the posts shared with each of some other rows."""

    tolerance = 0.1

    def __init__(self, *rows: Ints) -> None:
        self._rows = np.array(rows)

    def additions(self, counts: Ints) -> Floats:
        return (counts < self._rows).sum(axis=0, dtype=float)

    def swaps(self, counts: Ints, origins: Ints) -> Floats:
        return self.additions(counts) - (counts <= self._rows).sum(axis=0)[origins, None]


class _Arriving(_Keeping):
    """A criterion: less the required sites that are missing, beyond those that later states can still open."""

    def __init__(self, required: Ints, allowance: int) -> None:
        super().__init__(required)
        self._required, self._allowance = required, allowance

    def excess(self, counts: Ints) -> int:
        return int((counts < self._required).sum()) - self._allowance

    def additions(self, counts: Ints) -> Floats:
        return super().additions(counts) * (self.excess(counts) > 0)

    def swaps(self, counts: Ints, origins: Ints) -> Floats:
        excess = self.excess(counts)
        return max(excess, 0) - np.maximum(excess - super().swaps(counts, origins), 0)


@dataclass
class TableSearch:
    """Ranks rows by coverage, then by the posts shared with their neighbours, then by weighted travel."""

    coverage: swaps.Coverage
    travel: swaps.Closeness
    weight: Floats
    probability: Floats
    max_moves: Ints
    """For each state from 0 to n − 1."""
    required: Ints
    capacity: Ints

    @property
    def vehicles(self) -> int:
        return len(self.max_moves)

    def covered(self, table: Ints) -> Floats:
        return np.array([self.coverage.value(row) for row in table])

    def rank(self, table: Ints) -> tuple[float, float, float, float]:
        """More is better. Unlikely states count a little, so that their rows are sensible too."""
        covered = self.covered(table) / (self.weight.sum() or 1.0)
        likelihood = self.probability + 1e-3
        return (
            round(float(self.probability @ covered), 12),
            round(float(covered.sum()), 12),
            -round(float(likelihood[:-1] @ vacated(table)), 12),
            float(likelihood @ [self.travel.value(row) for row in table]),
        )

    def completed(self, counts: Ints, state: int) -> Ints:
        """A good row for this state that starts from `counts`."""
        criteria = self._criteria(state)
        spread = swaps.Spread(self.travel, self.weight)
        return swaps.improve(
            swaps.fill(counts, state, self.capacity, [*criteria, spread]), 0, self.capacity, criteria
        )

    def grown(self, table: Ints, anchor: int, ideal: dict[int, Ints], *, up: bool) -> Ints:
        """The table with the rows above, or below, `anchor` built anew, each from the one before.

        `ideal` holds rows that are best for their own state. One is taken if it is better and within reach.
        """
        table = table.copy()
        for state in range(anchor + 1, self.vehicles + 1) if up else range(anchor - 1, 0, -1):
            other = state - 1 if up else state + 1
            row = self._added(table[other], state) if up else self._dropped(table[other], state)
            row = self._improved(row, state, {other: table[other]}, settle=False)
            best = ideal.get(state)
            if (
                best is not None
                and self.coverage.value(best) > self.coverage.value(row) + self.coverage.tolerance
                and self._spare_moves(best, state, other, table[other]) >= 0
                and self._arriving(state).excess(best) <= 0
            ):
                row = self._improved(best, state, {other: table[other]}, settle=True)
            table[state] = row
        return table

    def around(self, row: Ints, ideal: dict[int, Ints]) -> Ints:
        """A whole table built outwards from one row."""
        anchor = int(row.sum())
        table = np.zeros((self.vehicles + 1, len(row)), dtype=np.int64)
        table[anchor] = row
        return self.grown(self.grown(table, anchor, ideal, up=True), anchor, ideal, up=False)

    def tidied(self, table: Ints) -> Ints:
        """Improve each row between its neighbours, which never loses coverage."""
        table = table.copy()
        for _ in range(3):
            before = table.copy()
            for state in range(1, self.vehicles + 1):
                others = {other: table[other] for other in (state - 1, state + 1) if other <= self.vehicles}
                table[state] = self._improved(table[state], state, others, settle=True)
            if np.array_equal(table, before):
                break
        return table

    def _arriving(self, state: int) -> _Arriving:
        return _Arriving(self.required, int((1 + self.max_moves[state:]).sum()))

    def _criteria(self, state: int, *neighbours: Ints) -> list[swaps.Criterion]:
        keeping = [_Keeping(*neighbours)] if neighbours else []
        return [self._arriving(state), self.coverage, *keeping, self.travel]

    def _added(self, row: Ints, state: int) -> Ints:
        spread = swaps.Spread(self.travel, self.weight)
        return swaps.fill(row, state, self.capacity, [*self._criteria(state), spread])

    def _dropped(self, row: Ints, state: int) -> Ints:
        allowed = row > 0
        if self._arriving(state).excess(row) >= 0 and (row > self.required).any():
            allowed = row > self.required
        ranked = [
            (lambda: self.coverage.removals(row), self.coverage.tolerance),
            (lambda: self.travel.removals(row), self.travel.tolerance),
        ]
        return row - (np.arange(len(row)) == swaps.best_site(allowed, ranked))

    def _spare_moves(self, row: Ints, state: int, other: int, other_row: Ints) -> int:
        smaller = min(state, other)
        return int(self.max_moves[smaller] - (smaller - np.minimum(row, other_row).sum()))

    def _improved(self, row: Ints, state: int, others: dict[int, Ints], *, settle: bool) -> Ints:
        """Without `settle`, stop when coverage no longer rises."""

        def within_limits(counts: Ints, origins: Ints) -> Bools:
            allowed = np.ones((len(origins), len(counts)), dtype=bool)
            for other, other_row in others.items():
                spare = self._spare_moves(counts, state, other, other_row)
                allowed &= _Keeping(other_row).swaps(counts, origins) >= -spare
            return allowed

        criteria = self._criteria(state, *others.values())
        return swaps.improve(row, 0, self.capacity, criteria if settle else criteria[:3], within_limits)
