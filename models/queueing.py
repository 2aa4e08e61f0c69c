"""Steady-state formulas for a station's queue. Rates share one unit of time."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .arrays import Floats


def binomial(trials: int, chance: float) -> Floats:
    """The probabilities of 0 to `trials` successes."""
    k = np.arange(trials + 1)
    ways = special.gammaln(trials + 1) - special.gammaln(k + 1) - special.gammaln(trials - k + 1)
    return np.exp(ways + special.xlogy(k, chance) + special.xlog1py(trials - k, -chance))


def mean_group(group_sizes: Sequence[float]) -> float:
    """Mean vehicles a call. `group_sizes[t - 1]` is the probability that a call needs t."""
    return float(_probabilities(group_sizes) @ np.arange(1, len(group_sizes) + 1))


def state_probabilities(
    call_rate: float, service_rate: float, vehicles: int, group_sizes: Sequence[float] = (1.0,)
) -> Floats:
    """P(c vehicles are busy) for c < `vehicles`, in an M^X/M/v queue. All are 0 when it is overloaded.

    With ρ = λ·E[t] / (v·μ) < 1:

        g_0 = 1,   g_c = (λ/μ) / c · Σ_{i<c} g_i · P(t ≥ c − i)
        π_c = g_c · v(1 − ρ) / Σ_{i<v} (v − i)·g_i
    """
    if not (call_rate >= 0 and service_rate > 0 and vehicles >= 0):
        raise ValueError(
            "the call rate and vehicles must not be negative, and the service rate must be positive"
        )
    load = call_rate / service_rate
    mean_free = vehicles - load * mean_group(group_sizes)
    if mean_free <= 0:
        return np.zeros(vehicles)
    at_least = np.cumsum(_probabilities(group_sizes)[::-1])[::-1]
    g = np.ones(vehicles)
    for busy in range(1, vehicles):
        earlier = g[:busy][::-1][: len(at_least)]
        g[busy] = load / busy * (earlier @ at_least[: len(earlier)])
        if g[busy] > 1e100:  # Only ratios matter, and a large fleet would overflow.
            g[: busy + 1] /= g[busy]
    return g * mean_free / (g @ np.arange(vehicles, 0, -1))


def answered_rate(
    call_rate: float, service_rate: float, vehicles: int, group_sizes: Sequence[float] = (1.0,)
) -> float:
    """Calls answered at once in an M^X/M/v queue; a call that gets some of its vehicles counts in part.

    answered = λ · Σ_t p_t Σ_{c<v} π_c · min(v − c, t) / t
    """
    states = state_probabilities(call_rate, service_rate, vehicles, group_sizes)
    needed = np.arange(1, len(group_sizes) + 1)
    part_sent = np.minimum(np.arange(vehicles, 0, -1)[:, None], needed) / needed
    return float(call_rate * states @ part_sent @ _probabilities(group_sizes))


def erlang_c(offered_load: float, servers: int) -> float:
    """The probability that a call waits in an M/M/m queue with load λ/μ; 1 when it is overloaded."""
    if not (offered_load >= 0 and servers >= 0):
        raise ValueError("the load and the number of servers must not be negative")
    if offered_load >= servers:
        return 1.0
    blocked = 1.0
    for server in range(1, servers + 1):
        blocked = offered_load * blocked / (server + offered_load * blocked)
    return blocked / (1 - offered_load / servers * (1 - blocked))


def _probabilities(group_sizes: Sequence[float]) -> Floats:
    shares = np.asarray(group_sizes, dtype=float)
    if shares.ndim != 1 or not (shares >= 0).all() or not abs(shares.sum() - 1) <= 0.01:
        raise ValueError("group sizes must be probabilities that add up to 1")
    return shares / shares.sum()
