"""Today's fleet, and what an option makes of it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from ...data.parquet import Tables
from ...data.schema.evaluation import BASELINE
from ...models.arrays import Ints
from ...models.expected_cost import ExpectedCost
from ...models.simulation import Deployment
from ..city.city import City
from .crews import Crew, Option, crews_of, vehicles_for, with_every_hour
from .deployment import duty_of
from .posts import Posts, carried_posts
from .tables import read_deployment

_NO_ROUTE_MIN = 1e6


@dataclass(frozen=True)
class Today:
    city: City
    deployment: Deployment | None
    """Its vehicles are in order of their hours on duty, most first."""
    known: bool
    """The deployment is not an assumption."""

    @classmethod
    def read(cls, city: City, tables: Tables) -> "Today":
        stations = tables.of_plan("deployments", BASELINE)
        if stations.empty:
            return cls(city, None, known=False)
        source = stations["source"].iloc[0]
        # A version of format 1 has no source.
        known = bool(city.site_column("current", 0).any()) if pd.isna(source) else source != "assumed"
        return cls(city, read_deployment(city, tables, BASELINE), known)

    @cached_property
    def crews(self) -> list[Crew]:
        return crews_of(self.deployment, self.city.site_ids) if self.deployment else []

    @cached_property
    def counts(self) -> Ints:
        return self.counts_of(self.crews)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {site: position for position, site in enumerate(self.city.site_ids)}

    @cached_property
    def expected_drive(self) -> ExpectedCost:
        return self.city.expected_drive()

    def counts_of(self, crews: Iterable[Crew]) -> Ints:
        homes = np.array([self.positions[crew.site] for crew in crews], int)
        return np.bincount(homes, minlength=len(self.positions))

    def fleet_size(self, deployment: Deployment) -> int:
        """Its vehicles. Where today's crews change stations in the day, there are fewer of those than places."""
        if self.counts.sum() > self.city.estimates.get("vehicles", np.inf):
            return int(duty_of(deployment).sum(axis=1).max())
        return len(deployment.homes)

    def crews_after(self, option: Option) -> list[Crew]:
        return [*(Counter(self.crews) - Counter(option.removed)).elements(), *option.added]

    def counts_after(self, option: Option) -> Ints:
        return self.counts + self.counts_of(option.added) - self.counts_of(option.removed)

    def stations_after(self, option: Option) -> set[str]:
        """The sites with a crew or a post."""
        deployment = self.deploy(option)
        return {self.city.site_ids[site] for site in set(deployment.homes).union(*deployment.posts or ())}

    def new_stations(self, option: Option) -> list[str]:
        return sorted(self.stations_after(option) - self.stations_after(Option()))

    def deploy(self, option: Option) -> Deployment:
        """What the simulator is given."""
        deployment = vehicles_for(self.crews_after(option), self.positions)
        if (self.deployment is None or self.deployment.duty is None) and duty_of(deployment).all():
            deployment = replace(deployment, duty=None)
        posts = self._carried_posts(option) if option.posts is None else self._positions_of(option.posts)
        return replace(deployment, posts=posts, nested=option.nested)

    def option(
        self, crews: list[Crew], posts: Iterable[Iterable[str]] | None = None, nested: bool = False
    ) -> Option:
        """The one that leads to these crews and posts."""
        before, after = Counter(self.crews), Counter(with_every_hour(crews))
        option = Option(
            *self._paired([*(before - after).elements()], [*(after - before).elements()]), None, nested
        )
        if posts is None or self._positions_of(rows := tuple(map(tuple, posts))) == self._carried_posts(
            option
        ):
            return option
        return replace(option, posts=rows)

    def _carried_posts(self, option: Option) -> Posts | None:
        posts = self.deployment and self.deployment.posts
        return carried_posts(posts, self.counts, self.counts_after(option)) if posts else None

    def _positions_of(self, posts: tuple[tuple[str, ...], ...]) -> Posts | None:
        return tuple(tuple(self.positions[site] for site in row) for row in posts) or None

    def _paired(self, removed: list[Crew], added: list[Crew]) -> tuple[tuple[Crew, ...], tuple[Crew, ...]]:
        """Crews of the same hours are paired, at the least distance in all. Any others come last."""
        to_zones = {
            site: np.minimum(self.city.site_zone[self.positions[site]], _NO_ROUTE_MIN)
            for site, *_ in removed + added
        }

        def apart(old: Crew, new: Crew) -> float:
            """Two sites are as far apart as their times to any zone differ."""
            return np.abs(to_zones[old.site] - to_zones[new.site]).max() + 2 * _NO_ROUTE_MIN * (
                old.hours != new.hours
            )

        distances = np.array([apart(old, new) for old in removed for new in added])
        rows, columns = linear_sum_assignment(distances.reshape(len(removed), len(added)))
        return _these_first(removed, rows.tolist()), _these_first(added, columns.tolist())


def _these_first(crews: list[Crew], first: list[int]) -> tuple[Crew, ...]:
    return tuple(crews[position] for position in dict.fromkeys([*first, *range(len(crews))]))
