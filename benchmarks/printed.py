"""Three programs exactly as their studies print them, as the baselines of the benchmarks.

The product's formulations are smaller: see "Departures from the printed text" on each model's page.
"""

from collections import Counter
from itertools import combinations, combinations_with_replacement, product
from math import comb, factorial, prod

import numpy as np
import pulp

from emsplan.models.hierarchical import largest_load
from emsplan.models.outcome import SolverOptions
from emsplan.models.solving.formulation import as_program
from emsplan.models.solving.solver import solve_program

EXACT = SolverOptions(time_limit_s=600)


def solve(problem, options):
    return solve_program(as_program(problem, problem.variables()), options).outcome


def printed_hierarchical(
    site_zone,
    calls_per_hour,
    low,
    high,
    *,
    goal,
    weight,
    advanced_share,
    confidence,
    queue_limit,
    site_site,
    referral_radius_min,
    nested=False,
    covering=None,
    options=EXACT,
):
    """Three indices: x_ijk is 1 when zone i goes to low station j and high station k.

    With `covering`, it is the second stage of `max_coverage`: the least cost of covering that weight.
    """
    sites, zones = map(range, site_zone.shape)
    by_cost = goal == "min_cost" or covering is not None
    problem = pulp.LpProblem("hierarchical", pulp.LpMinimize if by_cost else pulp.LpMaximize)
    w, z = ([problem.add_variable(f"{name}{j}", 0, 1, pulp.LpInteger) for j in sites] for name in "wz")
    x = {
        (i, j, k): problem.add_variable(f"x{i}_{j}_{k}", 0, 1, pulp.LpInteger)
        for i, j, k in product(zones, sites, sites)
        if site_zone[j, i] <= low.radius_min
        and site_zone[k, i] <= high.radius_min
        and (j == k or site_site[k, j] <= referral_radius_min)
    }
    covered = pulp.lpSum(float(weight[i]) * x[i, j, k] for i, j, k in x) + 0 * w[0]
    if covering is not None:
        problem += covered >= covering * (1 - 1e-9)
    if by_cost:
        low_cost, high_cost = (np.broadcast_to(tier.cost, len(sites)).tolist() for tier in (low, high))
        problem += pulp.lpSum(low_cost[j] * w[j] + high_cost[j] * z[j] for j in sites)
    else:
        problem += covered
    for zone in zones:
        assigned = pulp.lpSum(x[i, j, k] for i, j, k in x if i == zone) + 0 * w[0]
        problem += assigned == 1 if goal == "min_cost" else assigned <= 1
    for i, j, k in x:
        problem += x[i, j, k] <= (w[j] + z[j] if nested else w[j])
        problem += x[i, j, k] <= z[k]
    for tier, opened, index, share in ((low, w, 1, 1), (high, z, 2, advanced_share)):
        limit = largest_load(tier.servers, queue_limit, confidence) * 60 / tier.service_min
        for site in sites:
            load = [float(share * calls_per_hour[key[0]]) * x[key] for key in x if key[index] == site]
            if load:
                problem += pulp.lpSum(load) <= limit
        if tier.stations is not None:
            problem += pulp.lpSum(opened) <= tier.stations
    return solve(problem, options)


def printed_fleet_sizing(
    site_zone,
    zone_hospital,
    scenarios,
    standards,
    *,
    delay_min,
    on_scene_min,
    handover_min,
    station_cost,
    vehicle_cost,
    area_cost,
    vehicle_area_m2,
    options=EXACT,
):
    """Every scenario's dispatches X and transports T in one program. The on-scene time counts for each call."""
    (sites, zones), hospitals = map(range, site_zone.shape), range(zone_hospital.shape[1])
    problem, total = pulp.LpProblem("fleet_sizing", pulp.LpMinimize), int(scenarios.sum())
    opened = [problem.add_variable(f"S{j}", 0, 1, pulp.LpInteger) for j in sites]
    fleet = [problem.add_variable(f"F{j}", 0, None, pulp.LpInteger) for j in sites]
    area = [problem.add_variable(f"C{j}", 0) for j in sites]
    problem += pulp.lpSum(
        station_cost * opened[j] + float(area_cost[j]) * area[j] + vehicle_cost * fleet[j] for j in sites
    )
    for j in sites:
        problem += area[j] <= vehicle_area_m2 * int(scenarios.sum(axis=1).max()) * opened[j]
        problem += vehicle_area_m2 * fleet[j] <= area[j]
    sent, carried = [], []
    for s, calls in enumerate(scenarios.tolist()):
        x = [[problem.add_variable(f"X{j}_{i}_{s}", 0) for i in zones] for j in sites]
        for j in sites:
            problem += pulp.lpSum(x[j]) <= fleet[j]
            sent += [(x[j][i], delay_min + float(site_zone[j, i])) for i in zones]
        for i in zones:
            t = [problem.add_variable(f"T{i}_{h}_{s}", 0) for h in hospitals]
            problem += pulp.lpSum(x[j][i] for j in sites) <= calls[i]
            problem += pulp.lpSum(t) == pulp.lpSum(x[j][i] for j in sites)
            carried += [(t[h], on_scene_min + float(zone_hospital[i, h]) + handover_min) for h in hospitals]
    served = pulp.lpSum(x for x, _ in sent)
    response, onward = (pulp.lpSum(minutes * x for x, minutes in legs) for legs in (sent, carried))
    divisor = served if standards.average_over == "served" else total
    problem += served >= standards.service_level * total
    problem += response <= standards.response_min * divisor
    problem += response + onward <= standards.treatment_min * divisor
    return solve(problem, options)


def printed_redeployment(posts, site_site, hospital_site, shares, busy):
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
    return solve(problem, EXACT).objective / 1e6, cases
