"""What a change did to logged responses: a difference in differences, cell by cell, against untouched areas.

The range has three parts. Chance comes from a block bootstrap of whole days. Drift is a random effect: how far
untouched districts moved apart for no cause. The third is for a citywide trend, which may add the same minutes
everywhere or the same share. The constants are judgements, checked by `make bench ONLY=changes`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from .groups import group_means
from .intervals import Z95, t_quantile

NEARER, FARTHER, UNTOUCHED = range(3)
ALL = UNTOUCHED
"""In the results, the place of the untouched area goes to all calls together."""
FEWEST_DAYS, MOST_DAYS = 7, 182
_RESAMPLES = 300
_FEWEST_CALLS = 30
# Before its districts say otherwise, a service is taken to drift by this share of its mean response.
_USUAL_DRIFT, _USUAL_DRIFT_DISTRICTS = 0.03, 2


@dataclass(frozen=True)
class Responses:
    """A value for each call with a logged arrival."""

    minutes: Floats
    day: Ints
    """Days before the change are negative."""
    cell: Ints
    area: Ints
    district: Ints
    """A cell lies in one area and one district."""


class Observed(NamedTuple):
    effect: float
    chance: float
    """A standard error, which more days shrink."""
    drift: float
    """One that they do not."""
    days_before: int
    days_after: int

    @property
    def margin(self) -> float:
        quantile = t_quantile(min(self.days_before, self.days_after))
        return float(np.hypot(quantile * self.chance, Z95 * self.drift))

    @property
    def _variance_of_a_day(self) -> float:
        return self.chance**2 / (1 / self.days_before + 1 / self.days_after)

    def with_days_before(self, days: int) -> "Observed":
        chance = (self._variance_of_a_day * (1 / days + 1 / self.days_after)) ** 0.5
        return self._replace(chance=chance, days_before=days)

    def days_to_reach(self, margin: float) -> float:
        """The days after the change with which the margin is that small; `inf` if it never is."""
        room = (margin / Z95) ** 2 - self.drift**2 - self._variance_of_a_day / self.days_before
        return self._variance_of_a_day / room if room > 0 else np.inf


def observe(responses: Responses, call_shares: Floats) -> list[Observed | None]:
    """For `NEARER`, `FARTHER` and `ALL`; None for one with too few calls. `call_shares` are those of the two areas."""
    days = np.unique(responses.day)
    days_before, days_after = int((days < 0).sum()), int((days >= 0).sum())
    if min(days_before, days_after) < 2:
        return [None] * 3
    shifts, weights = _shifts_by_cell(responses)
    area, district = np.zeros((2, shifts.shape[1]), np.int64)
    area[responses.cell], district[responses.cell] = responses.area, responses.district
    by_area, area_weights = _pooled(shifts, weights, area, 3)
    # A cell's weight is a quarter of its calls, if as many came after as before.
    is_known = 4 * area_weights >= _FEWEST_CALLS
    if not is_known[UNTOUCHED]:
        return [None] * 3
    net = by_area[:, :UNTOUCHED] - by_area[:, [UNTOUCHED]]
    mean_min = float(responses.minutes.mean())
    district_drift = _district_drift(shifts, weights * (area == UNTOUCHED), district, mean_min)
    drifts = [district_drift * _drift_share(weights[0] * (area == each), district) for each in range(3)]
    levels = group_means(responses.minutes, responses.area, 3)
    if_in_proportion = by_area[0, UNTOUCHED] * (levels[:UNTOUCHED] / levels[UNTOUCHED] - 1)

    def of(mix: Floats) -> Observed | None:
        used = mix > 0
        if not used.any() or not is_known[:UNTOUCHED][used].all():
            return None
        effect, *resampled = net[:, used] @ mix[used]
        from_proportion = mix[used] @ if_in_proportion[used] / Z95
        parts = [*(mix * drifts[:UNTOUCHED]), mix.sum() * drifts[UNTOUCHED], from_proportion]
        chance, drift = float(np.nanstd(resampled)), float(np.linalg.norm(parts))
        return Observed(float(effect), chance, drift, days_before, days_after)

    return [of(np.array([1.0, 0.0])), of(np.array([0.0, 1.0])), of(call_shares)]


def _shifts_by_cell(responses: Responses) -> tuple[Floats, Floats]:
    """Each cell's mean after less its mean before, and its inverse-variance weight. The first row is the log's own."""
    random, cells = np.random.default_rng(0), responses.cell.max() + 1
    sides = []
    for side in (responses.day < 0, responses.day >= 0):
        days, day = np.unique(responses.day[side], return_inverse=True)
        times_drawn = random.multinomial(len(days), np.full(len(days), 1 / len(days)), _RESAMPLES)
        times_drawn = np.vstack([np.ones(len(days)), times_drawn])
        total, calls = (
            times_drawn @ sparse.csr_array((values, (day, responses.cell[side])), shape=(len(days), cells))
            for values in (responses.minutes[side], np.ones(side.sum()))
        )
        sides.append((total / calls.clip(1), calls))
    (mean_before, calls_before), (mean_after, calls_after) = sides
    return mean_after - mean_before, calls_before * calls_after / (calls_before + calls_after).clip(1)


def _pooled(shifts: Floats, weights: Floats, group: Ints, groups: int) -> tuple[Floats, Floats]:
    """Each group's shift in each resample, and its weight in the log itself."""
    member = group[:, None] == np.arange(groups)
    totals = weights @ member
    return (shifts * weights) @ member / np.where(totals > 0, totals, np.nan), totals[0]


def _district_drift(shifts: Floats, weights: Floats, district: Ints, mean_min: float) -> float:
    """The standard deviation of the districts' shifts, beyond chance, by the method of moments."""
    by_district, district_weights = _pooled(shifts, weights, district, district.max() + 1)
    large = 4 * district_weights >= _FEWEST_CALLS
    usual = (_USUAL_DRIFT * mean_min) ** 2
    if (districts := large.sum()) < 2:
        return float(usual**0.5)
    shares = district_weights[large] / district_weights[large].sum()
    apart = by_district[:, large] - (np.nan_to_num(by_district[:, large]) @ shares)[:, None]
    beyond_chance = max(shares @ (apart[0] ** 2 - np.nanvar(apart[1:], axis=0)) / (1 - shares @ shares), 0)
    variance = np.average([beyond_chance, usual], weights=[districts - 1, _USUAL_DRIFT_DISTRICTS])
    return float(variance**0.5)


def _drift_share(weights: Floats, district: Ints) -> float:
    """An area's drift over one district's. Neighbours drift partly together, so it averages out only slowly."""
    shares = np.bincount(district, weights) / max(weights.sum(), 1e-9)
    return float((shares @ shares) ** 0.25)
