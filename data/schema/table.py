"""The description of one table: the source of its Parquet schema, expectations and documentation."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["text", "int", "float", "bool", "time", "date", "binary"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    unit: str = ""
    required: bool = False
    """Never null."""
    low: float | None = None
    high: float | None = None
    values: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    name: str
    row: str
    """What one row is, such as "a call"."""
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    """Columns that together are unique."""
    bulk: bool = False
    """Large: the DuckDB file holds it for the latest version only."""

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]


def label(name: str, meaning: str, values: tuple[str, ...] = ()) -> Column:
    """Text that is never null, such as an id."""
    return Column(name, "text", meaning, required=True, values=values)


def text(name: str, meaning: str, values: tuple[str, ...] = ()) -> Column:
    return Column(name, "text", meaning, values=values)


def flag(name: str, meaning: str) -> Column:
    return Column(name, "bool", meaning, required=True)


def figure(name: str, meaning: str, unit: str = "") -> Column:
    """A number of either sign."""
    return Column(name, "float", meaning, unit)


def amount(name: str, meaning: str, unit: str = "", *, required: bool = False) -> Column:
    """A number that is never negative."""
    return Column(name, "float", meaning, unit, required=required, low=0)


def count(name: str, meaning: str, *, required: bool = True) -> Column:
    return Column(name, "int", meaning, required=required, low=0)


def minutes(name: str, meaning: str) -> Column:
    return Column(name, "float", meaning, "min", low=0)


def share(name: str, meaning: str) -> Column:
    # The margin admits sums of probabilities that round to just over 1.
    return Column(name, "float", meaning, "0 to 1", low=0, high=1 + 1e-9)


PLAN = label("plan", "The plan's name in the config")
SITE_ID = label("site_id", "The site")
ZONE_ID = label("zone_id", "The zone")
LON = Column("lon", "float", "Longitude, WGS 84", "degrees", low=-180, high=180)
LAT = Column("lat", "float", "Latitude, WGS 84", "degrees", low=-90, high=90)
