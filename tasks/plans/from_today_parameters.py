"""The parameters of the `fixed`, `search` and `roster` plans. Checking a config imports only this."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from ...data.config.limits import MOST_VEHICLES, Vehicles
from ...data.config.project import Config, Plan
from ...data.config.section import Section, Share
from ...data.schema.advice import Objective

ShiftHours = Annotated[int, Field(ge=1, le=48)]


class Fixed(Section):
    """A deployment of your own. With neither key it is today's."""

    vehicles: dict[str, Annotated[int, Field(ge=0, le=MOST_VEHICLES)]] | None = None
    """Vehicles at each site, such as `{ North = 2, Harbour = 1 }`. Other sites have none."""
    changes: dict[str, Annotated[int, Field(ge=-MOST_VEHICLES, le=MOST_VEHICLES)]] | None = None
    """Vehicles added to today's or taken from them, such as `{ North = -1, Harbour = 1 }`."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.vehicles is not None and self.changes is not None:
            raise ValueError("give `vehicles` or `changes`, not both")
        return self


class Search(Section):
    """The best deployment that a search by simulation finds."""

    objective: Objective = "mean"
    """What to improve: the mean response, its 90th percentile, or the share within the standard."""
    vehicles: Vehicles | None = None
    """Default: as many as today."""
    max_moves: NonNegativeInt | None = None
    """Most vehicles that may change station. Default: no limit."""
    max_new_stations: NonNegativeInt | None = None
    """Most sites with no vehicle today that may get one. Default: no limit."""
    protect_worst_min: NonNegativeFloat = 0.25
    """Most that the worst-served tenth of the people may lose. A large number switches this off."""
    policy: Literal["return_home", "compliance_table"] = "return_home"
    """What a freed vehicle does. Where `fleet.posts` gives today's table, the default keeps that one."""
    fleet_range: Annotated[int, Field(ge=0, le=20)] = 3
    """The fleet curve runs from this many vehicles fewer to this many more."""
    target_share: Share = 0.9
    """The fleet curve also finds the fleet that reaches this share of calls within the standard."""


class Roster(Section):
    """When vehicles should be on duty."""

    vehicle_hours: Annotated[PositiveFloat, Field(le=168 * MOST_VEHICLES)] | None = None
    """The budget for a week. Default: today's."""
    shift_hours: ShiftHours | Annotated[list[ShiftHours], Field(min_length=1)] = [8, 12]
    """The length of a shift, or a list of those allowed."""
    start_hours: Annotated[list[Annotated[int, Field(ge=0, le=23)]], Field(min_length=1)] | None = None
    """The hours of the day at which a shift may start. Default: any."""
    vehicles: Vehicles | None = None
    """Most on duty at once. Default: no limit."""


def first_search(config: Config) -> Plan:
    return next((plan for plan in config.plans.values() if plan.model == "search"), Plan(model="search"))


def aim_of(config: Config) -> Search:
    """What the advice, the levers and the what-if page seek: as `[advice]` says, else as the first search does."""
    given = config.advice.model_dump(include={"objective", "protect_worst_min"}, exclude_none=True)
    return Search(**first_search(config).parameters | given)
