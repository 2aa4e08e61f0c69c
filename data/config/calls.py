"""Config sections for the call log."""

import re
from datetime import UTC, date, datetime
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from .inputs import Filter, Input
from .section import Section

MOMENTS = ("received", "dispatched", "en_route", "on_scene", "left_scene", "at_hospital", "available")

Names = str | Annotated[list[str], Field(min_length=1)]
Moment = (
    str | Annotated[list[str | Annotated[list[str], Field(min_length=1, max_length=2)]], Field(min_length=1)]
)
Doubt = Literal[
    "coarse_places",
    "late_stamps",
    "low_days",
    "midnight",
    "night_peak",
    "not_emergencies",
    "odd_steps",
    "placeholders",
    "reused_ids",
    "shared_place",
    "spellings",
    "station_changes",
    "status_rows",
    "stray_dates",
    "swapped_dates",
    "twin_calls",
]


class CallColumns(Section):
    """The log's columns. Any time may be one column or `[date, time]`. A key may list several: each row takes
    the first that its file has and that is filled. End the list with `""` if some files have none of them."""

    received: Moment
    """When the call came in."""
    lon: Names | None = None
    """Longitude or projected x; guessed where obvious."""
    lat: Names | None = None
    """Latitude or projected y; guessed where obvious."""
    location: Names | None = None
    """WKT or `(lat, lon)`, in place of `lon` and `lat`."""
    zone_id: Names | None = None
    """A zone code, such as a ZIP code. It places the calls that coordinates do not."""
    call_id: Names | None = None
    """The call's id. Default: one made from its time and place."""
    row_id: Names | None = None
    """The source's own key of the row. It is kept with each row, set aside or not."""
    unit_id: Names | None = None
    """The unit sent, or several in one cell."""
    station: Names | None = None
    """The unit's home station, named as in `[sites]`."""
    dispatched: Moment | None = None
    """When the unit was assigned."""
    en_route: Moment | None = None
    """When it set off."""
    on_scene: Moment | None = None
    """When it arrived."""
    response_s: Names | None = None
    """In place of `on_scene`: seconds, or `h:mm:ss`, from the call to the arrival."""
    response_min: Names | None = None
    """The same, in minutes."""
    left_scene: Moment | None = None
    """When it left with a patient."""
    at_hospital: Moment | None = None
    """When it reached the hospital."""
    available: Moment | None = None
    """When it was free again."""
    hospital_id: Names | None = None
    """The hospital, named as in `[hospitals]`."""
    priority: Names | None = None
    """The call's priority."""
    status: Names | None = None
    """For a log with a row for each change of status: the status. See `calls.statuses`."""
    status_time: Moment | None = None
    """When the status changed. Default: the column in `received`."""

    @model_validator(mode="after")
    def _one_arrival(self) -> Self:
        if sum(name is not None for name in (self.on_scene, self.response_s, self.response_min)) > 1:
            raise ValueError("give only one of on_scene, response_s and response_min")
        if self.status_time and not self.status:
            raise ValueError("status_time needs status")
        if self.status and any(getattr(self, name) not in (None, self.received) for name in MOMENTS):
            raise ValueError("with status, the only times to name are received and status_time")
        if self.status and not self.call_id:
            raise ValueError("status needs call_id, to tell which rows belong together")
        return self


class Calls(Input):
    columns: CallColumns
    """The log's columns."""
    advanced: Filter = {}
    """Calls that need the higher tier, in the form of `keep`."""
    date_order: Literal["mdy", "dmy", "ymd"] | None = None
    """Order of month, day and year in files whose dates, like `01/02/2024`, do not show it."""
    time_format: Names | None = None
    """A `strptime` pattern, or several, such as `"%d|%m|%Y %Hh%M"`, for times that are not recognised."""
    calendar: Literal["gregorian", "solar_hijri"] = "gregorian"
    """Calendar of the dates."""
    window_days: PositiveInt | None = None
    """Use only this many days, up to `as_of` or the log's last day."""
    as_of: date | None = None
    """Leave out calls received after this local day."""
    skip_days: list[date | tuple[date, date]] = []
    """Local days to leave out, such as those on which part of the feed was down: days, or `[first, last]`."""
    statuses: Filter = {}
    """For each time from `received` to `available`, the values of `columns.status` that mean it, as in
    `{ dispatched = ["DSP"], on_scene = ["ARR", "OS"] }`. A time that is left out goes by its own name. List
    under `ignored` the values that mean none of them."""
    missing: list[str] = []
    """More values that mean "not recorded", in any of `columns`."""
    default_points: list[tuple[float, float]] = []
    """Points, as `[lon, lat]`, that a geocoder gives when it fails. A call there has no coordinates."""
    unit_separator: str | None = None
    """What stands between the units in one cell; `""` if a cell is always one unit. Default: guessed."""
    timezone: str | None = None
    """Time zone of the log's times that have no offset, such as `UTC`. Default: the project's."""
    ignore_offsets: bool = False
    """The times are local, though they are stamped `Z` or `+0000`, or are epoch times."""
    utc_dates: bool | None = None
    """In `[date, time]`, the date is the one in UTC and the time is local. Default: no, with a warning if the
    order of the rows suggests it."""
    longest_wait_h: PositiveFloat | None = None
    """A call that waits longer for its first unit was booked: it counts as demand, and its later times are
    blanked. Default: 2, if such waits stand apart from the rest."""
    longest_service_h: PositiveFloat | None = None
    """A time this long after the dispatch is of a unit left open, and is blanked. Default: 5 if such times
    stand apart from the rest, else 12."""
    accept: list[Doubt] = []
    """[Doubts](inputs.md#doubts) in which the log is right as it is: no warning, refusal or repair."""

    @property
    def skipped(self) -> list[tuple[date, date]]:
        return [days if isinstance(days, tuple) else (days, days) for days in self.skip_days]

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        try:
            return name if name is None else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f'"{name}" is not an IANA time zone, such as "UTC"') from None

    @field_validator("time_format")
    @classmethod
    def _usable_patterns(cls, given: Names | None) -> Names | None:
        for pattern in [given] if isinstance(given, str) else given or []:
            try:
                datetime.strptime(datetime(2024, 1, 31, tzinfo=UTC).strftime(pattern), pattern)
            except (ValueError, re.error):
                raise ValueError(f'"{pattern}" is not a strptime pattern') from None
            has_day, has_year = (bool(re.search(codes, pattern)) for codes in ("%[djcx]", "%[YyGcx]"))
            if "%" not in pattern or ("%I" in pattern) != ("%p" in pattern) or (has_day and not has_year):
                raise ValueError(
                    f'"{pattern}" cannot give a whole time: %I goes with %p, and a day with a year'
                )
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.statuses and not self.columns.status:
            raise ValueError("statuses needs columns.status")
        if unknown := set(self.statuses) - {*MOMENTS, "ignored"}:
            raise ValueError(
                f"statuses has the key {min(unknown)}; its keys are {', '.join(MOMENTS)} and ignored"
            )
        if any(first > last for first, last in self.skipped):
            raise ValueError("in skip_days, give the first day before the last")
        return self
