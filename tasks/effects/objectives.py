"""What counts as better. An objective owns its calls, its loss, its unit and its words."""

from dataclasses import dataclass

import numpy as np

from ...data.text import duration
from ...models.arrays import Bools, Floats
from ...models.statistics.intervals import p90
from ..workloads.long_run import LongRun, LongSample

# Blocks of equally many calls, each days long, so that they are nearly independent: the method of batch means.
_BLOCKS = 24
# A judgement: in a search or a choice, a call that nothing reaches takes this many times its standard.
_UNREACHED_STANDARDS = 10
# Judgements: how far a search blurs a percentile, and the edge of the standard, to tell close options apart.
_BLURRED_LEVELS, _BLURRED_SHARE = np.linspace(0.87, 0.93, 7), 0.1


@dataclass(frozen=True)
class Objective:
    """The mean response. The others replace only what differs."""

    zones: tuple[int, ...] | None = None
    """Only the calls of these zones count. Default: all."""

    name = "mean"
    column = "mean_response_min"
    """Its figure in `plan_scores`, if it has one there."""
    unit = "min, long-run mean"
    words = "average response"
    better, worse = "faster", "slower"
    counts_unreached = False
    """A call that nothing reaches has a loss, as a late one has. It has no response time."""

    def calls(self, sample: LongSample) -> Bools:
        """Which of the sample's due calls count."""
        zone = sample.zone[sample.due]
        return np.ones(len(zone), bool) if self.zones is None else np.isin(zone, self.zones)

    def call_losses(self, response: Floats, standard: Floats) -> Floats:
        return response

    def loss(self, call_losses: Floats) -> float:
        """The figure to lower."""
        return float(call_losses.mean())

    def figure(self, run: LongRun) -> float:
        """As it is quoted, for the calls that are reached."""
        losses = self.call_losses(run.response, run.sample.standard)[self.calls(run.sample)]
        return self.loss(losses[~np.isnan(losses)])

    def block_losses(self, response: Floats, standard: Floats, blurred: bool = False) -> Floats:
        """The loss in each block of these calls. Their mean is the loss of all."""
        return _block_means(self.call_losses(response, standard))

    def penalised(self, run: LongRun, blurred: bool = False) -> Floats:
        """The block losses, with a penalty for each call that is not reached. They rank, and are never quoted."""
        counted = self.calls(run.sample)
        response, standard = run.response[counted], run.sample.standard[counted]
        response = np.where(np.isnan(response), _UNREACHED_STANDARDS * standard, response)
        return self.block_losses(response, standard, blurred)

    def in_own_unit(self, gain_min: Floats, after: LongRun, before: LongRun) -> Floats:
        """About what these minutes, by call, are worth."""
        return gain_min

    def late_after_min(self, sample: LongSample, today: LongRun | None) -> float | None:
        """For the search's formulas: the response past which a call counts. None if every minute does."""
        return None

    def amount(self, gain: float) -> str:
        """Without its sign."""
        return duration(gain)

    def gained(self, gain: float) -> str:
        """Such as "8 s faster"."""
        if self.amount(gain) == self.amount(0):
            return "unchanged"
        return f"{self.amount(gain)} {self.better if gain > 0 else self.worse}"


class NinetiethPercentile(Objective):
    name = "p90"
    column = "p90_response_min"
    unit = "min, long-run 90th percentile"
    words = "time to reach 9 calls in 10"

    def loss(self, call_losses: Floats) -> float:
        return p90(call_losses)

    def block_losses(self, response: Floats, standard: Floats, blurred: bool = False) -> Floats:
        levels = _BLURRED_LEVELS if blurred else 0.9
        blocks = np.array([np.quantile(block, levels).mean() for block in np.array_split(response, _BLOCKS)])
        return blocks if blurred else blocks - blocks.mean() + p90(response)

    def late_after_min(self, sample: LongSample, today: LongRun | None) -> float | None:
        return self.figure(today) if today else float(sample.standard.mean())


class WithinStandard(Objective):
    name = column = "within_standard"
    unit = "long-run share within the standard"
    words = "share of calls reached in time"
    better, worse = "higher", "lower"
    counts_unreached = True

    def call_losses(self, response: Floats, standard: Floats) -> Floats:
        return np.where(response <= standard, 0.0, 1.0)

    def figure(self, run: LongRun) -> float:
        return 1 - super().figure(run)

    def block_losses(self, response: Floats, standard: Floats, blurred: bool = False) -> Floats:
        if not blurred:
            return super().block_losses(response, standard)
        lateness = (response - standard) / standard
        return _block_means((0.5 + lateness / _BLURRED_SHARE).clip(0, 1))

    def in_own_unit(self, gain_min: Floats, after: LongRun, before: LongRun) -> Floats:
        calls_a_minute = (abs(before.response - before.sample.standard) < 0.5).mean()
        # A large gain runs out of calls near the standard. It moves no more across it than are seen to cross.
        crossing = (after.in_time != before.in_time).mean()
        return gain_min * min(calls_a_minute, crossing / max(np.abs(gain_min).mean(), 1e-9))

    def late_after_min(self, sample: LongSample, today: LongRun | None) -> float | None:
        return float(sample.standard.mean())

    def amount(self, gain: float) -> str:
        return f"{100 * abs(gain):.1f} points"


def _block_means(losses: Floats) -> Floats:
    starts = np.arange(_BLOCKS) * len(losses) // _BLOCKS
    return np.add.reduceat(losses, starts) * _BLOCKS / len(losses)


MEAN = Objective()
OBJECTIVES = {each.name: each for each in (MEAN, NinetiethPercentile(), WithinStandard())}
