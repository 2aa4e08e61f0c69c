"""The double standard model (Gendreau, Laporte and Semet, 1997)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from pulp import lpSum

from . import siting
from .algorithms import swaps
from .algorithms.double_cover import DoubleCover
from .algorithms.reduction import hardest_zones, merge_zones
from .algorithms.set_cover import cover_within
from .arrays import Bools, Floats, Ints
from .lscp import radius_conflict
from .outcome import Outcome, SolverOptions
from .p_center import p_center
from .siting import Siting
from .solving.formulation import Formulation, check_size, sites_by_zone, where
from .solving.solver import Deadline

_DEFAULT_SHARE = 0.9  # A judgement.
_SHARE_MARGIN = 1e-9


def formulation(
    minutes: Floats,
    weight: Floats,
    vehicles: int,
    capacity: Ints,
    required: Ints,
    bound_zones: Bools,
    r1: float,
    r2: float,
    share: float,
) -> Formulation:
    """x_j counts the vehicles at site j. Zone i has one (y_i) or two (z_i) within the inner radius r1.

        maximise    Σ_i d_i · z_i
        subject to  Σ_{j: t_ji ≤ r2} x_j ≥ 1                      every zone within the outer radius
                    Σ_i d_i · y_i ≥ α · Σ_i d_i                   a share within the inner one
                    y_i + z_i ≤ Σ_{j: t_ji ≤ r1} x_j,   z_i ≤ y_i
                    Σ_j x_j = n,   x_j ≤ capacity_j,   x integer,   y and z binary

    The outer standard holds for the `bound_zones`.
    """
    inner, outer = minutes <= r1, minutes <= r2
    model = Formulation("double_standard", terms=inner.sum() + outer.sum())
    (sites, zones), near, d = map(range, inner.shape), sites_by_zone(inner), weight.tolist()
    x, y, z = model.integer("x", sites), model.binary("y", zones), model.binary("z", zones)
    model.maximise(lpSum(d[i] * z[i] for i in zones))
    model.add_each("outer", {i: lpSum(x[j] for j in where(outer[:, i])) >= 1 for i in where(bound_zones)})
    model.add("share", lpSum(d[i] * y[i] for i in zones) >= (share - _SHARE_MARGIN) * sum(d))
    model.add_each("inner", {i: y[i] + z[i] <= lpSum(x[j] for j in near[i]) for i in zones})
    model.add_each("once_first", {i: z[i] <= y[i] for i in zones})
    model.add("vehicles", lpSum(x[j] for j in sites) == vehicles)
    model.add_each("capacity", {j: x[j] <= int(capacity[j]) for j in sites})
    model.add_each("required", {j: x[j] >= 1 for j in where(required)})
    return model


@dataclass(frozen=True)
class DoubleStandard(Siting):
    outer_radius_min: float | None = None
    min_share: float | None = None
    """The standards that were applied."""


def double_standard(
    minutes: ArrayLike,
    weight: ArrayLike,
    vehicles: int,
    radius_min: float,
    outer_radius_min: float | None = None,
    min_share: float | None = None,
    *,
    capacity: ArrayLike | None = None,
    required: Iterable[int] = (),
    options: SolverOptions = siting.DEFAULTS,
    zone_ids: Sequence[str] | None = None,
    site_ids: Sequence[str] | None = None,
) -> DoubleStandard:
    """Place `vehicles` so that the most weight has two of them within `radius_min`.

    A standard left as None adapts so that a plan exists, and the message says so. The outer radius is twice
    the inner, or the least that the fleet can meet, and does not apply to zones that no site reaches. The share
    is 0.9, or the most that the fleet can meet, rounded down to a whole percent. A site whose `capacity` is NaN
    has no limit.
    """
    minutes = siting.checked_minutes(minutes)
    weight = siting.checked_amounts(weight, minutes.shape[1], "weight")
    vehicles = siting.checked_count(vehicles, "vehicles")
    if outer_radius_min is not None and outer_radius_min < radius_min:
        raise ValueError("outer_radius_min must be at least radius_min")
    if min_share is not None and not 0 <= min_share <= 1:
        raise ValueError("min_share must be between 0 and 1")
    upper = np.minimum(siting.checked_capacity(capacity, len(minutes), vehicles), vehicles)
    lower = siting.required_counts(required, len(minutes))
    options = siting.with_default_gap(options, minutes.size)
    if options.method == "direct":
        check_size((minutes <= radius_min).sum() + (minutes <= (outer_radius_min or 2 * radius_min)).sum())
    # Either method needs to know first which standards the fleet can meet.
    deadline, notes = Deadline(replace(options, method="tuned")), []
    if conflict := siting.required_conflict(lower, vehicles, "vehicles", upper, site_ids):
        return DoubleStandard(Outcome("infeasible", message=conflict))
    minutes = np.where(upper[:, None] > 0, minutes, np.inf)

    bound_zones = np.isfinite(minutes.min(axis=0)) | (outer_radius_min is not None)
    if not bound_zones.all():
        lost = siting.named("zone", np.flatnonzero(~bound_zones), zone_ids)
        notes.append(f"No site reaches {lost}, left out of the outer standard.")
    outer, base = _meet_outer(
        minutes[:, bound_zones], vehicles, radius_min, outer_radius_min, lower, deadline, zone_ids
    )
    fleet, share = min(vehicles, int(upper.sum())), _DEFAULT_SHARE if min_share is None else min_share
    at_share = partial(formulation, minutes, weight, fleet, upper, lower, bound_zones, radius_min, outer)
    refused = partial(
        DoubleStandard, outer_radius_min=outer, min_share=min_share, formulation=partial(at_share, share)
    )
    if not base.outcome.solved:
        return refused(base.outcome)
    outer_cover = minutes[:, bound_zones] <= outer
    inner, inner_weight = merge_zones(siting.within(minutes, radius_min), weight)
    model = DoubleCover(inner, inner_weight, outer_cover[:, hardest_zones(outer_cover)], fleet, lower, upper)

    total = float(weight.sum())
    part = deadline.part(0.75 if min_share is None else 1.0)
    counts, most = model.cover_once(base.sites, (share - _SHARE_MARGIN) * total, part)
    if (reached := model.once.value(counts)) < (share - _SHARE_MARGIN) * total:
        if min_share is not None:
            return refused(_share_outcome(share, reached / total, most / total))
        share = math.floor(100 * (reached / total + _SHARE_MARGIN / 2)) / 100
        notes.append(f"`min_share` was lowered to {share:g}: the fleet can cover {reached / total:.1%}.")
    floor, stated = (share - _SHARE_MARGIN) * total, partial(at_share, share)
    if options.method == "direct":
        answer = stated().solve(deadline)
        if not answer.outcome.solved:
            return refused(answer.outcome, min_share=share, formulation=stated)
        counts, bound = answer.counts("x", len(minutes)), answer.bound
    else:
        counts, bound = model.cover_twice(counts, floor, deadline)
    counts = model.tidy(counts, floor, swaps.travel(minutes, weight), weight)

    siting.check_counts(counts, fleet, lower, upper)
    sites = np.flatnonzero(counts)
    depth = counts[sites] @ (minutes[sites] <= radius_min)
    siting.check(
        (minutes[sites].min(axis=0)[bound_zones] <= outer).all(), "a zone is beyond the outer radius"
    )
    siting.check(
        weight[depth >= 1].sum() >= floor - _SHARE_MARGIN * total, "too little weight is covered once"
    )
    outcome = siting.verdict(float(weight[depth >= 2].sum()), bound, options, maximize=True)
    outcome = siting.noted(outcome, base.outcome.message, *notes)
    return DoubleStandard(outcome, sites, counts[sites], outer, share, formulation=stated)


def _meet_outer(
    minutes: Floats,
    vehicles: int,
    radius_min: float,
    asked: float | None,
    lower: Ints,
    deadline: Deadline,
    zone_ids: Sequence[str] | None,
) -> tuple[float, Siting]:
    """The outer radius, and at most `vehicles` sites that cover every zone within it; or why there are none."""
    outer, needed, impossible = 2 * radius_min if asked is None else asked, None, True
    if not (conflict := radius_conflict(minutes, outer, "outer_radius_min", zone_ids)):
        # A default can give way, so it is not worth all of the time.
        part = deadline.part(0.3 if asked is None else 0.9)
        needed, impossible = cover_within(siting.within(minutes, outer), vehicles, lower, part)
        if len(needed) <= vehicles:
            return outer, Siting(Outcome("optimal"), needed)
    elif np.isinf(minutes.min(axis=0)).any():
        return outer, siting.infeasible(conflict)

    center = p_center(minutes, vehicles, required=np.flatnonzero(lower), options=deadline.options(share=0.4))
    if center.outcome.objective is None:
        return outer, Siting(
            Outcome(center.outcome.status, message=center.outcome.message.replace("`stations`", "`vehicles`"))
        )
    least = siting.rounded_up(center.outcome.objective)
    if center.outcome.objective <= outer:
        return outer, Siting(Outcome("optimal"), center.sites)
    if asked is None:
        note = f"`outer_radius_min` was raised to {least}, within which the fleet can reach every zone."
        return float(least), Siting(Outcome("optimal", message=note), center.sites)
    far = np.flatnonzero(minutes.min(axis=0) > outer)
    cause = f"{vehicles} vehicles cannot put every zone within {outer:g} min."
    if len(far):
        cause = f"No site is within {outer:g} min of {siting.named('zone', far, zone_ids)}."
    elif not impossible:
        cause = f"No plan that puts every zone within {outer:g} min was found in time."
    more = "" if needed is None else f", or `vehicles` to {len(needed)}"
    message = f"{cause} Raise `outer_radius_min` to {least}{more}."
    return outer, Siting(Outcome("infeasible" if impossible else "no_solution", message=message))


def _share_outcome(share: float, reached: float, most: float) -> Outcome:
    mend = f"Lower `min_share` to {math.floor((reached + _SHARE_MARGIN / 2) * 1e4) / 1e4:g}."
    if most >= share - _SHARE_MARGIN:
        return Outcome("no_solution", message=f"No plan that covers {share:.1%} was found in time. {mend}")
    cause = f"The fleet cannot cover {share:.2%} within `radius_min` while it keeps the outer standard."
    return Outcome("infeasible", message=f"{cause} {mend}")
