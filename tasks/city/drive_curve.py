"""The drive-time law: a curve in free-flow time, a factor for priority and for time of day, and noise."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy import special

from ...data.parquet import Tables
from ...models.simulation import Curve

Floats = NDArray[np.float64]

DAY_PARTS = ("night 00-06", "morning 06-12", "afternoon 12-18", "evening 18-24")
# In standard deviations. Drawn beyond it, one drive could rule a score.
_WILDEST = 3.0
_KNOTS = np.array([-_WILDEST, 0, special.ndtri(0.9), _WILDEST])
_EVEN_LUCK = special.ndtri((np.arange(2000) + 0.5) / 2000)
NOISES = ("noise_below", "noise_above", "noise_tail")


@dataclass(frozen=True)
class DriveLaw:
    """The factors and the noise each average 1, so the curve gives the expected minutes."""

    curve: Curve = field(default_factory=Curve)
    noise_below: float = 0.0
    """The noise is lognormal in three pieces. This is its sigma below the median."""
    noise_above: float = 0.0
    """From the median to the 90th percentile."""
    noise_tail: float = 0.0
    by_priority: dict[str, float] = field(default_factory=dict)
    by_time: dict[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, tables: Tables) -> "DriveLaw":
        rows = tables.frame("drive_curve")
        if rows.empty:  # A version of format 1 has one factor.
            figures = tables.frame("estimates").set_index("name")["value"]
            return cls(Curve(scale=float(figures.get("travel_factor", 1))))
        value = rows[rows["level"].isna()].set_index("parameter")["value"]
        factors = (
            rows[rows["parameter"] == name].set_index("level")["value"].to_dict()
            for name in ("priority_factor", "time_factor")
        )
        curve = Curve(*(float(value[name]) for name in Curve._fields))
        return cls(curve, *(float(value[name]) for name in NOISES), *factors)  # type: ignore[arg-type]

    def rows(self) -> pd.DataFrame:
        single = self.curve._asdict() | {name: getattr(self, name) for name in NOISES}
        rows: list[tuple[str, str | None, float]] = [(name, None, value) for name, value in single.items()]
        rows += [("priority_factor", *item) for item in self.by_priority.items()]
        rows += [("time_factor", *item) for item in self.by_time.items()]
        return pd.DataFrame(rows, columns=["parameter", "level", "value"])

    def timed(self, travel: pa.Table) -> pa.Table:
        """`base_travel_times` as expected minutes. Staying at a site takes none."""
        free_flow = travel["minutes"].to_numpy()
        stays = pc.and_(
            pc.equal(travel["leg"], "site_site"), pc.equal(travel["origin"], travel["destination"])
        )
        minutes = self.curve.minutes(free_flow) - self.curve.start_min * stays.to_numpy()
        return travel.set_column(
            travel.column_names.index("minutes"), "minutes", pa.array(minutes, from_pandas=True)
        )

    def factors(self, priorities: list[str], priority: NDArray[np.int64], hour: NDArray[np.int64]) -> Floats:
        """`priority` has positions in `priorities`, with -1 for any other."""
        of_priority = np.array([*(self.by_priority.get(name, 1.0) for name in priorities), 1.0])
        return (
            of_priority[priority] * np.array([self.by_time.get(part, 1.0) for part in DAY_PARTS])[hour // 6]
        )

    def noise(self, luck: Floats) -> Floats:
        """The multiplier for each standard normal draw."""
        sigmas = np.array([self.noise_below, self.noise_above, self.noise_tail])
        at_knots = np.concatenate([[0], (np.diff(_KNOTS) * sigmas).cumsum()])
        mean = np.exp(np.interp(_EVEN_LUCK, _KNOTS, at_knots)).mean()
        return np.exp(np.interp(luck, _KNOTS, at_knots)) / mean


def draw_luck(count: int, random: np.random.Generator) -> Floats:
    """Standard normal draws, one from each equal slice of the distribution."""
    return special.ndtri((random.permutation(count) + 0.5) / count).clip(-_WILDEST, _WILDEST)
