"""Residents from a table apart from the boundaries, as censuses publish them."""

import numpy as np
import pandas as pd
import pyarrow as pa

from ...config.inputs import PopulationTable
from ...errors import InputError
from ...output import SourceFile
from ...readers.filters import RowFilter
from ...readers.formats.header import matching
from ...readers.formats.source import Batch
from ...readers.names import id_columns, named
from ...readers.table import Table, open_table
from ...readers.values.cells import KnownIds, listing
from ..batches import aligned_batches
from ..ledger import Account, Ledger
from .rows import Figure, read_figure

KEY = "zones.population_table"
_GEOID_PARTS = {"state": 2, "county": 3, "tract": 6, "block group": 1, "block": 4}
"""The Census API's columns that make up a GEOID, with their digits."""


def join_population(
    zones: pd.DataFrame,
    options: PopulationTable,
    files: list[SourceFile],
    ledger: Ledger,
    placeholders: list[float] | None,
) -> pd.DataFrame:
    """Add `population`: NaN for a zone that the table lacks. Rows for other areas are left out."""
    join = _Join(zones["zone_id"].tolist(), options, placeholders)
    for file in files:
        with open_table(file, KEY, options, [options.id, options.column]) as table:
            join.read(table, ledger.open("population", file))
            ledger.warnings += table.source.warnings
    absent = [name for place, name in enumerate(join.ids) if place not in join.sources]
    if len(absent) > max(options.max_unmatched_share * len(zones), 1) or len(absent) == len(zones):
        found = (
            f"Its ids look like {listing(join.others[:3])}." if join.others else " ".join(join.keep.unmet())
        )
        raise InputError(
            f"{files[0].name}: it has no row for {len(absent):,} of {len(zones):,} zones, such as "
            f"{listing(absent[:3])}. {found} Set zones.id and {KEY}.id to columns that agree, of the same census. "
            f"If nobody lives in those zones, raise {KEY}.max_unmatched_share."
        )
    ledger.warnings += join.keep.unmet()
    return zones.assign(zone_id=join.ids, population=join.population)


def id_parts(table: Table, name: str | None) -> list[int]:
    """The column of ids, or those whose values are joined into one."""
    parts = {part: found[0] for part in _GEOID_PARTS if (found := matching(part, table.columns))}
    whole = named(table.columns, r"geo ?id( \d+)?")
    composite = "state" in parts and "county" in parts
    if name and not (composite and matching(name, [*list(parts)[-1:], *(() if whole else ("geoid",))])):
        return [table.find(name, f"{KEY}.id")]
    if composite and (name or not whole):
        return list(parts.values())
    if not (found := whole or id_columns(table.columns, "zone")):
        raise table.error(f"no column is obviously the zone id. Set {KEY}.id. {table.describe_columns()}")
    return found[:1]


class _Join:
    def __init__(
        self, zone_ids: list[str], options: PopulationTable, placeholders: list[float] | None
    ) -> None:
        self.ids, self.options, self.placeholders = zone_ids, options, placeholders
        self.known = KnownIds(zone_ids)
        self.keep = RowFilter(options.keep, f"{KEY}.keep")
        self.population = np.full(len(zone_ids), np.nan)
        self.sources: dict[int, tuple[Account, int]] = {}
        self.others: list[str] = []

    def read(self, table: Table, account: Account) -> None:
        parts = id_parts(table, self.options.id)
        column = table.find(self.options.column, f"{KEY}.column")
        filters = self.keep.columns(table)
        for batch in aligned_batches(table, [*parts, column, *filters.values()]):
            ids = self._ids(table, batch, parts)
            places = self.known.places(ids)
            self.others += ids.filter(places < 0).drop_null()[:3].to_pylist()
            used = (places >= 0) & self.keep.mask(batch, filters)
            account.read += len(batch)
            account.filtered += int((~used).sum())
            batch = batch.where(used)
            values = read_figure(table, batch, column, Figure(None, "count"), self.placeholders)
            used_ids = ids.filter(used).to_pylist()
            for place, name, value, row in zip(places[used], used_ids, values, batch.rows, strict=True):
                self._assign(int(place), name, value, account, int(row))

    def _ids(self, table: Table, batch: Batch, parts: list[int]) -> pa.Array:
        if len(parts) == 1:
            return table.ids(batch, parts[0])
        digits = [width for part, width in _GEOID_PARTS.items() if matching(part, table.columns)]
        columns = [
            [(code or "").zfill(n) for code in table.ids(batch, part).to_pylist()]
            for part, n in zip(parts, digits, strict=True)
        ]
        # Boundaries may carry the whole GEOID, or only its last parts.
        tails = [columns[start:] for start in range(len(parts))]
        joined = [pa.array(["".join(codes) for codes in zip(*tail, strict=True)]) for tail in tails]
        return max(joined, key=lambda ids: (self.known.places(ids) >= 0).sum())

    def _assign(self, place: int, name: str, value: float, account: Account, row: int) -> None:
        if place in self.sources:
            earlier, earlier_row = self.sources[place]
            differs = not np.array_equal(value, self.population[place], equal_nan=True)
            if differs and earlier is account:
                raise InputError(
                    f"{account.file.name}, data rows {earlier_row} and {row}: zone {listing([self.ids[place]])} has "
                    f"two populations. Choose one year, group or county with {KEY}.keep."
                )
            earlier.duplicate += 1
            earlier.revised += differs
        self.sources[place], self.population[place] = (account, row), value
        code = name.rpartition("US")[2]
        if code.isdecimal() and code.endswith(self.ids[place]):  # the boundaries lost their leading zeros
            self.ids[place] = code
