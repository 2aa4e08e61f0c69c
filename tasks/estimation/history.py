"""The changes that were made to the deployment. Their dates cut time into periods, of which today's is the last."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.parquet import Tables
from ...data.readers.values.cells import listing
from ...models.arrays import Ints

_COLUMNS = ["change", "date", "site_id", "vehicles", "adopted_posts", "source"]


@dataclass(frozen=True)
class Change:
    name: str
    date: date
    vehicles: dict[str, int]
    """Gained or lost, by site."""
    source: str
    adopted_posts: bool = False


@dataclass(frozen=True)
class History:
    changes: tuple[Change, ...] = ()
    """In order of date."""

    @classmethod
    def of(cls, changes: list[Change]) -> "History":
        return cls(tuple(sorted(changes, key=lambda change: change.date)))

    @classmethod
    def read(cls, tables: Tables) -> "History":
        changes: dict[str, Change] = {}
        for row in tables.arrow("history").to_pylist():
            change = Change(row["change"], row["date"], {}, row["source"], row["adopted_posts"])
            change = changes.setdefault(change.name, change)
            if row["site_id"] is not None:
                change.vehicles[row["site_id"]] = row["vehicles"]
        return cls.of(list(changes.values()))

    def rows(self) -> pd.DataFrame:
        rows = [
            (change.name, change.date, site, vehicles, change.adopted_posts, change.source)
            for change in self.changes
            for site, vehicles in change.vehicles.items() or [(None, None)]
        ]
        return pd.DataFrame(rows, columns=_COLUMNS)

    @cached_property
    def dates(self) -> list[date]:
        """The first day of each period but the first."""
        return sorted({change.date for change in self.changes})

    @property
    def today(self) -> int:
        """Today's period."""
        return len(self.dates)

    def period_of(self, days: np.ndarray) -> Ints:
        return np.searchsorted(
            np.array(self.dates, "datetime64[D]"), days.astype("datetime64[D]"), side="right"
        )

    def period_after(self, change: Change) -> int:
        return self.dates.index(change.date) + 1

    def added_since(self, period: int) -> int:
        """How many more vehicles there are today than there were then."""
        later = (change for change in self.changes if self.period_after(change) > period)
        return sum(sum(change.vehicles.values()) for change in later)

    @property
    def posts_since(self) -> int:
        """The first period in which today's compliance table, if there is one, was followed."""
        return max((self.period_after(change) for change in self.changes if change.adopted_posts), default=0)

    def counts_by_period(self, known: dict[str, int], period: int, whence: str) -> list[Counter[str]]:
        """The vehicles at each site in every period, from those that are `known` for one. `whence` is their source."""
        counts = {period: Counter(known)}
        for later in range(period + 1, self.today + 1):
            counts[later] = self._crossing(self.dates[later - 1], counts[later - 1], 1, whence)
        for earlier in reversed(range(period)):
            counts[earlier] = self._crossing(self.dates[earlier], counts[earlier + 1], -1, whence)
        return [counts[each] for each in range(self.today + 1)]

    def _crossing(self, day: date, counts: Counter[str], direction: int, whence: str) -> Counter[str]:
        """The counts with that day's changes made or, for a `direction` of -1, undone."""
        changes, crossed = [change for change in self.changes if change.date == day], counts.copy()
        for change in changes:
            crossed.update({site: direction * vehicles for site, vehicles in change.vehicles.items()})
        for change in (change for change in changes if change.source == "declared"):
            for site, vehicles in change.vehicles.items():
                if crossed[site] < 0 and direction * vehicles < 0:
                    verb, when = ("gives", "after") if vehicles > 0 else ("takes from", "before")
                    raise InputError(
                        f"`history.{change.name}` {verb} {listing([site])} {abs(vehicles)} vehicle(s) on {day}. But by "
                        f"{whence} and the rest of the history, it has only {counts[site]} {when} that day. Correct "
                        "the history, or today's deployment, which is the one after every change."
                    )
        if not (crossed := +crossed):
            raise InputError(
                f"By {whence} and the history, there is no vehicle at all {'after' if direction > 0 else 'before'} "
                f"{day}, when {listing(changes[0].vehicles)} changed. Correct `history.{changes[0].name}`."
            )
        return crossed
