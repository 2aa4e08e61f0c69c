"""A donor is a logged row whose values another row takes."""

from collections.abc import Sequence

import numpy as np

from ...models.arrays import Ints

FEWEST_DONORS = 20  # A judgement.


def pick_donors(groupings: Sequence[tuple[Ints, Ints]], random: np.random.Generator) -> Ints:
    """For each row that needs one, the position of a donor from its group.

    A grouping has a number for each donor and one for each such row. The first in which the row's group has enough
    donors is used, and failing all, any donor.
    """
    donors, rows = (len(side) for side in groupings[0])
    draws = random.random(rows)
    picked = (draws * donors).astype(np.int64)
    open_rows = np.arange(rows)
    for donor_group, row_group in groupings:
        order = np.argsort(donor_group, kind="stable")
        first = np.searchsorted(donor_group[order], row_group[open_rows])
        count = np.searchsorted(donor_group[order], row_group[open_rows], side="right") - first
        enough = count >= FEWEST_DONORS
        settled = open_rows[enough]
        picked[settled] = order[first[enough] + (draws[settled] * count[enough]).astype(np.int64)]
        open_rows = open_rows[~enough]
    return picked
