"""Servers and numbers of stations that suit a fleet, for tiers that leave them open."""

from itertools import product

import numpy as np

from ..arrays import Floats
from ..solving.solver import Deadline
from .heuristic import filling_order, gains, greedy_plan
from .problem import Problem, Tier, servers_for

MOST_SERVERS = 8  # A judgement.
"""Larger crews are tried only where the busiest zone, or a shortage of sites, calls for them."""
TRIAL_PAIRS = 3_000_000
"""The site-zone pairs of all trial plans together."""
FLEET_WORTH = 0.15  # A judgement.
"""Putting the whole fleet to use counts as much as covering this share of the weight."""


def sized(problem: Problem, vehicles: int | None, deadline: Deadline) -> Problem:
    """Fill in the servers and, for `max_coverage` with no budget, the numbers of stations.

    Large crews keep the queue guarantee at a higher load, and many small ones reach further. Each way to
    divide the fleet is scored by a quick plan, while there is time.
    """
    if problem.goal == "min_cost":
        return _leanest(problem, deadline)
    counted = problem.budget is not None or all(tier.stations is not None for tier in problem.tiers)
    if vehicles is None or (counted and all(tier.servers for tier in problem.tiers)):
        return problem
    chosen = _best_division(problem, vehicles, deadline)
    if problem.budget is None:
        return chosen
    return _with_servers(problem, chosen.low_tier.crew, chosen.high_tier.crew)


def _with_servers(problem: Problem, low: int, high: int) -> Problem:
    return problem.with_tiers({"servers": low}, {"servers": high})


def _leanest(problem: Problem, deadline: Deadline) -> Problem:
    """The crews with which a quick plan covers every zone with the fewest vehicles."""
    sizes = []
    for tier, level in ((problem.low_tier, problem.low), (problem.high_tier, problem.high)):
        least = servers_for(problem, tier, level.load.max())
        # The last size lets one station take every call.
        whole_city = servers_for(problem, tier, level.load.sum())
        wanted = [*range(least, least + 4), *np.geomspace(least, whole_city, 6).round().astype(int).tolist()]
        most = min(whole_city, max(problem.capacity.max(), 1))
        sizes.append([tier.servers] if tier.servers else sorted({min(n, most) for n in wanted}))
    pairs = sorted(product(*sizes), key=sum)
    fewest, best = np.inf, _with_servers(problem, *map(int, pairs[-1]))
    for tried, (low, high) in enumerate(pairs if len(pairs) > 1 else ()):
        trial = _with_servers(problem, int(low), int(high))
        if tried >= _trials(problem) * (1 if fewest < np.inf else 4) or deadline.expired:
            break
        if trial.arcs[0].any(axis=0).all() and (plan := greedy_plan(trial)) and trial.vehicles(plan) < fewest:
            fewest, best = trial.vehicles(plan), trial
    return best


def _trials(problem: Problem) -> int:
    return int(np.clip(TRIAL_PAIRS // problem.minutes.size, 3, 40))


def _best_division(problem: Problem, vehicles: int, deadline: Deadline) -> Problem:
    total = problem.relative_weight.sum() or 1.0
    low_curves, high_curves = (_curves(problem, tier, vehicles) for tier in (0, 1))
    divisions = []
    for (low, low_curve), (high, high_curve) in product(low_curves.items(), high_curves.items()):
        counts = product(_counts(problem.low_tier, low_curve), _counts(problem.high_tier, high_curve))
        splits = []
        for lows, highs in counts:
            used = lows * low + highs * (high + low * problem.nested)
            by_low = low_curve[min(lows + highs * problem.nested, len(low_curve) - 1)]
            by_high = high_curve[min(highs, len(high_curve) - 1)]
            hope = (min(by_low, by_high) + 0.1 * max(by_low, by_high)) / total + FLEET_WORTH * used / vehicles
            misfit = max(used - vehicles, 0) + max(problem.required.sum() - lows - highs, 0)
            splits.append((-misfit, hope, low, lows, high, highs))
        divisions += sorted(splits)[-2:]
    divisions.sort(reverse=True)
    fitting = [division for division in divisions if division[0] == divisions[0][0]]

    def score(trial: Problem) -> float:
        if deadline.expired or (plan := greedy_plan(trial)) is None:
            return -1.0
        covered_share = trial.relative_weight[plan.low_site >= 0].sum() / total
        return covered_share + FLEET_WORTH * min(trial.vehicles(plan) / vehicles, 1)

    trials = (
        problem.with_tiers({"servers": low, "stations": lows}, {"servers": high, "stations": highs})
        for _, _, low, lows, high, highs in fitting[: _trials(problem)]
    )
    return max(trials, key=score)


def _counts(tier: Tier, curve: Floats) -> range:
    return range(1, max(len(curve), 2)) if tier.stations is None else range(tier.stations, tier.stations + 1)


def _curves(problem: Problem, tier: int, vehicles: int) -> dict[int, Floats]:
    """For each size of crew, the weight that 0, 1, 2... stations of this tier alone would hold."""
    own, level = ((problem.low_tier, problem.low), (problem.high_tier, problem.high))[tier]
    sites = own.stations or level.candidate.sum()
    # A crew holds the busiest zone, unless that takes over a third of the fleet or more than any site has room for.
    least = servers_for(problem, own, level.load.max())
    least = least if least <= min(vehicles / 3, problem.capacity.max()) else 1
    most = max(MOST_SERVERS, 2 * least, vehicles // max(sites, 1))
    sizes = np.unique(np.geomspace(least, min(most, vehicles), 3 * MOST_SERVERS).round().astype(int)).tolist()
    curves = {}
    for servers in [own.servers] if own.servers else sizes:
        trial = _with_servers(problem, servers, servers)
        level = (trial.low, trial.high)[tier]
        waiting = (
            (problem.minutes <= level.radius_min) & (level.load <= level.limit) & level.candidate[:, None]
        )
        order, held = filling_order(waiting, problem.relative_weight, level.load), [0.0]
        while (
            len(held) <= vehicles // servers
            and (gain := gains(waiting, problem.relative_weight, level, order)).any()
        ):
            site = int(gain.argmax())
            zones = order[waiting[site, order]]
            waiting[:, zones[np.cumsum(level.load[zones]) <= level.limit]] = waiting[site] = False
            held.append(held[-1] + gain[site])
        curves[servers] = np.array(held)
    return curves
