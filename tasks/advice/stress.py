"""The baseline and the leading plans in harder times."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.config.service import USUAL_STRESSES, Stress
from ...models.simulation import Deployment
from ..fleet.today import duty_of
from ..scoring.scorer import JUDGING, Bench
from ..workloads.long_run import LongRun


def stress_rows(
    bench: Bench, given: dict[str, Stress], runs: dict[Any, LongRun], warnings: list[str]
) -> Iterator[dict[str, Any]]:
    """`runs` are the plans' unstressed ones, on the bench's long sample."""
    calm = {plan: run.figures() for plan, run in runs.items()}
    for name, stress in (given or {name: Stress(**keys) for name, keys in USUAL_STRESSES.items()}).items():
        if stress.extra_hospital_min and not bench.long.workload.units["transported"].any():
            warnings += [f"Stress `{name}` is left out: no call is known to go to hospital."] * bool(given)
            continue
        same_calls = stress.calls_factor == 1 and not stress.extra_hospital_min
        sample = bench.long if same_calls else bench.long_sample(JUDGING, stress, probes=False)
        for plan, run in runs.items():
            if (deployment := _without_busiest(run, stress.vehicles_out)) is None:
                continue
            figures = sample.run(deployment).figures()
            yield figures | {
                "plan": plan,
                "stress": name,
                "mean_change_min": figures["mean_response_min"] - calm[plan]["mean_response_min"],
                "within_standard_change": figures["within_standard"] - calm[plan]["within_standard"],
            }


def _without_busiest(run: LongRun, lost: int) -> Deployment | None:
    """None if that leaves no vehicle."""
    answers, duty = run.responses.answers, duty_of(run.deployment).copy()
    sent = answers["vehicle"] >= 0
    busy = np.bincount(answers["vehicle"][sent], answers["busy"][sent], duty.shape[1])
    duty[:, np.argsort(-busy, kind="stable")[:lost]] = False
    return run.deployment if not lost else replace(run.deployment, duty=duty) if duty.any() else None
