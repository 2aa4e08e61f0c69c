"""The drive-time model: a curve in free-flow time, a factor for priority and for time of day, and noise."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..simulation import Curve

DAY_PARTS = ("night 00-06", "morning 06-12", "afternoon 12-18", "evening 18-24")
# In standard deviations. Drawn beyond it, one drive could rule a score. A judgement.
_LARGEST_DRAW = 3.0
_KNOTS = np.array([-_LARGEST_DRAW, 0, special.ndtri(0.9), _LARGEST_DRAW])
_EVEN_DRAWS = special.ndtri((np.arange(2000) + 0.5) / 2000)


def day_part(hour: Any) -> Any:
    """The position in `DAY_PARTS` of an hour of the day."""
    return hour // 6


class Noise(NamedTuple):
    """Lognormal in three pieces, with these sigmas. It averages 1."""

    below: float = 0.0
    """Below the median."""
    above: float = 0.0
    """From the median to the 90th percentile."""
    tail: float = 0.0

    def factors(self, draws: Floats) -> Floats:
        """The multiplier for each standard normal draw."""
        at_knots = np.concatenate([[0], (np.diff(_KNOTS) * np.array(self)).cumsum()])
        mean = np.exp(np.interp(_EVEN_DRAWS, _KNOTS, at_knots)).mean()
        return np.exp(np.interp(draws, _KNOTS, at_knots)) / mean


@dataclass(frozen=True)
class DriveModel:
    """The factors and the noise each average 1, so the curve gives the expected minutes."""

    curve: Curve = field(default_factory=Curve)
    noise: Noise = field(default_factory=Noise)
    by_priority: dict[str, float] = field(default_factory=dict)
    by_time: dict[str, float] = field(default_factory=dict)

    def factors(self, priorities: list[str], priority: Ints, hour: Ints) -> Floats:
        """`priority` has positions in `priorities`, with -1 for any other."""
        of_priority = np.array([*(self.by_priority.get(name, 1.0) for name in priorities), 1.0])
        of_time = np.array([self.by_time.get(part, 1.0) for part in DAY_PARTS])
        return of_priority[priority] * of_time[day_part(hour)]

    def rounded(self) -> "DriveModel":
        """So that the last digits of one machine's arithmetic do not reach the plans."""
        return DriveModel(
            Curve(*(round(float(value), 3) for value in self.curve)),
            Noise(*(round(float(value), 3) for value in self.noise)),
            {name: round(float(value), 3) for name, value in self.by_priority.items()},
            {name: round(float(value), 3) for name, value in self.by_time.items()},
        )


def noise_draws(count: int, random: np.random.Generator) -> Floats:
    """Stratified standard normal draws: one from each equal slice of the distribution."""
    return special.ndtri((random.permutation(count) + 0.5) / count).clip(-_LARGEST_DRAW, _LARGEST_DRAW)
