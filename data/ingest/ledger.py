"""The account of a step's rows: read = kept + filtered + duplicate + quarantined, for each file."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ..output import Output, SourceFile
from ..parquet import arrow_schema, to_arrow
from ..text import some_of

MISALIGNED = "the row has more fields than the header"


@dataclass
class Account:
    input: str
    file: SourceFile
    read: int = 0
    filtered: int = 0
    duplicate: int = 0
    quarantined: int = 0
    revised: int = 0

    @property
    def kept(self) -> int:
        return self.read - self.filtered - self.duplicate - self.quarantined

    def rows(self) -> list[dict[str, Any]]:
        counts = ("read", "kept", "filtered", "duplicate", "quarantined", "revised")
        own, *sidecars = self.file.records(self.input)
        return [own | {f"rows_{name}": int(getattr(self, name)) for name in counts}, *sidecars]


@dataclass
class Ledger:
    accounts: list[Account] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _quarantine: list[dict[str, Any]] = field(default_factory=list)

    def open(self, input_name: str, file: SourceFile) -> Account:
        self.accounts.append(Account(input_name, file))
        return self.accounts[-1]

    def quarantine(self, account: Account, values: dict[int, Any], column: str | None, reason: str) -> None:
        """Set rows aside, and say so. `values` has each one's cells, by its number."""
        if not (rows := list(values)):
            return
        account.quarantined += len(rows)
        entry: dict[str, Any] = {
            "input": account.input,
            "source_file": account.file.name,
            "action": "quarantined",
        }
        entry |= {"column_name": column, "reason": reason}
        self._quarantine += [
            entry | {"source_row": row, "mapped_values": json.dumps(cells, ensure_ascii=False)}
            for row, cells in values.items()
        ]
        self.warnings.append(
            f"{account.file.name}: set aside data row{'s' * (len(rows) > 1)} {some_of(rows)}: {reason}."
        )

    def output(self, **tables: pd.DataFrame | pa.Table | Path) -> Output:
        """The tables, typed by the registry, with this account of them."""
        typed: dict[str, pd.DataFrame | pa.Table | Path] = {
            name: to_arrow(name, table).to_pandas() if isinstance(table, pd.DataFrame) else table
            for name, table in tables.items()
        }
        for name, rows in (
            ("source_files", [row for account in self.accounts for row in account.rows()]),
            ("quarantine", self._quarantine),
        ):
            typed.setdefault(name, pa.Table.from_pylist(rows, arrow_schema(name)).to_pandas())
        return Output(typed, self._folded_warnings())

    def _folded_warnings(self) -> list[str]:
        """What many files share, but for its figures and examples, is said once."""
        names = {account.file.name for account in self.accounts}
        kinds: dict[str, list[str]] = {}
        for warning in dict.fromkeys(self.warnings):
            name, _, text = warning.partition(": ")
            kind = re.sub(r'"[^"]*"|(?<=row)s|\d[\d, ]*(and [\d,]+ more)?', "", text)
            kinds.setdefault(kind if name in names else warning, []).append(warning)
        folded = []
        for first, *others in kinds.values():
            files = list(dict.fromkeys(warning.partition(": ")[0] for warning in others))
            likewise = f"{first} Likewise in {len(files):,} more files: {some_of(files, 2)}."
            folded += [likewise] if len(files) > 1 else [first, *others]
        return folded
