"""Answers the page's questions about one published version. It takes one question at a time."""

from functools import lru_cache
from typing import Any

import numpy as np

from ...data.config.inputs import ExtraSite
from ...data.config.limits import MOST_VEHICLES
from ...data.config.project import Config
from ...data.config.service import Conditions
from ...data.config.validation import validate
from ...data.errors import InputError
from ...data.parquet import Tables
from ...data.privacy import SMALL_COUNT, MapTables
from ...data.store.layout import Version
from ..scoring.evaluation import Evaluation
from ..scoring.scored_days import ScoredDays
from ..scoring.scorer import Scorer
from ..workloads.conditions import handling_minutes
from ..workloads.ranges import gain_range
from ..workloads.service import Service
from .added_sites import SiteAdder
from .geography import geography
from .scenario import LONGEST_NAME, MOST_NEW_SITES, Scenario, as_config
from .starts import starts
from .trust import cautions, notes
from .what_if import WhatIf

_WHAT_IFS_KEPT = 4
# A fleet may grow to twice the largest in the version, and this many more.
_SPARE_VEHICLES = 50

NewSites = tuple[tuple[str, ExtraSite], ...]


class Explorer:
    def __init__(self, version: Version) -> None:
        manifest, tables = version.manifest(), Tables.in_folders(version.folder)
        self._config = config = validate(Config, manifest["config"])
        days = ScoredDays.read(config, tables)
        service = days.service
        _require_simulation(service, version.name)
        self._published = WhatIf(Scorer(days))
        self._adder = SiteAdder(days, tables) if config.travel.site_zone is None else None
        self._what_if = lru_cache(_WHAT_IFS_KEPT)(self._new_what_if)
        self._with_sites = lru_cache(_WHAT_IFS_KEPT)(self._add_sites)
        today = self._published.baseline_scores
        shown = MapTables(tables, manifest["config"])
        places = geography(service, shown)
        self._shown_zones = service.network.positions("zone", [zone["name"] for zone in places["zones"]])
        choices = starts(service.today, tables)
        largest = max(sum(start["vehicles"].values()) for start in choices)
        self._most_vehicles = min(2 * largest + _SPARE_VEHICLES, MOST_VEHICLES)
        workload = self._published.scorer.long.workload
        self.outline = places | {
            "name": config.name,
            "version": version.name,
            "known": service.today.known,
            "standard_min": config.standards.response_min,
            "standards_differ": bool(config.standards.by_priority),
            "least_gain_min": config.advice.min_gain * today["mean_response_min"],
            "has_transports": bool(workload.units["transported"].any()),
            "mean_min": {
                "handling": float(handling_minutes(workload).mean()),
                "turnout": float(workload.units["turnout"].mean()),
            },
            "most_new_sites": MOST_NEW_SITES if self._adder else 0,
            "longest_name": LONGEST_NAME,
            "conditions": config.conditions.model_dump(),
            "starts": choices,
            "published": self._result(self._published.baseline, today),
            "cautions": cautions(service, shown, today, manifest["format_version"]),
            "notes": notes(service, shown, today),
        }
        """All that the page needs before its first question. It has nothing about a single call."""

    def score(self, scenario: Scenario) -> dict[str, Any]:
        """The `scores` of `plan` and `today` are the rows of `plan_scores` that a run of `config` gives."""
        what_if = self._what_if_for(scenario)
        plan, baseline = what_if.evaluate(what_if.counts(scenario.vehicles)), what_if.baseline
        return {
            "plan": self._result(plan, plan.scores(baseline)),
            "today": self._result(baseline, what_if.baseline_scores),
            "gain": _gain(plan, baseline),
            "conditions_gain": _gain(
                baseline, self._what_if_for(scenario.model_copy(update={"conditions": None})).baseline
            ),
            "config": as_config(scenario, self._config),
        }

    def suggest(self, scenario: Scenario) -> dict[str, Any]:
        """The best next move, if its gain holds on other calls than those that chose it."""
        what_if = self._what_if_for(scenario)
        counts = what_if.counts(scenario.vehicles)
        before, moved = what_if.evaluate(counts), what_if.best_move(counts)
        if moved is None:
            return {"move": None}
        gain = _gain(what_if.evaluate(moved), before)
        if not gain["low_min"] > 0:
            return {"move": None}
        sites, change = what_if.city.site_ids, moved - counts
        return {"move": {"from": sites[change.argmin()], "to": sites[change.argmax()], "gain": gain}}

    def _what_if_for(self, scenario: Scenario) -> WhatIf:
        if sum(scenario.vehicles.values()) > self._most_vehicles:
            raise InputError(
                f"The page simulates at most {self._most_vehicles:,} vehicles. Run a plan for a larger fleet."
            )
        if scenario.conditions and scenario.conditions.population not in (
            None,
            self._config.conditions.population,
        ):
            raise InputError(
                "This version has no such projection. Set `conditions.population`, and run again."
            )
        new = tuple(sorted(scenario.new_sites.items()))
        return self._what_if(new, scenario.conditions or self._config.conditions)

    def _new_what_if(self, new: NewSites, conditions: Conditions) -> WhatIf:
        if new:
            without_new = self._what_if((), conditions).scorer
            return WhatIf(Scorer(self._with_sites(new), conditions, same_calls_as=without_new))
        if conditions == self._config.conditions:
            return self._published
        return WhatIf(Scorer(self._published.scorer.days, conditions))

    def _add_sites(self, new: NewSites) -> ScoredDays:
        if self._adder is None:
            raise InputError(
                "This project's travel times come from tables, which have none for a new station."
            )
        return self._adder.with_sites(dict(new))

    def _result(self, evaluation: Evaluation, scores: dict[str, Any]) -> dict[str, Any]:
        if scores["sample"] != "drawn" and scores["calls"] < SMALL_COUNT:
            raise InputError(
                f"The scores would rest on fewer than {SMALL_COUNT} logged calls, and could reveal one. Use more."
            )
        return {
            "scores": {name: np.asarray(value).item() for name, value in scores.items()},
            "zones": evaluation.long.zone_minutes[self._shown_zones].tolist(),
            # A queue can take longer to build than the scored days last.
            "keeps_up": not (scores["overloaded"] or evaluation.long.overloaded),
        }


def _require_simulation(service: Service, version: str) -> None:
    if not service.can_simulate:
        cause = "it has no call rate or service time. Give a call log, or set both under [estimates]"
    elif not service.config.evaluate.replications:
        cause = "it was run with `evaluate.replications = 0`. Remove that"
    elif service.today.deployment is None:
        cause = "it has no fleet to compare with. Set `sites.current` or `fleet.vehicles`"
    else:
        return
    raise InputError(f"{version} cannot be simulated: {cause}, and run again.")


def _gain(evaluation: Evaluation, baseline: Evaluation) -> dict[str, float]:
    """In mean response, in the long run."""
    gain = gain_range(evaluation.long, baseline.long, "mean")
    return {"min": gain.value, "low_min": gain.low, "high_min": gain.high}
