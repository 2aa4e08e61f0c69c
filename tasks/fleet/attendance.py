"""Who answered from which station, day by day. It is all that a log shows of where the vehicles stood."""

from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from ...data.readers.values.cells import KnownIds
from ...models.arrays import Ints

_NAMED_SHARE = 0.9  # Of the dispatches, for a log to count as naming its units. A judgement.
_COMPARED_DAYS = 21  # On each side of a change. A judgement.


class Attendance:
    """A day is known by its position among the logged days, so that a gap in the log is nobody's absence."""

    def __init__(self, dispatches: pd.DataFrame, site_ids: list[str]) -> None:
        sites = KnownIds(site_ids)
        places = {name: sites.place(name) for name in dispatches["station_id"].unique()}
        site = dispatches["station_id"].map(
            {name: site_ids[place] for name, place in places.items() if place >= 0}
        )
        self.days, day = np.unique(dispatches["hour"].to_numpy().astype("datetime64[D]"), return_inverse=True)
        units = dispatches["unit_id"]
        self.has_units = bool(units.notna().mean() >= _NAMED_SHARE and units.nunique() <= len(units) / 10)
        unit = units if self.has_units else site
        jobs = {"day": day, "hour": dispatches["hour"], "site": site, "unit": unit}
        self.jobs = pd.DataFrame(jobs).dropna()
        """Where units have no names, each station counts as one."""

    def position(self, day: date) -> int:
        return int(np.searchsorted(self.days, np.datetime64(day)))

    @cached_property
    def worked(self) -> pd.DataFrame:
        """A row for each `unit` and `day` on which it worked: the `site` that most of its `jobs` came from."""
        counts = self.jobs.groupby(["unit", "day", "site"]).size().rename("jobs").reset_index()
        counts = counts.sort_values("jobs", kind="stable").drop_duplicates(["unit", "day"], keep="last")
        return counts.sort_index(ignore_index=True)

    def units_by_day(self, site: str) -> Ints:
        days = self.worked.loc[self.worked["site"] == site, "day"]
        return np.bincount(days, minlength=len(self.days))

    def step(self, site: str, day: int) -> tuple[float, float]:
        """How many more units a day answered from the site from that day on than before, and the standard error."""
        units = self.units_by_day(site)
        before, after = units[max(day - _COMPARED_DAYS, 0) : day], units[day : day + _COMPARED_DAYS]
        deviations = np.concatenate([before - before.mean(), after - after.mean()])
        return after.mean() - before.mean(), deviations.std() * np.sqrt(1 / len(before) + 1 / len(after))

    def misfit(self, site: str, vehicles: int, first: int, end: int) -> float:
        """By how many vehicles that count is outside what those days allow. With no days, it is not."""
        units = self.units_by_day(site)[max(first, 0) : max(end, 0)]
        if not len(units):
            return 0
        jobs = self.jobs[(self.jobs["site"] == site) & self.jobs["day"].between(first, end - 1)]
        fewest = vehicles_at_once(jobs) if (units > 0).mean() >= 0.5 else 0
        most = np.ceil(units.mean()) if self.has_units or not units.any() else np.inf
        return float(max(fewest - vehicles, vehicles - most, 0))


def vehicles_at_once(jobs: pd.DataFrame) -> int:
    """The most units sent in one hour of a usual day. The call signs of a day and a night crew then count as one."""
    if jobs.empty:
        return 0
    daily_peaks = jobs.groupby(["day", "hour"])["unit"].nunique().groupby(level="day").max()
    return int(np.ceil(daily_peaks.median()))
