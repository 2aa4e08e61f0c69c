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
from ...data.schema.evaluation import BASELINE
from ...data.store.layout import Version
from ..effects.effect import Effect, effect
from ..effects.objectives import MEAN
from ..findings import trust
from ..findings.reading import Reading
from ..fleet.by_name import vehicles_by_site
from ..fleet.crews import Option
from ..scoring.evaluation import Evaluation
from ..scoring.scored_days import ScoredDays
from ..scoring.scorer import Scorer
from ..workloads.conditions import HANDLING, TURNOUT, StepChange, step_minutes
from ..workloads.service import Service
from .added_sites import SiteAdder
from .geography import geography
from .scenario import LONGEST_NAME, MOST_NEW_SITES, Scenario, as_config
from .starts import start_note, starts
from .what_if import WhatIf

_WHAT_IFS_KEPT = 4
# A fleet may grow to twice the largest in the version, and this many more.
_SPARE_VEHICLES = 50

NewSites = tuple[tuple[str, ExtraSite], ...]


class Explorer:
    def __init__(self, version: Version) -> None:
        manifest, tables = version.manifest(), Tables.in_folders(version.folder)
        self._config = config = validate(Config, manifest["config"])
        days = ScoredDays.of(Service.read(config, tables), tables)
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
        self._starts = starts(service.today, tables)
        choices: list[dict[str, Any]] = [
            {
                "label": label,
                "vehicles": vehicles_by_site(service.city.site_ids, service.today.counts_after(option)),
                "note": start_note(option),
            }
            for label, option in self._starts
        ]
        largest = max(sum(start["vehicles"].values()) for start in choices)
        self._most_vehicles = min(2 * largest + _SPARE_VEHICLES, MOST_VEHICLES)
        workload = self._published.scorer.long.workload
        self.outline = places | {
            "name": config.name,
            "version": version.name,
            "known": service.today.known,
            "standard_min": config.standards.response_min,
            "standards_differ": bool(config.standards.by_priority),
            "has_transports": bool(workload.units["transported"].any()),
            "mean_min": {
                "handling": step_minutes(StepChange(HANDLING, 0), service, workload),
                "turnout": step_minutes(StepChange(TURNOUT, 0), service, workload),
            },
            "most_new_sites": MOST_NEW_SITES if self._adder else 0,
            "longest_name": LONGEST_NAME,
            "conditions": config.conditions.model_dump(),
            "starts": choices,
            "published": self._result(self._published.baseline, today),
            **_trust(service, Reading(shown, manifest), today),
        }
        """All that the page needs before its first question. It has nothing about a single call."""

    def score(self, scenario: Scenario) -> dict[str, Any]:
        """The `scores` of `plan` and `today` are the rows of `plan_scores` that a run of `config` gives."""
        what_if = self._what_if_for(scenario)
        counts, scorer, objective = what_if.counts(scenario.vehicles), what_if.scorer, what_if.objective
        option = what_if.option(self._starts[scenario.start][1], counts)
        plan, baseline = what_if.evaluate(option), what_if.baseline
        calm = self._what_if_for(scenario.model_copy(update={"conditions": None})).scorer
        is_whole = scorer.identity(option) == scorer.identity(what_if.option(Option(), counts))
        return {
            "plan": self._result(plan, plan.scores(baseline)),
            "today": self._result(baseline, what_if.baseline_scores),
            "changes": scorer.identity(option) != scorer.identity(Option()),
            "gain": self._gain(scorer.effect(option, objective), scorer.effect(option, MEAN)),
            "conditions_gain": self._gain(effect(scorer.planning.baseline, calm.planning.baseline, MEAN)),
            "config": as_config(scenario, self._config, is_whole),
        }

    def suggest(self, scenario: Scenario) -> dict[str, Any]:
        """The best next move, if its gain holds on other calls than those that chose it."""
        what_if, start = self._what_if_for(scenario), self._starts[scenario.start][1]
        counts = what_if.counts(scenario.vehicles)
        if (moved := what_if.best_move(counts)) is None:
            return {"move": None}
        after, before = (what_if.scorer.planning.run(what_if.option(start, each)) for each in (moved, counts))
        if not (found := effect(after, before, what_if.objective)).is_sure:
            return {"move": None}
        sites, change = what_if.city.site_ids, moved - counts
        gain = self._gain(found, effect(after, before, MEAN))
        return {"move": {"from": sites[change.argmin()], "to": sites[change.argmax()], "gain": gain}}

    def _gain(self, found: Effect, on_the_mean: Effect | None = None) -> dict[str, Any]:
        is_bad = found.high < 0 or found.no_longer_reached
        mean = on_the_mean or found
        return {
            "min": mean.gain,
            "low_min": mean.low,
            "high_min": mean.high,
            "sentence": found.sentence,
            "tone": "good" if found.is_sure else "bad" if is_bad else "",
            "is_slight": abs(found.worth) < self._config.advice.min_gain,
        }

    def _what_if_for(self, scenario: Scenario) -> WhatIf:
        if sum(scenario.vehicles.values()) > self._most_vehicles:
            raise InputError(
                f"The page simulates at most {self._most_vehicles:,} vehicles. Run a plan for a larger fleet."
            )
        if scenario.start >= len(self._starts):
            raise InputError("This version has no such start. Load the page again.")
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


def _trust(service: Service, report: Reading, today: dict[str, Any]) -> dict[str, list[str]]:
    """The `cautions` stand beside the verdict, and the `notes` below. `today` is the baseline as just simulated."""
    checks = trust.checks(report)
    cautions = [" ".join(trust.confidence(checks))]
    stored = report.row("plan_scores", BASELINE).get("mean_response_min") or np.nan
    if report.manifest["format_version"] == 1 or not np.isclose(
        stored, today["mean_response_min"], equal_nan=True
    ):
        cautions.append(
            "Another release of emsplan made this version. Its scores are simulated afresh by today's engine, "
            "so they may differ from its report, and from a new run, which estimates everything again."
        )
    notes = [f"{check.finding} {check.detail}".strip() for check in checks if check.grade < trust.Grade.SOUND]
    notes.append(
        "Changes, the zones and the worst-served tenth are for the long run: many weeks of calls like yours, in "
        f"which today's average is {today['long_run_mean_min']:.1f} min. A change's range includes doubt about the "
        "simulator."
    )
    if today["vehicle_hours"] < 168 * today["vehicles"]:
        notes.append("A vehicle that moves takes its shifts along. One that is added is on duty all week.")
    if hidden := len(service.people) - report.tables.rows("zones"):
        notes.append(f"Zones that could reveal a call ({hidden:,}) are not shown, but count in the scores.")
    return {"cautions": cautions, "notes": notes}
