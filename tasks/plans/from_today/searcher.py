"""Local search over deployments: quick formulas propose moves, and a race by simulation judges them."""

import time
from collections.abc import Callable
from itertools import islice

import numpy as np
from scipy import special

from ....models.arrays import Floats, Ints
from ....models.expected_cost import ExpectedCost
from ....models.search.limits import Limits
from ....models.simulation import Deployment
from ...fleet.today import busy_share
from ...scoring.scorer import SEARCHING, Bench
from .parameters import Search
from .race import Race

_FEWEST_CALLS = 80_000
_PROPOSED, _MOST_STEPS = 8, 60
# When the usual proposals gain nothing, this many times as many are tried before the search stops.
_SECOND_LOOK = 3
_TRADES = 3
# The weight of the worst-served zones in a guide that minds them, beside 1 for all calls.
_CARE = 0.4
_SECONDS_BETWEEN_LINES = 10


class Searcher:
    def __init__(
        self, bench: Bench, parameters: Search, limits: Limits, progress: Callable[[str], None]
    ) -> None:
        self.bench, self.parameters, self.limits = bench, parameters, limits
        self.stationing, self.stage = bench.setting.stationing, ""
        self._progress, self._said = progress, time.monotonic()
        self._sample = bench.long_sample(SEARCHING, fewest_calls=_FEWEST_CALLS)
        self._races: list[Race] = []
        self.race = self.new_race(self.stationing.place)
        self.guides = self._guides()

    @property
    def tried(self) -> int:
        return sum(race.tried for race in self._races)

    def new_race(self, deploy: Callable[[Ints], Deployment]) -> Race:
        self._races.append(race := Race(self._sample, self.parameters.objective, deploy, self.pulse))
        return race

    def pulse(self) -> None:
        due = time.monotonic() - self._said > _SECONDS_BETWEEN_LINES
        self._said = time.monotonic() if due else self._said
        self._progress(f"{self.stage}, {self.tried:,} deployments tried" if due else "")

    def best(self, vehicles: int, also: list[Ints]) -> Ints:
        """The best found from today's deployment, from quick solutions of simpler models, and from `also`."""
        limits, guide = self.limits, self.guides[0]
        start = limits.nearest(limits.today, vehicles, guide)
        self.protect(start)
        quick = [
            self._polished(counts, guide)
            for guide in self.guides
            for counts in (start, limits.nearest(0 * start, vehicles, guide))
            if limits.allows(counts)
        ]
        field = [counts for counts in also if counts.sum() == vehicles and limits.allows(counts)]
        quick += limits.all_if_few(vehicles)
        # The last may break the worst tenth's protection. Mending it can reach what single moves cannot.
        starts = (
            self.race.best([start, *field]),
            self.race.best(quick),
            self.race.best(quick, protecting=False),
        )
        best, *others = (self.descend(counts, thorough=True) for counts in starts if counts is not None)
        for other in others:
            best = other if self.race.beats(other, best) else best
        return self._held_to_limit(best)

    def _held_to_limit(self, counts: Ints) -> Ints:
        """The published worst tenth comes from other calls, and must keep to the limit there too."""
        today, long = self.stationing.today, self.bench.long
        if today is None or counts.sum() < len(today.homes):
            return counts
        allowed = long.run(today).worst_tenth_min + self.parameters.protect_worst_min
        for _ in range(_TRADES):
            excess = long.run(self.stationing.place(counts)).worst_tenth_min - allowed
            if not (excess > 0 and self.race.protects(counts)):
                break
            self.race.demand_better(counts, excess)
            counts = self.descend(counts, thorough=True)
        return counts

    def protect(self, start: Ints) -> None:
        """A smaller fleet cannot keep today's worst tenth, so there the reference is the start."""
        today = self.stationing.today
        reference = today if today and start.sum() >= len(today.homes) else self.stationing.place(start)
        self.race.protect(reference, self.parameters.protect_worst_min)

    def descend(self, counts: Ints, *, thorough: bool = False, **options: float) -> Ints:
        for _ in range(_MOST_STEPS):
            moved = self.step(counts, thorough=thorough, onward=False, **options)
            if moved is None and (not thorough or (moved := self._trade(counts)) is None):
                break
            counts = moved
        return counts

    def _trade(self, counts: Ints) -> Ints | None:
        """Two moves at once: one that gains at the cost of the worst-served tenth, and one that makes that good."""
        field = [moved for moved, _ in islice(self.limits.moves_from(counts, self.guides[0]), 2 * _PROPOSED)]
        for _ in range(_TRADES):
            if (bold := self.race.best(field, protecting=False)) is None or self.race.protects(bold):
                return None
            field = [moved for moved in field if moved is not bold]
            guides = self._mending(bold)
            best = self.race.best(
                moved
                for guide in guides
                for moved, _ in islice(self.limits.moves_from(bold, guide), _PROPOSED)
            )
            if best is not None and self.race.beats(best, counts):
                return best
        return None

    def step(self, counts: Ints, *, thorough: bool, onward: bool, **options: float) -> Ints | None:
        """The best single move, if it surely gains."""
        most = _PROPOSED * (_SECOND_LOOK if thorough else 1)
        lists = [
            [moved for moved, _ in islice(self.limits.moves_from(counts, guide, onward=onward), most)]
            for guide in (
                self.guides if self.race.protects(counts) else [*self.guides, *self._mending(counts)]
            )
        ]
        for part in (slice(_PROPOSED), slice(_PROPOSED, None)):
            best = self.race.best(moved for proposals in lists for moved in proposals[part])
            if best is not None and self.race.beats(best, counts, **options):
                return best
        return None

    def resized(self, counts: Ints, change: int) -> Ints | None:
        """With the best vehicle added, or the least useful one dropped."""
        sites = np.flatnonzero(counts < self.limits.capacity if change > 0 else counts > self.limits.required)
        proposed: set[int] = set()
        for guide in self.guides:
            uncovered = guide.uncovered(counts)
            costs = [guide.changed(uncovered, site, change).sum().round(10) for site in sites]
            proposed.update(sites[np.argsort(costs, kind="stable")[:_PROPOSED]].tolist())
        field = (counts + change * (np.arange(len(counts)) == site) for site in sorted(proposed))
        return self.race.best(moved for moved in field if moved.any() and self.limits.allows(moved))

    def _polished(self, counts: Ints, guide: ExpectedCost) -> Ints:
        cost = guide.uncovered(counts).sum()
        for _ in range(_MOST_STEPS):
            moved, after = next(self.limits.moves_from(counts, guide), (counts, cost))
            if after >= cost * (1 - 1e-4):
                break
            counts, cost = moved, after
            self.pulse()
        return counts

    def _guides(self) -> list[ExpectedCost]:
        """One formula at the mean load, one for busy hours, and one that minds the worst-served zones."""
        setting, objective = self.bench.setting, self.parameters.objective
        city, busy = setting.city, busy_share(setting.city)
        cost = minutes = setting.network.travel.curve.minutes(city.site_zone)
        today = self.stationing.today and self._sample.run(self.stationing.today)
        if objective != "mean":
            limit = (
                today.figures()["p90_response_min"]
                if today and objective == "p90"
                else self._sample.standard.mean()
            )
            sigma = max((setting.law.noise_below + setting.law.noise_above) / 2, 0.2)
            late = special.ndtr(
                np.log(minutes.clip(1e-3) / max(limit - city.estimate("delay_min"), 0.5)) / sigma
            )
            cost = np.where(np.isfinite(minutes), late, np.inf)
        self._cost, slowness = cost, today.by_zone[0] if today else minutes.min(axis=0)
        plain = (ExpectedCost(cost, np.asarray(city.demand_share), share) for share in (busy, busy**0.5))
        return [*plain, self._minding(slowness, _CARE)]

    def _mending(self, counts: Ints) -> list[ExpectedCost]:
        """Guides that mind the zones which this deployment serves worst."""
        slowness = self._sample.run(self.stationing.place(counts)).by_zone[0]
        return [self._minding(slowness, care) for care in (_CARE, 4 * _CARE)]

    def _minding(self, slowness: Floats, care: float) -> ExpectedCost:
        return ExpectedCost(self._cost, self.minded(slowness, care), busy_share(self.stationing.city))

    def minded(self, slowness: Floats, care: float) -> Floats:
        """Each zone's share of the calls, with `care` more spread over the people of the slowest quarter."""
        slowness = np.nan_to_num(slowness, posinf=0)
        worst = self._sample.equity_weight * (slowness >= np.quantile(slowness, 0.75))
        return self.stationing.city.demand_share + care * worst / (worst.sum() or 1)
