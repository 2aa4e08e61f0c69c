"""Estimates the habits that the config does not give, by replaying the planning days as they were deployed."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...data.config.service import Fleet
from ...data.effort import scaled
from ...models.arrays import Floats
from ...models.habits.fitting import HabitFit, fit_habits
from ...models.habits.moments import Moment, Record, load_slope
from ...models.habits.rates import HabitRates
from ...models.statistics.groups import standard_error
from ..workloads.replay import replay
from ..workloads.service import Service
from .records import Records

_SIMULATED_CALLS, _MOST_REPLAYS = 30_000, 8
_FEWEST_IN_MOMENT, _FEWEST_FOR_SLOPE = 40, 500
# No simulator matches a moment better than this, however long the log. With no stations, the moments say little of
# where vehicles stand, and much depends on that.
_LEAST_ERROR, _LEAST_ERROR_WITHOUT_STATIONS = 0.01, 0.04  # Judgements, as are those around.
_RELATIVE_ERROR, _RELATIVE_SLOPE_ERROR = 0.03, 0.1
_LEAST_HELD_MIN, _FEWEST_HELD = 0.25, 100


def given_rates(fleet: Fleet) -> HabitRates:
    """The config's, but for `unavailable_share`, which takes a simulation to translate."""
    return HabitRates(
        second_nearest_share=fleet.not_nearest_share or 0.0,
        by_station_share=float(fleet.dispatch_by == "station"),
        reserve=fleet.reserve or 0,
        hold_min=fleet.hold_limit_min or HabitRates().hold_min,
    )


def held_priorities(service: Service) -> tuple[str, ...]:
    """Those whose calls wait far longer when the fleet is busy than those of the most urgent priority."""
    days = service.planning_days
    first = (
        days.units.sort_values("delay", kind="stable").drop_duplicates("call").dropna(subset="logged_delay")
    )
    groups = first.groupby(days.calls["priority"].to_numpy()[first["call"]])
    found = groups["held"].agg(["mean", "size"]).assign(error=groups["delay"].sem())
    found = found[(found.index >= 0) & (found["size"] >= _FEWEST_HELD)]
    least_min = found["mean"].min()
    held = found[found["mean"] > 2 * least_min + np.maximum(3 * found["error"], _LEAST_HELD_MIN)]
    return tuple(service.priorities.names[code] for code in held.index)


def estimate_habits(service: Service, fleet: Fleet, drives_are_fitted: bool) -> HabitFit:
    """Starts from the service's own habits. The load slope is used only if the drive times are the log's."""
    start = service.simulator.habits
    if not service.can_replay or service.today.deployment is None:
        unknown = ["outage_share"] if fleet.unavailable_share is None else []
        return fit_habits(lambda rates: np.zeros(0), start, unknown, range(0))
    # The fit is to explain all of the logged waits, so none is left in the delays.
    service = service.with_simulated_waits(1.0)
    records = Records(service, service.planning_days)
    may_hold = bool(service.held_priorities) and fleet.reserve != 0
    unknown = []
    if fleet.unavailable_share is None:
        unknown += ["break_share", "break_min", "break_spread", "outage_share", "outage_min"]
        if records.has_stations:
            unknown.append("station_outage_share")
    if records.has_stations and fleet.not_nearest_share is None:
        unknown += ["second_nearest_share", "ranking_error"]
    if records.has_stations and records.has_ends and fleet.dispatch_by is None:
        unknown.append("by_station_share")
    if may_hold and fleet.hold_limit_min is None:
        unknown.append("hold_min")
    reserves = range(0)
    if may_hold and fleet.reserve is None:
        reserves = range(int(service.today.counts.sum()) // 2 + 1)
    return fit_habits(
        _MomentConditions(service, records, may_hold, drives_are_fitted).misses, start, unknown, reserves
    )


class _MomentConditions:
    """The logged moments, against those of replays with common random numbers."""

    def __init__(self, service: Service, records: Records, may_hold: bool, with_slope: bool) -> None:
        self._service, self._records = service, records
        days = service.planning_days
        self._holding = None
        if may_hold:
            calm = days.units["calm"] & records.calls.holdable[days.units["call"]]
            self._holding = (days.units.loc[calm, "delay"].quantile(0.97) + 0.5, records.logged.spare_edges())
        shares = list(self._shares(records.logged))
        slope = load_slope(records.calls, days.calls["observed"].to_numpy())
        enough = [len(moment.values) >= _FEWEST_IN_MOMENT for moment in shares]
        self._used = np.array([*enough, with_slope and len(slope.values) >= _FEWEST_FOR_SLOPE])
        moments = [moment for moment, used in zip([*shares, slope], self._used, strict=True) if used]
        self._logged = np.array([moment.values.mean() for moment in moments])
        least = _LEAST_ERROR if records.has_stations else _LEAST_ERROR_WITHOUT_STATIONS
        floor = least + _RELATIVE_ERROR * np.abs(self._logged)
        if records.has_stations and self._used[0]:
            floor[0] = _LEAST_ERROR  # What the simulator has wrong at single stations cancels in their sum.
        if self._used[-1]:
            floor[-1] = _LEAST_ERROR + _RELATIVE_SLOPE_ERROR * abs(self._logged[-1])
        errors = [standard_error(each.values, records.calls.day[each.calls]) for each in moments]
        self._errors = np.hypot(errors, floor)
        replays = scaled(min(math.ceil(_SIMULATED_CALLS / len(days.calls)), _MOST_REPLAYS)) if moments else 0
        self._replays = [replay(service, days, np.random.default_rng(number)) for number in range(replays)]

    def _shares(self, record: Record) -> Iterator[Moment]:
        records = self._records
        if records.has_stations:
            yield record.own_station_share()
            yield from record.station_moments()
        elif records.has_units and records.has_ends:
            yield from record.unit_moments()
        if self._holding:
            yield from record.holding_moments(*self._holding)

    def misses(self, rates: HabitRates) -> Floats:
        records = self._records
        totals, counts = np.zeros((2, len(self._used)))
        for workload in self._replays:
            run = workload.run_as_logged(self._service.past, replace(workload.simulator, habits=rates))
            slope = load_slope(records.calls, records.simulated_response(run))
            moments = [*self._shares(records.simulated(run)), slope]
            totals += [moment.values.sum() for moment in moments]
            counts += [len(moment.values) for moment in moments]
        totals, counts = totals[self._used], counts[self._used]
        # A moment whose calls hardly arise in the simulation says nothing.
        return np.where(
            counts >= _FEWEST_IN_MOMENT / 4, (totals / counts.clip(1) - self._logged) / self._errors, 0.0
        )
