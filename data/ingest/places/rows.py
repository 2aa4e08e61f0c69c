"""What zones, sites and hospitals share: a few rows, each with an id, perhaps a place, and some figures."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from ...config.inputs import Hospitals, Sites, Zones
from ...errors import InputError
from ...fetching import limits
from ...output import SourceFile
from ...readers.coordinates import PlaceReader
from ...readers.filters import RowFilter
from ...readers.formats.header import is_total
from ...readers.formats.source import Batch
from ...readers.names import id_columns
from ...readers.table import Table, open_table
from ...readers.values.cells import as_ids, as_strings, as_text, flags, listing
from ...readers.values.numbers import Kind
from ..batches import kept_batches
from ..ledger import Account, Ledger
from ..stand_ins import is_negative_code, is_nines
from .placeholders import blank_high_codes, placeholder_points, shared_points

# What statistics offices print for a figure that they withhold.
_WITHHELD = r"^(\*+|\.{2,3}|:|[(\[]?[NDSXcxz][)\]]?)$"


@dataclass(frozen=True)
class Figure:
    """A column of numbers that are never negative."""

    column: str | None
    kind: Kind = "measure"
    whole: bool = False
    high: float = np.inf
    key: str = ""
    """The config key that names it, if that is in another section."""


def read_figure(
    table: Table, batch: Batch, column: int, figure: Figure, placeholders: list[float] | None = None
) -> np.ndarray:
    """NaN for a blank or a placeholder. Each place matters, so any other fault stops the run."""
    numbers = table.numbers(batch, column, figure.kind)
    values, unreadable = numbers.values, numbers.unreadable
    coded = is_negative_code(values) | np.isin(values, placeholders or [])
    if unreadable.any():
        unreadable = unreadable & ~flags(pc.match_substring_regex(as_text(batch[column]), _WITHHELD))
    if placeholders is None and figure.high < np.inf:
        too_high = np.unique(values[values > figure.high])
        coded |= np.isin(values, [value for value in too_high if is_nines(value) and value > 100])
    if coded.any():
        table.warn(
            f'"{table.columns[column]}" has the placeholder {values[coded][0]:.10g}, which was read as blank.'
        )
    values = np.where(coded, np.nan, values)
    for faulty, cause in (
        (unreadable, "is not a number"),
        (values < 0, "is negative"),
        (values > figure.high, f"is more than {figure.high:g}"),
        ((values % 1 > 0) & figure.whole, "is not a whole number"),
    ):
        table.refuse(batch, column, faulty, f"{cause}. Correct it, or leave it blank.")
    return values


def read_places(
    kind: str,
    options: Zones | Sites | Hospitals,
    files: list[SourceFile],
    figures: Mapping[str, Figure],
    ledger: Ledger,
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Rows in the files' order, with `{kind}_id`, `lon`, `lat`, `shape`, the figures and their source; and
    the `current` vehicles of the rows that were set aside."""
    key = f"{kind}s"
    figures = {name: figure for name, figure in figures.items() if figure.column}
    keep = RowFilter(options.keep, f"{key}.keep")
    wanted = [options.id, options.lon, options.lat, options.location, *(f.column for f in figures.values())]
    accounts, frames, lost = {}, [], {}
    for file in files:
        accounts[file.name] = account = ledger.open(key, file)
        with open_table(file, key, options, wanted) as table:
            reader = _PlaceFile(table, kind, options, figures, keep, account, ledger)
            frames += reader.frames()
            lost.update(reader.lost)
            ledger.warnings += table.source.warnings
    names = ", ".join(file.name for file in files)
    if not any(account.kept for account in accounts.values()):
        if any(account.quarantined for account in accounts.values()):
            raise InputError(f"No {kind} is usable. {' '.join(ledger.warnings)}")
        read = any(account.read for account in accounts.values())
        raise InputError(f"{names}: {keep.why_nothing() if read else 'there are no rows under the header.'}")
    ledger.warnings += keep.unmet()
    places = pd.concat(frames, ignore_index=True)
    if places["lon"].notna().any() and places["lon"].isna().any():
        bare = places["source_file"][places["lon"].isna()].iloc[0]
        raise InputError(f"{bare}: it has no coordinates, unlike the other files of {key}. Add them.")
    places = _without_repeats(places, kind, accounts, ledger)
    if options.placeholders is None:
        ledger.warnings += blank_high_codes(places, figures, kind, key) + shared_points(places, kind)
    return places, lost


