"""The priorities that are told apart, each with its response standard."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.config.inputs import PATTERN_PREFIX
from ...data.config.service import Standards
from ...data.readers.filters import matching_values
from ...data.readers.values.cells import KnownIds
from ..estimation.log import Log

OTHER = "(other)"
"""The name of the calls whose priority is none of those that are told apart."""
_MOST = 12  # That are told apart. A judgement.
# A code of the Medical Priority Dispatch System: a complaint, a level of urgency, and a number.
_DETERMINANT = r"^\d\d?[ -]?([A-EOΩ])[ -]?\d\d?[ -]?[A-Z]?$"


@dataclass(frozen=True)
class Priorities:
    names: list[str]
    """Logged priorities, patterns of `standards.by_priority`, or levels."""
    standards: NDArray[np.float64]
    """One for each name, and a last one for any other priority, whose code is -1."""
    unlogged: list[str]
    """Keys of `standards.by_priority` that the planning days do not have."""
    logged: list[str]
    """The priorities of the planning days, the commonest first."""
    _grouping: "_Grouping"

    @classmethod
    def of(cls, standards: Standards, planning: Log | None) -> "Priorities":
        counts = _labels(planning.calls).value_counts().sort_index() if planning else pd.Series(dtype=int)
        logged = KnownIds(counts.index)
        standard_of, patterns = {}, []
        for key, standard in standards.by_priority.items():
            position = logged.place(key)
            standard_of[key if position < 0 else logged.ids[position]] = standard
            if position < 0 and ("*" in key or key.startswith(PATTERN_PREFIX)):
                patterns.append(key)
        by_level = len(counts) > _MOST and counts[_levels(counts.index).notna()].sum() > counts.sum() / 2
        grouping = _Grouping(set(standard_of), patterns, bool(by_level))
        groups = counts.groupby(grouping.of(counts.index)).sum()
        commonest = groups.sort_values(ascending=False, kind="stable").index[:_MOST]
        names = sorted({*commonest, *standard_of})
        minutes = [standard_of.get(name, standards.response_min) for name in names]
        labels = counts.index.tolist()
        unlogged = [
            name for name in standard_of if name not in counts.index and not _matches(name, labels).any()
        ]
        by_count = counts.sort_values(ascending=False, kind="stable").index.tolist()
        return cls(names, np.array([*minutes, standards.response_min]), unlogged, by_count, grouping)

    def codes(self, calls: pd.DataFrame) -> NDArray[np.int64]:
        positions, labels = pd.factorize(_labels(calls))
        codes = pd.Index(self.names, dtype=str).get_indexer(self._grouping.of(labels))
        return np.append(codes, -1)[positions]

    def advanced(self, calls: pd.DataFrame, share: float) -> NDArray[np.bool_]:
        """Who goes first in a queue: as `calls.advanced` says, else those with the tightest standard."""
        if calls["advanced"].notna().any():
            return calls["advanced"].fillna(False).to_numpy(dtype=bool)
        standard = self.standards[self.codes(calls)]
        if standard.min() < standard.max():
            return standard == standard.min()
        return np.random.default_rng(0).random(len(calls)) < share


@dataclass(frozen=True)
class _Grouping:
    own: set[str]
    """Priorities that have a standard by name."""
    patterns: list[str]
    by_level: bool

    def of(self, labels: pd.Index) -> NDArray[np.object_]:
        """Each label's group: itself if it has a standard, else its first pattern, else its level or itself."""
        names = labels.to_numpy(object)
        groups = names.copy()
        if self.by_level:
            levels = _levels(labels)
            groups[levels.notna()] = "level " + levels.dropna()
        for pattern in reversed(self.patterns):
            groups[_matches(pattern, names.tolist())] = pattern
        return np.where(labels.isin(self.own), names, groups)


def _matches(pattern: str, labels: list[str]) -> NDArray[np.bool_]:
    return matching_values(pattern, labels, "standards.by_priority")


def _levels(labels: pd.Index) -> pd.Index:
    return labels.astype(str).str.upper().str.extract(_DETERMINANT, expand=False)


def _labels(calls: pd.DataFrame) -> pd.Series:
    if calls["priority"].notna().any():
        return calls["priority"]
    return calls["advanced"].map({True: "advanced", False: "basic"})
