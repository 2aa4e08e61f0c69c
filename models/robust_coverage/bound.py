"""A quick Lagrangian bound on coverage, for cities where the solver has no time to give one."""

import numpy as np
from scipy import sparse

from .problem import Problem

ROUNDS = 150


def coverage_bound(problem: Problem, station_budget: float, known: float) -> float:
    """No stations whose expected cost is within this budget cover more. `known` is a coverage that some do.

    Put a price on each zone's need for a station in range. A zone then keeps what its first and second station
    are worth above the price, and the sites, in fractions, collect the prices of the zones in their range.
    """
    worth = (problem.cover_worth * problem.weight).transpose(1, 0, 2).reshape(2, -1)
    near, costs = problem.near_rows, problem.probabilities @ problem.station_costs
    if problem.per_scenario_sites:
        near = sparse.block_diag([sparse.csr_array(part, dtype=float) for part in problem.near], format="csr")
        costs = (problem.probabilities[:, None] * problem.station_costs).ravel()
    if station_budget >= np.sort(costs)[-problem.vehicles * len(problem.designs) :].sum():
        costs, station_budget = np.ones(len(costs)), problem.vehicles * len(problem.designs)
    prices, best, pace = worth[1].copy(), np.inf, 1.0
    for _ in range(ROUNDS):
        earned = near @ prices
        order = np.argsort(-earned / np.maximum(costs, 1e-100), kind="stable")
        left = max(station_budget, 0) - (np.cumsum(costs[order]) - costs[order])
        opened = np.ones(len(costs))
        paid = costs[order] > 0
        opened[order[paid]] = np.clip(left[paid] / costs[order[paid]], 0, 1)
        value = float(np.maximum(worth - prices, 0).sum() + earned @ opened)
        best, pace = min(best, value), pace if value < best else pace * 0.9
        gradient = opened @ near - (worth > prices).sum(axis=0)
        # Each price moves in proportion to its zone's worth.
        length = gradient @ (worth[0] * gradient)
        if length <= 0 or value <= known:
            break
        prices = np.clip(prices - pace * (value - known) / length * worth[0] * gradient, 0, worth[0])
    return best
