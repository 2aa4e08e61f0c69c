"""Quick formulas that tell a search which moves are worth simulating."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Floats
from ..expected_cost import ExpectedCost

# A judgement: the weight of the worst-served zones in a guide that favours them, beside 1 for all calls.
_EQUITY_WEIGHT = 0.4


@dataclass(frozen=True)
class Guides:
    cost: Floats
    """Sites by zones: the minutes of a drive, or the chance that it is late."""
    demand_share: Floats
    people: Floats
    busy_share: float

    def usual(self, zone_minutes: Floats) -> list[ExpectedCost]:
        """One formula at the mean load, one for busy hours, and one that favours the slowest zones."""
        return [
            ExpectedCost(self.cost, self.demand_share, self.busy_share),
            ExpectedCost(self.cost, self.demand_share, self.busy_share**0.5),
            self._favouring_slowest(zone_minutes, _EQUITY_WEIGHT),
        ]

    def for_repair(self, zone_minutes: Floats) -> list[ExpectedCost]:
        """For a deployment that breaks the limit on the worst-served tenth."""
        return [
            self._favouring_slowest(zone_minutes, weight) for weight in (_EQUITY_WEIGHT, 4 * _EQUITY_WEIGHT)
        ]

    def zone_weights(self, zone_minutes: Floats, equity_weight: float) -> Floats:
        """Each zone's share of the calls, with `equity_weight` more spread over the slowest quarter's people."""
        zone_minutes = np.nan_to_num(zone_minutes, posinf=0)
        slowest = self.people * (zone_minutes >= np.quantile(zone_minutes, 0.75))
        return self.demand_share + equity_weight * slowest / (slowest.sum() or 1)

    def _favouring_slowest(self, zone_minutes: Floats, equity_weight: float) -> ExpectedCost:
        return ExpectedCost(self.cost, self.zone_weights(zone_minutes, equity_weight), self.busy_share)


def chance_of_late(minutes: Floats, allowed_min: float, sigma: float) -> Floats:
    """For a lognormal drive with this expected time; `inf` where there is no route."""
    late = special.ndtr(np.log(minutes.clip(1e-3) / allowed_min) / sigma)
    return np.where(np.isfinite(minutes), late, np.inf)
