"""Why no fleet keeps the standards, and how far each would have to give."""

import math
from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np

from .dispatch import START_WEIGHTS, judge, serve_most
from .problem import Problem


def attainable(problem: Problem) -> bool:
    """Whether the standards can be kept with every site open and full."""
    return judge(problem, problem.most, START_WEIGHTS).keeps_standards


def highest_service_level(problem: Problem) -> float:
    """The largest share of calls that any fleet serves within the time standards."""
    return sum(share * float(np.mean(sites >= 0)) for share, sites in serve_most(problem, problem.most))


def cause(problem: Problem) -> str:
    standards, remedies = problem.standards, []
    level = math.floor(highest_service_level(problem) * 1000) / 1000
    if level > 0:
        remedies.append(f"`service_level = {level:g}`")
    for key in ("response_min", "treatment_min"):
        if (least := _least(problem, key)) is not None:
            remedies.append(f"`{key} = {least:g}`")
    if not any("_min" in remedy for remedy in remedies):
        lifted = replace(problem, standards=replace(standards, treatment_min=None))
        if (response := _least(lifted, "response_min")) is not None:
            eased = replace(problem, standards=replace(standards, response_min=response))
            if treatment := _least(eased, "treatment_min"):
                remedies.append(f"`response_min = {response:g}` with `treatment_min = {treatment:g}`")
    treated = "" if standards.treatment_min is None else f" and treatment of {standards.treatment_min:g} min"
    full = " and full" if (problem.most >= problem.capacity).any() else ""
    mends = f"{' or '.join(remedies)} would do." if remedies else "Add sites, capacity or routes."
    return (
        f"Even with every site open{full}, {standards.service_level:.1%} of calls cannot be served with a mean "
        f"response of {standards.response_min:g} min{treated}. {mends}"
    )


def _least(problem: Problem, key: str) -> float | None:
    """The least value of this standard, in hundredths of a minute, that can be kept; None if none can."""
    given = getattr(problem.standards, key)
    if given is None:
        return None

    def works(hundredths: int) -> bool:
        change: dict[str, Any] = {key: hundredths / 100}
        return attainable(replace(problem, standards=replace(problem.standards, **change)))

    longest = (
        problem.minutes.max(where=np.isfinite(problem.minutes), initial=0) + problem.after_arrival_min.max()
    )
    enough = math.ceil(max(problem.delay_min + longest, given) * 100)
    if not works(enough):
        return None
    return bisect_left(range(enough), True, lo=math.ceil(given * 100), key=works) / 100
