"""What a change does in the long run: a gain, its likely range and its cautions, in figures and in words.

The two runs share their random numbers, so the gain is a paired difference. Its range has three parts, added in
quadrature: chance in the calls, the spread between the simulators that fit the log, and an allowance for what
all of those have wrong.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.text import percent
from ...models.arrays import Bools, Floats, Ints
from ...models.statistics.intervals import margin_of, margins_by_side, t_quantile
from ..workloads.long_run import LongRun, LongSample
from .objectives import MEAN, OBJECTIVES, Objective

_FEWEST_CALLS = 200  # A judgement: fewer leave the blocks next to empty.


@dataclass(frozen=True)
class Effect:
    objective: Objective
    gain: float = np.nan
    """In the objective's unit, and above 0 if the change is good. A time is for the calls that both reach. It is
    NaN if the two are not comparable."""
    low: float = np.nan
    high: float = np.nan
    newly_reached: float = 0.0
    """A share of the calls, as is the next."""
    no_longer_reached: float = 0.0
    overloads: bool = False
    """The fleet kept up with the calls before, and does not after."""
    worst_tenth_loss_min: float = 0.0
    worth: float = 0.0
    """For choosing, never quoted: the gain as a share of the figure before, with a bonus for calls newly reached."""

    @property
    def is_sure(self) -> bool:
        return self.worth > 0 if self.newly_reached else self.low > 0

    def columns(self, name: str) -> dict[str, float]:
        """`name` has `{}` where `_low` and `_high` go."""
        return {name.format(""): self.gain, name.format("_low"): self.low, name.format("_high"): self.high}

    def change_columns(self, name: str) -> dict[str, float]:
        """As a change in the mean of all the calls that are reached, so blank unless those are the same calls."""
        zero = np.nan if self.newly_reached else 0.0
        return Effect(self.objective, zero - self.gain, zero - self.high, zero - self.low).columns(name)

    @property
    def likely(self) -> str:
        """Such as "2 s to 9 s", or "3 s slower to 9 s faster"; empty if the range has no width."""
        objective, ends = self.objective, (self.low, self.high)
        if np.isnan(ends).any() or objective.gained(self.low) == objective.gained(self.high):
            return ""
        if self.low * self.high > 0:
            return " to ".join(map(objective.amount, sorted(ends, key=abs)))
        return " to ".join(map(objective.gained, ends))

    @property
    def words(self) -> str:
        """Such as "8 s faster (likely 2 s to 14 s)". Every page and message quotes these."""
        if self.no_longer_reached and np.isnan(self.gain):
            return (
                f"not comparable, since {percent(self.no_longer_reached, 1)} of calls are no longer reached"
            )
        if self.overloads:
            return "not comparable, since the fleet cannot keep up"
        words = "not comparable" if np.isnan(self.gain) else self.objective.gained(self.gain)
        words += f" (likely {self.likely})" * bool(self.likely)
        if self.newly_reached:
            which = "" if self.objective.counts_unreached else " for the calls reached today"
            words += f"{which}, and {percent(self.newly_reached, 1)} of calls are newly reached"
        if self.no_longer_reached:
            words += f", and {percent(self.no_longer_reached, 1)} of calls are no longer reached"
        return words

    @property
    def sentence(self) -> str:
        return f"The {self.objective.words} would be {self.words}."


def stored_effect(row: Mapping[str, Any], name: str) -> Effect:
    """What `change_columns` wrote."""
    gain, low, high = np.array([row.get(name.format(end)) for end in ("", "_high", "_low")], float)
    return Effect(MEAN, -gain, -low, -high)


def stored_gain(row: Mapping[str, Any], name: str) -> Effect:
    """What `columns` wrote."""
    gain, low, high = np.array([row[name.format(end)] for end in ("", "_low", "_high")], float)
    return Effect(OBJECTIVES[row.get("objective", MEAN.name)], gain, low, high)


def effect(after: LongRun, before: LongRun, objective: Objective, *, with_rivals: bool = True) -> Effect:
    """The two runs may differ in their crews, their conditions or both. Without rivals, the range is too narrow."""
    if after is before:
        return Effect(objective, 0.0, 0.0, 0.0)
    if objective.calls(before.sample).sum() < _FEWEST_CALLS:
        return Effect(objective)
    was_unreached, is_unreached = before.unreached_places, after.unreached_places
    unreached = np.union1d(was_unreached, is_unreached)
    no_longer_reached = after.sample.share_at(np.setdiff1d(is_unreached, was_unreached))
    figure_before = objective.penalised(before).mean()
    penalised_gain = figure_before - objective.penalised(after).mean()
    gain = low = high = np.nan
    is_comparable = objective.counts_unreached or not no_longer_reached
    if is_comparable and _compared(before.sample, objective, unreached).sum() >= _FEWEST_CALLS:
        losses_before = _losses(before.sample, before.response, objective, unreached)
        gains = losses_before - _losses(after.sample, after.response, objective, unreached)
        below, above = _margins(after, before, objective, gains, unreached, with_rivals)
        gain, figure_before = float(gains.mean()), losses_before.mean()
        low, high = gain - below, gain + above
    return Effect(
        objective,
        gain,
        low,
        high,
        newly_reached=before.sample.share_at(np.setdiff1d(was_unreached, is_unreached)),
        no_longer_reached=no_longer_reached,
        overloads=after.overloaded and not before.overloaded,
        worst_tenth_loss_min=after.worst_tenth_min(before) - before.worst_tenth_min(),
        worth=float(penalised_gain / max(figure_before, 1e-9)),
    )


def _compared(sample: LongSample, objective: Objective, unreached: Ints) -> Bools:
    """By due call. No time is compared at a place that either run fails to reach."""
    counted = objective.calls(sample)
    return counted if objective.counts_unreached else counted & ~np.isin(sample.place, unreached)


def _losses(sample: LongSample, response: Floats, objective: Objective, unreached: Ints) -> Floats:
    compared = _compared(sample, objective, unreached)
    return objective.block_losses(response[compared], sample.standard[compared])


def _margins(
    after: LongRun, before: LongRun, objective: Objective, gains: Floats, unreached: Ints, with_rivals: bool
) -> tuple[float, float]:
    """How far the range reaches below the gain, and above it. `gains` is by block."""
    sample, gain = after.sample, float(gains.mean())
    compared = _compared(sample, objective, unreached)
    zone_gain_min = np.nan_to_num(before.zone_minutes - after.zone_minutes)
    by_call = objective.in_own_unit(zone_gain_min[sample.zone[sample.due][compared]], after, before)
    chance = margin_of(gains)
    if logged_calls := np.ceil(sample.logged_calls * compared.mean()):  # The zones' rates are estimates too.
        chance = np.hypot(chance, t_quantile(max(logged_calls, 2)) * by_call.std() / logged_calls**0.5)
    gains_and_losses = np.hypot(by_call.clip(min=0).mean(), by_call.clip(max=0).mean())
    either_way = np.hypot(chance, sample.allowance * max(gains_and_losses, abs(gain)))
    below = above = 0.0
    if with_rivals and sample.rivals:
        below, above = _rival_margins(gain, _rival_differences(after, before, objective, unreached))
    return float(np.hypot(either_way, below)), float(np.hypot(either_way, above))


def _rival_margins(gain: float, differences: Floats) -> tuple[float, float]:
    below, above = margins_by_side(differences)
    # A gain that every rival shows may be far smaller, but their spread is no reason to turn it into a loss.
    if gain > 0 and (gain + differences > 0).all():
        below = -gain * np.expm1(-below / gain)
    if gain < 0 and (gain + differences < 0).all():
        above = gain * np.expm1(above / gain)
    return below, above


def _rival_differences(after: LongRun, before: LongRun, objective: Objective, unreached: Ints) -> Floats:
    """How much more it gains under each rival than under the central simulator."""

    def losses(run: LongRun) -> Floats:
        sample = run.sample.for_rivals
        return np.array([_losses(sample, response, objective, unreached) for response in run.rival_responses])

    central, *rivals = losses(before) - losses(after)
    by_block = np.array(rivals) - central
    differences = by_block.mean(axis=1)
    # Part of each difference is chance in these few calls, which is no doubt about the simulator.
    chance = by_block.var(axis=1, ddof=1).mean() / by_block.shape[1]
    real_share = max(1 - chance / max(np.mean(differences**2), 1e-18), 0)
    return differences * np.sqrt(real_share)
