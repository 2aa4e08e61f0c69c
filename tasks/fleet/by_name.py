"""A deployment by its sites' ids, and back. Stored like that, it outlives a version's order of sites."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...models.arrays import Ints
from ...models.simulation import Deployment
from .deployment import counts_of, duty_of, rank_at_home
from .today import Today

ShiftRule = Literal["todays", "from_the_peak", "own"]
"""How a deployment gets its shifts. `Today.place` explains the first two."""


def vehicles_by_site(site_ids: list[str], counts: Ints) -> dict[str, int]:
    return {site_ids[site]: int(counts[site]) for site in np.flatnonzero(counts)}


def deploy(
    today: Today,
    vehicles: Mapping[str, int],
    from_the_peak: bool = False,
    on_duty: Sequence[int] = (),
    posts: Sequence[list[str]] = (),
    high: Mapping[str, int] | None = None,
    nested: bool = False,
) -> Deployment:
    """`on_duty` is by hour of the week, in place of today's shifts. `high` has the higher tier's vehicles."""
    city = today.city
    counts = np.array([vehicles.get(site, 0) for site in city.site_ids])
    if on_duty:
        return today.on_roster(counts, np.array(on_duty))
    deployment = today.place(counts, from_the_peak=from_the_peak)
    if high is not None:
        high_at_home = [high.get(city.site_ids[site], 0) for site in deployment.homes]
        is_high = rank_at_home(np.array(deployment.homes)) < high_at_home
        return replace(deployment, high=tuple(is_high.tolist()), nested=nested)
    if posts:
        rows = tuple(tuple(city.site_positions(row, "the table")) for row in posts)
        return replace(deployment, posts=rows)
    return deployment


def describe(deployment: Deployment, site_ids: list[str], shifts: ShiftRule) -> dict[str, Any]:
    """The arguments with which `deploy` makes it again, in JSON's types."""
    high = None
    if deployment.high is not None:
        high_homes = np.array(deployment.homes)[list(deployment.high)]
        high = vehicles_by_site(site_ids, np.bincount(high_homes, minlength=len(site_ids)))
    return {
        "vehicles": vehicles_by_site(site_ids, counts_of(deployment, len(site_ids))),
        "from_the_peak": shifts == "from_the_peak",
        "on_duty": duty_of(deployment).sum(axis=1).tolist() if shifts == "own" else [],
        "posts": [[site_ids[site] for site in row] for row in deployment.posts or ()],
        "high": high,
        "nested": deployment.nested,
    }


def shift_rule_of(description: Mapping[str, Any]) -> ShiftRule:
    if description["on_duty"]:
        return "own"
    return "from_the_peak" if description["from_the_peak"] else "todays"
