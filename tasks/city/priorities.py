"""The priorities that are told apart, each with its response standard."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.config.service import Standards
from ...data.readers.values.cells import KnownIds
from ..estimation.log import Log

_MOST = 12


@dataclass(frozen=True)
class Priorities:
    names: list[str]
    standards: NDArray[np.float64]
    """One for each name, and a last one for any other priority, whose code is -1."""
    unlogged: list[str]
    """Keys of `standards.by_priority` that the planning days do not have."""

    @classmethod
    def of(cls, standards: Standards, planning: Log | None) -> "Priorities":
        counts = _labels(planning.calls).value_counts().sort_index() if planning else pd.Series()
        logged = KnownIds(counts.index)
        standard_of, unlogged = {}, []
        for key, standard in standards.by_priority.items():
            position = logged.place(key)
            if position < 0:
                unlogged.append(key)
            standard_of[key if position < 0 else logged.ids[position]] = standard
        commonest = counts.sort_values(ascending=False, kind="stable").index[:_MOST]
        names = sorted({*commonest, *standard_of})
        minutes = [standard_of.get(name, standards.response_min) for name in names]
        return cls(names, np.array([*minutes, standards.response_min]), unlogged)

    def codes(self, calls: pd.DataFrame) -> NDArray[np.int64]:
        return pd.Index(self.names, dtype=str).get_indexer(_labels(calls))

    def advanced(self, calls: pd.DataFrame, share: float) -> NDArray[np.bool_]:
        """Who goes first in a queue: as `calls.advanced` says, else those with the tightest standard."""
        if calls["advanced"].notna().any():
            return calls["advanced"].fillna(False).to_numpy(dtype=bool)
        standard = self.standards[self.codes(calls)]
        if standard.min() < standard.max():
            return standard == standard.min()
        return np.random.default_rng(0).random(len(calls)) < share


def _labels(calls: pd.DataFrame) -> pd.Series:
    if calls["priority"].notna().any():
        return calls["priority"]
    return calls["advanced"].map({True: "advanced", False: "basic"})
