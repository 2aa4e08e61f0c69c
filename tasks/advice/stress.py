"""Today, the advice and the leading plans in harder times."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.config.service import USUAL_STRESSES, Stress
from ..effects.effect import effect
from ..effects.objectives import MEAN
from ..fleet.crews import Hours, Option, crews_of
from ..fleet.today import Today
from ..scoring.scorer import Scorer
from ..workloads.long_run import LongRun


def stress_rows(
    scorer: Scorer, given: dict[str, Stress], options: dict[Any, Option], warnings: list[str]
) -> Iterator[dict[str, Any]]:
    stresses = given or {name: Stress(**keys) for name, keys in USUAL_STRESSES.items()}
    calm_runs = {plan: scorer.run(option) for plan, option in options.items()}
    for name, stress in stresses.items():
        if stress.extra_hospital_min and not scorer.long.workload.units["transported"].any():
            if given:
                warnings.append(f"Stress `{name}` is left out: no call is known to go to hospital.")
            continue
        for plan, calm in calm_runs.items():
            option = _stressed(scorer.today, options[plan], calm, stress)
            if not any(crew.hours for crew in option.added):
                continue
            run = scorer.run(option)
            yield run.figures() | {
                "plan": plan,
                "stress": name,
                **effect(run, calm, MEAN).change_columns("mean_change{}_min"),
                "within_standard_change": run.in_time.mean() - calm.in_time.mean(),
            }


def _stressed(today: Today, option: Option, calm: LongRun, stress: Stress) -> Option:
    """The option under the stress's conditions, with its busiest crews off duty."""
    crews, answers = crews_of(calm.deployment, today.city.site_ids), calm.responses.answers
    sent = answers["vehicle"] >= 0
    busy_min = np.bincount(answers["vehicle"][sent], answers["busy"][sent], len(crews))
    for vehicle in np.argsort(-busy_min, kind="stable")[: stress.vehicles_out]:
        crews[vehicle] = crews[vehicle]._replace(hours=Hours())
    has_conditions = stress.model_dump(exclude={"vehicles_out"}, exclude_defaults=True)
    conditions = stress if has_conditions else None
    return replace(option, removed=tuple(today.crews), added=tuple(crews), conditions=conditions)
