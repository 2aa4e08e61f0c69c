"""The logged calls that a difference in differences compares, to measure a change."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from ...models.arrays import Floats, Ints
from ...models.drive_time.model import day_part
from ...models.statistics.before_after import FEWEST_DAYS, MOST_DAYS, UNTOUCHED, Observed, Responses, observe
from ...models.statistics.groups import less_group_means
from ..estimation.history import Change, History
from ..scoring.areas import areas_of
from ..workloads.service import Service


@dataclass(frozen=True)
class Episode:
    """Changes that came within a week of each other, and so are measured as one."""

    changes: tuple[Change, ...]
    before: int
    after: int
    """The periods on either side."""

    @property
    def first_day(self) -> date:
        return self.changes[0].date

    @property
    def last_day(self) -> date:
        return self.changes[-1].date

    @property
    def adopts_posts(self) -> bool:
        return any(change.adopted_posts for change in self.changes)


def episodes_of(history: History) -> list[Episode]:
    groups: list[list[Change]] = []
    for change in history.changes:
        if not groups or (change.date - groups[-1][-1].date).days >= FEWEST_DAYS:
            groups.append([])
        groups[-1].append(change)
    return [
        Episode(tuple(group), history.period_after(group[0]) - 1, history.period_after(group[-1]))
        for group in groups
    ]


def day_number(day: date) -> int:
    return int(np.datetime64(day, "D").astype(int))


class Comparison:
    """`logged` has every call of the log, as `logged_calls` gives them."""

    def __init__(self, service: Service, logged: pd.DataFrame, episode: Episode) -> None:
        self._service, self._episode = service, episode
        self.areas = areas_of(service, episode.before, episode.after)
        first, last = day_number(episode.first_day), day_number(episode.last_day)
        day = logged["day"].to_numpy()
        calls = logged.assign(
            day=np.where(day < first, day - first, day - last), area=self.areas[logged["zone"]]
        )
        in_reach = calls["day"].between(-MOST_DAYS, MOST_DAYS - 1) & ~((day >= first) & (day < last))
        self.call_shares: Floats = np.bincount(calls.loc[in_reach, "area"], minlength=3) / max(
            in_reach.sum(), 1
        )
        self.calls = calls[in_reach & self._untouched_by_others(logged)].dropna(subset="observed")
        days = self.calls["day"].unique()
        self.days_before, self.days_after = int((days < 0).sum()), int((days >= 0).sum())
        self.is_over = bool(day.max() - last >= MOST_DAYS - 1) or self._is_cut_short()
        """No more days will be added."""

    @cached_property
    def _others(self) -> list[tuple[Episode, np.ndarray]]:
        """Each other episode, and the zones that it touched."""
        return [
            (other, (areas_of(self._service, other.before, other.after) != UNTOUCHED) | other.adopts_posts)
            for other in episodes_of(self._service.past.history)
            if other != self._episode
        ]

    def _untouched_by_others(self, logged: pd.DataFrame) -> np.ndarray:
        """A zone that another change touched counts only on this one's side of it."""
        day, kept = logged["day"].to_numpy(), np.ones(len(logged), bool)
        for other, touched in self._others:
            is_earlier = other.after <= self._episode.before
            beyond = day < day_number(other.last_day) if is_earlier else day >= day_number(other.first_day)
            kept &= ~(beyond & touched[logged["zone"]])
        return kept

    def _is_cut_short(self) -> bool:
        own = self.areas != UNTOUCHED
        later = (touched for other, touched in self._others if other.before >= self._episode.after)
        return any(own.any() and touched[own].mean() > 0.5 for touched in later)

    def zones_of(self, area: int) -> tuple[str, ...]:
        return tuple(np.array(self._service.network.ids["zone"], object)[self.areas == area])

    def day_counts(self) -> dict[str, int]:
        return {"days_before": self.days_before, "days_after": self.days_after}

    def observed(self) -> list[Observed | None]:
        """By area. With under a week after the change, there is nothing to tell yet."""
        return self._observed(self.calls) if self.days_after >= FEWEST_DAYS else [None] * 3

    def rehearsed(self) -> list[Observed | None]:
        """A placebo test on the two halves of the days before, which shows what precision to expect."""
        before = self.calls[self.calls["day"] < 0]
        halves = self._observed(before.assign(day=before["day"] - int(before["day"].median())))
        return [each and each.with_days_before(self.days_before) for each in halves]

    def _observed(self, calls: pd.DataFrame) -> list[Observed | None]:
        minutes, place = calls["observed"].to_numpy(), calls["place"].to_numpy()
        kind = (calls["priority"].to_numpy() + 1) * 4 + day_part(calls["hour"].to_numpy())
        minutes = minutes.mean() + less_group_means(minutes, kind)
        responses = Responses(
            minutes, calls["day"].to_numpy(), place, calls["area"].to_numpy(), self._districts[place]
        )
        return observe(responses, self.call_shares[:UNTOUCHED])

    @cached_property
    def _districts(self) -> Ints:
        """By place: its nearest station before the change."""
        stations = np.flatnonzero(self._service.past.counts[self._episode.before])
        return self._service.network.travel.site_zone[stations].argmin(axis=0)

    def weeks(self) -> pd.DataFrame:
        by_week = self.calls.groupby(["area", (self.calls["day"] // 7).rename("week")])["observed"]
        return by_week.agg(calls="size", mean_response_min="mean").reset_index()
