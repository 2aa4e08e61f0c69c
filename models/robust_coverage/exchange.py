"""Local search over the stations: open one, close one or move one, with every such change priced at once."""

import numpy as np

from ..algorithms.swaps import Closeness
from ..arrays import Bools, Floats
from ..solving.solver import Deadline
from .linear import Linear


class Exchange:
    def __init__(self, linear: Linear, deadline: Deadline) -> None:
        self._linear, self._deadline = linear, deadline
        reach = np.isfinite(linear.running)
        # A zone out of reach costs more than any stations would.
        unreached = linear.running.max(where=reach, initial=0) + linear.fixed.sum() + 1
        self._closeness = Closeness(
            np.where(reach, linear.running, unreached), np.full(reach.shape[1], unreached)
        )

    def cost(self, opened: Bools) -> float:
        return float(self._linear.fixed @ opened - self._closeness.value(opened.astype(int)))

    def cheapest(self, opened: Bools, need: float) -> Bools:
        """Less cost, with the coverage needed. Covering more than that may let a station close."""
        best = self._descend(opened, 0.0, 1.0, need=need)
        while need:
            widened = self._descend(best, 1.0, 0.0, limit=self.cost(best) + self._linear.fixed.min() / 2)
            if self.cost(trial := self._descend(widened, 0.0, 1.0, need=need)) >= self.cost(best):
                break
            best = trial
        return best

    def widest(self, opened: Bools, limit: float) -> Bools:
        """More coverage within the cost. It first trades coverage for savings, which may pay for a station more."""
        direct = self._descend(opened, 1.0, 0.0, limit)
        gains, dearer = (change[-1, :-1] for change in self._changes(direct, True))
        buying = ~direct & (dearer > 0)
        if limit == np.inf or not buying.any():
            return direct
        rate = float((gains[buying] / dearer[buying]).max())
        cheaper = self._descend(direct, 1.0, rate, limit, self._coverage(direct) * 0.99)
        traded = self._descend(cheaper, 1.0, 0.0, limit)
        return max(direct, traded, key=self._coverage)

    def _coverage(self, opened: Bools) -> float:
        return float((self._linear.worth * (opened @ self._linear.near > np.arange(2)[:, None])).sum())

    def _descend(
        self, opened: Bools, coverage: float, cost: float, limit: float = np.inf, need: float = 0.0
    ) -> Bools:
        """Makes the best change by these weights, within the cost limit and the need, until none gains."""
        linear, opened = self._linear, opened.copy()
        while not self._deadline.expired:
            now, origins = self.cost(opened), np.flatnonzero(opened)
            gains, dearer = self._changes(opened, bool(coverage or need))
            allowed = (now + dearer <= limit) & (self._coverage(opened) + gains >= need)
            score = np.where(allowed, coverage * gains - cost * dearer, 0)
            score[:-1][linear.required[origins]] = score[:, :-1][:, opened | ~linear.usable] = 0
            score[-1] *= len(origins) < linear.most
            score[:, -1] *= len(origins) > 1
            row, column = np.unravel_index(score.argmax(), score.shape)
            if score[row, column] <= 1e-5 * (coverage * linear.worth.sum() + cost * now):
                break
            opened[origins[row : row + 1]], opened[column : column + 1] = False, True
        return opened

    def _changes(self, opened: Bools, with_coverage: bool) -> tuple[Floats, Floats]:
        """In coverage and in cost, from closing an open station (rows) and opening one (columns). The last is none."""
        linear, counts, origins = self._linear, opened.astype(int), np.flatnonzero(opened)
        saved = np.zeros((len(origins) + 1, len(opened) + 1))
        saved[:-1, :-1] = self._closeness.swaps(counts, origins)
        saved[:-1, -1] = self._closeness.removals(counts)[origins]
        saved[-1, :-1] = self._closeness.additions(counts)
        dearer = np.append(linear.fixed, 0) - np.append(linear.fixed[origins], 0)[:, None] - saved
        if not with_coverage:
            return np.zeros_like(dearer), dearer
        depth = counts @ linear.near
        last, following = ((linear.worth * (depth == np.array([[n], [n + 1]]))).sum(axis=0) for n in (1, 0))
        gains = np.append(linear.near @ following, 0) - np.append((linear.near @ last)[origins], 0)[:, None]
        # A zone that both stations are near neither gains nor loses.
        gains[:-1, :-1] += (linear.near @ (linear.near[origins].toarray() * (last - following)).T).T
        return gains, dearer
