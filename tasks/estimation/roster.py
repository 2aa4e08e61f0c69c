"""The vehicles on duty in each hour of the week: from the user's shifts, from the log, or the same all week.

A roster here has a row for each station, as it was named, and a column for each hour.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data.config.project import Config
from ...data.errors import InputError
from ...data.parquet import Tables
from ...data.readers.values.cells import KnownIds
from ...data.schema.evaluation import DAYS
from ...models.statistics.duty import SLOTS_PER_H, Timeline, infer_duty
from . import service
from .coverage import local_days, to_hours, to_times
from .demand import hour_of_week
from .history import History
from .log import Log
from .quiet_stations import with_quiet_stations
from .reliefs import vehicles_of

DUTY = "duty"
"""A table that passes between steps: the `Roster` of each period of the history that has one of its own."""
WEEK_H = 168
NO_STATION = ""
_RECENT_H, _FEWEST_H = 8 * WEEK_H, WEEK_H - 12  # Judgements, as are the rest.
# A shorter period takes its shifts from the one beside it.
_FEWEST_DAYS_OF_A_PERIOD = 14
_NAMED_SHARE, _OVERLAPPING_SHARE = 0.9, 0.2
# Below this many jobs, a unit's usual hours do not show. Nor do its single shifts, below one job in 3 hours.
_TELLING_JOBS, _TELLING_RATE = 30, 1 / 3


class _CannotTell(Exception):
    """Why the log gives no roster."""


@dataclass(frozen=True)
class Roster:
    source: str
    by_station: pd.DataFrame
    """Mean vehicles on duty. Under a flat roster, only the stations' shares of the jobs."""
    period: int = 0

    @property
    def on_duty(self) -> NDArray[np.int64]:
        return np.floor(self.by_station.sum().to_numpy() + 0.5).astype(int).clip(1)

    @property
    def places(self) -> pd.Series:
        """The vehicles that each station holds."""
        return np.floor(self.by_station.max(axis=1) + 0.5).astype(int)

    @property
    def vehicles(self) -> int:
        """The fleet: the most on duty at once."""
        return int(self.on_duty.max())

    @property
    def spare_places(self) -> int:
        """Places beyond the fleet, as when a crew stands at one station by day and at another by night."""
        return max(int(self.places.sum()) - self.vehicles, 0)

    def rows(self) -> pd.DataFrame:
        by_station = self.by_station.rename(columns=str).rename_axis("station").reset_index()
        return by_station.assign(source=self.source, period=self.period)

    @classmethod
    def read_all(cls, tables: Tables) -> list["Roster"]:
        """The latest comes last."""
        groups = tables.frame(DUTY).set_index("station").groupby(["period", "source"])
        return [
            cls(source, rows.drop(columns=["period", "source"]).rename(columns=int), int(period))
            for (period, source), rows in groups
        ]


def find_rosters(
    config: Config, tables: Tables, log: Log | None, history: History, warnings: list[str]
) -> list[Roster]:
    """The latest comes last. It is not today's if the planning days end too soon after a change."""
    asked, fleet = config.fleet.roster, config.fleet.vehicles
    if tables.rows("shifts"):
        return [_checked(Roster("table", hours_of_shifts(tables.frame("shifts")), history.today), fleet)]
    if asked == "log" or (asked is None and fleet is None):
        try:
            rosters = _from_log(log, tables, history, insisted=asked == "log", warnings=warnings)
        except _CannotTell as reason:
            if asked:
                raise InputError(
                    f'`fleet.roster` is "log", but {reason}. Give a table of shifts, or set it to "flat".'
                ) from None
            if log is not None:
                warnings.append(
                    f"The log cannot tell who is on duty when: {reason}. The fleet is taken to be the same all "
                    "week. Give your shifts in `fleet.roster`."
                )
        else:
            if not fleet:
                return rosters
            return [_with_peak(roster, fleet - history.added_since(roster.period)) for roster in rosters]
    return [_flat(log, history)]


def _with_peak(roster: Roster, vehicles: int) -> Roster:
    return replace(roster, by_station=roster.by_station * (max(vehicles, 1) / roster.on_duty.max()))


