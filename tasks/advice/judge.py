"""Weighs each option: what it gains, how great an upheaval it is, and what bars it from being advised."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...data.config.project import Config
from ...data.digest import digest
from ...data.text import counted, duration, some_of
from ..effects.effect import Effect, effect
from ..effects.objectives import OBJECTIVES
from ..fleet.crews import Option
from ..fleet.option_words import count_moves
from ..plans.from_today_parameters import aim_of, first_search
from ..scoring.scorer import Scorer

TODAY = "today"
# A judgement: other shifts or tiers must add this many times `min_gain`. Shifts fit the noise in a log easily.
_OTHER_RULES = 4
# A judgement: moves add nothing to the rest if they add under this share of `min_gain` in all.
_NOTHING = 0.2


class Upheaval(NamedTuple):
    """The greatest kind comes first, so that two compare as tuples."""

    new_stations: int
    changes_posting: bool
    changes_shifts_or_tiers: bool
    crews_changed: int


@dataclass(frozen=True)
class Verdict:
    name: str
    option: Option
    plan: str | None
    """The one that it came from, if any."""
    effect: Effect
    upheaval: Upheaval
    must_add: float
    """What its stations, posting and shifts must gain, as a share of today's figure."""
    obstacle: str = ""
    """Why it is no answer to the question, in a sentence."""
    harm: str = ""
    """The same, if it costs the worst-served too much."""

    @property
    def is_plan(self) -> bool:
        """It is a plan as it stands, and not a part of one."""
        return self.name == self.plan

    @property
    def net(self) -> float:
        return self.effect.worth - self.must_add

    @property
    def only_moves(self) -> bool:
        return not (
            self.upheaval.changes_posting or self.upheaval.changes_shifts_or_tiers or self.option.conditions
        )


class Judge:
    def __init__(self, config: Config, scorer: Scorer) -> None:
        self.config, self.scorer, self.today = config, scorer, scorer.today
        self.aim = aim_of(config)
        self.objective = OBJECTIVES[self.aim.objective]
        self.keep = self.verdict(TODAY, Option())

    def settings_of(self, plan: str | None) -> str:
        """Advice does not outlive the settings that gave it."""
        own = self.config.plans.get(plan or "")
        return digest([own and own.model_dump(exclude={"sweep"}), self.objective.name])[:12]

    def verdict(
        self, name: str, option: Option, plan: str | None = None, found: Effect | None = None
    ) -> Verdict:
        today, settings = self.today, self.config.advice
        found = found or self.scorer.effect(option, self.objective)
        upheaval = Upheaval(
            len(today.new_stations(option)) if today.known else 0,
            option.posts is not None,
            option.changes_shifts or option.has_tiers,
            max(len(option.removed), len(option.added)),
        )
        starts_posting = bool(option.posts) and not today.deploy(Option()).posts
        must_add = upheaval.new_stations * settings.min_gain_per_station
        must_add += starts_posting * settings.min_gain_for_posting
        must_add += upheaval.changes_shifts_or_tiers * _OTHER_RULES * settings.min_gain
        obstacle, harm = self._obstacle(option, found), ""
        if not obstacle and plan is None and option != Option():
            obstacle = self._beyond_the_search(option, upheaval)
        if found.worst_tenth_loss_min > self.aim.protect_worst_min:
            harm = f"It costs the worst-served tenth {duration(found.worst_tenth_loss_min)}."
        return Verdict(name, option, plan, found, upheaval, must_add, obstacle, harm)

    def trimmed(self, verdict: Verdict) -> Verdict:
        """Without the moves that add nothing to the rest, by backward elimination."""
        option, planning = verdict.option, self.scorer.planning
        if not verdict.only_moves or len(option.added) < 2 or not self.may_cut(verdict.plan):
            return verdict
        best_net = verdict.net
        for move in reversed(range(len(option.added))):
            removed, added = (crews[:move] + crews[move + 1 :] for crews in (option.removed, option.added))
            fewer = replace(option, removed=removed, added=added)
            rough = effect(planning.run(fewer), planning.baseline, self.objective, with_rivals=False)
            trial = self.verdict("", fewer, verdict.plan, rough)
            adds_nothing = trial.net >= best_net - _NOTHING * self.config.advice.min_gain
            if added and adds_nothing and not (trial.obstacle or trial.harm):
                option, best_net = fewer, max(best_net, trial.net)
        return verdict if option == verdict.option else self.verdict("", option, verdict.plan)

    def may_cut(self, plan: str | None) -> bool:
        """Only a whole plan is sure to keep to its lists of sites."""
        own = self.config.plans.get(plan or "")
        return not (own and (own.required_sites or own.sites_from))

    def _obstacle(self, option: Option, found: Effect) -> str:
        city, counts = self.today.city, self.today.counts_after(option)
        if option.conditions:
            return "Its price is not known."
        if option.extra_hours > 0:
            return f"It needs {counted(option.extra_hours, 'more vehicle-hour')} a week."
        if (more := len(option.added) - len(option.removed)) > 0:
            return f"It needs {counted(more, 'more vehicle')}."
        capacity = city.site_column("capacity", np.inf)
        if len(over := np.flatnonzero(counts > capacity)):
            sites = (f"{city.site_ids[site]} ({counts[site]} for {capacity[site]:.0f})" for site in over)
            return f"It has more vehicles than room at {some_of(sites, 3)}."
        if found.no_longer_reached or found.overloads:
            return "It fails calls that are answered today."
        return ""

    def _beyond_the_search(self, option: Option, upheaval: Upheaval) -> str:
        """A lever is advised only within the limits that the planner set for the search."""
        aim, plan = self.aim, first_search(self.config)
        broken = {
            "max_moves": aim.max_moves is not None and count_moves(self.today, option) > aim.max_moves,
            "max_new_stations": aim.max_new_stations is not None
            and upheaval.new_stations > aim.max_new_stations,
            "required_sites": not set(plan.required_sites) <= self.today.stations_after(option),
            "sites_from": plan.sites_from is not None,
        }
        return next((f"It does not keep to the search's `{key}`." for key in broken if broken[key]), "")
