"""Which vehicle goes to which post when the number of free vehicles changes (Sepehri, Maleki, Majlesi Nasab).

From state k to l, the vehicles that came free and those at posts that l does not use go one each to the
posts that l adds, at least total travel time. The study writes one program over every k, l and split h of
the freed vehicles among hospitals. No row ties two such cases together, so each is an assignment problem.

Places are the rows of one matrix of minutes to the sites: first the sites, then hospitals, then any others.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
from scipy import special
from scipy.optimize import linear_sum_assignment

from .arrays import Floats, Ints
from .queueing import binomial
from .siting import check

MAX_CASES = 20_000  # A judgement.
"""An expectation over more cases than this is estimated from a sample of about this size."""
_NO_ROUTE = 1e9


@dataclass(frozen=True)
class Moves:
    """For each case (rows), the place from which each of `sites` (columns) is filled, and in what time."""

    sites: Ints
    origins: Ints
    minutes: Floats
    """`inf` where no route is known."""


@dataclass(frozen=True)
class Expectation:
    minutes: float
    """Not finite if a move that can happen has no known route."""
    standard_error: float
    """0 unless it was sampled."""


def best_moves(minutes: Floats, waiting: Ints, target: Ints, freed: Ints) -> Moves:
    """Bring the vehicles `waiting` at each site, and those freed, to the `target` counts.

    `freed` has a row for each case, which holds the place of each freed vehicle. As few moves as possible
    are without a route.
    """
    change, positions = target - waiting, np.arange(len(target))
    leaving, sites = positions.repeat(np.maximum(-change, 0)), positions.repeat(np.maximum(change, 0))
    if len(leaving) + freed.shape[1] != len(sites):
        raise ValueError("the vehicles waiting and freed do not add up to the target")
    origins = np.empty((len(freed), len(sites)), dtype=np.int64)
    origins[:, : len(leaving)], origins[:, len(leaving) :] = leaving, freed
    if len(sites) > 1:
        costs = np.minimum(minutes[origins[:, None, :], sites[:, None]], _NO_ROUTE)
        picks = np.array([linear_sum_assignment(cost)[1] for cost in costs])
        check((np.sort(picks, axis=1) == np.arange(len(sites))).all(), "a vehicle is sent to two posts")
        origins = origins[np.arange(len(origins))[:, None], picks]
    return Moves(sites, origins, minutes[origins, sites])


def case_count(hospitals: int, freed: int) -> int:
    """The ways to split `freed` vehicles among hospitals."""
    return math.comb(freed + hospitals - 1, freed)


@lru_cache(maxsize=64)
def all_splits(hospitals: int, freed: int) -> tuple[Ints, Ints, Floats]:
    """Every split as a hospital for each vehicle, as a count for each hospital, and its log multiplicity."""
    places = np.array(list(combinations_with_replacement(range(hospitals), freed)), dtype=np.int64)
    counts = (places[:, :, None] == np.arange(hospitals)).sum(axis=1)
    return places, counts, special.gammaln(freed + 1) - special.gammaln(counts + 1).sum(axis=1)


def splits(shares: Floats, freed: int, most: int, rng: np.random.Generator) -> tuple[Ints, Floats, bool]:
    """Hospitals at which vehicles come free, each case's probability, and whether they are a sample.

    They are every split that can happen if there are at most `most`, else that many multinomial draws.
    """
    used = np.flatnonzero(shares)
    if case_count(len(used), freed) > most:
        return rng.choice(len(shares), (most, freed), p=shares), np.full(most, 1 / most), True
    places, counts, log_ways = all_splits(len(used), freed)
    return used[places], np.exp(log_ways + counts @ np.log(shares[used])), False


def printed_weights(vehicles: int, busy_fraction: float) -> Floats:
    """The study's weight of going from k (rows) to l: C(n−k, l−k) · p^l · (1−p)^(n−l), for 1 ≤ k < l."""
    free = 1 - busy_fraction
    weights = np.triu(_arrivals(vehicles, free), 1) * free ** np.arange(vehicles + 1)[:, None]
    weights[0] = 0
    return weights


def normalised_weights(vehicles: int, busy_fraction: float) -> Floats:
    """q_k · Binomial(l−k; n−k, p) for 0 ≤ k ≤ l, which adds up to 1."""
    return binomial(vehicles, 1 - busy_fraction)[:, None] * _arrivals(vehicles, 1 - busy_fraction)


def _arrivals(vehicles: int, free: float) -> Floats:
    chances = np.zeros((vehicles + 1, vehicles + 1))
    for state in range(vehicles + 1):
        chances[state, state:] = binomial(vehicles - state, free)
    return chances


def expected_travel(
    minutes: Floats,
    posts: Ints,
    shares: Floats,
    weightings: list[Floats],
    *,
    seed: int = 0,
    max_cases: int = MAX_CASES,
) -> list[Expectation]:
    """Σ_k Σ_l weight_kl · E_h[total minutes of the best moves], under each weighting.

    Exact up to `max_cases` cases. Past that, each transition gets a number of draws in proportion to its
    weight, and at least two; one with fewer splits than that is still enumerated. Transitions that carry
    under 1e-12 of the weight are then left out.
    """
    sites, hospitals, rng = posts.shape[1], int(np.count_nonzero(shares)), np.random.default_rng(seed)
    rising = [np.triu(weights, 1) for weights in weightings]
    importance = np.mean([weights / (weights.sum() or 1.0) for weights in rising], axis=0)
    transitions = np.argwhere(importance > 0).tolist()
    exact = sum(case_count(hospitals, after - before) for before, after in transitions) <= max_cases
    mean, variance = np.zeros_like(importance), np.zeros_like(importance)
    for before, after in transitions if exact else np.argwhere(importance > 1e-12).tolist():
        most = max_cases if exact else max(2, round(max_cases * importance[before, after]))
        places, probability, sampled = splits(shares, after - before, most, rng)
        totals = best_moves(minutes, posts[before], posts[after], sites + places).minutes.sum(axis=1)
        if not np.isfinite(totals).all():
            return [Expectation(np.inf, 0.0) for _ in rising]
        mean[before, after] = probability @ totals
        variance[before, after] = totals.var(ddof=1) / len(totals) if sampled else 0.0
    return [Expectation(float((w * mean).sum()), math.sqrt((w**2 * variance).sum())) for w in rising]
