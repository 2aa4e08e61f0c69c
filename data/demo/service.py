"""How the synthetic service really runs: what the pipeline should find in its log."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .town import Town

CALLS_PER_HOUR, URGENT_SHARE = 4.0, 0.35
NOISE = 0.3
BY_PRIORITY = {"1": 0.8, "2": 1.1}
BY_PART_OF_DAY = (0.85, 1.0, 1.1, 0.95)
BREAK_SHARE, BREAK_MIN = 0.4, 30
"""Jobs after which the crew restocks, which the log does not record."""
SECOND_NEAREST_SHARE = 0.15
RESERVE, HOLD_MIN = 2, 30
"""Calls of priority 2 wait while this few ambulances are free, for at most so long."""
SLOW_STATION, SLOW_TURNOUT = "Station 09", 2.5
LATE_STAMP_SHARE = 0.15
ALL_DAY, DAY_SHIFT = (0, 24), (8, 12)
"""A daily shift's starting hour and length."""
# Today's vehicles by site: an even spread that ignores where the calls are.
SHIFTS = dict.fromkeys((0, 3, 5, 8, 9, 15, 16, 18, 22), ALL_DAY) | dict.fromkeys((2, 11, 20), DAY_SHIFT)


def drive_min(free_flow: Any) -> Any:
    return 1.5 + 1.8 * free_flow**0.8


def on_duty(hour: int) -> int:
    return sum((hour - start) % 24 < hours for start, hours in SHIFTS.values())


@dataclass
class Ambulance:
    station: str
    home: int
    """A road node, as is `free_at_node`."""
    shift: tuple[int, int]
    free_at: float = -np.inf
    free_at_node: int = 0

    def ready(self, town: Town, time: float) -> tuple[float, int]:
        """When it could next be sent, and from where. After a job it drives home, and can be sent on the way."""
        time, (start, hours) = max(time, self.free_at), self.shift
        if (into_shift := (time - start * 60) % 1440) >= hours * 60:
            return time + 1440 - into_shift, self.home
        minutes, before = town.routes
        trip, node = minutes[self.free_at_node, self.home], self.home
        driven = trip * min((time - self.free_at) / drive_min(trip), 1)
        while minutes[self.free_at_node, node] > driven:
            node = before[self.free_at_node, node]
        return time, node
