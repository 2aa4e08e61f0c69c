"""The deployment of each period of the history, under which its logged days are replayed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...data.parquet import Tables
from ...models.arrays import Bools, Ints
from ...models.simulation import Deployment
from ..estimation.history import History
from .deployment import counts_of, on_duty_by_site, on_shifts
from .posts import Posts, carried_posts
from .today import Today


@dataclass(frozen=True)
class Past:
    history: History
    deployments: tuple[Deployment, ...]
    """By period, so today's is the last. There are none if the fleet is not known."""
    sites: int

    @classmethod
    def read(cls, today: Today, tables: Tables) -> "Past":
        site_ids = today.city.site_ids
        if today.deployment is None:
            return cls(History(), (), len(site_ids))
        history, deployments = History.read(tables), []
        for period, (_, rows) in enumerate(tables.frame("past_rosters").groupby("until")):
            counts = rows.groupby("site_id")["vehicles"].max().reindex(site_ids, fill_value=0).to_numpy()
            on_duty = rows.pivot(index="hour_of_week", columns="site_id", values="on_duty")
            deployment = on_shifts(counts, on_duty.reindex(columns=site_ids, fill_value=0).to_numpy())
            if today.deployment.posts and period >= history.posts_since:
                deployment = replace(
                    deployment, posts=carried_posts(today.deployment.posts, today.counts, counts)
                )
            deployments.append(deployment)
        return cls(history, (*deployments, today.deployment), len(site_ids))

    def until(self, period: int) -> "Past":
        """As it was when that period was today's."""
        changes = [change for change in self.history.changes if self.history.period_after(change) <= period]
        return Past(History.of(changes), self.deployments[: period + 1], self.sites)

    @cached_property
    def counts(self) -> Ints:
        """Periods by sites."""
        return np.array([counts_of(deployment, self.sites) for deployment in self.deployments])

    @cached_property
    def every_vehicle(self) -> Deployment:
        """One fleet for a whole log. Its `duty` has a week of hours for each period, in turn."""
        if len(self.deployments) == 1:
            return self.deployments[0]
        on_duty = np.vstack([on_duty_by_site(deployment, self.sites) for deployment in self.deployments])
        return on_shifts(self.counts.max(axis=0), on_duty)

    @property
    def has_posts(self) -> Bools:
        """By period."""
        return np.array([bool(deployment.posts) for deployment in self.deployments])

    @cached_property
    def posts(self) -> list[Posts | None]:
        """Each period's table, with rows enough for `every_vehicle`."""
        return [
            deployment.posts and carried_posts(deployment.posts, counts, self.counts.max(axis=0))
            for deployment, counts in zip(self.deployments, self.counts, strict=True)
        ]


def past_rows(history: History, deployments: list[Deployment], site_ids: list[str]) -> pd.DataFrame:
    """Rows of `past_rosters`, for each period but today's."""
    frames = []
    for until, deployment in zip(history.dates, deployments, strict=False):
        counts = counts_of(deployment, len(site_ids))
        on_duty = on_duty_by_site(deployment, len(site_ids))
        for site in np.flatnonzero(counts):
            row = {
                "until": until,
                "site_id": site_ids[site],
                "hour_of_week": range(168),
                "vehicles": counts[site],
            }
            frames.append(pd.DataFrame(row | {"on_duty": on_duty[:, site]}))
    return pd.concat(frames) if frames else pd.DataFrame()
