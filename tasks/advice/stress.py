"""The baseline and the leading plans in harder times."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.config.service import USUAL_STRESSES, Stress
from ...models.simulation import Deployment
from ..fleet.deployment import duty_of
from ..scoring.scorer import Scorer
from ..workloads.long_run import LongRun
from ..workloads.ranges import gain_range
from ..workloads.samples import Stream, long_sample


def stress_rows(
    scorer: Scorer, given: dict[str, Stress], deployments: dict[Any, Deployment], warnings: list[str]
) -> Iterator[dict[str, Any]]:
    stresses = given or {name: Stress(**keys) for name, keys in USUAL_STRESSES.items()}
    calm_runs = {plan: scorer.long_run(deployment) for plan, deployment in deployments.items()}
    calm = {plan: run.figures() for plan, run in calm_runs.items()}
    for name, stress in stresses.items():
        if stress.extra_hospital_min and not scorer.long.workload.units["transported"].any():
            if given:
                warnings.append(f"Stress `{name}` is left out: no call is known to go to hospital.")
            continue
        sample = scorer.long
        if stress.model_dump(exclude={"vehicles_out"}, exclude_defaults=True):
            sample = long_sample(scorer.service, Stream.JUDGING, scorer.conditions, stress, test_calls=False)
        for plan, run in calm_runs.items():
            deployment = _without_busiest(run, stress.vehicles_out)
            if deployment is None:
                continue
            stressed = sample.run(deployment)
            figures = stressed.figures()
            change = gain_range(stressed, run, "mean").reversed()
            yield figures | {
                "plan": plan,
                "stress": name,
                **change.centred_on(figures["mean_response_min"] - calm[plan]["mean_response_min"]).columns(
                    "mean_change{}_min"
                ),
                "within_standard_change": figures["within_standard"] - calm[plan]["within_standard"],
            }


def _without_busiest(run: LongRun, lost: int) -> Deployment | None:
    """None if that leaves no vehicle."""
    if not lost:
        return run.deployment
    answers, duty = run.responses.answers, duty_of(run.deployment).copy()
    sent = answers["vehicle"] >= 0
    busy_min = np.bincount(answers["vehicle"][sent], answers["busy"][sent], duty.shape[1])
    duty[:, np.argsort(-busy_min, kind="stable")[:lost]] = False
    return replace(run.deployment, duty=duty) if duty.any() else None
