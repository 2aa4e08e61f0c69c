"""Logged days and their replays, in the form in which their habits are compared."""

from functools import cached_property

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.habits.moments import Calls, Dispatches, Record
from ..fleet.deployment import duty_of, on_duty_by_site
from ..workloads.logged import LoggedDays
from ..workloads.service import Service
from ..workloads.workload import Responses
from .unlogged_arrivals import vehicles_without_arrivals

_MOSTLY = 0.8  # A judgement of how complete a column must be.


class Records:
    """A simulated log is given the gaps that the real one has, station by station."""

    def __init__(self, service: Service, days: LoggedDays) -> None:
        self._service, self._days = service, days
        self._homes = np.array(service.past.every_vehicle.homes)
        self._duty = duty_of(service.past.every_vehicle)
        units = days.units
        # Under a table of posts, a unit's station says nothing of where it waits.
        at_stations = ~service.past.has_posts[days.period]
        names_stations = service.today.known and np.isin(units["site"], self._homes).mean() >= _MOSTLY
        self.has_stations = names_stations and at_stations.mean() >= 1 - _MOSTLY
        self.has_ends = units["logged_busy"].notna().mean() >= 1 - _MOSTLY
        named = units.loc[units["unit"] >= 0, "unit"]
        self.has_units = (
            len(named) >= _MOSTLY * len(units) and named.nunique() >= _MOSTLY * self._duty.sum(axis=1).max()
        )
        self._typical_delay = float(units["delay"].median())
        self._typical_busy = float((units["turnout"] + service.typical_drive_min + units["work"]).mean())

    @cached_property
    def calls(self) -> Calls:
        calls, hour, period = self._days.calls, self._days.duty_hour, self._days.period
        past, site_zone = self._service.past, self._service.network.travel.site_zone
        own_site, second_site_ratio = np.full(len(calls), -1), np.ones(len(calls))
        for each in np.unique(period[~past.has_posts[period]]):
            place = calls["place"].to_numpy()[period == each]
            sites, ratios = _nearest_stations(site_zone, np.flatnonzero(past.counts[each]))
            own_site[period == each], second_site_ratio[period == each] = sites[place], ratios[place]
        return Calls(
            received=calls["received"].to_numpy(),
            scored=calls["scored"].to_numpy(),
            hour=calls["hour"].to_numpy(),
            priority=calls["priority"].to_numpy(),
            day=calls["day"].to_numpy(),
            own_site=own_site,
            second_site_ratio=second_site_ratio,
            own_on_duty=on_duty_by_site(past.every_vehicle, past.sites)[hour, own_site],
            on_duty=self._duty.sum(axis=1)[hour],
            holdable=self._service.holdable(calls),
        )

    @cached_property
    def logged(self) -> Record:
        units = self._days.units
        return self._record(
            *(units[name].to_numpy() for name in ("call", "site", "unit", "logged_delay", "logged_busy"))
        )

    def simulated(self, run: Responses) -> Record:
        packed, answers = run.workload.packed, run.answers
        sent = np.flatnonzero(answers["vehicle"] >= 0)
        vehicle = answers["vehicle"][sent]
        delay = run.workload.units["delay"].to_numpy()[packed.unit[sent]] + answers["wait"][sent]
        # Each request's draw for its break is as good as any other for deciding what the log lost of it.
        draw = packed.draws["break_draw"][sent] * 1000 % 1
        missing_delays, missing_ends = self._missing_shares
        if not self._days.has_dispatches:
            delay = np.full(len(sent), np.nan)
        delay = np.where(draw < missing_delays[vehicle], np.nan, delay)
        busy = np.where(draw < missing_ends[vehicle], np.nan, answers["busy"][sent])
        return self._record(packed.call[sent], self._homes[vehicle], vehicle, delay, busy)

    def simulated_response(self, run: Responses) -> Floats:
        """By call; NaN where the first vehicle's station logs no arrivals."""
        return np.where(self._without_arrivals[run.answers["vehicle"][run.first]], np.nan, run.response)

    @cached_property
    def _without_arrivals(self) -> np.ndarray:
        return vehicles_without_arrivals(self._service)

    @cached_property
    def _missing_shares(self) -> Floats:
        """The shares of delays and of ends that are missing, by vehicle."""
        units = self._days.units
        missing = units[["logged_delay", "logged_busy"]].isna()
        by_site = missing.groupby(units["site"]).mean().reindex(self._homes)
        return by_site.fillna(missing.mean()).to_numpy().T

    def _record(self, call: Ints, site: Ints, unit: Ints, delay: Floats, busy: Floats) -> Record:
        sent = self.calls.received[call] + np.where(np.isnan(delay), self._typical_delay, delay)
        freed = sent + np.where(np.isnan(busy), self._typical_busy, busy)
        return Record(self.calls, Dispatches(call, site, unit, sent, freed))


def _nearest_stations(site_zone: Floats, stations: Ints) -> tuple[Ints, Floats]:
    """By place: its nearest station, or -1 if none reaches it; and how many times as far the second one is."""
    # A row that nothing reaches stands in for the second station where there is only one.
    minutes = np.vstack([site_zone[stations], np.full(site_zone.shape[1], np.inf)])
    nearest, second = np.partition(minutes, 1, axis=0)[:2]
    reached = np.isfinite(nearest)
    own = np.where(reached, stations[minutes[:-1].argmin(axis=0)], -1)
    return own, second / np.where(reached, nearest, 1).clip(1e-6)
