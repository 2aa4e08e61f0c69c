"""The Isfahan study's two programs as printed. Posts are rows of 0 or 1, for 0 to n free vehicles."""

from collections import Counter
from itertools import combinations, combinations_with_replacement
from math import comb, factorial, prod

import numpy as np
import pulp

from emsplan.models.outcome import SolverOptions
from emsplan.models.solving.solver import solve


def mecrp(minutes, weight, n, radius, busy, max_moves):
    """Equations 2 to 9, over the total weight."""
    problem, sites, earned = pulp.LpProblem("mecrp", pulp.LpMaximize), range(len(minutes)), []
    x = {k: [problem.add_variable(f"x{j}_{k}", cat="Binary") for j in sites] for k in range(1, n + 1)}
    for k in x:
        problem += pulp.lpSum(x[k]) == k
        for i, share in enumerate((weight / weight.sum()).tolist()):
            y = problem.add_variable(f"y{i}_{k}", cat="Binary")
            problem += pulp.lpSum(x[k][j] for j in sites if minutes[j, i] <= radius) >= y
            earned.append(1e6 * share * comb(n, k) * (1 - busy) ** k * busy ** (n - k) * y)
    for k in range(1, n):
        u = [problem.add_variable(f"u{j}_{k}", cat="Binary") for j in sites]
        for j in sites:
            problem += x[k][j] - x[k + 1][j] <= u[j]
        problem += pulp.lpSum(u) <= max_moves
    problem += pulp.lpSum(earned)
    return solve(problem, SolverOptions(gap=0)).objective / 1e6


def redeployment(posts, site_site, hospital_site, shares, busy):
    """Equations 10 to 15 as one program. Returns the expected travel and the number of cases."""
    problem, n, terms, cases = pulp.LpProblem("redeployment"), len(posts) - 1, [], 0
    for before, after in combinations(range(1, n + 1), 2):
        weight = comb(n - before, after - before) * (1 - busy) ** after * busy ** (n - after)
        left, filled = (
            np.flatnonzero(posts[before] > posts[after]),
            np.flatnonzero(posts[after] > posts[before]),
        )
        for places in combinations_with_replacement(range(len(shares)), after - before):
            split, cases = Counter(places), cases + 1
            chance = factorial(len(places)) * prod(shares[h] ** c / factorial(c) for h, c in split.items())
            origins = [(row, split[h]) for h, row in enumerate(hospital_site)] + [
                (site_site[j], 1) for j in left
            ]
            x = [
                [problem.add_variable(f"x{cases}_{o}_{j}", cat="Binary") for j in filled]
                for o in range(len(origins))
            ]
            for moves, (minutes, vehicles) in zip(x, origins, strict=True):
                problem += pulp.lpSum(moves) == vehicles
                # Scaled up, or the rarest cases would fall below the solver's tolerance.
                terms.append(pulp.lpDot((1e6 * weight * chance * minutes[filled]).tolist(), moves))
            for arrivals in zip(*x, strict=True):
                problem += pulp.lpSum(arrivals) == 1
    problem += pulp.lpSum(terms)
    return solve(problem, SolverOptions(gap=0)).objective / 1e6, cases
