"""Today's compliance table, and what becomes of it when vehicles move."""

from collections import Counter
from itertools import chain

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.readers.values.cells import KnownIds, listing
from ...data.text import suggest
from ...models.arrays import Ints

Posts = tuple[tuple[int, ...], ...]


def read_posts(rows: pd.DataFrame, site_ids: list[str]) -> Posts | None:
    """From rows of `free_vehicles` and `site_id`; None if there are none."""
    sites = KnownIds(site_ids)
    if unknown := [name for name in rows["site_id"].unique() if sites.place(name) < 0]:
        raise InputError(
            f"`fleet.posts` names {listing(unknown)}, which the sites' file does not list. "
            f"{suggest(unknown[0], site_ids)}"
        )
    return (
        tuple(tuple(map(sites.place, names)) for _, names in rows.groupby("free_vehicles")["site_id"]) or None
    )


def post_rows(posts: Posts, site_ids: list[str]) -> pd.DataFrame:
    rows = [(len(row), site_ids[site]) for row in posts for site in row]
    return pd.DataFrame(rows, columns=["free_vehicles", "site_id"])


def carried_posts(posts: Posts, before: Ints, after: Ints) -> Posts:
    """The table for other numbers of vehicles at the stations, changed as little as they need.

    A station that has lost vehicles holds no more posts than it has left, and one that has gained takes those over.
    A vehicle beyond the table's last row waits at a station.
    """
    gaining = np.repeat(np.arange(len(after)), np.where(after > before, after, 0)).tolist()
    homes = np.repeat(np.arange(len(after)), after).tolist()
    room = np.where(after < before, after, len(homes))
    rows = []
    for free in range(1, len(homes) + 1):
        own, *later = posts[min(free, len(posts)) - 1 :]
        row: list[int] = []
        for offered in chain([own, gaining], later, [homes]):
            held, wanted = Counter(row), Counter[int]()
            for site in offered:
                wanted[site] += 1
                if len(row) < free and held[site] < wanted[site] <= room[site]:
                    row.append(site)
            if len(row) == free:
                break
        rows.append(tuple(row))
    return tuple(rows)
