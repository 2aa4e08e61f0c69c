"""An option as a layout by its sites' ids, and as the JSON in which later steps and versions find it."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...models.arrays import Ints
from .crews import HIGH, Crew, Hours, Option, on_duty
from .deployment import duty_of
from .staffing import on_roster, staffed
from .today import Today


def vehicles_by_site(site_ids: list[str], counts: Ints) -> dict[str, int]:
    return {site_ids[site]: int(counts[site]) for site in np.flatnonzero(counts)}


def from_layout(
    today: Today,
    vehicles: Mapping[str, int],
    from_the_peak: bool = False,
    on_duty: Sequence[int] = (),
    posts: Sequence[Sequence[str]] | None = None,
    high: Mapping[str, int] | None = None,
    nested: bool = False,
) -> Option:
    """`on_duty` is by hour of the week, in place of today's shifts. `high` has the higher tier's vehicles."""
    counts = np.array([vehicles.get(site, 0) for site in today.city.site_ids])
    if on_duty:
        crews = on_roster(today, counts, np.array(on_duty))
    else:
        crews = staffed(today, counts, from_the_peak=from_the_peak)
    still_wanted, tiered = Counter(high), []
    for crew in crews:
        tiered.append(crew._replace(kind=HIGH) if still_wanted[crew.site] > 0 else crew)
        still_wanted[crew.site] -= 1
    return today.option(tiered, posts, nested)


def layout_of(today: Today, option: Option) -> dict[str, Any]:
    """The arguments with which `from_layout` makes it again, or its like once today's hours have changed."""
    site_ids, deployment = today.city.site_ids, today.deploy(option)
    high = today.counts_of(crew for crew in today.crews_after(option) if crew.kind == HIGH)
    return {
        "vehicles": vehicles_by_site(site_ids, today.counts_after(option)),
        "from_the_peak": False,
        "on_duty": duty_of(deployment).sum(axis=1).tolist() if option.changes_shifts else [],
        "posts": [[site_ids[site] for site in row] for row in deployment.posts or ()],
        "high": vehicles_by_site(site_ids, high) or None,
        "nested": option.nested,
    }


def to_json(today: Today, option: Option, **beside: Any) -> str:
    """A crew's hours are a 1 or a 0 for each hour of the week."""

    def written(crews: tuple[Crew, ...]) -> list[list[str]]:
        return [[site, "".join(np.where(on_duty(hours), "1", "0")), kind] for site, hours, kind in crews]

    stored = {
        "layout": layout_of(today, option),
        "removed": written(option.removed),
        "added": written(option.added),
    }
    return json.dumps(stored | beside, ensure_ascii=False, sort_keys=True)


def from_json(today: Today, text: str) -> Option:
    """Its very crews, if today still has them. Else, as for an earlier release's, it is made from its layout."""
    stored = json.loads(text)

    def read(key: str) -> tuple[Crew, ...]:
        return tuple(
            Crew(site, Hours(hour for hour, flag in enumerate(hours) if flag == "1"), kind)
            for site, hours, kind in stored.get(key, ())
        )

    alike, removed, added = from_layout(today, **stored["layout"]), read("removed"), read("added")
    exact = Option(removed, added, alike.posts, alike.nested)
    if removed + added and Counter(removed) <= Counter(today.crews):
        return exact if (today.counts_after(exact) == today.counts_after(alike)).all() else alike
    return alike
