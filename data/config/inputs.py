"""Config sections for the tabular inputs."""

import codecs
import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PlainSerializer,
    PositiveFloat,
    SecretStr,
    field_validator,
    model_validator,
)

from ..urls import redact
from .section import Section, Share

PATTERN_PREFIX = "re:"
_QUOTED = r"""\b[eE]'(?:\\.|[^'\\])*'|'[^']*'|"[^"]*"|\$(\w*)\$.*?\$\1\$"""
_MYSQL_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|#[^\n]*"""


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


def _database_url(url: SecretStr) -> SecretStr:
    if not re.fullmatch(r"env:\w+|[A-Za-z][\w+]+://.*", url.get_secret_value()):
        raise ValueError(
            'give a URL such as "postgresql://user@host/name", or "env:NAME" for one in a variable'
        )
    return url


def is_one_select(query: str, mysql: bool) -> bool:
    """A guard against slips. What stops a write is the transaction, which is read-only and never committed."""
    quoted = _MYSQL_QUOTED if mysql else _QUOTED
    bare = re.sub(rf"{quoted}|`[^`]*`|--[^\n]*|/\*.*?\*/", " ", query, flags=re.S)
    return bool(re.fullmatch(r"[\s(;]*(select|with)\b[^;]*[\s;]*", bare, re.I))


def _one_select(query: str) -> str:
    """The database may be named in the environment, so its own dialect is checked only when it is asked."""
    if not (is_one_select(query, mysql=False) or is_one_select(query, mysql=True)):
        raise ValueError("give one SELECT statement")
    return query.strip("; \t\r\n")


DatabaseUrl = Annotated[
    SecretStr, AfterValidator(_database_url), PlainSerializer(lambda url: redact(url.get_secret_value()))
]
Paths = str | list[str]
Filter = dict[str, Annotated[list[str], BeforeValidator(_listed_as_text), AfterValidator(_valid_patterns)]]


class TableFile(Section):
    """Keys that every table takes."""

    path: Paths | None = None
    """A file, glob, URL, or a list of them."""
    database: DatabaseUrl | None = None
    """In place of `path`: a SQLAlchemy URL, or `"env:NAME"` for one in that environment variable."""
    query: Annotated[str, AfterValidator(_one_select)] | None = None
    """The SELECT that gives the table from `database`."""
    keep: Filter = {}
    """Read only rows in which each of these columns holds one of its values, whatever the case. `*` stands
    for any text, as in `"EMS:*"`, and `"re:..."` is a regular expression."""
    encoding: str | None = None
    """Code page, such as `cp1256`, of files that are not UTF-8 or UTF-16."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file does not show whether `1,234` is a fraction."""
    sheet: str | None = None
    """The worksheet, GeoPackage layer or file within a zip, where several could be meant."""

    @property
    def has_source(self) -> bool:
        """Whether it names a file or a query."""
        return self.path is not None or self.query is not None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.database is None) != (self.query is None):
            raise ValueError("`database` and `query` go together; give both")
        if self.database is not None and self.path is not None:
            raise ValueError("give `path`, or `database` and `query`, not both")
        return self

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
    coordinate_scale: tuple[float, float] = (1.0, 1.0)
    """Multiplies the two coordinates. `[1e-6, 1e-6]` reads millionths of a degree, and `[-1, 1]` reads a file in
    which west is positive."""


class RequiredTable(TableFile):
    """A table given by `path`, or by `database` and `query`."""

    @model_validator(mode="after")
    def _some_source(self) -> Self:
        if not self.has_source:
            raise ValueError("give `path`, or `database` and `query`")
        return self


class PopulationTable(RequiredTable):
    """Residents by zone, in a file apart from the boundaries."""

    id: str | None = None
    """Column of zone ids. Default: `GEO_ID` or the like, or the Census API's `state`, `county`, `tract`
    and `block group` joined."""
    column: str
    """Column of residents."""
    max_unmatched_share: Share = 0.05
    """The run stops if a larger share of the zones, and more than one, have no row in the table."""


class Places(Input):
    """Keys that zones, sites and hospitals take."""

    placeholders: list[float] | None = None
    """Figures that stand for a blank; `[]` also takes all coordinates as they are. Default: -9999 and its like,
    and 9999 and its like where far above the rest."""


class Zones(Places):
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


class ExtraSite(Section):
    """The keys of each named site."""

    lon: Annotated[float, Field(ge=-180, le=180)]
    """Longitude, WGS 84."""
    lat: Annotated[float, Field(ge=-90, le=90)]
    """Latitude, WGS 84."""


class Sites(Places):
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
    allow_lost_vehicles: bool = False
    """Go on, with a warning, when a site that holds vehicles today can reach no zone or is set aside."""
    osm: bool | Literal["ambulance", "fire", "police"] = False
    """In place of `path`: the stations of this kind that OpenStreetMap has in the area. True means ambulance."""
    extra: dict[str, ExtraSite] = {}
    """More sites, after the file's or the generated ones, as in `"Depot" = { lon = 4.35, lat = 50.85 }`."""


class Hospitals(Places):
    id: str | None = None
    """Column of hospital ids; guessed where obvious."""
    osm: bool = False
    """In place of `path`: the hospitals that OpenStreetMap has in the area."""


class Download(Section):
    """Inputs given by URL or query, and downloaded roads."""

    timeout_s: PositiveFloat = 30
    """Longest wait for a connection, or for the next bytes."""
    deadline_s: PositiveFloat = 1800
    """Longest that one download, with all its pages, or one query may take, and the longest wait for a busy server."""
    retries: Annotated[int, Field(ge=0, le=10)] = 3
    """Further attempts after a failure that may pass. Unless this is set, a server that is only busy gets more."""
    backoff_s: NonNegativeFloat = 1
    """Wait before the first retry; it doubles each time."""
    require_whole: bool = True
    """Follow a portal's pages, and check its total and the last row. False takes the first reply as it is."""
