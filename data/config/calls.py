"""Config sections for the call log."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    PositiveInt,
    model_validator,
)

from .inputs import Filter, Input
from .section import Section

Moment = str | Annotated[list[str], Field(min_length=1, max_length=2)]


class CallColumns(Section):
    """The log's columns. Any time may be one column or `[date, time]`."""

    received: Moment
    """When the call came in."""
    lon: str | None = None
    """Longitude or projected x; guessed where obvious."""
    lat: str | None = None
    """Latitude or projected y; guessed where obvious."""
    location: str | None = None
    """WKT or `(lat, lon)`, in place of `lon` and `lat`."""
    zone_id: str | None = None
    """A zone code, such as a ZIP code. It places the calls that coordinates do not."""
    call_id: str | None = None
    """The call's id. Default: one made from its time and place."""
    unit_id: str | None = None
    """The unit sent, or several in one cell."""
    station: str | None = None
    """The unit's home station, named as in `[sites]`."""
    dispatched: Moment | None = None
    """When the unit was assigned."""
    en_route: Moment | None = None
    """When it set off."""
    on_scene: Moment | None = None
    """When it arrived."""
    response_s: str | None = None
    """In place of `on_scene`: seconds, or `h:mm:ss`, from the call to the arrival."""
    response_min: str | None = None
    """The same, in minutes."""
    left_scene: Moment | None = None
    """When it left with a patient."""
    at_hospital: Moment | None = None
    """When it reached the hospital."""
    available: Moment | None = None
    """When it was free again."""
    hospital_id: str | None = None
    """The hospital, named as in `[hospitals]`."""
    priority: str | None = None
    """The call's priority."""

    @model_validator(mode="after")
    def _one_arrival(self) -> Self:
        if sum(name is not None for name in (self.on_scene, self.response_s, self.response_min)) > 1:
            raise ValueError("give only one of on_scene, response_s and response_min")
        return self


class Calls(Input):
    columns: CallColumns
    """The log's columns."""
    advanced: Filter = {}
    """Calls that need the higher tier, in the form of `keep`."""
    date_order: Literal["mdy", "dmy", "ymd"] | None = None
    """Order of month, day and year in files whose dates, like `01/02/2024`, do not show it."""
    calendar: Literal["gregorian", "solar_hijri"] = "gregorian"
    """Calendar of the dates."""
    window_days: PositiveInt | None = None
    """Use only this many days, up to `as_of` or the log's last day."""
    as_of: date | None = None
    """Leave out calls received after this local day."""
