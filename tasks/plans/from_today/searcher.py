"""Sets up a local search on its own sample of calls, which is never the one that judges its result."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....data.config.service import Conditions
from ....models.arrays import Floats, Ints
from ....models.search.guides import Guides, chance_of_late
from ....models.search.limits import Limits
from ....models.search.local_search import LocalSearch
from ....models.search.posts import tune_posts
from ....models.search.race import SAMPLE_SHARES, Score, ScoreFunction
from ....models.simulation import Deployment
from ...fleet.deployment import duty_of
from ...workloads.long_run import Gain
from ...workloads.samples import Stream, long_sample
from ...workloads.service import Service
from ..from_today_parameters import Search

_FEWEST_CALLS = 80_000
_MOST_BEST_MOVES = 30
_SECONDS_BETWEEN_LINES = 10


class Searcher:
    def __init__(
        self,
        service: Service,
        conditions: Conditions,
        parameters: Search,
        limits: Limits,
        progress: Callable[[str], None] = lambda line: None,
    ) -> None:
        self._service = service
        self._today = service.today
        self._conditions = conditions
        self._objective = parameters.objective
        self._sample = long_sample(service, Stream.SEARCHING, conditions, fewest_calls=_FEWEST_CALLS)
        self._parts = {share: self._sample.first_share(share) for share in SAMPLE_SHARES}
        self._minutes = service.network.travel.curve.minutes(service.city.site_zone)
        self._progress = progress
        self._shown_at = time.monotonic()
        self.activity = ""
        """What the progress line says."""
        self.search = LocalSearch(
            self._score_function(self._today.place),
            self._zone_minutes,
            self._guides(),
            limits,
            parameters.protect_worst_min,
            self.show_progress,
        )

    def show_progress(self) -> None:
        """A line now and then. In between, it only lets a stopped run end."""
        if time.monotonic() - self._shown_at < _SECONDS_BETWEEN_LINES:
            self._progress("")
            return
        self._shown_at = time.monotonic()
        self._progress(f"{self.activity}, {self.search.tried:,} deployments tried")

    def best_moves(self) -> list[Ints]:
        """The deployment after the best move from today's, after the best next one, and so on while they gain."""
        search, counts = self.search, self._today.counts
        if self._today.deployment is None:
            return []
        search.limit_worst_tenth(counts)
        baseline = self._sample.run(self._today.deployment)
        most = search.limits.max_moves
        steps: list[Ints] = []
        sure_steps, gain_so_far = 0, 0.0
        for _ in range(_MOST_BEST_MOVES if most is None else min(most, _MOST_BEST_MOVES)):
            moved = search.best_move(counts, thorough=True, onward=True)
            if moved is None:
                break
            gain = self._sample.run(self._today.place(moved)).gain_over(baseline, self._objective)
            if gain.value <= gain_so_far:
                break
            steps.append(moved)
            counts, gain_so_far = moved, gain.value
            if gain.value > gain.margin:
                sure_steps = len(steps)
        return steps[:sure_steps]

    def best(self, vehicles: int, also_from: list[Ints]) -> Ints:
        """The best deployment found. Today's is kept if it is allowed, unless the other is surely better."""
        counts = self.search.best(vehicles, also_from)
        today = self._today.counts
        if counts.sum() != today.sum() or not self.search.limits.allows(today):
            return counts
        gain = self._gain_over_today(counts)
        return counts if gain.value > gain.margin else today

    def best_table(self, counts: Ints, quick: bool = False) -> tuple[Deployment, bool]:
        """A deployment with a compliance table, and whether it keeps the limit on the worst-served tenth."""
        on_duty = duty_of(self._today.place(counts)).sum(axis=1)
        order, keeps_limit = tune_posts(
            self.search, self._score_function(self._with_posts), counts, self._minutes, on_duty, quick
        )
        return self._with_posts(order), keeps_limit

    def _with_posts(self, order: Ints) -> Deployment:
        counts = np.bincount(order, minlength=len(self._today.counts))
        posts = tuple(tuple(order[:free].tolist()) for free in range(1, len(order) + 1))
        return replace(self._today.place(counts), posts=posts)

    def _gain_over_today(self, counts: Ints) -> Gain:
        baseline = self._sample.run(self._today.place(self._today.counts))
        return self._sample.run(self._today.place(counts)).gain_over(baseline, self._objective)

    def _zone_minutes(self, counts: Ints) -> Floats:
        return self._sample.run(self._today.place(counts)).zone_minutes

    def _score_function(self, deploy: Callable[[Ints], Deployment]) -> ScoreFunction:
        deployments: dict[bytes, Deployment] = {}

        def score(candidate: Ints, share: float) -> Score:
            key = candidate.tobytes()
            if key not in deployments:
                deployments[key] = deploy(candidate)
            run = self._parts[share].run(deployments[key])
            return Score(run.losses(self._objective, smooth=True), run.worst_tenth_min)

        return score

    def _guides(self) -> Guides:
        city, cost = self._service.city, self._minutes
        if self._objective != "mean":
            noise = self._service.drive_model.noise
            allowed_min = max(self._response_limit_min() - city.estimate("delay_min"), 0.5)
            cost = chance_of_late(self._minutes, allowed_min, sigma=max((noise.below + noise.above) / 2, 0.2))
        demand = np.asarray(city.demand_share)
        if self._conditions.population:
            demand = self._service.future_calls / self._service.future_calls.sum()
        return Guides(cost, demand, self._sample.equity_weight, city.busy_share)

    def _response_limit_min(self) -> float:
        """The response beyond which a call counts against the objective."""
        if self._objective == "p90" and self._today.deployment:
            return self._sample.run(self._today.deployment).figures()["p90_response_min"]
        return float(self._sample.standard.mean())
