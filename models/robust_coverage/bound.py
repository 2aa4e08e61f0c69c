"""Lagrangian bounds on the cost and on the coverage, for cities where the solver has no time to give one.

Put a price on each client's need to be answered, and on each zone's need for a station in range. A zone keeps
what its first and second station are worth above its price. Each station collects the prices of the zones in
its range, and what it would save the clients on theirs. Any prices give a bound, and subgradient steps lower it.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats
from ..solving.solver import Deadline
from .linear import Linear
from .problem import SLACK, Aim

_ROUNDS, _PATIENCE, _MOMENTUM = 600, 20, 0.7  # Judgements. Any values give a valid bound.


class _Answering:
    """The clients' prices. Each stays under the cost of its third open station, so few pairs matter."""

    def __init__(self, linear: Linear, opened: Bools) -> None:
        ranked = np.sort(linear.running[opened], axis=0)[:3]
        dearest = linear.running.max(axis=0, where=np.isfinite(linear.running), initial=0)
        self.most = np.minimum(ranked[-1], dearest)
        self.least = linear.running.min(axis=0)
        self.prices = ranked[0].copy()
        self.scale = self.most - self.least
        self._station, self._client = np.nonzero(linear.running < self.most)
        self._cost, self._fixed = linear.running[self._station, self._client], linear.fixed

    def net_costs(self) -> Floats:
        """Of each station, less what it saves."""
        self._saved = np.maximum(self.prices[self._client] - self._cost, 0)
        return self._fixed - np.bincount(self._station, self._saved, len(self._fixed))

    def unanswered(self, opened: Floats) -> Floats:
        answered = np.bincount(self._client, opened[self._station] * (self._saved > 0), len(self.prices))
        return 1 - answered.astype(float)

    def move(self, step: Floats) -> None:
        self.prices = np.clip(self.prices + step, self.least, self.most)


def bound(linear: Linear, aim: Aim, opened: Bools, known: float, gap: float, deadline: Deadline) -> float:
    """No plan within the aim's limit does better. `opened` are the stations of one that reaches `known`.

    Fewer and more stations are bounded apart, which rules out a fraction of one.
    """
    count = int(opened.sum()) - (not aim.coverage)
    parts = [replace(linear, most=count), replace(linear, fewest=count + 1)]
    bounds = [
        _descended(part, aim, opened, known, gap, deadline.part(share))
        for part, share in zip(parts, (0.5, 1), strict=True)
        if max(part.fewest, part.required.sum()) <= part.most
    ]
    return max(bounds) if aim.coverage else min(bounds)


def _descended(
    linear: Linear, aim: Aim, opened: Bools, known: float, gap: float, deadline: Deadline
) -> float:
    answering, worth, sign = _Answering(linear, opened), linear.worth, 1 if aim.coverage else -1
    limit = aim.limit if aim.limit is not None else np.inf if aim.coverage else 0.0
    prices, down, up = worth.mean(axis=0), np.zeros(worth.shape[1]), np.zeros(len(answering.prices))
    best, pace, stalled = np.inf, 1.0, 0
    for _ in range(_ROUNDS):
        earned, kept = linear.near @ prices, np.maximum(worth - prices, 0).sum()
        net, paid = answering.net_costs(), answering.prices.sum()
        if aim.coverage:
            chosen, rate, value = _within_budget(linear, earned, net, limit - paid)
            value, weights = value + kept, (1.0, rate)
        else:
            chosen, rate, value = _within_budget(linear, -net, -earned, kept - limit)
            value, weights = value - paid, (rate, 1.0)
        best, stalled = min(best, value), 0 if value < best else stalled + 1
        if stalled == _PATIENCE:
            pace, stalled = pace / 2, 0
        down = chosen @ linear.near - (worth > prices).sum(axis=0) + _MOMENTUM * down
        up = answering.unanswered(chosen) + _MOMENTUM * up
        # Each price moves in proportion to its range.
        length = weights[0] * down @ (worth[0] * down) + weights[1] * up @ (answering.scale * up)
        if length <= 0 or value - sign * known <= gap * known or deadline.expired:
            break
        step = pace * (value - sign * known) / length
        prices = np.clip(prices - step * worth[0] * down, 0, worth[0])
        answering.move(step * answering.scale * up)
    return float(sign * best)


def _best_stations(linear: Linear, gains: Floats) -> Floats:
    """1 for the required stations, and for the others that gain, as far as their number may be."""
    gains = np.where(linear.required, np.inf, np.where(linear.usable, gains, -np.inf))
    chosen = np.zeros(len(gains))
    chosen[np.argsort(-gains, kind="stable")[: min(max((gains > 0).sum(), linear.fewest), linear.most)]] = 1
    return chosen


def _within_budget(
    linear: Linear, earned: Floats, costs: Floats, budget: float
) -> tuple[Floats, float, float]:
    """The stations, in fractions, that earn most within the budget; the budget's price; and a bound on that."""
    dear = _best_stations(linear, earned)
    if costs @ dear <= budget:
        return dear, 0.0, float(earned @ dear)
    cheap, rate = _best_stations(linear, -costs), 0.0
    if costs @ cheap >= budget:
        is_ruled_out = costs @ cheap - budget > SLACK * (abs(costs) @ cheap + abs(budget))
        return cheap, 0.0, -np.inf if is_ruled_out else float(earned @ dear)
    for _ in range(30):
        rate = max(float(earned @ (dear - cheap) / (costs @ (dear - cheap))), 0.0)
        between = _best_stations(linear, earned - rate * costs)
        if (earned - rate * costs) @ (between - cheap) <= 1e-9 * abs(earned) @ dear:
            break
        cheap, dear = (between, dear) if costs @ between <= budget else (cheap, between)
    share = (budget - costs @ cheap) / (costs @ (dear - cheap))
    return cheap + share * (dear - cheap), rate, float((earned - rate * costs) @ between + rate * budget)
