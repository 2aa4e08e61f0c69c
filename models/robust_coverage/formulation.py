"""Coverage against cost under uncertainty: a reconstruction of Mahmoudi and others (East Tehran).

R_j opens a site and x_j counts its vehicles. In scenario k, of probability π_k, zone i has one station within
the radius (y_ik) or two (z_ik), and site j answers the share Q_ijks of its calls d_iks in period s.

    coverage =  Σ_k π_k Σ_i demand_ik · w_i · (e_ik · y_ik + e_ik(1 − e_ik) · z_ik)
    C_k      =  Σ_j station_jk · R_j + Σ_ijs hours · d_iks · Q_ijks · (trip · t_jik + penalty · (1 − reliability_j))
    cost     =  Σ_k π_k · (C_k + ω · D_k),   D_k ≥ |C_k − Σ_l π_l · C_l|

    subject to  Σ_j x_j ≤ P,   R_j ≤ x_j ≤ capacity_j · R_j
                z_ik ≤ y_ik,   y_ik + z_ik ≤ Σ_j R_j        over the sites within the radius
                Σ_i w_i · y_ik ≥ α · Σ_i w_i
                Σ_j Q_ijks = 1,   Q_ijks ≤ R_j              over the sites within the outer radius
                Σ_i d_iks · Q_ijks ≤ min(station_limit_js, x_j · μ)

demand_ik is the scenario's factor on the zone's calls over the day. e_ik is the lowest reliability among the sites
within the radius, open or not. One program optimises one of the two objectives, with a limit on the other; the front
takes several. doi:10.29252/npwjm.8.27.22
"""

from typing import Any

import numpy as np
from pulp import lpSum

from ..solving.formulation import Formulation, Variables, sites_by_zone, where
from .problem import Aim, Problem


def formulation(problem: Problem, aim: Aim) -> Formulation:
    """Variables carry their scenario and period first, as in Q2_0_i_j. R0 and x0 serve every scenario, unless
    each has stations of its own.
    """
    model = Formulation("robust_coverage", terms(problem))
    coverage, costs = [], []
    for number, design in enumerate(problem.designs):
        R, x = add_stations(model, problem, number)
        for k in design:
            coverage.append(add_coverage(model, problem, k, R))
            stations = lpSum(float(problem.station_costs[k, j]) * R[j] for j in R)
            running = [add_dispatch(model, problem, k, s, R, x) for s in range(len(problem.periods))]
            costs.append(stations + lpSum(running))
    cost = add_risk(model, problem, costs)
    if aim.coverage:
        model.maximise(lpSum(coverage))
        if aim.limit is not None:
            model.add("cost_limit", cost <= aim.limit * (1 + 1e-8))
    else:
        model.minimise(cost)
        if aim.limit is not None:
            model.add("coverage_limit", lpSum(coverage) >= aim.limit * (1 - 1e-8))
    return model


def add_stations(model: Formulation, problem: Problem, design: int) -> tuple[Variables, Variables]:
    sites, most = range(len(problem.minutes)), np.minimum(problem.capacity, problem.vehicles).tolist()
    R, x = model.binary(f"R{design}", sites), model.integer(f"x{design}", sites)
    model.add(f"vehicles_{design}", lpSum(x.values()) <= problem.vehicles)
    model.add_each(f"staffed_{design}", {j: R[j] <= x[j] for j in sites})
    model.add_each(f"capacity_{design}", {j: x[j] <= most[j] * R[j] for j in sites})
    model.add_each(f"required_{design}", {j: R[j] == 1 for j in where(problem.required)})
    return R, x


def add_coverage(model: Formulation, problem: Problem, k: int, R: Variables) -> Any:
    """Returns this scenario's part of the coverage."""
    near, w = sites_by_zone(problem.near[k]), problem.weight.tolist()
    zones, (once, twice) = range(len(w)), problem.cover_worth[k].tolist()
    y, z = model.binary(f"y{k}", zones), model.binary(f"z{k}", zones)
    model.add_each(f"once_first_{k}", {i: z[i] <= y[i] for i in zones})
    model.add_each(f"covered_{k}", {i: y[i] + z[i] <= lpSum(R[j] for j in near[i]) for i in zones})
    model.add(f"share_{k}", lpSum(w[i] * y[i] for i in zones) >= float(problem.min_share) * sum(w))
    return lpSum(w[i] * (once[i] * y[i] + twice[i] * z[i]) for i in zones)


def add_dispatch(model: Formulation, problem: Problem, k: int, s: int, R: Variables, x: Variables) -> Any:
    """Returns the cost of this period's trips and unmet calls."""
    reach, d = sites_by_zone(problem.reach[k]), problem.rates(k, s).tolist()
    zones, shares = range(len(d)), model.continuous if problem.split_demand else model.binary
    Q = shares(f"Q{k}_{s}", ((i, j) for i in zones for j in reach[i]))
    model.add_each(f"answered_{k}_{s}", {i: lpSum(Q[i, j] for j in reach[i]) == 1 for i in zones})
    model.add_each(f"open_{k}_{s}", {(i, j): Q[i, j] <= R[j] for i, j in Q})
    load = {j: lpSum(d[i] * Q[i, j] for i in where(problem.reach[k][j])) for j in R}
    limit, mu = problem.station_limit[s].tolist(), float(problem.calls_per_vehicle_hour)
    model.add_each(f"load_{k}_{s}", {j: load[j] <= mu * x[j] for j in R})
    model.add_each(f"station_limit_{k}_{s}", {j: load[j] <= limit[j] for j in where(np.isfinite(limit))})
    each = problem.call_costs[k].tolist()
    return lpSum(problem.period_hours * d[i] * each[j][i] * Q[i, j] for i, j in Q)


def add_risk(model: Formulation, problem: Problem, costs: list[Any]) -> Any:
    """Returns the cost. C and D count in a typical station's costs, which keeps them near 1 in any currency."""
    chance, unit = problem.probabilities.tolist(), problem.typical_cost
    scenarios, omega = range(len(chance)), float(problem.costs.risk_weight)
    C, D = model.continuous("C", scenarios), model.continuous("D", scenarios)
    mean = lpSum(chance[k] * C[k] for k in scenarios)
    model.add_each("scenario_cost", {k: unit * C[k] == costs[k] for k in scenarios})
    model.add_each("above_mean", {k: D[k] >= C[k] - mean for k in scenarios})
    model.add_each("below_mean", {k: D[k] >= mean - C[k] for k in scenarios})
    return unit * (mean + omega * lpSum(chance[k] * D[k] for k in scenarios))


def terms(problem: Problem) -> float:
    return 6 * problem.shares + sum(near.sum() for near in problem.near)
