"""Config sections for the tabular inputs."""

from datetime import date

from pydantic import PositiveInt

from .section import Section

Paths = str | list[str]


class Input(Section):
    path: Paths | None = None
    """A file, glob, URL, or a list of them."""
    keep: dict[str, list[str]] = {}
    """Read only rows whose column holds one of these values."""
    crs: str | None = None
    """Coordinate system, such as `EPSG:2227`, where the file does not state it."""
    lon: str | None = None
    """Column of longitude or projected x; guessed where obvious."""
    lat: str | None = None
    """Column of latitude or projected y; guessed where obvious."""


class Zones(Input):
    id: str | None = None
    """Column of zone ids."""
    population: str | None = None
    """Column of residents."""
    calls_per_hour: str | None = None
    """Column of call rates, used in place of the log's."""


class CallColumns(Section):
    received: str | list[str]
    """When the call came in: one column, or `[date, time]`."""
    lon: str | None = None
    lat: str | None = None
    location: str | None = None
    zone_id: str | None = None
    call_id: str | None = None
    unit_id: str | None = None
    dispatched: str | None = None
    en_route: str | None = None
    on_scene: str | None = None
    left_scene: str | None = None
    at_hospital: str | None = None
    available: str | None = None
    hospital_id: str | None = None
    priority: str | None = None


class Calls(Input):
    columns: CallColumns
    advanced: dict[str, list[str]] = {}
    """Calls that need the higher tier, in the form of `keep`."""
    window_days: PositiveInt | None = None
    """Use only this many days, up to `as_of` or the log's last day."""
    as_of: date | None = None
    """Leave out calls received after this local day."""


class Sites(Input):
    id: str | None = None
    capacity: str | None = None
    cost: str | None = None
    area_cost: str | None = None
    reliability: str | None = None
    current: str | None = None


class Hospitals(Input):
    id: str | None = None


class Download(Section):
    """Inputs given by URL."""