def _flat(log: Log | None, history: History) -> Roster:
    stations, period = pd.Series([NO_STATION]), history.today
    if log:
        period = _readable_periods(log, history)[-1]
        in_period = log.where(history.period_of(local_days(log.local_times)) == period)
        stations = in_period.responses["station_id"].fillna(NO_STATION)
    shares = stations.value_counts(normalize=True).sort_index()
    return Roster("flat", pd.DataFrame(dict.fromkeys(range(WEEK_H), shares)), period)


def _readable_periods(log: Log, history: History) -> list[int]:
    days = np.bincount(history.period_of(np.unique(local_days(log.local_times))))
    return np.flatnonzero(days >= _FEWEST_DAYS_OF_A_PERIOD).tolist() or [int(days.argmax())]


def hours_of_shifts(shifts: pd.DataFrame) -> pd.DataFrame:
    """A shift counts in each hour whose middle it covers, so that it keeps its length."""
    clock = shifts["start"].str.split(":", expand=True).astype(int)
    start = shifts["days"].map(DAYS.index).to_numpy(float) * 24 + (clock[0] + clock[1] / 60).to_numpy()
    since = (np.arange(WEEK_H) + 0.5 - start[:, None]) % WEEK_H
    on_duty = (since < shifts[["hours"]].to_numpy()) * shifts[["vehicles"]].to_numpy(float)
    return pd.DataFrame(on_duty).groupby(shifts["site_id"].fillna(NO_STATION).to_numpy()).sum()


def hour_name(hour: int) -> str:
    return f"{DAYS[hour // 24]} {hour % 24:02d}:00"


def _checked(roster: Roster, fleet: int | None) -> Roster:
    total = roster.by_station.sum().to_numpy()
    if (empty := np.flatnonzero(total == 0)).size:
        raise InputError(
            f"`fleet.roster` leaves {empty.size} hours of the week with no vehicle on duty, the first being "
            f"{hour_name(empty[0])}. Add a shift that covers them."
        )
    if fleet and total.max() != fleet:
        raise InputError(
            f"`fleet.roster` has at most {total.max():.0f} vehicles on duty ({hour_name(int(total.argmax()))}), "
            f"but `fleet.vehicles` is {fleet}. Remove `fleet.vehicles`, or make them agree."
        )
    return roster


def _from_log(
    log: Log | None, tables: Tables, history: History, insisted: bool, warnings: list[str]
) -> list[Roster]:
    if log is None:
        raise _CannotTell("there is no call log")
    *earlier, latest = _readable_periods(log, history)
    rosters = []
    for period in earlier:
        with suppress(_CannotTell):
            rosters.append(_of_period(log, tables, history, period, insisted, warnings=[]))
    return [*rosters, _of_period(log, tables, history, latest, insisted, warnings)]


