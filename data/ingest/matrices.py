"""The user's own travel times."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa

from ..config.network import Matrix
from ..config.project import Config
from ..errors import InputError
from ..fetching import limits
from ..output import Output, SourceFile
from ..parquet import to_arrow
from ..readers.formats.source import Batch
from ..readers.table import Table, open_table
from ..readers.values.cells import KnownIds, listing
from ..schema.network import LEGS
from .ledger import Account, Ledger
from .matrix_file import MatrixFile
from .matrix_values import to_minutes

_HEADER = ("origin", "destination", "minutes", "from_id", "to_id", "origin_id", "destination_id")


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
        kinds, given = leg.split("_"), getattr(config.travel, leg)
        options = given if isinstance(given, Matrix) else Matrix(path=[])
        for side, kind in enumerate(kinds):
            if kind not in ids:
                ids[kind] = _ids_in(files_by_leg[leg], leg, options, side, ids)
                found[f"{kind}s"] = pd.DataFrame({f"{kind}_id": ids[kind]})
        pairs += len(ids[kinds[0]]) * len(ids[kinds[1]])
        if pairs > limits.MAX_PAIRS:
            raise InputError(
                f"travel.{leg} brings the pairs of places to {pairs:,}, over the limit of {limits.MAX_PAIRS:,}. "
                "Use fewer or larger zones, or fewer sites."
            )
        matrix = _Matrix(leg, options, ids[kinds[0]], ids[kinds[1]], ledger)
        for file in files_by_leg[leg]:
            matrix.read(file)
        parts.append(matrix.table())
    return ledger.output(base_travel_times=pa.concat_tables(parts), **found)


@contextmanager
def _open(file: SourceFile, leg: str, options: Matrix, known: list[KnownIds | None]) -> Iterator[MatrixFile]:
    wanted = (options.origin, options.destination, options.time, *_HEADER)
    # A leg that is a bare path has no keys for the readers' messages to suggest.
    with open_table(file, f"travel.{leg}", options if options.path != [] else None, wanted) as table:
        yield MatrixFile(table, leg, options, known)


def _ids_in(
    files: list[SourceFile], leg: str, options: Matrix, side: int, ids: dict[str, list[str]]
) -> list[str]:
    known = [KnownIds(ids[kind]) if kind in ids else None for kind in leg.split("_")]
    found: dict[str, None] = {}
    for file in files:
        with _open(file, leg, options, known) as matrix:
            for cells in matrix.cells():
                found.update(dict.fromkeys((cells.origins, cells.destinations)[side].unique().to_pylist()))
    return list(found)


class _Matrix:
    def __init__(
        self, leg: str, options: Matrix, origins: list[str], destinations: list[str], ledger: Ledger
    ) -> None:
        self.leg, self.options, self.ledger = leg, options, ledger
        self.sides = (KnownIds(origins), KnownIds(destinations))
        self.minutes = np.full(len(origins) * len(destinations), np.nan)
        self.given_by = np.full(len(self.minutes), -1, np.int32)
        """For each pair, the place in the ledger of the file that gave it."""

    def read(self, file: SourceFile) -> None:
        account = self.ledger.open(self.leg, file)
        strangers: dict[str, None] = {}
        with _open(file, self.leg, self.options, list(self.sides)) as matrix:
            for cells in matrix.cells():
                ids = (cells.origins, cells.destinations)
                origin, destination = (
                    side.places(names) for side, names in zip(self.sides, ids, strict=True)
                )
                for names, places in zip(ids, (origin, destination), strict=True):
                    strangers.update(dict.fromkeys(names.filter(places < 0).unique().to_pylist()))
                known = (origin >= 0) & (destination >= 0)
                account.read += len(known)
                account.filtered += int((~known).sum())
                pairs = origin.astype(np.int64) * len(self.sides[1].ids) + destination
                batch = cells.batch.where(known)
                self._store(pairs[known], matrix.times(batch, cells.column), matrix.table, batch, account)
            self._check_strangers(list(strangers), account)
            # Codes and units can be judged only from the whole file.
            own = self.given_by == len(self.ledger.accounts) - 1
            times = np.where(own, self.minutes, np.nan).reshape(len(self.sides[0].ids), -1)
            self.minutes[own] = to_minutes(times, matrix, int(self.leg != "zone_hospital")).ravel()[own]
            account.read += matrix.left_out
            account.filtered += matrix.left_out
            self.ledger.warnings += matrix.table.source.warnings + matrix.keep.unmet()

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


def _differ(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (one != other) & ~(np.isnan(one) & np.isnan(other))
