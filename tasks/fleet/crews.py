"""A fleet is its crews, and a change is an option. Counts by site are derived from them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...data.config.service import Conditions
from ...models.arrays import Bools
from ...models.simulation import Deployment
from .deployment import duty_of, rank_at_home

Hours = frozenset[int]
"""Of the week, from Monday 00:00."""
ALL_WEEK = Hours(range(168))
HIGH = "high"
"""The kind of a two-tier plan's advanced vehicles."""


class Crew(NamedTuple):
    site: str
    hours: Hours
    kind: str = ""


@dataclass(frozen=True)
class Option:
    """A change from today. The empty one is today itself."""

    removed: tuple[Crew, ...] = ()
    added: tuple[Crew, ...] = ()
    """A crew that moves is in both, at the same position."""
    posts: tuple[tuple[str, ...], ...] | None = None
    """The sites to fill with 1, 2... vehicles free. None keeps today's policy, and no rows send the crews home."""
    nested: bool = False
    """With two tiers, a basic call takes the nearest vehicle of either."""
    conditions: Conditions | None = None
    """On top of those that hold for every option."""

    @property
    def changes_shifts(self) -> bool:
        """Whether it does more to the hours than move, add or drop whole crews."""
        new_hours = Counter(crew.hours for crew in self.added) - Counter(crew.hours for crew in self.removed)
        return new_hours.total() > max(len(self.added) - len(self.removed), 0)

    @property
    def has_tiers(self) -> bool:
        return any(crew.kind == HIGH for crew in self.added)

    @property
    def extra_hours(self) -> int:
        return sum(len(crew.hours) for crew in self.added) - sum(len(crew.hours) for crew in self.removed)


@lru_cache(1024)
def on_duty(hours: Hours) -> Bools:
    """By hour of the week."""
    return np.isin(np.arange(168), list(hours))


def crews_of(deployment: Deployment, site_ids: list[str]) -> list[Crew]:
    """One for each vehicle."""
    is_high = deployment.high or [False] * len(deployment.homes)
    return [
        Crew(site_ids[home], Hours(np.flatnonzero(duty).tolist()), HIGH if high else "")
        for home, duty, high in zip(deployment.homes, duty_of(deployment).T, is_high, strict=True)
    ]


def vehicles_for(crews: Sequence[Crew], positions: dict[str, int]) -> Deployment:
    """Only how many of a kind are on duty at a site counts. So one vehicle split into two crews gains nothing."""
    crews = sorted(crews, key=lambda crew: (positions[crew.site], crew.kind != HIGH))
    groups = {group: number for number, group in enumerate(dict.fromkeys((c.site, c.kind) for c in crews))}
    group_of = np.array([groups[crew.site, crew.kind] for crew in crews])
    on_duty_in_group = np.zeros((len(groups), 168), int)
    np.add.at(on_duty_in_group, group_of, [on_duty(crew.hours) for crew in crews])
    duty = rank_at_home(group_of) < on_duty_in_group[group_of].T
    order = np.argsort(-duty.sum(axis=0), kind="stable")
    is_high = tuple(crews[vehicle].kind == HIGH for vehicle in order)
    homes = tuple(positions[crews[vehicle].site] for vehicle in order)
    return Deployment(homes, high=is_high if any(is_high) else None, duty=duty[:, order])


def with_every_hour(crews: list[Crew]) -> list[Crew]:
    """No hour may be left without a vehicle. The longest-serving crew takes any such hours."""
    if not (empty := ALL_WEEK.difference(*{crew.hours for crew in crews})):
        return crews
    longest, *others = sorted(crews, key=lambda crew: -len(crew.hours))
    return [longest._replace(hours=longest.hours | empty), *others]