def _of_period(
    log: Log, tables: Tables, history: History, period: int, insisted: bool, warnings: list[str]
) -> Roster:
    """From the weeks up to the period's end. For a station that has changed, only those since then count."""
    if period < history.today:
        log = log.where(history.period_of(local_days(log.local_times)) <= period)
    end = log.coverage.ends[-1]
    start = np.floor(max(log.coverage.starts[0], end - _RECENT_H))
    slots = start + (np.arange(int(np.ceil((end - start) * SLOTS_PER_H))) + 0.5) / SLOTS_PER_H
    local = to_times(slots, log.timezone)
    covered = np.searchsorted(log.coverage.starts, slots) > np.searchsorted(log.coverage.ends, slots)
    timeline = Timeline(hour_of_week(local) * SLOTS_PER_H + np.asarray(local.minute) // 10, covered)
    jobs = _jobs(log, start, len(slots))
    if covered.sum() < _FEWEST_H * SLOTS_PER_H:
        raise _CannotTell("its planning days cover less than a week")
    by_unit = [unit_jobs for _, unit_jobs in jobs.groupby(vehicles_of(jobs))]
    units = infer_duty(timeline, [(rows["start"].to_numpy(), rows["end"].to_numpy()) for rows in by_unit])
    hours = np.array([unit.on_duty.sum() for unit in units])
    unclear = [len(unit.starts) < _TELLING_JOBS and unit.rate * SLOTS_PER_H < _TELLING_RATE for unit in units]
    if hours @ unclear > hours.sum() / 2:
        reason = "its units are sent too seldom to tell a quiet one from one that is off duty"
        if not insisted:
            raise _CannotTell(reason)
        warnings.append(f"The roster is read from the log, but {reason}. Check the table `rosters`.")
    by_station: dict[str, NDArray[np.float64]] = {}
    for unit, rows in zip(units, by_unit, strict=True):
        # Between jobs, a unit belongs to the station of its next one.
        names, codes = np.unique(rows["station_id"].bfill().ffill().fillna(NO_STATION), return_inverse=True)
        based = codes[np.searchsorted(unit.starts, np.arange(len(slots))).clip(max=len(codes) - 1)]
        for code, name in enumerate(names):
            by_station[name] = by_station.get(name, 0) + unit.on_duty * (based == code)
    on_duty = pd.DataFrame(by_station)[covered].sort_index(axis=1)
    hour = timeline.of_week[covered] // SLOTS_PER_H
    changed_in = _last_changes(on_duty.columns, history, period)
    slot_period = history.period_of(local_days(local))[covered]
    on_duty = on_duty.mask(slot_period[:, None] < changed_in)
    on_duty = on_duty.fillna(on_duty.groupby(hour).transform("mean")).fillna(on_duty.mean()).fillna(0)
    is_recent = to_hours(log.calls["received_at"]) >= start
    is_recent &= history.period_of(local_days(log.local_times)) >= min(period, changed_in.max())
    return Roster(
        "log", with_quiet_stations(_usual_week(on_duty, hour), log.where(is_recent), tables), period
    )


def _last_changes(stations: pd.Index, history: History, period: int) -> NDArray[np.int64]:
    """For each station, the latest period up to this one that began with a change there."""
    periods = np.zeros(len(stations), np.int64)
    for change in history.changes:
        if history.period_after(change) <= period:
            changed = KnownIds(change.vehicles)
            periods[[changed.place(name) >= 0 for name in stations]] = history.period_after(change)
    return periods


def _jobs(log: Log, start: float, slots: int) -> pd.DataFrame:
    responses = log.responses[to_hours(log.responses["received_at"]) >= start]
    if responses["unit_id"].notna().mean() < _NAMED_SHARE:
        raise _CannotTell("it does not name the units (`calls.columns.unit_id`)")
    began = to_hours(service.busy_from(responses).fillna(responses["received_at"]))
    took = pd.Series(to_hours(responses["available_at"]) - began)
    jobs = responses[["unit_id", "station_id"]].assign(began=began, ended=began + took.to_numpy())
    jobs = jobs.dropna(subset="unit_id").sort_values("began", kind="stable")
    overlap = jobs["ended"] - jobs.groupby("unit_id")["began"].shift(-1) > 1 / SLOTS_PER_H
    if overlap.mean() > _OVERLAPPING_SHARE or jobs["unit_id"].nunique() > len(jobs) / 3:
        raise _CannotTell("its unit names do not each stand for one vehicle")
    jobs["ended"] = jobs["ended"].fillna(jobs["began"] + (took.median() if took.notna().any() else 0.5))
    first = ((jobs["began"] - start) * SLOTS_PER_H).astype(int).clip(0, slots - 1)
    return jobs.assign(
        start=first, end=((jobs["ended"] - start) * SLOTS_PER_H).astype(int).clip(first, slots)
    )


def _usual_week(on_duty: pd.DataFrame, hour: NDArray[np.int64]) -> pd.DataFrame:
    """Each hour's mean, shrunk by empirical Bayes toward the same hour on other days, as the weeks disagree."""
    by_day = on_duty.groupby(hour % 24).mean().reindex(np.arange(WEEK_H) % 24).reset_index(drop=True)
    by_day = by_day.fillna(on_duty.mean())
    by_week = on_duty.groupby(hour).mean().reindex(range(WEEK_H)).fillna(by_day)
    visit = np.cumsum(np.diff(hour, prepend=-1) != 0)
    weeks = on_duty.sum(axis=1).groupby([hour, visit]).mean().groupby(level=0)
    noise, spread = (weeks.var() / weeks.size()).mean(), ((by_week - by_day).sum(axis=1) ** 2).mean()
    trust = 0.5 if np.isnan(noise) else max(1 - noise / max(spread, 1e-9), 0)
    return (by_day + trust * (by_week - by_day)).T
