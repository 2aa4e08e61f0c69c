"""The double standard model (Gendreau, Laporte and Semet, 1997)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from . import siting
from .algorithms import swaps
from .algorithms.layered_cover import price_bound
from .algorithms.reduction import hardest_zones, merge_zones
from .algorithms.set_cover import Core, cheapest_cover
from .lscp import radius_conflict
from .outcome import Outcome, SolverOptions
from .p_center import p_center
from .siting import Bools, Floats, Ints, Siting
from .solving.solver import Deadline, Program, solve_program

_DEFAULT_SHARE = 0.9
_SHARE_MARGIN = 1e-9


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

        maximise    Σ_i d_i · z_i
        subject to  Σ_{j: t_ji ≤ r2} x_j ≥ 1                      every zone within the outer radius
                    Σ_i d_i · y_i ≥ α · Σ_i d_i                   a share within the inner one
                    y_i + z_i ≤ Σ_{j: t_ji ≤ r1} x_j,   z_i ≤ y_i
                    Σ_j x_j ≤ n,   x_j ≤ capacity_j,   x integer,   y and z binary

    A standard left as None adapts so that a plan exists, and the message says so. r2 is 2·r1, or the least
    that the fleet can meet, and does not apply to zones that no site reaches. α is 0.9, or the most that the
    fleet can meet, rounded down to a whole percent. A site whose `capacity` is NaN has no limit.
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
    deadline, notes = Deadline(options), []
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
    if not base.outcome.solved:
        return DoubleStandard(base.outcome, outer_radius_min=outer, min_share=min_share)
    outer_cover = minutes[:, bound_zones] <= outer
    inner, inner_weight = merge_zones(siting.within(minutes, radius_min), weight)
    fleet = min(vehicles, int(upper.sum()))
    model = _Model(inner, inner_weight, outer_cover[:, hardest_zones(outer_cover)], fleet, lower, upper)

    total = float(weight.sum())
    share = _DEFAULT_SHARE if min_share is None else min_share
    counts, most = model.cover_once(base.sites, (share - _SHARE_MARGIN) * total, deadline)
    if (reached := model.once.value(counts)) < (share - _SHARE_MARGIN) * total:
        if min_share is not None:
            return DoubleStandard(
                _share_outcome(share, reached / total, most / total), outer_radius_min=outer, min_share=share
            )
        share = math.floor(100 * (reached / total + _SHARE_MARGIN / 2)) / 100
        notes.append(f"`min_share` was lowered to {share:g}: the fleet can cover {reached / total:.1%}.")
    floor = (share - _SHARE_MARGIN) * total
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
    return DoubleStandard(outcome, sites, counts[sites], outer, share)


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
    outer, needed, fewest = 2 * radius_min if asked is None else asked, None, np.inf
    if not (conflict := radius_conflict(minutes, outer, "outer_radius_min", zone_ids)):
        core = Core.of(siting.within(minutes, outer), lower)
        needed = core.whole(core.greedy())
        if len(needed) > vehicles:
            part = Deadline(deadline.options(share=0.3, gap=0.0))
            needed, fewest = cheapest_cover(minutes <= outer, np.ones(len(minutes)), lower, part)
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
    elif fewest <= vehicles:
        cause = f"No plan that puts every zone within {outer:g} min was found in time."
    more = "" if needed is None else f", or `vehicles` to {len(needed)}"
    message = f"{cause} Raise `outer_radius_min` to {least}{more}."
    return outer, Siting(Outcome("infeasible" if fewest > vehicles else "no_solution", message=message))


def _share_outcome(share: float, reached: float, most: float) -> Outcome:
    mend = f"Lower `min_share` to {math.floor((reached + _SHARE_MARGIN / 2) * 1e4) / 1e4:g}."
    if most >= share - _SHARE_MARGIN:
        return Outcome("no_solution", message=f"No plan that covers {share:.1%} was found in time. {mend}")
    cause = f"The fleet cannot cover {share:.2%} within `radius_min` while it keeps the outer standard."
    return Outcome("infeasible", message=f"{cause} {mend}")


class _Model:
    """The merged zones of both standards, and the searches over them."""

    def __init__(
        self, inner: Bools, weight: Floats, outer: Bools, fleet: int, lower: Ints, upper: Ints
    ) -> None:
        self.once, self.twice = swaps.Coverage(inner, weight), swaps.Coverage(inner, weight, (0.0, 1.0))
        self.outer = swaps.Coverage(outer, np.ones(outer.shape[1]))
        self.fleet, self.lower, self.upper = fleet, lower, upper

    def cover_once(self, base: Ints, floor: float, deadline: Deadline) -> tuple[Ints, float]:
        """A plan that covers `floor` once if there is one, else the most it can; and a bound on that."""
        counts = np.minimum(np.bincount(base, minlength=len(self.lower)), self.upper)
        counts = swaps.fill(counts, self.fleet, self.upper, [self.once, self.twice])
        counts = swaps.improve(counts, self.lower, self.upper, [self.outer, self.once])
        coverable = float(self.once.weight.sum())
        if self.once.value(counts) >= min(floor, coverable - self.once.tolerance):
            return counts, coverable
        counts, bound = self._solve(self.once, counts, 0.0, deadline.options(share=0.5))
        if self.once.value(counts) < floor <= bound:  # A loose gap leaves open whether the floor can be met.
            counts, bound = self._solve(self.once, counts, 0.0, deadline.options(share=0.5, gap=0.0))
        return counts, bound

    def cover_twice(self, counts: Ints, floor: float, deadline: Deadline) -> tuple[Ints, float]:
        """The most weight covered twice, from a feasible plan; and a bound."""
        found = [counts]
        # A first vehicle earns nothing, which stalls a local search. So it is given credit, then less.
        for credit in (0.5, 0.4, 0.25, 0.1, 0.0):
            blend = swaps.Coverage(self.once.cover, self.once.weight, (credit, 1 - credit))
            found.append(self._improve(found[-1], floor, [blend]))
        counts, halves = max(found, key=self.twice.value), np.array([0.5, 0.5])
        envelope = swaps.Coverage(self.once.cover, self.once.weight, halves)
        bound = price_bound(envelope, halves, found[1], self.lower, self.upper)
        if siting.is_proven(self.twice.value(counts), bound, deadline.options()):
            return counts, bound
        counts, solver_bound = self._solve(self.twice, counts, floor, deadline.options())
        return counts, min(bound, solver_bound)

    def tidy(self, counts: Ints, floor: float, travel: swaps.Closeness, weight: Floats) -> Ints:
        """Among plans as good, cover more once, travel less, and put spare vehicles where the calls are."""
        criteria: list[swaps.Criterion] = [self.twice, self.once, travel]
        counts = self._improve(counts, floor, criteria)
        needed = np.minimum(counts, 2)
        return swaps.fill(needed, self.fleet, self.upper, [*criteria, swaps.Spread(travel, weight)])

    def _improve(self, counts: Ints, floor: float, criteria: Sequence[swaps.Criterion]) -> Ints:
        def keeps_standards(counts: Ints, origins: Ints) -> Bools:
            spare = self.once.value(counts) - floor
            return (self.outer.swaps(counts, origins) > -0.5) & (self.once.swaps(counts, origins) >= -spare)

        return swaps.improve(counts, self.lower, self.upper, criteria, keeps_standards)

    def _solve(
        self, goal: swaps.Coverage, known: Ints, floor: float, options: SolverOptions
    ) -> tuple[Ints, float]:
        """Columns are x, y and z; z stays 0 when the goal is to cover once."""
        (sites, zones), outer_zones = self.once.cover.shape, self.outer.cover.shape[1]
        twice, unit = goal is self.twice, float(self.once.weight.sum()) / 1e5
        weight, each, none = self.once.weight / unit, sparse.eye_array(zones), np.zeros(zones)
        rows = [
            ([self.outer.matrix.T, None, None], np.ones(outer_zones)),
            ([None, weight[None, :], None], [floor / unit]),
            ([self.once.matrix.T, -each, -each], none),
            ([None, each, -each], none),
            ([-np.ones((1, sites)), None, None], [-self.fleet]),
        ]
        program = Program(
            np.concatenate([np.zeros(sites), *((none, weight) if twice else (weight, none))]),
            sparse.block_array([blocks for blocks, _ in rows]),
            row_lower=np.concatenate([least for _, least in rows]),
            lower=np.concatenate([self.lower, none, none]),
            upper=np.concatenate([np.minimum(self.upper, 1 + twice), none + 1, none + twice]),
            integer=np.repeat([True, False, twice], [sites, zones, zones]),
            maximize=True,
        )
        depth = self.once.depth(known)
        start = np.concatenate([np.minimum(known, 1 + twice), depth >= 1, (depth >= 2) & twice]).astype(float)
        solution = solve_program(program, options, start=start)
        bound = np.inf if solution.outcome.bound is None else solution.outcome.bound * unit
        if solution.outcome.solved:
            found = np.rint(solution.x[:sites]).astype(np.int64)
            found = swaps.fill(found, self.fleet, self.upper, [goal, self.once])
            if goal.value(found) > goal.value(known) and self.once.value(found) >= floor:
                return found, bound
        return known, bound
