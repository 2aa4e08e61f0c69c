"""`keep` and `advanced`: choosing rows by their values."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa

from ..config.inputs import PATTERN_PREFIX
from .formats.source import Batch
from .table import Table
from .values.cells import MISSING, as_strings, fold, listing, loose_id, plain

_MOST_VALUES_COUNTED = 1000


def _comparable(text: str) -> str:
    return loose_id(re.sub(r"^(\d+),(\d+)$", r"\1.\2", fold(text).rstrip(".")))


def value_matches(wanted: str, text: str) -> bool:
    if wanted.startswith(PATTERN_PREFIX):
        return bool(re.search(wanted.removeprefix(PATTERN_PREFIX), plain(text).strip(), re.I))
    if "*" in wanted:
        return bool(re.fullmatch(".*".join(map(re.escape, fold(wanted).split("*"))), fold(text)))
    return _comparable(wanted) == _comparable(text) or (not wanted.strip() and fold(text) in MISSING)


class RowFilter:
    """Applies one config filter to any number of files, and remembers what it met."""

    def __init__(self, rules: dict[str, list[str]], key: str) -> None:
        self.rules, self.key = rules, key
        self._unmet = {name: list(values) for name, values in rules.items()}
        self._seen: dict[str, Counter[str]] = {name: Counter() for name in rules}

    def columns(self, table: Table) -> dict[str, int]:
        return {name: table.find(name, self.key) for name in self.rules}

    def mask(self, batch: Batch, columns: dict[str, int]) -> np.ndarray:
        mask = np.ones(len(batch), bool)
        for name, column in columns.items():
            mask &= self.matches(name, batch[column])
        return mask

    def matches(self, name: str, cells: pa.Array) -> np.ndarray:
        encoded = as_strings(cells).fill_null("").dictionary_encode()
        texts, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        hits = np.zeros(len(texts), bool)
        for wanted in self.rules[name]:
            found = np.array([value_matches(wanted, text) for text in texts], bool)
            hits |= found
            if found.any() and wanted in self._unmet[name]:
                self._unmet[name].remove(wanted)
        if len(self._seen[name]) < _MOST_VALUES_COUNTED:
            self._seen[name].update(dict(zip(texts, np.bincount(codes).tolist(), strict=True)))
        return hits[codes]

    def unmet(self) -> list[str]:
        """A sentence for each column in which a listed value never appeared."""
        return [
            f'{self.key}: no row has {listing(values)} in "{name}", whose commonest values are '
            f"{listing((text for text, _ in self._seen[name].most_common()), 8)}."
            for name, values in self._unmet.items()
            if values
        ]

    def why_nothing(self) -> str:
        cause = " ".join(self.unmet()) or f"{self.key}: no row meets all its conditions at once."
        return f'{cause} Correct the values; "TEXT*" matches by prefix.'
