"""`keep` and `advanced`: choosing rows by their values."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa

from ..config.inputs import PATTERN_PREFIX
from ..patterns import search_each
from .formats.source import Batch
from .table import Table
from .values.cells import MISSING, as_strings, fold, listing, loose_id, plain

_MOST_VALUES_COUNTED, _MOST_VALUES_KEPT = 1000, 20


def _comparable(text: str) -> str:
    return loose_id(re.sub(r"^(\d+),(\d+)$", r"\1.\2", fold(text).rstrip(".")))


def matching_values(wanted: str, texts: list[str], key: str) -> np.ndarray:
    """Which of the texts a value of config key `key` stands for."""
    if wanted.startswith(PATTERN_PREFIX):
        found = search_each(wanted.removeprefix(PATTERN_PREFIX), [plain(text).strip() for text in texts], key)
    elif "*" in wanted:
        pattern = ".*".join(map(re.escape, fold(wanted).split("*")))
        found = search_each(rf"\A{pattern}\Z", [fold(text) for text in texts], key)
    else:
        form = _comparable(wanted)
        found = [
            _comparable(text) == form or (not wanted.strip() and fold(text) in MISSING) for text in texts
        ]
    return np.array(found, bool)


class RowFilter:
    """Applies one config filter to any number of files, and remembers what it met."""

    def __init__(self, rules: dict[str, list[str]], key: str) -> None:
        self.rules, self.key = rules, key
        self._unmet = {name: list(values) for name, values in rules.items()}
        self._seen: dict[str, Counter[str]] = {name: Counter() for name in rules}

    def columns(self, table: Table) -> dict[str, int]:
        """`"A|B"` names whichever of the two a file has."""
        headings = {name: next(filter(table.has, [name, *name.split("|")]), name) for name in self.rules}
        return {name: table.find(heading, self.key) for name, heading in headings.items()}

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
            found = matching_values(wanted, texts, self.key)
            hits |= found
            if found.any() and wanted in self._unmet[name]:
                self._unmet[name].remove(wanted)
        if len(self._seen[name]) < _MOST_VALUES_COUNTED:
            self._seen[name].update(dict(zip(texts, np.bincount(codes).tolist(), strict=True)))
        return hits[codes]

    def met(self) -> dict[str, Any]:
        """What it has met, in JSON's types, for another filter to `recall`."""
        seen = {name: dict(counts.most_common(_MOST_VALUES_KEPT)) for name, counts in self._seen.items()}
        return {"unmet": self._unmet, "seen": seen}

    def recall(self, met: dict[str, Any]) -> None:
        for name in self.rules:
            self._unmet[name] = [value for value in self._unmet[name] if value in met["unmet"][name]]
            self._seen[name].update(met["seen"][name])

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