class _PlaceFile:
    def __init__(
        self,
        table: Table,
        kind: str,
        options: Zones | Sites | Hospitals,
        figures: Mapping[str, Figure],
        keep: RowFilter,
        account: Account,
        ledger: Ledger,
    ) -> None:
        self.table, self.kind, self.figures, self.keep = table, kind, figures, keep
        self.account, self.ledger, self.placeholders = account, ledger, options.placeholders
        self.lost: dict[str, float] = {}
        self.id = table.find(options.id, f"{table.key}.id") if options.id else self._guess_id()
        self.columns = {
            name: table.find(str(f.column), f.key or f"{table.key}.{name}") for name, f in figures.items()
        }
        self.place = PlaceReader(table, options)

    def _guess_id(self) -> int:
        table = self.table
        if len(table.columns) == 1:
            return 0
        if not (found := id_columns(table.columns, self.kind)):
            raise table.error(
                f"no column is obviously the id. Set {table.key}.id. {table.describe_columns()}"
            )
        if first := next(table.source.read(found), None):
            found.sort(key=lambda column: as_ids(first[column]).null_count > 0)
        return found[0]

    def frames(self) -> list[pd.DataFrame]:
        columns, frames = [self.id, *self.place.columns, *self.columns.values()], []
        for batch in kept_batches(self.table, columns, self.keep, self.account):
            if self.account.kept > limits.MAX_PLACES:
                raise self.table.error(
                    f"it has more than {limits.MAX_PLACES:,} {self.table.key}, the limit. "
                    f"Narrow it with {self.table.key}.keep."
                )
            frames.append(self._frame(batch))
        return frames

    def _cells(self, batch: Batch) -> dict[int, dict[str, str | None]]:
        """By row, and by the file's own names of the columns that are read."""
        texts = {
            self.table.columns[column]: as_strings(cells).to_pylist()
            for column, cells in batch.cells.items()
            if not pa.types.is_binary(cells.type)
        }
        numbers = batch.rows.tolist()
        return {row: {name: cells[n] for name, cells in texts.items()} for n, row in enumerate(numbers)}

    def _frame(self, batch: Batch) -> pd.DataFrame:
        id_name = f"{self.kind}_id"
        frame = pd.DataFrame({id_name: self.table.ids(batch, self.id).to_pandas()})
        frame[["lon", "lat"]], frame["shape"] = np.nan, None
        total = frame[id_name].map(lambda name: is_total(str(name))).to_numpy(bool)
        has_no_id = frame[id_name].isna().to_numpy()
        faults = [(has_no_id, id_name, "it has no id"), (total, id_name, "it is a total")]
        if self.place.columns:
            points = self.place.read(batch)
            if points.unreadable.mean() > 0.5 and self.place.columns != (self.table.source.geometry,):
                cause = f"gives no place. Set {self.table.key}.lon and lat, or location, to columns of coordinates."
                self.table.refuse(batch, self.place.columns[0], points.unreadable, cause)
            frame["lon"], frame["lat"] = points.lon, points.lat
            if points.shapes is not None:
                frame["shape"] = points.shapes
            faults += [
                (points.unreadable, "lon", "its place cannot be read"),
                (points.at_origin, "lon", "its coordinates are (0, 0)"),
            ]
            if self.placeholders is None:
                reason = f"its coordinates are a placeholder (if not, set {self.table.key}.placeholders = [])"
                faults.append((placeholder_points(points.lon, points.lat), "lon", reason))
            if np.isfinite(points.lon).any():  # a wholly blank column is no column
                faults.append((np.isnan(points.lon), "lon", "it has no place"))
        sound = np.ones(len(batch), bool)
        for faulty, column, reason in faults:
            self.ledger.quarantine(self.account, self._cells(batch.where(faulty & sound)), column, reason)
            sound &= ~faulty
        if "current" in self.columns and (aside := ~sound & ~total).any():
            rows = batch.where(aside)
            vehicles = self.table.numbers(rows, self.columns["current"], "count").values
            names = frame[id_name][aside].fillna("a site with no id")
            dropped = zip(names, rows.rows, vehicles, strict=True)
            self.lost |= {f"{name} in data row {row}": n for name, row, n in dropped if n > 0}
        frame, batch = frame[sound], batch.where(sound)
        for name, number in self.columns.items():
            frame[name] = read_figure(self.table, batch, number, self.figures[name], self.placeholders)
        return frame.assign(source_file=self.table.name, source_row=batch.rows)


def _without_repeats(
    places: pd.DataFrame, kind: str, accounts: dict[str, Account], ledger: Ledger
) -> pd.DataFrame:
    """A later file replaces an earlier one's place. Within a file, only an exact repeat is harmless."""
    id_name = f"{kind}_id"
    if not places[id_name].duplicated().any():
        return places
    content = places.drop(columns="source_row").assign(shape=shapely.to_wkb(places["shape"].to_numpy()))
    distinct = places[~content.duplicated(keep="last")]
    clashing = distinct[distinct.duplicated([id_name, "source_file"], keep=False)]
    if len(clashing):
        first = clashing.iloc[0]
        rows = clashing["source_row"][clashing[id_name] == first[id_name]].tolist()
        raise InputError(
            f"{first['source_file']}, data rows {rows[0]} and {rows[1]}: different {kind}s have the id "
            f"{listing([first[id_name]])}. Set {kind}s.id to a column that tells them apart, or merge the rows."
        )
    replaced = places[id_name].duplicated(keep="last")
    revised = replaced & ~content.drop(columns="source_file").duplicated(keep="last")
    for name, account in accounts.items():
        account.duplicate = int((replaced & (places["source_file"] == name)).sum())
        account.revised = int((revised & (places["source_file"] == name)).sum())
    ledger.warnings.append(
        f"{kind}s: {listing(places[id_name][replaced].unique())} appear more than once; the last row was used."
    )
    return places[~replaced].reset_index(drop=True)
