"""Local search over crews: quick formulas propose moves, and a race by simulation judges them.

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

# Judgements, which trade a search's time against how near it comes to the best.
_PROPOSED, _MOST_STEPS, _MOST_DOUBLE_MOVES = 8, 60, 3
# When the usual proposals gain nothing, a thorough search tries this many times as many before it stops.
_SECOND_LOOK = 3


class LocalSearch:
    """`Limits` explains `crews` and `counts`.

    `staff` gives the crews for some counts, and `zone_minutes` each zone's mean response under some crews.
    `show_progress` is called often.
    """

    def __init__(
        self,
        score: ScoreFunction,
        staff: Callable[[Ints], Ints],
        zone_minutes: Callable[[Ints], Floats],
        guides: Guides,
        limits: Limits,
        worst_tenth_limit_min: float,
        show_progress: Callable[[], None],
    ) -> None:
        self.score = score
        self.staff = staff
        self.zone_minutes = zone_minutes
        self.guides = guides
        self.limits = limits
        self.worst_tenth_limit_min = worst_tenth_limit_min
        self.show_progress = show_progress
        self._races: list[Race] = []
        self.race = self.new_race(score)
        slowness = zone_minutes(limits.crews) if limits.today.any() else guides.cost.min(axis=0)
        self.formulas = guides.usual(slowness)

    @property
    def tried(self) -> int:
        return sum(race.tried for race in self._races)

    def new_race(self, score: ScoreFunction) -> Race:
        race = Race(score, self.show_progress)
        self._races.append(race)
        return race

    def equity_reference(self, start: Ints) -> Ints:
        """Today's crews. A smaller fleet cannot serve the worst tenth as well, so there it is `start`."""
        today = self.limits.crews
        return today if 0 < today.sum() <= start.sum() else start

    def limit_worst_tenth(self, reference: Ints) -> None:
        self.race.limit_worst_tenth(partial(self.score, reference), self.worst_tenth_limit_min)

    def best(self, vehicles: int, also_from: list[Ints]) -> Ints:
        """The best found from today's deployment, from the formulas' own solutions, and from `also_from`."""
        limits, race = self.limits, self.race
        start = self.staff(limits.nearest(limits.today, vehicles, self.formulas[0]))
        self.limit_worst_tenth(self.equity_reference(start))

        def fits(crews: Ints) -> bool:
            return crews.sum() == vehicles and limits.allows(crews.sum(axis=0))

        by_formula = []
        for formula in self.formulas:
            from_nothing = self.staff(limits.nearest(np.zeros_like(limits.today), vehicles, formula))
            for crews in filter(fits, (start, from_nothing)):
                by_formula.append(self.staff(self._descend_by_formula(crews, formula).sum(axis=0)))
        by_formula += map(self.staff, limits.all_if_few(vehicles))
        # The last may break the worst tenth's limit. Repairing it can reach what single moves cannot.
        starts = (
            race.best([start, *filter(fits, also_from)]),
            race.best(by_formula),
            race.best(by_formula, within_limit=False),
        )
        best, *others = (self.descend(crews, thorough=True) for crews in starts if crews is not None)
        for other in others:
            if race.beats(other, best):
                best = other
        return best

    def descend(
        self,
        crews: Ints,
        *,
        thorough: bool = False,
        least_gain: float = LEAST_GAIN,
        steps: int = _MOST_STEPS,
    ) -> Ints:
        for _ in range(steps):
            moved = self.best_move(crews, thorough=thorough, least_gain=least_gain)
            if moved is None and thorough:
                moved = self._best_double_move(crews)
            if moved is None:
                break
            crews = moved
        return crews

    def best_move(
        self, crews: Ints, *, thorough: bool = False, onward: bool = False, least_gain: float = LEAST_GAIN
    ) -> Ints | None:
        """The crews after the best single move, if that surely gains. `onward` undoes no earlier move."""
        formulas = self.formulas
        if not self.race.keeps_limit(crews):
            formulas = [*formulas, *self.guides.for_repair(self.zone_minutes(crews))]
        most = _PROPOSED * _SECOND_LOOK if thorough else _PROPOSED
        proposals = [self._proposed(crews, formula, most, onward) for formula in formulas]
        for part in (slice(_PROPOSED), slice(_PROPOSED, None)):
            best = self.race.best(moved for ranked in proposals for moved in ranked[part])
            if best is not None and self.race.beats(best, crews, least_gain):
                return best
        return None

    def best_opening(self, crews: Ints) -> Ints | None:
        """The crews after the best move that adds a new station, if that surely gains."""
        limits, proposals = self.limits, list[Ints]()

        def new_stations(each: Ints) -> int:
            return limits.new_stations(each.sum(axis=0))

        for formula in self.formulas:
            moves = (moved for moved, _ in limits.moves_from(crews, formula))
            proposals += islice(
                (moved for moved in moves if new_stations(moved) > new_stations(crews)), _PROPOSED
            )
        best = self.race.best(proposals)
        return best if best is not None and self.race.beats(best, crews) else None

    def resized(self, crews: Ints, change: int) -> Ints | None:
        """With the best vehicle added (1), or the least useful one dropped (-1)."""
        limits, counts = self.limits, crews.sum(axis=0)
        sites = np.flatnonzero(counts < limits.room(counts) if change > 0 else counts > limits.required)
        proposed: set[int] = set()
        for formula in self.formulas:
            cheapest_first = np.argsort(formula.after_change(counts, sites, change), kind="stable")
            proposed.update(sites[cheapest_first[:_PROPOSED]].tolist())
        field = (counts + change * (np.arange(len(counts)) == site) for site in sorted(proposed))
        return self.race.best(
            self.staff(changed) for changed in field if changed.any() and limits.allows(changed)
        )

    def _best_double_move(self, crews: Ints) -> Ints | None:
        """One move that gains at the cost of the worst-served tenth, and one that makes that good."""
        first_moves = self._proposed(crews, self.formulas[0], 2 * _PROPOSED)
        for _ in range(_MOST_DOUBLE_MOVES):
            unfair = self.race.best(first_moves, within_limit=False)
            if unfair is None or self.race.keeps_limit(unfair):
                return None
            first_moves = [moved for moved in first_moves if moved is not unfair]
            formulas = self.guides.for_repair(self.zone_minutes(unfair))
            repaired = self.race.best(
                moved for formula in formulas for moved in self._proposed(unfair, formula, _PROPOSED)
            )
            if repaired is not None and self.race.beats(repaired, crews):
                return repaired
        return None

    def _proposed(self, crews: Ints, formula: ExpectedCost, most: int, onward: bool = False) -> list[Ints]:
        return [moved for moved, _ in islice(self.limits.moves_from(crews, formula, onward=onward), most)]

    def _descend_by_formula(self, crews: Ints, formula: ExpectedCost) -> Ints:
        cost = formula.uncovered(crews.sum(axis=0)).sum()
        for _ in range(_MOST_STEPS):
            moved, moved_cost = next(self.limits.moves_from(crews, formula), (crews, cost))
            if moved_cost >= cost * (1 - 1e-4):
                break
            crews, cost = moved, moved_cost
            self.show_progress()
        return crews
