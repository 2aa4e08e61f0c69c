"""Config sections for the service, and for how it is simulated."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator, model_validator

from ..schema.advice import Objective
from .inputs import RequiredTable
from .limits import MOST_VEHICLES, CallsPerHour, Replications, Vehicles
from .section import Section, Share

PartOfDay = Literal["night", "morning", "afternoon", "evening"]
StepMinutes = Annotated[float, Field(ge=-60, le=60)]
HospitalMinutes = Annotated[float, Field(ge=-120, le=600)]


class Fleet(Section):
    vehicles: Vehicles | None = None
    """Vehicles on duty at once, at the peak. Default: the sum of `sites.current`, else the roster's peak,
    else enough to be busy half the time."""
    roster: str | RequiredTable | list[dict[str, Any]] | None = None
    """Who is on duty when: `"log"`, `"flat"`, or a table of `days`, `start`, `hours` or `end`, `vehicles`
    and optionally `site`. Give the table as a path, as a list of rows, or as a section with the keys below.
    Default: `"log"`
    where the log can give one and `vehicles` is not set, else `"flat"`."""
    posts: str | RequiredTable | None = None
    """Today's compliance table, if free vehicles follow one: a table of `free_vehicles, site_id`, as `emsplan export`
    writes it. Give it as a path, or as a section with the keys below."""
    unavailable_share: Annotated[float, Field(ge=0, le=0.6)] | None = None
    """Share of its duty that a vehicle is out of service, unlogged. Default: estimated. 0 switches it off."""
    not_nearest_share: Annotated[float, Field(ge=0, le=0.6)] | None = None
    """Share of calls that get the second-nearest free vehicle. Default: dispatches that are not the nearest are
    estimated. 0 switches them off."""
    dispatch_by: Literal["position", "station"] | None = None
    """Whether the nearest vehicle is judged by where it is, or by its station. Default: estimated."""
    reserve: Annotated[int, Field(ge=0, le=MOST_VEHICLES)] | None = None
    """Calls that are not urgent are held while this few vehicles are free. Default: estimated. 0 switches it off."""
    hold_limit_min: Annotated[float, Field(gt=0, le=1440)] | None = None
    """Longest that a call is held for the reserve. Default: estimated, else 60."""

    @field_validator("roster", mode="before")
    @classmethod
    def _clock_times_as_text(cls, roster: Any) -> Any:
        if not isinstance(roster, list) or not all(isinstance(row, dict) for row in roster):
            return roster
        return [
            {key: str(cell) if isinstance(cell, datetime.time) else cell for key, cell in row.items()}
            for row in roster
        ]

    @property
    def roster_file(self) -> RequiredTable | None:
        if isinstance(self.roster, str) and self.roster not in ("log", "flat"):
            return RequiredTable(path=self.roster)
        return self.roster if isinstance(self.roster, RequiredTable) else None

    @property
    def posts_file(self) -> RequiredTable | None:
        return RequiredTable(path=self.posts) if isinstance(self.posts, str) else self.posts


class PastChange(Section):
    """A change that was made. `sites.current`, `fleet.vehicles` and `fleet.roster` stay today's, after all of them."""

    date: datetime.date
    """The first local day on which it was in force."""
    changes: dict[str, Annotated[int, Field(ge=-MOST_VEHICLES, le=MOST_VEHICLES)]] = {}
    """Vehicles that each site gained or lost, such as `{ North = -1, Harbour = 1 }`."""
    adopted_posts: bool = False
    """From this day, free vehicles followed `fleet.posts`. Before it, they returned to their stations."""

    @field_validator("date", mode="before")
    @classmethod
    def _is_no_number(cls, day: Any) -> Any:
        """Pydantic would read a number as seconds since 1970."""
        if isinstance(day, int | float) or (isinstance(day, str) and day.isdigit()):
            raise ValueError("write the day as in 2026-03-01")
        return day.date() if isinstance(day, datetime.datetime) else day

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not any(self.changes.values()) and not self.adopted_posts:
            raise ValueError("it changes nothing. Give `changes`, such as { North = -1, Harbour = 1 }")
        return self


class Standards(Section):
    response_min: PositiveFloat = 10
    """Target time from call to arrival."""
    by_priority: dict[str, PositiveFloat] = {}
    """A target for each logged priority, such as `{ "3" = 10, "2" = 20 }`, or for a pattern of them as in `keep`,
    such as `{ "*D*" = 8 }`. A name counts before a pattern, and an earlier pattern before a later one. Others have
    `response_min`."""
    treatment_min: PositiveFloat = 60
    """Target time from call to handover at the hospital."""
    call_handling_min: PositiveFloat | None = None
    """Target time from call to dispatch. This and the next three are compared with the log, in `performance`. It
    is also the target of the lever `call_handling`."""
    turnout_min: PositiveFloat | None = None
    """Target time from dispatch to setting off."""
    drive_min: PositiveFloat | None = None
    """Target time from setting off to arrival."""
    at_hospital_min: PositiveFloat | None = None
    """Target time from reaching the hospital until the vehicle is free."""


