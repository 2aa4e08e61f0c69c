"""Finds the best of many candidates by scoring all on a few calls, and ever fewer on more: successive halving."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..statistics.intervals import margin_of

SAMPLE_SHARES = (1 / 16, 1 / 4, 1.0)
"""The share of the calls on which each round scores its candidates."""
_WHOLE = SAMPLE_SHARES[-1]
_SHARE_KEPT, _FEWEST_KEPT = 1 / 4, 2  # So that each round costs the same.
# A judgement of the noise in the worst-served tenth's response on the whole sample. A result stays clear of it.
_WORST_TENTH_NOISE_MIN = 0.06
# Judgements: a gain must pass this share of the loss, and this share of its own 95% margin.
LEAST_GAIN, _OF_THE_MARGIN = 0.0003, 0.75


class Score(NamedTuple):
    losses: Floats
    """The objective in each block of calls; lower is better."""
    worst_tenth_min: float


ScoreFunction = Callable[[Ints, float], Score]
"""Scores a candidate on the first share of one fixed sample of calls."""


class Race:
    """The result is the same on any number of cores. `score` keeps its answers, and `after_round` shows progress."""

    def __init__(self, score: ScoreFunction, after_round: Callable[[], None]) -> None:
        self._score_function = score
        self._after_round = after_round
        self._seen: set[bytes] = set()
        self._worst_allowed = dict.fromkeys(SAMPLE_SHARES, np.inf)
        self.tried = 0

    def limit_worst_tenth(self, reference: Callable[[float], Score], minutes: float) -> None:
        """From now on, the worst-served tenth may lose only this much against the reference's score."""
        room = max(minutes - _WORST_TENTH_NOISE_MIN, 0)
        for share in SAMPLE_SHARES:
            extra_noise = _WORST_TENTH_NOISE_MIN * (share**-0.5 - 1) / 2
            self._worst_allowed[share] = reference(share).worst_tenth_min + room + extra_noise

    def best(self, candidates: Iterable[Ints], *, within_limit: bool = True) -> Ints | None:
        field = list({candidate.tobytes(): candidate for candidate in candidates}.values())
        for share in SAMPLE_SHARES[:-1]:
            kept = max(round(_SHARE_KEPT * len(field)), _FEWEST_KEPT)
            if len(field) > kept:
                field = self._ranked(field, share, within_limit)[:kept]
        ranked = self._ranked(field, _WHOLE, within_limit)
        return ranked[0] if ranked else None

    def beats(self, challenger: Ints, holder: Ints, least_gain: float = LEAST_GAIN) -> bool:
        """Whether it is surely better. Keeping the limit on the worst-served tenth comes first."""
        new_excess, old_excess = self._excess(challenger, _WHOLE), self._excess(holder, _WHOLE)
        if new_excess != old_excess:
            return new_excess < old_excess
        old_losses = self._score(holder, _WHOLE).losses
        gains = old_losses - self._score(challenger, _WHOLE).losses
        return bool(gains.mean() > max(_OF_THE_MARGIN * margin_of(gains), least_gain * old_losses.mean()))

    def keeps_limit(self, candidate: Ints) -> bool:
        return self._excess(candidate, _WHOLE) == 0

    def _excess(self, candidate: Ints, share: float) -> float:
        """The minutes by which the worst-served tenth is past its limit."""
        return float(np.fmax(self._score(candidate, share).worst_tenth_min - self._worst_allowed[share], 0))

    def _ranked(self, field: list[Ints], share: float, within_limit: bool) -> list[Ints]:
        self.tried += sum(candidate.tobytes() not in self._seen for candidate in field)
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            list(pool.map(lambda candidate: self._score(candidate, share), field))
        self._after_round()

        def rank(candidate: Ints) -> tuple[float, float]:
            score = self._score(candidate, share)
            excess = self._excess(candidate, share) if within_limit else 0.0
            penalised = score.losses.mean() * (1 + excess / max(score.worst_tenth_min, 1))
            # Early rounds measure the worst-served tenth roughly, so there the excess is only a penalty.
            return excess if share == _WHOLE else 0.0, penalised

        return sorted(field, key=rank)

    def _score(self, candidate: Ints, share: float) -> Score:
        self._seen.add(candidate.tobytes())
        return self._score_function(candidate, share)
