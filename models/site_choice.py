"""What the models that only open sites share: their checked arguments, and the choice of method."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import siting
from .arrays import Floats, Ints
from .outcome import Outcome, SolverOptions
from .solving.solver import Deadline


@dataclass(frozen=True)
class OpenSites:
    sites: Ints
    bound: float
    failure: Outcome | None = None
    """Why the solver gave no sites."""


class SiteChoice:
    """The time limit runs from when it is made."""

    def __init__(self, minutes: ArrayLike, required: Iterable[int], options: SolverOptions) -> None:
        self.minutes: Floats = siting.checked_minutes(minutes)
        self.required = siting.required_counts(required, len(self.minutes))
        self.options = siting.with_default_gap(options, self.minutes.size)
        self.deadline = Deadline(self.options)

    def stations(self, asked: int) -> int:
        """All the sites, if there are fewer than asked for."""
        return min(siting.checked_count(asked, "stations"), len(self.minutes))

    def solve(self, stated: siting.Stated, tuned: Callable[[], tuple[Ints, float]]) -> OpenSites:
        """By the method that the options name. `tuned` gives the sites and a bound."""
        if self.options.method != "direct":
            return OpenSites(*tuned())
        answer = stated().solve(self.deadline)
        if not answer.outcome.solved:
            return OpenSites(np.empty(0, np.int64), answer.bound, answer.outcome)
        return OpenSites(np.flatnonzero(answer.counts("x", len(self.minutes))), answer.bound)
