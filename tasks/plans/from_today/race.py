"""Finds the best of many deployments by simulating all on a few calls, and ever fewer on more."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ....models.arrays import Floats, Ints
from ....models.simulation import Deployment
from ...scoring.intervals import margin_of
from ...workloads.long_run import LongSample
from ...workloads.workload import WEEK_MIN

# Of each round: its share of the sample, and the share of the field that goes on.
_ROUNDS = ((1 / 16, 1 / 4), (1 / 4, 1 / 4))
_FEWEST_KEPT = 2
# The worst tenth's noise on the whole sample, which a result must stay clear of.
_WORST_NOISE_MIN = 0.06
# Gains under this share are not worth a simulation's noise, let alone a move.
_LEAST_GAIN = 0.0003
_PENALTY = 1.0


@dataclass(frozen=True)
class _Result:
    losses: Floats
    worst_min: float


class Race:
    """A candidate is an array that `deploy` turns into a deployment. The result is the same on any number of cores."""

    def __init__(
        self,
        sample: LongSample,
        objective: str,
        deploy: Callable[[Ints], Deployment],
        pulse: Callable[[], None],
    ) -> None:
        weeks = sample.workload.scored_min / WEEK_MIN
        self._samples = [*(sample.until(np.ceil(weeks * share) * WEEK_MIN) for share, _ in _ROUNDS), sample]
        self._objective, self._deploy, self._pulse = objective, deploy, pulse
        self._deployments: dict[bytes, Deployment] = {}
        self._results: dict[tuple[bytes, int], _Result] = {}
        self._worst_allowed = [np.inf] * len(self._samples)
        self.tried = 0

    def protect(self, reference: Deployment, minutes: float) -> None:
        """From now on, the worst tenth may lose only this much against the reference."""
        margin = max(minutes - _WORST_NOISE_MIN, 0)
        self._worst_allowed = [sample.run(reference).worst_tenth_min + margin for sample in self._samples]
        for number, (share, _) in enumerate(_ROUNDS):
            self._worst_allowed[number] += _WORST_NOISE_MIN * (share**-0.5 - 1) / 2

    def demand_better(self, candidate: Ints, minutes: float) -> None:
        """From now on, the worst tenth must do this much better than the candidate's."""
        less = self._worst_allowed[-1] - self._result(candidate, -1).worst_min + minutes
        self._worst_allowed = [allowed - less for allowed in self._worst_allowed]

    def best(self, candidates: Iterable[Ints], *, protecting: bool = True) -> Ints | None:
        field = list({candidate.tobytes(): candidate for candidate in candidates}.values())
        for number, (_, share) in enumerate(_ROUNDS):
            if len(field) > (kept := max(round(share * len(field)), _FEWEST_KEPT)):
                field = self._ranked(field, number, protecting)[:kept]
        return next(iter(self._ranked(field, -1, protecting)), None)

    def beats(self, challenger: Ints, holder: Ints, least_gain: float = _LEAST_GAIN) -> bool:
        """Whether it is surely better. Keeping the worst tenth's protection comes first."""
        new, old = (self._result(candidate, -1) for candidate in (challenger, holder))
        if (excess := self._excess(new, -1)) != (held := self._excess(old, -1)):
            return excess < held
        gains = old.losses - new.losses
        return bool(gains.mean() > max(0.75 * margin_of(gains), least_gain * old.losses.mean()))

    def protects(self, candidate: Ints) -> bool:
        return self._excess(self._result(candidate, -1), -1) == 0

    def _excess(self, result: _Result, number: int) -> float:
        return float(np.fmax(result.worst_min - self._worst_allowed[number], 0))

    def _ranked(self, field: list[Ints], number: int, protecting: bool) -> list[Ints]:
        self.tried += sum(candidate.tobytes() not in self._deployments for candidate in field)
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            results = list(pool.map(lambda candidate: self._result(candidate, number), field))
        self._pulse()
        # Early rounds measure the worst tenth roughly, so there it is only a penalty.
        ranks = [
            (
                excess if number == -1 else 0,
                result.losses.mean() * (1 + _PENALTY * excess / max(result.worst_min, 1)),
            )
            for result in results
            for excess in [self._excess(result, number) * protecting]
        ]
        return [field[position] for position in sorted(range(len(field)), key=ranks.__getitem__)]

    def _result(self, candidate: Ints, number: int) -> _Result:
        key = candidate.tobytes()
        if key not in self._deployments:
            self._deployments[key] = self._deploy(candidate)
        if (key, number) not in self._results:
            run = self._samples[number].run(self._deployments[key])
            self._results[key, number] = _Result(
                run.losses(self._objective, smooth=True), run.worst_tenth_min
            )
        return self._results[key, number]
