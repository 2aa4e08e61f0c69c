"""The one search. Plans, levers and the what-if page differ only in the limits that they give it.

It steers on its own sample of calls, which is never the one that judges its result.
"""

import time
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from ....data.config.service import Conditions
from ....models.arrays import Ints
from ....models.search.guides import Guides, chance_of_late
from ....models.search.limits import Limits
from ....models.search.local_search import LocalSearch
from ....models.search.posts import tune_posts
from ....models.search.race import SAMPLE_SHARES, Score, ScoreFunction
from ....models.simulation import Deployment
from ...effects.effect import Effect, effect
from ...effects.objectives import Objective
from ...fleet.crews import Option, with_every_hour
from ...fleet.deployment import duty_of
from ...workloads.long_run import LongRun
from ...workloads.samples import Stream, long_sample
from ...workloads.service import Service
from .crew_grid import CrewGrid

_FEWEST_CALLS = 80_000
_MOST_BEST_MOVES, _MOST_BRIEF_MOVES = 30, 12
_WORTH_A_MOVE = 0.001  # A judgement: the share of the loss that a move of a brief search must gain.
_SECONDS_BETWEEN_LINES = 10


class Searcher:
    """It takes and gives `crews` as a `CrewGrid` has them. Its limits start as the sites' capacities."""

    def __init__(
        self,
        service: Service,
        conditions: Conditions,
        objective: Objective,
        protect_worst_min: float,
        progress: Callable[[str], None] = lambda line: None,
    ) -> None:
        self._service = service
        self._today = today = service.today
        self._objective = objective
        self.grid = CrewGrid(today)
        # Here a range is for chance alone. What the search finds gets its whole range when it is judged.
        sample = long_sample(service, Stream.SEARCHING, conditions, fewest_calls=_FEWEST_CALLS)
        self._sample = replace(sample, rivals=(), allowance=0.0)
        self._parts = {share: self._sample.first_share(share) for share in SAMPLE_SHARES}
        self._baseline = self._sample.run(today.deployment) if today.deployment else None
        self._minutes = service.network.travel.curve.minutes(service.city.site_zone)
        self._progress = progress
        self._shown_at = time.monotonic()
        self.activity = ""
        """What the progress line says."""
        self.search = LocalSearch(
            self._score_function(self._deploy, service.scores.setdefault((objective, conditions), {})),
            self.grid.staff,
            lambda crews: self._run(crews).zone_minutes,
            self._guides(conditions),
            Limits(
                self.grid.today, service.city.site_column("capacity", np.inf), np.zeros_like(today.counts)
            ),
            protect_worst_min,
            self.show_progress,
        )

    def show_progress(self) -> None:
        """A line now and then. In between, it only lets a stopped run end."""
        if time.monotonic() - self._shown_at < _SECONDS_BETWEEN_LINES:
            self._progress("")
            return
        self._shown_at = time.monotonic()
        self._progress(f"{self.activity}, {self.search.tried:,} deployments tried")

    def option(self, crews: Ints) -> Option:
        return self._today.option(self.grid.crews(crews))

    def best_moves(self) -> list[Ints]:
        """The crews after the best move from today's, after the best next one, and so on while they gain."""
        search, crews = self.search, self.grid.today
        if self._baseline is None:
            return []
        search.limit_worst_tenth(crews)
        most = search.limits.max_moves
        steps: list[Ints] = []
        sure_steps, worth_so_far = 0, 0.0
        for _ in range(_MOST_BEST_MOVES if most is None else min(most, _MOST_BEST_MOVES)):
            moved = search.best_move(crews, thorough=True, onward=True)
            if moved is None or (found := self._effect(moved)).worth <= worth_so_far:
                break
            steps.append(moved)
            crews, worth_so_far = moved, found.worth
            if found.is_sure:
                sure_steps = len(steps)
        return steps[:sure_steps]

    def best(self, vehicles: int, also_from: list[Ints]) -> Ints:
        """The best crews found. Today's are kept if they are allowed, unless the others are surely better."""
        crews, today = self.search.best(vehicles, also_from), self.grid.today
        if crews.sum() != today.sum() or not self.search.limits.allows(self._today.counts):
            return crews
        return crews if self._effect(crews).is_sure else today

    def on_todays_stations(self, crews: Ints) -> Ints:
        """A brief search from these crews, which opens nothing. It is what a new station has to beat."""
        limits = self.search.limits
        self.search.limits = replace(limits, max_new_stations=0)
        crews = self.settled(crews, _MOST_BRIEF_MOVES)
        self.search.limits = limits
        return crews

    def settled(self, crews: Ints, most_moves: int) -> Ints:
        return self.search.descend(crews, least_gain=_WORTH_A_MOVE, steps=most_moves)

    def best_table(self, crews: Ints, quick: bool = False) -> tuple[Option, bool]:
        """An option with a table of posts, and whether it keeps the limit on the worst-served tenth."""
        on_duty = duty_of(self._deploy(crews)).sum(axis=1)

        def with_posts(order: Ints) -> Option:
            counts = np.bincount(order, minlength=len(self._today.counts))
            staffing = crews if (counts == crews.sum(axis=0)).all() else self.grid.staff(counts)
            sites = [self._today.city.site_ids[site] for site in order]
            return self._today.option(
                self.grid.crews(staffing), [sites[:free] for free in range(1, len(sites) + 1)]
            )

        score = self._score_function(lambda order: self._today.deploy(with_posts(order)), {})
        order, keeps_limit = tune_posts(self.search, score, crews, self._minutes, on_duty, quick)
        return with_posts(order), keeps_limit

    def _deploy(self, crews: Ints) -> Deployment:
        """It spares itself the pairing of moves, which `option` makes."""
        every_crew = with_every_hour(self.grid.crews(crews))
        return self._today.deploy(Option(tuple(self._today.crews), tuple(every_crew)))

    def _run(self, crews: Ints) -> LongRun:
        if self._baseline and (crews == self.grid.today).all():
            return self._baseline
        return self._sample.run(self._deploy(crews))

    def _effect(self, crews: Ints) -> Effect:
        assert self._baseline is not None
        return effect(self._run(crews), self._baseline, self._objective)

    def _score_function(
        self, deploy: Callable[[Ints], Deployment], known: dict[Hashable, Score]
    ) -> ScoreFunction:
        def score(candidate: Ints, share: float) -> Score:
            if (key := (candidate.tobytes(), share)) not in known:
                run = self._parts[share].run(deploy(candidate))
                losses = self._objective.penalised(run, blurred=True)
                known[key] = Score(losses, run.worst_tenth_min(self._baseline))
            return known[key]

        return score

    def _guides(self, conditions: Conditions) -> Guides:
        city, cost = self._service.city, self._minutes
        if late_after_min := self._objective.late_after_min(self._sample, self._baseline):
            noise = self._service.drive_model.noise
            allowed_min = max(late_after_min - city.estimate("delay_min"), 0.5)
            cost = chance_of_late(self._minutes, allowed_min, sigma=max((noise.below + noise.above) / 2, 0.2))
        demand = np.asarray(city.demand_share)
        if conditions.population:
            demand = self._service.future_calls / self._service.future_calls.sum()
        return Guides(cost, demand, self._sample.equity_weight, city.busy_share)
