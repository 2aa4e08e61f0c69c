"""Checks the `[plans.*]` sections before any work starts, and orders them."""

import itertools
import math
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pydantic import PositiveFloat

from ...data.config.project import Estimates, Plan
from ...data.config.section import Section
from ...data.config.validation import validate
from ...data.errors import InputError
from ...data.fetching.limits import MAX_SWEEP_POINTS
from ...data.schema.evaluation import BASELINE
from ...data.text import suggest
from .registry import PARAMETERS


class SweptEstimates(Estimates):
    travel_factor: PositiveFloat | None = None


def plan_order(plans: dict[str, Plan], only: str | None = None) -> list[str]:
    """The plans to solve, in the config's order except that each comes after the one it takes sites from."""
    for name, plan in plans.items():
        _check(name, plan, plans)
    try:
        TopologicalSorter({name: filter(None, [plan.sites_from]) for name, plan in plans.items()}).prepare()
    except CycleError as error:
        raise InputError(f"`sites_from` goes round in a circle: {' -> '.join(error.args[1])}.") from None
    if only is not None and only not in plans:
        raise InputError(f"--only names `{only}`, which is not a plan. {suggest(only, plans)}")

    def with_needs(name: str) -> list[str]:
        parent = plans[name].sites_from
        return [*with_needs(parent), name] if parent else [name]

    return list(dict.fromkeys(needed for name in ([only] if only else plans) for needed in with_needs(name)))


def _check(name: str, plan: Plan, plans: dict[str, Plan]) -> None:
    if name == BASELINE or not name.strip():
        raise InputError(f"`plans.{name}`: rename this plan; `{BASELINE}` is what plans are compared with.")
    if plan.model not in PARAMETERS:
        raise InputError(
            f"`plans.{name}.model`: there is no model `{plan.model}`. {suggest(plan.model, PARAMETERS)}"
        )
    if plan.sites_from is not None and plan.sites_from not in plans:
        raise InputError(f"`plans.{name}.sites_from` names no plan. {suggest(plan.sites_from, plans)}")
    parameters_at(name, plan, {})
    if empty := [key for key, values in plan.sweep.items() if not values]:
        raise InputError(f"`plans.{name}.sweep.{empty[0]}` has no values.")
    if (points := math.prod(map(len, plan.sweep.values()))) > MAX_SWEEP_POINTS:
        raise InputError(
            f"`plans.{name}.sweep` has {points:,} points, past the limit of {MAX_SWEEP_POINTS:,}."
        )
    for point in sweep_points(plan):
        parameters_at(name, plan, point)


def sweep_points(plan: Plan) -> Iterator[dict[str, Any]]:
    if plan.sweep:
        for values in itertools.product(*plan.sweep.values()):
            yield dict(zip(plan.sweep, values, strict=True))


def parameters_at(name: str, plan: Plan, point: dict[str, Any]) -> tuple[Section, SweptEstimates]:
    """The plan's parameters at a point of its sweep, and the estimates that the point replaces."""
    section = PARAMETERS[plan.model]
    own = {key: value for key, value in point.items() if key in section.model_fields}
    others = {key: value for key, value in point.items() if key not in own}
    if isinstance(own.get("scenarios"), str | dict):
        raise InputError(
            f"`plans.{name}.sweep.scenarios` cannot name files. Give each file a plan of its own."
        )
    where = ["plans", name, "sweep"] if point else ["plans", name]
    parameters = validate(section, plan.parameters | own, where, also=Plan.model_fields)
    return parameters, validate(SweptEstimates, others, where, also=section.model_fields)
