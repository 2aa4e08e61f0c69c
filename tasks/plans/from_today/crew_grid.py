"""Crews as the matrix that the search moves them in, and back."""

import numpy as np

from ....models.arrays import Ints
from ...fleet.crews import ALL_WEEK, Crew
from ...fleet.staffing import staffed
from ...fleet.today import Today


class CrewGrid:
    """A row for each pattern of hours that is worked today, and for all week. A column for each site."""

    def __init__(self, today: Today) -> None:
        self._today = today
        self._patterns = list(dict.fromkeys([ALL_WEEK, *(crew.hours for crew in today.crews)]))
        self.today = self.staff(today.counts)

    def staff(self, counts: Ints) -> Ints:
        grid = np.zeros((len(self._patterns), len(counts)), int)
        for crew in staffed(self._today, counts):
            grid[self._patterns.index(crew.hours), self._today.positions[crew.site]] += 1
        return grid

    def crews(self, grid: Ints) -> list[Crew]:
        site_ids = self._today.city.site_ids
        cells = np.repeat(np.argwhere(grid), grid[grid > 0], axis=0)
        return [Crew(site_ids[site], self._patterns[pattern]) for pattern, site in cells]
