"""The classical location models as their papers print them, with no reduction. Each returns its Outcome."""

import numpy as np
import pulp

from emsplan.models.outcome import SolverOptions
from emsplan.models.solving.solver import solve

EXACT = SolverOptions(gap=0)


def _sites(sense, minutes, most=1):
    problem = pulp.LpProblem("printed", sense)
    return problem, [problem.add_variable(f"x{j}", 0, most, "Integer") for j in range(len(minutes))]


def _covering(x, column, radius):
    return pulp.lpSum(x[j] for j in np.flatnonzero(column <= radius))


def _assignments(problem, x, minutes):
    """For each zone, the minutes to the site that serves it."""
    for i, column in enumerate(minutes.T.tolist()):
        y = {j: problem.add_variable(f"y{i}_{j}", cat="Binary") for j in range(len(x)) if column[j] < np.inf}
        problem += pulp.lpSum(y.values()) == 1
        for j in y:
            problem += y[j] <= x[j]
        yield pulp.lpSum(column[j] * y[j] for j in y)


def lscp(minutes, radius, cost):
    problem, x = _sites(pulp.LpMinimize, minutes)
    problem += pulp.lpDot(cost.tolist(), x)
    for column in minutes.T:
        problem += _covering(x, column, radius) >= 1
    return solve(problem, EXACT)


def mexclp(minutes, weight, vehicles, radius, busy):
    """With no vehicle ever busy, this is the MCLP."""
    problem, x = _sites(pulp.LpMaximize, minutes, vehicles)
    earned = []
    for i, column in enumerate(minutes.T):
        y = [problem.add_variable(f"y{i}_{m}", cat="Binary") for m in range(vehicles if busy else 1)]
        problem += pulp.lpSum(y) <= _covering(x, column, radius)
        earned += [float(weight[i]) * (1 - busy) * busy**m * y[m] for m in range(len(y))]
    problem += pulp.lpSum(x) <= vehicles
    problem += pulp.lpSum(earned)
    return solve(problem, EXACT)


def double_standard(minutes, weight, vehicles, radius, outer, share):
    problem, x = _sites(pulp.LpMaximize, minutes, vehicles)
    y, z = ([problem.add_variable(f"{v}{i}", cat="Binary") for i in range(len(weight))] for v in "yz")
    problem += pulp.lpDot(weight.tolist(), z)
    problem += pulp.lpDot(weight.tolist(), y) >= share * float(weight.sum())
    problem += pulp.lpSum(x) == vehicles
    for i, column in enumerate(minutes.T):
        problem += _covering(x, column, outer) >= 1
        problem += y[i] + z[i] <= _covering(x, column, radius)
        problem += z[i] <= y[i]
    return solve(problem, EXACT)


def p_median(minutes, weight, stations):
    problem, x = _sites(pulp.LpMinimize, minutes)
    problem += pulp.lpSum(x) == stations
    trips = list(_assignments(problem, x, minutes))
    problem += pulp.lpSum(d * trip for d, trip in zip(weight.tolist(), trips, strict=True))
    return solve(problem, EXACT)


def p_center(minutes, stations):
    problem, x = _sites(pulp.LpMinimize, minutes)
    worst = problem.add_variable("worst", 0)
    problem += worst
    problem += pulp.lpSum(x) == stations
    for trip in _assignments(problem, x, minutes):
        problem += trip <= worst
    return solve(problem, EXACT)
