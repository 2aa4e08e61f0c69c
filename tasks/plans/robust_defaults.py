"""The defaults of `robust_coverage` that come from the city, and how they give way when it cannot meet them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...data.errors import InputError
from ...models.arrays import Ints
from ...models.robust_coverage import Scenario
from ...models.siting import named
from ..city.city import City

MIN_SHARE = 0.5  # A judgement, as are the rest and the scenarios' factors.
PERIODS = 3
DEMAND_WITHOUT_LOG = (0.85, 1.0, 1.15)
LEAST_DAYS = 7


@dataclass(frozen=True)
class Given:
    """What the user set; None is left to the defaults."""

    outer_radius_min: float | None
    min_share: float | None
    periods: int | list[float] | None
    scenarios: list[Scenario] | None


@dataclass(frozen=True)
class Setting:
    zones: Ints
    """Positions of the zones that are planned for."""
    outer_radius_min: float
    min_share: float
    periods: list[float]
    scenarios: list[Scenario]
    notes: tuple[str, ...]


def settings(city: City, given: Given, vehicles: int, radius_min: float) -> Iterator[Setting]:
    """The setting to try first, then ones in which the default radius and share give way."""
    periods, scenarios, notes = _demand(city, given, vehicles)
    slowest = max(scenario.travel for scenario in scenarios)
    minutes = city.site_zone[city.site_column("capacity", 1) >= 1] * slowest
    nearest = minutes.min(axis=0, initial=np.inf)
    zones = np.arange(len(nearest))
    if np.isinf(nearest).any() and np.isfinite(nearest).any():
        zones = np.flatnonzero(np.isfinite(nearest))
        notes.append(
            f"No site reaches {named('zone', np.flatnonzero(np.isinf(nearest)), city.zone_ids)}, left out."
        )
    outer, share = given.outer_radius_min or 2 * radius_min, given.min_share
    worst = float(nearest.max(where=np.isfinite(nearest), initial=0))
    if given.outer_radius_min is None and worst > outer:
        outer = worst
        notes.append(f"The outer radius was widened to {outer:.3g} min, to reach every zone.")
    if share is None:
        possible = city.weight @ (nearest <= radius_min) / (city.weight[zones].sum() or 1.0)
        share = MIN_SHARE if possible >= MIN_SHARE else math.floor(possible * 16) / 20
        if share < MIN_SHARE:
            notes.append(
                f"All sites together cover only {possible:.0%}, so `min_share` was lowered to {share:g}."
            )
    setting = first = Setting(zones, outer, share, periods, scenarios, tuple(notes))
    yield setting
    longest = max(float(minutes.max(where=np.isfinite(minutes), initial=0)), outer)
    for wider, smaller in ((min(1.5 * outer, longest), share / 2), (longest, 0.0)):
        eased = (given.outer_radius_min or wider, smaller if given.min_share is None else share)
        if eased != (setting.outer_radius_min, setting.min_share):
            note = f"To get a plan, the outer radius is {eased[0]:.3g} min and `min_share` is {eased[1]:g}."
            setting = replace(first, outer_radius_min=eased[0], min_share=eased[1], notes=(*notes, note))
            yield setting


def _demand(city: City, given: Given, vehicles: int) -> tuple[list[float], list[Scenario], list[str]]:
    """Periods and scenarios. Default ones are flattened where their peak is more than the fleet can serve."""
    periods, scenarios, notes = _periods(city, given.periods), given.scenarios or _scenarios(city), []
    fleet = min(vehicles, city.site_column("capacity", vehicles).sum())

    def overloaded() -> bool:
        peak = city.offered_load * max(periods) * max(np.mean(s.demand) for s in scenarios)
        return city.offered_load <= fleet < peak

    if overloaded() and given.periods is None and len(periods) > 1:
        periods = [1.0]
        notes.append("The fleet cannot serve the busiest part of the day, so the day is one period.")
    if overloaded() and given.scenarios is None:
        scenarios = [replace(scenario, demand=min(float(scenario.demand), 1.0)) for scenario in scenarios]
        notes.append("The fleet cannot serve the busiest days, so no scenario has more than the mean demand.")
    return periods, scenarios, notes


def _periods(city: City, given: int | list[float] | None) -> list[float]:
    if isinstance(given, list):
        return given
    if city.hourly_profile is None:
        if given not in (None, 1):
            raise InputError(
                f"`periods = {given}` needs a call log. Give each period's factor instead, such as `[0.6, 1.2, 1.2]`."
            )
        return [1.0]
    return city.hourly_profile.reshape(7, given or PERIODS, -1).mean(axis=(0, 2)).tolist()


def _scenarios(city: City) -> list[Scenario]:
    """The quietest quarter of the days, the middle half and the busiest quarter."""
    low, middle, high = DEMAND_WITHOUT_LOG
    if city.daily_calls is not None and len(city.daily_calls) >= LEAST_DAYS and city.daily_calls.any():
        quarters = (
            np.sort(np.repeat(city.daily_calls, 4)).reshape(4, -1).mean(axis=1) / city.daily_calls.mean()
        )
        low, middle, high = np.maximum([quarters[0], quarters[1:3].mean(), quarters[3]], 0.01).tolist()
    return [
        Scenario("optimistic", 0.25, low, 0.9, 0.9),
        Scenario("normal", 0.5, middle, 1.0, 1.0),
        Scenario("pessimistic", 0.25, high, 1.1, 1.1),
    ]
