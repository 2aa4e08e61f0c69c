"""The user's own travel times."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..config.project import Config
from ..errors import InputError
from ..fetching import limits
from ..output import Output, SourceFile
from ..parquet import to_arrow
from ..readers.formats.source import Batch
from ..readers.names import named
from ..readers.table import Table, open_table
from ..readers.values.cells import KnownIds, as_text, flags, listing
from ..schema.network import LEGS
from .ledger import MISALIGNED_ADVICE, Account, Ledger

_COLUMNS = {
    "origin": ("origin", r"(origin|from|source)( id)?"),
    "destination": ("destination", r"(destination|dest|to|target)( id)?"),
    "minutes": ("minutes", r"(.* )?(minutes|mins?)"),
}
_UNREACHABLE = pa.array(["inf", "+inf", "infinity", "∞", "unreachable"])
_DAY_MIN = 24 * 60


def ingest_matrices(
    config: Config, files_by_leg: dict[str, list[SourceFile]], ids: dict[str, list[str]]
) -> Output:
    """Every pair of each given leg. Sites and hospitals that `ids` lacks are taken from the matrices."""
    ledger = Ledger()
    legs = [leg for leg in LEGS if leg in files_by_leg]
    ids = dict(ids)
    found: dict[str, pd.DataFrame] = {}
    parts, pairs = [], 0
    for leg in legs:
        kinds = leg.split("_")
        for side, kind in enumerate(kinds):
            if kind not in ids:
                ids[kind] = _ids_in(files_by_leg[leg], leg, side)
                found[f"{kind}s"] = pd.DataFrame({f"{kind}_id": ids[kind]})
        pairs += len(ids[kinds[0]]) * len(ids[kinds[1]])
        if pairs > limits.MAX_PAIRS:
            raise InputError(
                f"travel.{leg} brings the pairs of places to {pairs:,}, over the limit of {limits.MAX_PAIRS:,}. "
                "Use fewer or larger zones, or fewer sites."
            )
        matrix = _Matrix(leg, ids[kinds[0]], ids[kinds[1]], ledger)
        for file in files_by_leg[leg]:
            matrix.read(file)
        parts.append(matrix.table())
    return ledger.output(base_travel_times=pa.concat_tables(parts), **found)


def _rows(file: SourceFile, leg: str, ledger: Ledger) -> Iterator[tuple[Table, Batch, list[int]]]:
    with open_table(file, f"travel.{leg}", wanted=_COLUMNS) as table:
        columns = [
            (
                named(table.columns, *patterns)
                or [table.find(name, f"travel.{leg} needs origin, destination, minutes")]
            )[0]
            for name, patterns in _COLUMNS.items()
        ]
        empty = True
        for batch in table.batches(columns):
            if batch.misaligned.any():
                raise table.error(MISALIGNED_ADVICE, int(batch.rows[batch.misaligned][0]))
            empty = False
            yield table, batch, columns
        if empty:
            raise table.error("there are no rows under the header.")
        ledger.warnings += table.source.warnings


def _ids_in(files: list[SourceFile], leg: str, side: int) -> list[str]:
    ids: dict[str, None] = {}
    for file in files:
        for table, batch, columns in _rows(file, leg, Ledger()):
            ids.update(dict.fromkeys(table.ids(batch, columns[side]).drop_null().unique().to_pylist()))
    return list(ids)


class _Matrix:
    def __init__(self, leg: str, origins: list[str], destinations: list[str], ledger: Ledger) -> None:
        self.leg, self.ledger = leg, ledger
        self.sides = (KnownIds(origins), KnownIds(destinations))
        self.minutes = np.full(len(origins) * len(destinations), np.nan)
        self.given_by = np.full(len(self.minutes), -1, np.int32)
        """For each pair, the place in the ledger of the file that gave it."""

    def read(self, file: SourceFile) -> None:
        account = self.ledger.open(self.leg, file)
        strangers: dict[str, None] = {}
        for table, batch, columns in _rows(file, self.leg, self.ledger):
            ids = [table.ids(batch, column) for column in columns[:2]]
            origin, destination = (side.places(names) for side, names in zip(self.sides, ids, strict=True))
            for names, places, column in zip(ids, (origin, destination), columns, strict=False):
                if names.null_count:
                    raise table.cell_error(batch, column, flags(names.is_null()), "is not an id. Fill it in.")
                strangers.update(dict.fromkeys(names.filter(places < 0).unique().to_pylist()))
            known = (origin >= 0) & (destination >= 0)
            account.read += len(batch)
            account.filtered += int((~known).sum())
            pairs = origin.astype(np.int64) * len(self.sides[1].ids) + destination
            batch = batch.where(known)
            self._store(pairs[known], _minutes(table, batch, columns[2]), table, batch, account)
        self._check_strangers(list(strangers), account)

    def _store(
        self, pairs: np.ndarray, minutes: np.ndarray, table: Table, batch: Batch, account: Account
    ) -> None:
        number = len(self.ledger.accounts) - 1
        earlier, before = self.given_by[pairs], self.minutes[pairs]
        self.minutes[pairs], self.given_by[pairs] = minutes, number
        changed = _differ(before, minutes)
        if (clash := _differ(self.minutes[pairs], minutes) | (changed & (earlier == number))).any():
            at = np.flatnonzero(clash)[0]
            cause = f"the pair {self._name(pairs[at])} appears again with other minutes. Keep one row for each pair."
            raise table.error(cause, int(batch.rows[at]))
        _, first = np.unique(pairs, return_index=True)
        account.duplicate += len(pairs) - len(first)
        for replaced in np.unique(earlier[earlier >= 0]):
            mine = earlier[first] == replaced
            self.ledger.accounts[replaced].duplicate += int(mine.sum())
            self.ledger.accounts[replaced].revised += int((mine & changed[first]).sum())

    def _check_strangers(self, strangers: list[str], account: Account) -> None:
        """Rows for places that `keep` left out are harmless. Beside a place with no row, they mean a slip."""
        if not strangers:
            return
        kinds = self.leg.split("_")
        given = (self.given_by >= 0).reshape(len(self.sides[0].ids), -1)
        for axis, (kind, side) in enumerate(zip(kinds, self.sides, strict=True)):
            if len(unmentioned := np.flatnonzero(~given.any(axis=1 - axis))):
                raise InputError(
                    f"{account.file.name}: it names {listing(strangers)}, which the project does not have there, and "
                    f"has no row for {kind} {listing(side.ids[n] for n in unmentioned)}. In travel.{self.leg} each "
                    f"origin must be a {kinds[0]} id and each destination a {kinds[1]} id."
                )
        self.ledger.warnings.append(
            f"{account.file.name}: left out {account.filtered:,} rows for {listing(strangers)}, which are not "
            f"among the project's {' or '.join(dict.fromkeys(kind + 's' for kind in kinds))}."
        )

    def _name(self, pair: int) -> str:
        origin, destination = divmod(int(pair), len(self.sides[1].ids))
        return f"{listing([self.sides[0].ids[origin]])} to {listing([self.sides[1].ids[destination]])}"

    def table(self) -> pa.Table:
        origins, destinations = (pa.array(side.ids, pa.string()) for side in self.sides)
        if np.isnan(self.minutes).all() and len(self.minutes) > 1:
            raise InputError(f"travel.{self.leg}: every value of minutes is blank. Fill them in.")
        absent = self.given_by < 0
        if self.leg == "site_site":
            itself = np.arange(len(origins)) * (len(origins) + 1)
            self.minutes[itself[absent[itself]]], absent[itself] = 0, False
        if absent.any():
            self.ledger.warnings.append(
                f"travel.{self.leg} has no row for {absent.sum():,} of {len(absent):,} pairs, such as "
                f"{self._name(np.flatnonzero(absent)[0])}. They count as unreachable."
            )
        origin, destination = np.divmod(np.arange(len(absent)), len(destinations))
        columns = {
            "leg": pa.repeat(self.leg, len(absent)),
            "origin": origins.take(origin),
            "destination": destinations.take(destination),
            "minutes": pa.array(self.minutes, from_pandas=True),
        }
        return to_arrow("base_travel_times", pa.table(columns))


def _minutes(table: Table, batch: Batch, column: int) -> np.ndarray:
    numbers = table.numbers(batch, column)
    unreadable = numbers.unreadable
    if unreadable.any():
        unreadable = unreadable & ~flags(pc.is_in(pc.utf8_lower(as_text(batch[column])), _UNREACHABLE))
    if (numbers.values > _DAY_MIN).any():
        table.warn(
            "some of its minutes are more than a day, and are used as given. Check their unit, and leave a pair "
            "with no route blank."
        )
    for faulty, cause in ((unreadable, "is not a number"), (numbers.values < 0, "is negative")):
        if faulty.any():
            raise table.cell_error(batch, column, faulty, f"{cause}. Give minutes, or a blank for no route.")
    return numbers.values


def _differ(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (one != other) & ~(np.isnan(one) & np.isnan(other))
