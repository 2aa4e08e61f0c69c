"""Logged days and their replays under today's deployment, in the form in which their habits are compared."""

from functools import cached_property

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.habits.signs import Calls, Dispatches, Record
from ..fleet.deployment import duty_of
from ..workloads.logged import LoggedDays
from ..workloads.service import Service
from ..workloads.workload import Responses
from .unlogged_arrivals import vehicles_without_arrivals

_MOSTLY = 0.8


class Records:
    """A simulated log is given the gaps that the real one has, station by station."""

    def __init__(self, service: Service, days: LoggedDays) -> None:
        assert service.today.deployment is not None
        self._service, self._days = service, days
        self._homes = np.array(service.today.deployment.homes)
        self._duty = duty_of(service.today.deployment)
        units = days.units
        self.has_stations = service.today.known and np.isin(units["site"], self._homes).mean() >= _MOSTLY
        self.has_ends = units["logged_busy"].notna().mean() >= 1 - _MOSTLY
        named = units.loc[units["unit"] >= 0, "unit"]
        self.has_units = (
            len(named) >= _MOSTLY * len(units) and named.nunique() >= _MOSTLY * self._duty.sum(axis=1).max()
        )
        self._typical_delay = float(units["delay"].median())
        self._typical_busy = float((units["turnout"] + service.typical_drive_min + units["work"]).mean())

    @cached_property
    def calls(self) -> Calls:
        calls, stations = self._days.calls, np.unique(self._homes)
        # A row that nothing reaches stands in for the second station where there is only one.
        from_stations = self._service.network.travel.site_zone[stations]
        minutes = np.vstack([from_stations, np.full(from_stations.shape[1], np.inf)])
        nearest, second = np.partition(minutes, 1, axis=0)[:2]
        place, hour = calls["place"].to_numpy(), self._days.hour_of_week()
        own = from_stations.argmin(axis=0)[place]
        reached = np.isfinite(nearest)
        on_duty_at = self._duty.astype(int) @ (self._homes[:, None] == stations)
        return Calls(
            received=calls["received"].to_numpy(),
            scored=calls["scored"].to_numpy(),
            hour=calls["hour"].to_numpy(),
            priority=calls["priority"].to_numpy(),
            day=calls["day"].to_numpy(),
            own_site=np.where(reached[place], stations[own], -1),
            second_site_ratio=(second / np.where(reached, nearest, 1).clip(1e-6))[place],
            own_on_duty=on_duty_at[hour, own],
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
