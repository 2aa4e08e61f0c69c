"""Config sections for the tabular inputs."""

import codecs
import re
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    field_validator,
)

from .section import Section

PATTERN_PREFIX = "re:"


def _listed_as_text(values: Any) -> Any:
    """Let `3`, `true` and a lone value stand for `["3"]` and the like."""
    values = values if isinstance(values, list) else [values]
    return [str(value).lower() if isinstance(value, int | float) else value for value in values]


def _valid_patterns(values: list[str]) -> list[str]:
    if not values:
        raise ValueError("list at least one value")
    for value in values:
        if value.startswith(PATTERN_PREFIX):
            try:
                re.compile(value.removeprefix(PATTERN_PREFIX))
            except re.error as error:
                raise ValueError(f'"{value}" is not a regular expression: {error}') from None
    return values


Paths = str | list[str]
Filter = dict[str, Annotated[list[str], BeforeValidator(_listed_as_text), AfterValidator(_valid_patterns)]]


class TableFile(Section):
    """Keys that every table takes."""

    path: Paths | None = None
    """A file, glob, URL, or a list of them."""
    keep: Filter = {}
    """Read only rows in which each of these columns holds one of its values, whatever the case. `*` stands
    for any text, as in `"EMS:*"`, and `"re:..."` is a regular expression."""
    encoding: str | None = None
    """Code page, such as `cp1256`, of files that are not UTF-8 or UTF-16."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file does not show whether `1,234` is a fraction."""
    sheet: str | None = None
    """The worksheet, GeoPackage layer or file within a zip, where several could be meant."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "".encode(codecs.lookup(name).name)
        except (LookupError, ValueError):
            raise ValueError(f'"{name}" is not an encoding; use a name such as "cp1252"') from None
        return name


class Input(TableFile):
    """Keys that every table of places takes."""

    crs: str | None = None
    """Coordinate system, such as `EPSG:2227`, where the file does not state it."""
    lon: str | None = None
    """Column of longitude or projected x; guessed where obvious."""
    lat: str | None = None
    """Column of latitude or projected y; guessed where obvious."""
    location: str | None = None
    """Column of WKT or `(lat, lon)`, in place of `lon` and `lat`; guessed where obvious."""
    swap_axes: bool = False
    """The file has its two coordinates the other way round."""


class PopulationTable(TableFile):
    """Residents by zone, in a file apart from the boundaries."""

    path: Paths
    """A file, glob, URL, or a list of them."""
    id: str | None = None
    """Column of zone ids. Default: `GEO_ID` or the like, or the Census API's `state`, `county`, `tract`
    and `block group` joined."""
    column: str
    """Column of residents."""


class Zones(Input):
    id: str | None = None
    """Column of zone ids; guessed where obvious."""
    population: str | None = None
    """Column of residents."""
    population_table: PopulationTable | None = None
    """In place of `population`: a separate table, joined by zone id."""
    calls_per_hour: str | None = None
    """Column of call rates, used in place of the log's."""
    grid_m: Annotated[float, Field(ge=50, le=50_000)] = 1000
    """With no `path`: side of the square cells that are laid over the calls."""
    tolerance_m: NonNegativeFloat = 250
    """A call this close outside the polygons goes to the nearest."""


class Sites(Input):
    id: str | None = None
    """Column of site ids; guessed where obvious."""
    capacity: str | None = None
    """Column of the most vehicles that a site can hold."""
    cost: str | None = None
    """Column of opening costs."""
    area_cost: str | None = None
    """Column of costs for a square metre of floor."""
    reliability: str | None = None
    """Column of the chance that a site can answer, from 0 to 1 or with `%`."""
    current: str | None = None
    """Column of the vehicles there today; a blank is 0."""


class Hospitals(Input):
    id: str | None = None
    """Column of hospital ids; guessed where obvious."""


class Download(Section):
    """Inputs given by URL."""

    timeout_s: PositiveFloat = 30
    """Longest wait for a connection, or for the next bytes."""
    deadline_s: PositiveFloat = 1800
    """Longest that one attempt may take in all."""
    retries: Annotated[int, Field(ge=0, le=10)] = 3
    """Further attempts after a failure that may pass."""
    backoff_s: NonNegativeFloat = 1
    """Wait before the first retry; it doubles each time."""