class Estimates(Section):
    """Values that replace, or stand in for, those estimated from the log."""

    calls_per_hour: CallsPerHour | None = None
    """Citywide rate, spread over the zones by their calls, else by population."""
    service_min: PositiveFloat | None = None
    """Mean time from dispatch until the vehicle is free."""
    group_sizes: list[Share] | None = None
    """Shares of calls that need 1, 2, 3... vehicles. Default without a log: `[1]`."""
    delay_min: NonNegativeFloat | None = None
    """Mean time from the call until the vehicle sets off. Default without a log: 0."""
    on_scene_min: NonNegativeFloat | None = None
    """Mean time at the scene. Default without a log: 15."""
    handover_min: NonNegativeFloat | None = None
    """Time to hand a patient over, which is shorter than the vehicle's time at the hospital. Default: 8."""
    advanced_share: Share | None = None
    """Share of calls that need the higher tier. Default without `calls.advanced`: 0.3."""

    @field_validator("group_sizes")
    @classmethod
    def _sum_to_one(cls, shares: list[float] | None) -> list[float] | None:
        if shares is not None and abs(sum(shares) - 1) > 0.011:
            raise ValueError(f"the shares must sum to 1, not {sum(shares):g}")
        return shares


class Evaluate(Section):
    holdout_days: NonNegativeInt = 0
    """Last whole days of the log, kept from estimates, calibration and plans. A partial last day is kept from
    them too, and does not count. 0: scores are in-sample."""
    replications: Replications = 10
    """Simulation runs for each plan. 0: plans are not simulated."""
    levers: bool = True
    """Find and simulate the [levers](levers.md). False saves that time."""


class StepsByTime(Section):
    """Changes for the calls of one part of the day."""

    extra_call_handling_min: StepMinutes = 0
    """Added to their mean time from call to dispatch."""
    extra_turnout_min: StepMinutes = 0
    """Added to their mean turnout."""


class Conditions(Section):
    """A what-if. Every plan is simulated under it; the estimates and the backtest stay as logged."""

    calls_factor: Annotated[float, Field(ge=0.1, le=5)] = 1
    """Multiplies the number of calls."""
    calls_per_head_factor: Annotated[float, Field(ge=0.1, le=5)] = 1
    """Multiplies the calls of each resident, beyond what `population` adds."""
    population: str | None = None
    """A column of `[zones]` with a future population. Each zone's calls grow or shrink with it."""
    extra_call_handling_min: StepMinutes = 0
    """Added to the mean time from call to dispatch. It may be negative, as may those below."""
    extra_turnout_min: StepMinutes | dict[str, StepMinutes] = 0.0
    """Added to the mean turnout at every site, or at some, as in `{ North = -0.5 }`."""
    extra_hospital_min: HospitalMinutes | dict[str, HospitalMinutes] = 0.0
    """Added to the time of each vehicle that takes a patient to any hospital, or to some, as in `{ General = 20 }`."""
    extra_hospital_by_station_min: dict[str, HospitalMinutes] = {}
    """The same for the patients whom a station's crews take today, as in `{ North = -5 }`."""
    by_time: dict[PartOfDay, StepsByTime] = {}
    """For the six hours of the `night` from 00:00, or of the `morning`, `afternoon` or `evening`."""

    def __hash__(self) -> int:
        return hash(self.model_dump_json())


class Stress(Conditions):
    """A harder time, on top of `[conditions]`. Any given here replace the three usual ones."""

    vehicles_out: NonNegativeInt = 0
    """Vehicles lost all week, the busiest first."""

    @field_validator("population")
    @classmethod
    def _only_in_conditions(cls, column: str | None) -> None:
        if column is not None:
            raise ValueError("a projection goes under [conditions], and holds for every stress")


USUAL_STRESSES: dict[str, dict[str, Any]] = {
    "10% more calls": {"calls_factor": 1.1},
    "15 minutes longer at hospital": {"extra_hospital_min": 15},
    "one vehicle out": {"vehicles_out": 1},
}


class Costs(Section):
    """Prices, in your own currency. What has no price here is never given one."""

    vehicle_hour: NonNegativeFloat | None = None
    """Of one vehicle on duty for an hour, with its crew."""
    station_year: NonNegativeFloat | None = None
    """Of one station for a year."""


class Advice(Section):
    """How the recommendation is chosen. Gains are shares of today's mean, 90th percentile or late calls."""

    objective: Objective | None = None
    """What it improves. Default: that of the first search, else `"mean"`."""
    min_gain: Share = 0.005
    """A smaller gain is not worth a move. Of options this close, the one with least upheaval is advised."""
    min_gain_per_station: Share = 0.02
    """What each new station must add to be advised."""
    min_gain_for_posting: Share = 0.05
    """What it must add to start moving free crews between posts."""
    change_margin: Share = 0.01
    """Advice stands until other advice gains this much more."""
    protect_worst_min: NonNegativeFloat | None = None
    """Most that the worst-served tenth may lose. Default: that of the first search, else 0.25."""
