"""The colour scales of the maps. Every map of a kind shares one, so that they compare."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.display import number
from ..findings.reading import Reading

NO_FIGURE_COLOUR = "#d9d9d9"
NOTICEABLE_MIN = 0.25
# ColorBrewer's schemes that are safe with any colour vision: YlOrBr, RdBu and BuPu.
_TIME_COLOURS = ("#ffffe5", "#fff0ae", "#fed16e", "#fea332", "#e1640e", "#993404")
_CHANGE_COLOURS = ("#2166ac", "#67a9cf", "#d1e5f0", "#f5f4f0", "#fddbc7", "#ef8a62", "#b2182b")
_DEMAND_COLOURS = ("#edf8fb", "#bfd3e6", "#9ebcda", "#8c96c6", "#8856a7", "#810f7c")
_STEPS_MIN = (1, 2, 3, 5, 10, 20, 30, 60)


@dataclass(frozen=True)
class Scale:
    title: str
    breaks: tuple[float, ...]
    labels: tuple[str, ...]
    """One for each break."""
    colours: tuple[str, ...]
    ends: tuple[str, str] | None = None
    """What its two ends mean, in place of the title."""

    def classes(self, values: np.ndarray) -> np.ndarray:
        """-1 where there is no figure."""
        return np.where(np.isnan(values), -1, np.searchsorted(self.breaks, values))


# The same in every report: a scale stretched to fit would make a few seconds look dramatic.
CHANGE = Scale(
    "Change in average response",
    (-2, -1, -NOTICEABLE_MIN, NOTICEABLE_MIN, 1, 2),
    ("2 min", "1 min", "15 s", "15 s", "1 min", "2 min"),
    _CHANGE_COLOURS,
    ("faster", "slower"),
)

AREAS = Scale("", (-0.5, 0.5), ("", ""), _CHANGE_COLOURS[1::2], ("a vehicle came nearer", "went farther"))
"""For -1 where a past change brought a vehicle nearer, 1 where farther, and 0 elsewhere."""


def time_scale(title: str, minutes: pd.Series) -> Scale:
    """Equal steps of a minute or more, about the middle of these zones' times."""
    low, high = minutes.quantile([0.05, 0.95]).fillna(0)
    step = next((step for step in _STEPS_MIN if high - low <= 5 * step), _STEPS_MIN[-1])
    first = max(round((low + high) / 2 / step) - 2, 1)
    breaks = tuple(step * (first + index) for index in range(len(_TIME_COLOURS) - 1))
    return Scale(f"{title}, minutes", breaks, tuple(map(str, breaks)), _TIME_COLOURS)


def demand(report: Reading) -> tuple[pd.Series, Scale] | None:
    """By area where the zones have one, or large quiet zones would dominate the picture."""
    values, unit = report.by_zone("demand_rates", "calls_per_hour") * 24, "Calls a day"
    if values.empty:
        values, unit = report.by_zone("zones", "population"), "Residents"
    if values.empty:
        return None
    area = report.by_zone("zones", "area_km2").reindex(values.index)
    if (area > 0).all():
        values, unit = values / area, f"{unit} per km²"
    breaks = sorted({float(f"{edge:.2g}") for edge in values.quantile([0.2, 0.4, 0.6, 0.8, 0.95])})
    labels = tuple(number(edge, 2) for edge in breaks)
    return values, Scale(unit, tuple(breaks), labels, _DEMAND_COLOURS[: len(breaks) + 1])
