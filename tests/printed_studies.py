"""The Bushehr and Hamadan models as printed, and East Tehran's as restated, with nothing reduced.

They take the same arguments as the models, and are the reference for tests and benchmarks.
"""

from itertools import product

import numpy as np
import pulp

from emsplan.models.hierarchical import largest_load
from emsplan.models.outcome import SolverOptions
from emsplan.models.solving.solver import solve

EXACT = SolverOptions(time_limit_s=600)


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


def restated_robust_coverage(
    site_zone,
    calls_per_hour,
    vehicles,
    service_min,
    radius_min,
    outer_radius_min,
    *,
    min_share,
    reliability,
    scenarios,
    periods,
    costs,
    cost_limit=None,
    options=EXACT,
):
    """The most coverage within `cost_limit`, or with none the least cost. Every y and z is binary."""
    sites, zones = map(range, site_zone.shape)
    problem = pulp.LpProblem("robust", pulp.LpMinimize if cost_limit is None else pulp.LpMaximize)
    opened = [problem.add_variable(f"R{j}", 0, 1, pulp.LpInteger) for j in sites]
    x = [problem.add_variable(f"x{j}", 0, None, pulp.LpInteger) for j in sites]
    problem += pulp.lpSum(x) <= vehicles
    for j in sites:
        problem += opened[j] <= x[j]
        problem += x[j] <= vehicles * opened[j]
    coverage, totals = [], []
    for k, scenario in enumerate(scenarios):
        minutes, demand = (site_zone * scenario.travel).tolist(), (calls_per_hour * scenario.demand).tolist()
        y, z = (
            [problem.add_variable(f"{name}{i}_{k}", 0, 1, pulp.LpInteger) for i in zones] for name in "yz"
        )
        for i in zones:
            near = [j for j in sites if minutes[j][i] <= radius_min]
            e = float(min((reliability[j] for j in near), default=0))
            problem += z[i] <= y[i]
            problem += y[i] + z[i] <= pulp.lpSum(opened[j] for j in near)
            coverage.append(scenario.probability * demand[i] * (e * y[i] + e * (1 - e) * z[i]))
        problem += pulp.lpSum(demand[i] * y[i] for i in zones) >= min_share * sum(demand)
        parts = [scenario.cost * float(costs.station[j]) * opened[j] for j in sites]
        for s, factor in enumerate(periods):
            pairs = [(i, j) for i, j in product(zones, sites) if minutes[j][i] <= outer_radius_min]
            q = {(i, j): problem.add_variable(f"Q{i}_{j}_{k}_{s}", 0, 1) for i, j in pairs}
            for zone in zones:
                problem += pulp.lpSum(q[i, j] for i, j in q if i == zone) == 1
            for site in sites:
                problem += pulp.lpSum(factor * demand[i] * q[i, j] for i, j in q if j == site) <= x[site] * (
                    60 / service_min
                )
            for i, j in q:
                problem += q[i, j] <= opened[j]
                each = costs.trip_per_min * minutes[j][i] + costs.unmet_penalty * (1 - float(reliability[j]))
                parts.append(24 / len(periods) * factor * demand[i] * each * q[i, j])
        totals.append(pulp.lpSum(parts))
    mean = pulp.lpSum(scenario.probability * total for scenario, total in zip(scenarios, totals, strict=True))
    cost = [mean]
    for k, (scenario, total) in enumerate(zip(scenarios, totals, strict=True)):
        deviation = problem.add_variable(f"D{k}", 0)
        problem += deviation >= total - mean
        problem += deviation >= mean - total
        cost.append(costs.risk_weight * scenario.probability * deviation)
    if cost_limit is not None:
        problem += pulp.lpSum(cost) <= cost_limit
    problem += pulp.lpSum(cost if cost_limit is None else coverage)
    return solve(problem, options)
