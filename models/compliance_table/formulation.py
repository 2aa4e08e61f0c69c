"""The maximal expected coverage relocation problem, MECRP (Gendreau, Laporte and Semet, 2006).

It is stage 1 of Sepehri, Maleki and Majlesi Nasab (Isfahan); `redeployment` has stage 2. In state k, which has
probability q_k, k of the n vehicles are free. x_jk of them wait at site j, y_ik covers zone i, and u_jk leave
site j on the way to state k + 1. N_i holds the sites within the radius of zone i.

    maximise    Σ_k q_k Σ_i d_i · y_ik
    subject to  y_ik ≤ Σ_{j ∈ N_i} x_jk
                Σ_j x_jk = k,   x_jk ≤ capacity_j
                x_jk − x_j,k+1 ≤ u_jk,   Σ_j u_jk ≤ α_k
                x integer,   y binary,   u ≥ 0
"""

from itertools import product

from pulp import lpSum

from ..arrays import Floats, Ints
from ..solving.formulation import Formulation, sites_by_zone, where


def formulation(
    minutes: Floats,
    share: Floats,
    radius_min: float,
    probability: Floats,
    max_moves: Ints,
    capacity: Ints,
    required: Ints,
) -> Formulation:
    """`probability` and `max_moves` start from state 0. The `required` sites are posts in state n."""
    cover, n = minutes <= radius_min, len(probability) - 1
    model = Formulation("compliance_table", terms=n * (cover.sum() + len(share) + 6 * len(minutes)))
    (sites, zones), states, steps = map(range, minutes.shape), range(1, n + 1), range(1, n)
    near, d, q = sites_by_zone(cover), share.tolist(), probability.tolist()
    x, y = model.integer("x", product(sites, states)), model.binary("y", product(zones, states))
    u = model.continuous("u", product(sites, steps))
    model.maximise(lpSum(q[k] * d[i] * y[i, k] for i, k in y))
    model.add_each("covered", {(i, k): y[i, k] <= lpSum(x[j, k] for j in near[i]) for i, k in y})
    model.add_each("free_vehicles", {k: lpSum(x[j, k] for j in sites) == k for k in states})
    model.add_each("capacity", {(j, k): x[j, k] <= int(capacity[j]) for j, k in x})
    model.add_each("vacated", {(j, k): x[j, k] - x[j, k + 1] <= u[j, k] for j, k in u})
    model.add_each("max_moves", {k: lpSum(u[j, k] for j in sites) <= int(max_moves[k]) for k in steps})
    model.add_each("required", {j: x[j, n] >= 1 for j in where(required)})
    return model
