"""What a change gains in the long run, with a 95% range that includes doubt about the simulator.

The range has three parts: chance in the calls, the spread between the simulators that fit the log, and an
allowance for what all of them have wrong.
"""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats
from ...models.statistics.intervals import margins_by_side
from .long_run import LongRun


class Range(NamedTuple):
    value: float
    low: float
    high: float

    def reversed(self) -> "Range":
        """A gain as a change in minutes."""
        return Range(0 - self.value, 0 - self.high, 0 - self.low)

    def centred_on(self, value: float) -> "Range":
        return Range(value, self.low - self.value + value, self.high - self.value + value)

    def columns(self, name: str) -> dict[str, float]:
        """`name` has `{}` where `_low` and `_high` go."""
        return {name.format(end): value for end, value in zip(("", "_low", "_high"), self, strict=True)}


def gain_range(run: LongRun, baseline: LongRun, objective: str) -> Range:
    """The two runs may differ in their deployment, their conditions or both."""
    if run is baseline:
        return Range(0.0, 0.0, 0.0)
    gain = run.gain_over(baseline, objective)
    by_call = run.gains_by_call(baseline, objective)
    gains_and_losses = np.hypot(by_call.clip(min=0).mean(), by_call.clip(max=0).mean())
    either_way = np.hypot(gain.margin, run.sample.allowance * max(gains_and_losses, abs(gain.value)))
    below, above = _rival_margins(gain.value, _rival_differences(run, baseline, objective))
    return Range(
        gain.value,
        gain.value - float(np.hypot(either_way, below)),
        gain.value + float(np.hypot(either_way, above)),
    )


def effect_columns(run: LongRun, baseline: LongRun) -> dict[str, float]:
    """`effect_min` and its range. There is none if the two do not reach the same calls."""
    if run.unreached_share != baseline.unreached_share:
        return dict.fromkeys(Range(0, 0, 0).columns("effect{}_min"), np.nan)
    return gain_range(run, baseline, "mean").reversed().columns("effect{}_min")


def _rival_margins(gain: float, differences: Floats) -> tuple[float, float]:
    below, above = margins_by_side(differences)
    # A gain that every rival shows may be far smaller, but their spread is no reason to turn it into a loss.
    if gain > 0 and (gain + differences > 0).all():
        below = -gain * np.expm1(-below / gain)
    if gain < 0 and (gain + differences < 0).all():
        above = gain * np.expm1(above / gain)
    return below, above


def _rival_differences(run: LongRun, baseline: LongRun, objective: str) -> Floats:
    """How much more it gains under each rival than under the central simulator."""
    if not run.sample.rivals:
        return np.zeros(1)

    def losses(each: LongRun) -> Floats:
        return np.array(
            [each.sample.for_rivals.losses(response, objective) for response in each.rival_responses]
        )

    central, *rivals = losses(baseline) - losses(run)
    by_block = np.array(rivals) - central
    differences = by_block.mean(axis=1)
    # Part of each difference is chance in these few calls, which is no doubt about the simulator.
    chance = by_block.var(axis=1, ddof=1).mean() / by_block.shape[1]
    real_share = max(1 - chance / max(np.mean(differences**2), 1e-18), 0)
    return differences * np.sqrt(real_share)
