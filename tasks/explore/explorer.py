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
from ...data.privacy import SMALL_COUNT, ReportTables
from ...data.store.layout import Version
from ..scoring.evaluation import Trial, long_run_gain
from ..scoring.scorer import Bench
from ..workloads.service import Setting
from .added_sites import SameCalls, SiteAdder
from .geography import geography
from .scenario import LONGEST_NAME, MOST_NEW_SITES, Scenario, as_config
from .stage import Stage
from .starts import starts
from .trust import cautions, notes

_STAGES_KEPT = 4
# A fleet may grow to twice the largest in the version, and this many more.
_SPARE_VEHICLES = 50

NewSites = tuple[tuple[str, ExtraSite], ...]


class Explorer:
    def __init__(self, version: Version) -> None:
        manifest, tables = version.manifest(), Tables.in_folders(version.folder)
        self._config = config = validate(Config, manifest["config"])
        setting = _simulable(Setting.read(config, tables), version.name)
        self._published = Stage(Bench(setting))
        self._adder = SiteAdder(setting, tables) if config.travel.site_zone is None else None
        self._stage = lru_cache(_STAGES_KEPT)(self._new_stage)
        self._widened = lru_cache(_STAGES_KEPT)(self._new_setting)
        today = self._published.today_scores
        places = geography(setting, shown := ReportTables(tables, manifest["config"]))
        self._shown_zones = setting.network.positions("zone", [zone["name"] for zone in places["zones"]])
        choices = starts(setting.stationing, tables)
        largest = max(sum(start["vehicles"].values()) for start in choices)
        self._most_vehicles = min(2 * largest + _SPARE_VEHICLES, MOST_VEHICLES)
        self.outline = places | {
            "name": config.name,
            "version": version.name,
            "known": setting.stationing.known,
            "standard_min": config.standards.response_min,
            "standards_differ": bool(config.standards.by_priority),
            "least_gain_min": config.advice.min_gain * today["mean_response_min"],
            "has_transports": bool(self._published.bench.long.workload.units["transported"].any()),
            "most_new_sites": MOST_NEW_SITES if self._adder else 0,
            "longest_name": LONGEST_NAME,
            "conditions": config.conditions.model_dump(),
            "starts": choices,
            "published": self._result(self._published.today, today),
            "cautions": cautions(setting, shown, today, manifest["format_version"]),
            "notes": notes(setting, shown, today),
        }
        """All that the page needs before its first question. It has nothing about a single call."""

    def score(self, scenario: Scenario) -> dict[str, Any]:
        """The `scores` of `plan` and `today` are the rows of `plan_scores` that a run of `config` gives."""
        stage, counts = self._staged(scenario)
        trial = stage.trial(counts)
        return {
            "plan": self._result(trial, trial.scores(stage.today)),
            "today": self._result(stage.today, stage.today_scores),
            "gain": _gain(trial, stage.today),
            "config": as_config(scenario, self._config),
        }

    def suggest(self, scenario: Scenario) -> dict[str, Any]:
        """The best next move, if its gain holds on other calls than those that chose it."""
        stage, counts = self._staged(scenario)
        before, moved = stage.trial(counts), stage.best_move(counts)
        if moved is None or not (gain := _gain(stage.trial(moved), before))["low_min"] > 0:
            return {"move": None}
        sites, change = stage.city.site_ids, moved - counts
        return {"move": {"from": sites[change.argmin()], "to": sites[change.argmax()], "gain": gain}}

    def _staged(self, scenario: Scenario) -> tuple[Stage, np.ndarray]:
        if sum(scenario.vehicles.values()) > self._most_vehicles:
            raise InputError(
                f"The page simulates at most {self._most_vehicles:,} vehicles. Run a plan for a larger fleet."
            )
        new = tuple(sorted(scenario.new_sites.items()))
        stage = self._stage(new, scenario.conditions or self._config.conditions)
        return stage, stage.counts(scenario.vehicles)

    def _new_stage(self, new: NewSites, conditions: Conditions) -> Stage:
        if new:
            return Stage(SameCalls(self._widened(new), self._stage((), conditions).bench))
        if conditions == self._config.conditions:
            return self._published
        return Stage(Bench(self._published.bench.setting, conditions))

    def _new_setting(self, new: NewSites) -> Setting:
        if self._adder is None:
            raise InputError(
                "This project's travel times come from tables, which have none for a new station."
            )
        return self._adder.setting_with(dict(new))

    def _result(self, trial: Trial, scores: dict[str, Any]) -> dict[str, Any]:
        if scores["sample"] != "drawn" and scores["calls"] < SMALL_COUNT:
            raise InputError(
                f"The scores would rest on fewer than {SMALL_COUNT} logged calls, and could reveal one. Use more."
            )
        return {
            "scores": {name: np.asarray(value).item() for name, value in scores.items()},
            "zones": trial.long.by_zone[0][self._shown_zones].tolist(),
            # A queue can take longer to build than the scored days last.
            "copes": not (scores["overloaded"] or trial.long.figures()["overloaded"]),
        }


def _simulable(setting: Setting, version: str) -> Setting:
    if not setting.can_simulate:
        cause = "it has no call rate or service time. Give a call log, or set both under [estimates]"
    elif not setting.config.evaluate.replications:
        cause = "it was run with `evaluate.replications = 0`. Remove that"
    elif setting.stationing.today is None:
        cause = "it has no fleet to compare with. Set `sites.current` or `fleet.vehicles`"
    else:
        return setting
    raise InputError(f"{version} cannot be simulated: {cause}, and run again.")


def _gain(trial: Trial, baseline: Trial) -> dict[str, float]:
    """In mean response, in the long run."""
    gain, margin = long_run_gain(trial.long, baseline.long, "mean", trial.bench)
    return {"min": gain, "low_min": gain - margin, "high_min": gain + margin}
