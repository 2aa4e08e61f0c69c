"""Local search over deployments: quick formulas propose moves, and a race by simulation judges them.

It knows the calls only through the functions that it is given, so it cannot steer on any other sample.
"""

from collections.abc import Callable
from functools import partial
from itertools import islice

import numpy as np

from ..arrays import Floats, Ints
from ..expected_cost import ExpectedCost
from .guides import Guides
from .limits import Limits
from .race import LEAST_GAIN, Race, ScoreFunction

_PROPOSED = 8
_MOST_STEPS = 60
# When the usual proposals gain nothing, a thorough search tries this many times as many before it stops.
_SECOND_LOOK = 3
_MOST_DOUBLE_MOVES = 3


class LocalSearch:
    """`zone_minutes` gives each zone's mean response under a deployment. `show_progress` is called often."""

    def __init__(
        self,
        score: ScoreFunction,
        zone_minutes: Callable[[Ints], Floats],
        guides: Guides,
        limits: Limits,
        worst_tenth_limit_min: float,
        show_progress: Callable[[], None],
    ) -> None:
        self.score = score
        self.zone_minutes = zone_minutes
        self.guides = guides
        self.limits = limits
        self.worst_tenth_limit_min = worst_tenth_limit_min
        self.show_progress = show_progress
        self._races: list[Race] = []
        self.race = self.new_race(score)
        slowness = zone_minutes(limits.today) if limits.today.any() else guides.cost.min(axis=0)
        self.formulas = guides.usual(slowness)

    @property
    def tried(self) -> int:
        return sum(race.tried for race in self._races)

    def new_race(self, score: ScoreFunction) -> Race:
        race = Race(score, self.show_progress)
        self._races.append(race)
        return race

    def equity_reference(self, start: Ints) -> Ints:
        """Today's deployment. A smaller fleet cannot serve the worst tenth as well, so there it is `start`."""
        today = self.limits.today
        return today if 0 < today.sum() <= start.sum() else start

    def limit_worst_tenth(self, reference: Ints) -> None:
        self.race.limit_worst_tenth(partial(self.score, reference), self.worst_tenth_limit_min)

    def best(self, vehicles: int, also_from: list[Ints]) -> Ints:
        """The best found from today's deployment, from the formulas' own solutions, and from `also_from`."""
        limits, race = self.limits, self.race
        start = limits.nearest(limits.today, vehicles, self.formulas[0])
        self.limit_worst_tenth(self.equity_reference(start))
        by_formula = []
        for formula in self.formulas:
            from_nothing = limits.nearest(np.zeros_like(start), vehicles, formula)
            by_formula += [
                self._descend_by_formula(counts, formula)
                for counts in (start, from_nothing)
                if counts.sum() == vehicles and limits.allows(counts)
            ]
        by_formula += limits.all_if_few(vehicles)
        given = [counts for counts in also_from if counts.sum() == vehicles and limits.allows(counts)]
        # The last may break the worst tenth's limit. Repairing it can reach what single moves cannot.
        starts = (
            race.best([start, *given]),
            race.best(by_formula),
            race.best(by_formula, within_limit=False),
        )
        best, *others = (self.descend(counts, thorough=True) for counts in starts if counts is not None)
        for other in others:
            if race.beats(other, best):
                best = other
        return best

    def descend(
        self,
        counts: Ints,
        *,
        thorough: bool = False,
        least_gain: float = LEAST_GAIN,
        steps: int = _MOST_STEPS,
    ) -> Ints:
        for _ in range(steps):
            moved = self.best_move(counts, thorough=thorough, least_gain=least_gain)
            if moved is None and thorough:
                moved = self._best_double_move(counts)
            if moved is None:
                break
            counts = moved
        return counts

    def best_move(
        self, counts: Ints, *, thorough: bool = False, onward: bool = False, least_gain: float = LEAST_GAIN
    ) -> Ints | None:
        """The deployment after the best single move, if that surely gains. `onward` undoes no earlier move."""
        formulas = self.formulas
        if not self.race.keeps_limit(counts):
            formulas = [*formulas, *self.guides.for_repair(self.zone_minutes(counts))]
        most = _PROPOSED * _SECOND_LOOK if thorough else _PROPOSED
        proposals = [self._proposed(counts, formula, most, onward) for formula in formulas]
        for part in (slice(_PROPOSED), slice(_PROPOSED, None)):
            best = self.race.best(moved for ranked in proposals for moved in ranked[part])
            if best is not None and self.race.beats(best, counts, least_gain):
                return best
        return None

    def best_opening(self, counts: Ints) -> Ints | None:
        """The deployment after the best move that adds a new station, if that surely gains."""
        limits, before = self.limits, self.limits.new_stations(counts)
        proposals: list[Ints] = []
        for formula in self.formulas:
            moves = (moved for moved, _ in limits.moves_from(counts, formula))
            proposals += islice((moved for moved in moves if limits.new_stations(moved) > before), _PROPOSED)
        best = self.race.best(proposals)
        return best if best is not None and self.race.beats(best, counts) else None

    def resized(self, counts: Ints, change: int) -> Ints | None:
        """With the best vehicle added (1), or the least useful one dropped (-1)."""
        limits = self.limits
        sites = np.flatnonzero(counts < limits.room(counts) if change > 0 else counts > limits.required)
        proposed: set[int] = set()
        for formula in self.formulas:
            cheapest_first = np.argsort(formula.after_change(counts, sites, change), kind="stable")
            proposed.update(sites[cheapest_first[:_PROPOSED]].tolist())
        field = (counts + change * (np.arange(len(counts)) == site) for site in sorted(proposed))
        return self.race.best(changed for changed in field if changed.any() and limits.allows(changed))

    def _best_double_move(self, counts: Ints) -> Ints | None:
        """One move that gains at the cost of the worst-served tenth, and one that makes that good."""
        first_moves = self._proposed(counts, self.formulas[0], 2 * _PROPOSED)
        for _ in range(_MOST_DOUBLE_MOVES):
            unfair = self.race.best(first_moves, within_limit=False)
            if unfair is None or self.race.keeps_limit(unfair):
                return None
            first_moves = [moved for moved in first_moves if moved is not unfair]
            formulas = self.guides.for_repair(self.zone_minutes(unfair))
            repaired = self.race.best(
                moved for formula in formulas for moved in self._proposed(unfair, formula, _PROPOSED)
            )
            if repaired is not None and self.race.beats(repaired, counts):
                return repaired
        return None

    def _proposed(self, counts: Ints, formula: ExpectedCost, most: int, onward: bool = False) -> list[Ints]:
        return [moved for moved, _ in islice(self.limits.moves_from(counts, formula, onward=onward), most)]

    def _descend_by_formula(self, counts: Ints, formula: ExpectedCost) -> Ints:
        cost = formula.uncovered(counts).sum()
        for _ in range(_MOST_STEPS):
            moved, moved_cost = next(self.limits.moves_from(counts, formula), (counts, cost))
            if moved_cost >= cost * (1 - 1e-4):
                break
            counts, cost = moved, moved_cost
            self.show_progress()
        return counts
