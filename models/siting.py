"""What the models that choose sites share: their answer, input checks, and the verdict on a solve."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats, Ints
from .outcome import CheckError, Outcome, SolverOptions
from .solving.formulation import Formulation
from .solving.program import EXACT_GAP, outcome_of, relative_gap

Stated = Callable[[], Formulation]
"""Builds the formulation of the problem that was solved."""

DEFAULTS = SolverOptions()
EXACT_UP_TO_PAIRS = 250_000  # A judgement.
"""With no gap asked for, a city with up to this many site-zone pairs is solved exactly."""
LARGE_GAP = 0.01  # A judgement.
"""The gap allowed beyond that."""


@dataclass(frozen=True)
class Siting:
    """The open sites, as ascending positions; none without an answer."""

    outcome: Outcome
    sites: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    vehicles: Ints | None = None
    """The vehicles at each open site, where the model places them."""
    formulation: Stated | None = field(default=None, repr=False, compare=False, kw_only=True)


def require(rules: Mapping[str, object]) -> None:
    """Raise ValueError with the first rule that the arguments do not keep."""
    for rule, kept in rules.items():
        if not kept:
            raise ValueError(rule)


def checked_minutes(minutes: ArrayLike) -> Floats:
    times = np.ascontiguousarray(minutes, dtype=float)
    if times.ndim != 2 or not times.size:
        raise ValueError("minutes must be a matrix of sites by zones, with at least one of each")
    if not (times >= 0).all():
        raise ValueError("minutes must not be negative or NaN; use inf for an unreachable pair")
    return times


def checked_amounts(amounts: ArrayLike, size: int, name: str) -> Floats:
    found = np.asarray(amounts, dtype=float)
    if found.shape != (size,) or not (np.isfinite(found) & (found >= 0)).all():
        raise ValueError(f"{name} must be {size} finite numbers, none negative")
    return found


def checked_count(count: int, name: str) -> int:
    if not count >= 1 or count != int(count):
        raise ValueError(f"{name} must be a whole number, at least 1")
    return int(count)


def checked_capacity(capacity: ArrayLike | None, sites: int, blank: int) -> Ints:
    """Whole vehicles that each site holds, with `blank` where no figure is given (None or NaN)."""
    given = np.full(sites, np.nan) if capacity is None else np.asarray(capacity, dtype=float)
    if given.shape != (sites,) or (given < 0).any():
        raise ValueError(f"capacity must be {sites} numbers, none negative")
    return np.where(np.isnan(given), blank, np.minimum(given, 1e9)).astype(np.int64)


def required_counts(required: Iterable[int], sites: int) -> Ints:
    """1 at each required site, else 0."""
    counts = np.zeros(sites, dtype=np.int64)
    for site in required:
        if not 0 <= site < sites:
            raise ValueError(f"required site {site} is not a position among {sites} sites")
        counts[site] = 1
    return counts


def within(minutes: Floats, radius_min: float) -> Bools:
    """Which sites cover which zones."""
    if not 0 <= radius_min < np.inf:
        raise ValueError("a radius must be finite and not negative")
    return minutes <= radius_min


def with_default_gap(options: SolverOptions, pairs: int) -> SolverOptions:
    if options.gap is not None:
        return options
    return replace(options, gap=0.0 if pairs <= EXACT_UP_TO_PAIRS else LARGE_GAP)


def is_proven(objective: float, bound: float, options: SolverOptions) -> bool:
    """Whether the bound is within the gap asked for, so that a search may stop."""
    gap = relative_gap(objective, bound)
    return gap is not None and gap <= (options.gap or 0.0)


def verdict(objective: float, bound: float, options: SolverOptions, *, maximize: bool = False) -> Outcome:
    """The outcome of an answer with this recomputed objective, given the bound that the search proved."""
    beyond = objective - bound if maximize else bound - objective
    check(beyond <= 1e-6 * abs(objective), f"the objective {objective} is beyond its bound {bound}")
    bound = objective if beyond > 0 else float(bound)
    gap = relative_gap(objective, bound)
    # Solvers prove optimality only up to their own tolerances.
    proven = gap is not None and gap <= (options.gap or 0.0) + 1000 * EXACT_GAP
    return outcome_of("optimal" if proven else "feasible", objective, bound if np.isfinite(bound) else None)


def check(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise CheckError(fault)


def check_counts(counts: Ints, total: int, lower: ArrayLike, upper: ArrayLike) -> None:
    check(counts.sum() == total, f"{counts.sum()} were placed in place of {total}")
    check((counts >= np.asarray(lower)).all(), "a required site is closed")
    check((counts <= np.asarray(upper)).all(), "a site is over its capacity")


def infeasible(message: str, formulation: Stated | None = None) -> Siting:
    return Siting(Outcome("infeasible", message=message), formulation=formulation)


def noted(outcome: Outcome, *notes: str) -> Outcome:
    """The outcome with more sentences in its message."""
    return replace(outcome, message=" ".join(note for note in (outcome.message, *notes) if note))


def named(kind: str, positions: ArrayLike, ids: Sequence[str] | None) -> str:
    """Such as "zone 7" or "12 zones (1, 2, 3, 4, 5 and 7 more)", in the user's ids where there are any."""
    names = [str(position if ids is None else ids[position]) for position in np.asarray(positions).tolist()]
    if len(names) == 1:
        return f"{kind} {names[0]}"
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return f"{len(names)} {kind}s ({', '.join(names[:5])}{more})"


def rounded_up(value: float) -> str:
    """A radius or cost to suggest: short, and never below the true one, so that it works as typed."""
    places = 4 if value >= 0.1 or value <= 0 else 3 - math.floor(math.log10(value))
    short = math.ceil(value * 10.0**places) / 10.0**places
    return f"{short if short >= value else short + 10.0**-places:.{places}f}".rstrip("0").rstrip(".")


def unreachable_conflict(minutes: Floats, zone_ids: Sequence[str] | None) -> str:
    """Why no plan can serve every zone, or nothing if each has a site that reaches it."""
    lost = np.flatnonzero(np.isinf(minutes.min(axis=0)))
    if not len(lost):
        return ""
    return (
        f"No site reaches {named('zone', lost, zone_ids)}. Add a site or a route there, or remove the zone."
    )


def required_conflict(
    lower: Ints, count: int, key: str, upper: Ints | None = None, site_ids: Sequence[str] | None = None
) -> str:
    """Why the required sites cannot all open with `count` of `key`, or nothing if they can."""
    if upper is not None and (lower > upper).any():
        full = named("site", np.flatnonzero(lower > upper), site_ids)
        return f"There is no capacity at the required {full}. Raise `capacity` there to 1."
    if upper is not None and not upper.any():
        return "No site has capacity for a vehicle. Raise `capacity` at one site at least."
    if lower.sum() > count:
        return f"{lower.sum()} sites are required, but `{key}` is {count}. Raise `{key}` to {lower.sum()}."
    return ""
