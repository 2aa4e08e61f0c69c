"""The cheapest stations and fleet over scenarios of calls (Khoshgebari and Mirzapour Al-e-hashem; Hamadan).

S_j opens a station and F_j counts its vehicles. Scenario s has d_is calls in zone i, of which site j takes
X_jis. A vehicle takes at most one call in a scenario.

    minimise    Σ_j station_cost_j · S_j + vehicle_cost_j · F_j
    subject to  F_j ≤ capacity_j · S_j
                Σ_i X_jis ≤ F_j,   Σ_j X_jis ≤ d_is
                Σ X ≥ service_level · Σ d
                Σ X · (delay + t_ji) ≤ response_min · n
                Σ X · (delay + t_ji + after_arrival_i) ≤ treatment_min · n
                S binary,   F integer,   X ≥ 0

The last three sums run over all scenarios together, and n is the calls served or all calls. There is an X only
where there are calls and a route. The study's floor area is in `vehicle_cost`, and its transport to a hospital
in `after_arrival`.
"""

import numpy as np
from pulp import lpSum

from ..solving.formulation import Formulation, Variables, sites_by_zone, where
from .problem import Problem


def formulation(problem: Problem) -> Formulation:
    dispatches = np.count_nonzero(problem.scenarios, axis=0) @ np.isfinite(problem.minutes).sum(axis=0)
    model, sites = Formulation("fleet_sizing", terms=5 * dispatches), range(len(problem.minutes))
    S, F = model.binary("S", sites), model.integer("F", sites)
    station_cost, vehicle_cost = problem.station_cost.tolist(), problem.vehicle_cost.tolist()
    model.minimise(lpSum(station_cost[j] * S[j] + vehicle_cost[j] * F[j] for j in sites))
    add_stations(model, problem, S, F)
    add_standards(model, problem, add_dispatches(model, problem, F))
    return model


def add_stations(model: Formulation, problem: Problem, S: Variables, F: Variables) -> None:
    model.add_each("open", {j: F[j] <= int(min(problem.room[j], problem.capacity[j])) * S[j] for j in S})
    # The service level implies this, but a solver is slow to see that the fleet rounds up.
    model.add("least_fleet", lpSum(F.values()) >= problem.least_fleet)
    model.add_each("required", {j: F[j] >= 1 for j in where(problem.required)})


def add_dispatches(model: Formulation, problem: Problem, F: Variables) -> Variables:
    reach, d = sites_by_zone(np.isfinite(problem.minutes)), problem.scenarios
    called = dict(enumerate(map(where, d)))
    X = model.continuous("X", ((j, i, s) for s in called for i in called[s] for j in reach[i]))
    model.add_each(
        "vehicles",
        {(j, s): lpSum(X.get((j, i, s), 0) for i in called[s]) <= F[j] for s in called for j in F},
    )
    model.add_each(
        "calls",
        {(i, s): lpSum(X[j, i, s] for j in reach[i]) <= int(d[s, i]) for s in called for i in called[s]},
    )
    return X


def add_standards(model: Formulation, problem: Problem, X: Variables) -> None:
    standards, calls, served = problem.standards, int(problem.scenarios.sum()), lpSum(X.values())
    n = served if standards.average_over == "served" else calls
    model.add("service_level", served >= float(standards.service_level) * calls)
    response = problem.delay_min + problem.minutes
    for name, minutes, standard in (
        ("response", response, standards.response_min),
        ("treatment", response + problem.after_arrival_min, standards.treatment_min),
    ):
        if standard is not None:
            t = minutes.tolist()
            model.add(name, lpSum(t[j][i] * X[j, i, s] for j, i, s in X) <= float(standard) * n)
