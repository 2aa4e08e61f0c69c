"""Two tiers of stations with queue guarantees (Shahbandarzadeh, Jamali and Mansouri; Bushehr).

w_j and z_k open low and high stations. y_i covers zone i, and a_ij and b_ik assign it whole to one station of
each tier; together they are the study's x_ijk. f_i and g_i are the calls that it brings to each tier.

    maximise    Σ_i d_i · y_i                 `max_coverage`; then the least cost of covering as much
    minimise    Σ_j c_j · w_j + c'_j · z_j    `min_cost`, with every y_i = 1
    subject to  Σ_j a_ij = Σ_k b_ik = y_i     over the sites within each tier's radius
                a_ij ≤ Σ_k b_ik               over the k within the referral radius of j
                a_ij ≤ w_j,   b_ik ≤ z_k      with `nested`, a_ij ≤ w_j + z_j
                Σ_i f_i · a_ij ≤ μ_low · ρ_low,   Σ_i g_i · b_ik ≤ μ_high · ρ_high

ρ is the largest load at which a station keeps its queue guarantee (`largest_load`). All variables are binary.
"""

from typing import Any

from pulp import lpSum

from ..solving.formulation import Formulation, Variables, sites_by_zone, where
from .problem import Level, Problem


def formulation(problem: Problem, covering: float | None = None) -> Formulation:
    """The program for the goal. With `covering`, the second stage: the least cost of covering that weight."""
    model, (sites, zones) = Formulation("hierarchical", terms(problem)), map(range, problem.minutes.shape)
    w, z, y = model.binary("w", sites), model.binary("z", sites), model.binary("y", zones)
    low_staffed = {j: w[j] + z[j] if problem.hosts[j] else w[j] for j in sites}
    a = add_tier(model, problem, problem.low, "a", low_staffed, y)
    b = add_tier(model, problem, problem.high, "b", z, y)
    add_referrals(model, problem, a, b)
    add_station_limits(model, problem, w, z)

    d, low_cost, high_cost = problem.weight.tolist(), problem.low.cost.tolist(), problem.high.cost.tolist()
    covered = lpSum(d[i] * y[i] for i in zones)
    cost = lpSum(low_cost[j] * w[j] + high_cost[j] * z[j] for j in sites)
    if problem.budget is not None:
        model.add("budget", cost <= problem.budget)
    if problem.goal == "min_cost":
        model.add_each("every_zone", {i: y[i] == 1 for i in zones})
        model.minimise(cost)
    elif covering is None:
        model.maximise(covered)
    else:
        model.add("as_much_covered", covered >= covering * (1 - 1e-10))
        model.minimise(cost)
    return model


def add_tier(
    model: Formulation, problem: Problem, level: Level, name: str, staffed: dict[int, Any], y: Variables
) -> Variables:
    """Each covered zone goes to one staffed station of this tier, and no station's queue grows too long."""
    in_reach, load = problem.minutes <= level.radius_min, level.load.tolist()
    near = sites_by_zone(in_reach)
    a = model.binary(name, ((i, j) for i in y for j in near[i]))
    model.add_each(f"{level.name}_assigned", {i: lpSum(a[i, j] for j in near[i]) == y[i] for i in y})
    model.add_each(f"{level.name}_open", {(i, j): a[i, j] <= staffed[j] for i, j in a})
    arriving = {j: lpSum(load[i] * a[i, j] for i in where(in_reach[j])) for j in staffed}
    model.add_each(f"{level.name}_queue", {j: arriving[j] <= level.limit * staffed[j] for j in staffed})
    return a


def add_referrals(model: Formulation, problem: Problem, a: Variables, b: Variables) -> None:
    """A zone's high station is within reach of its low one. Where all its high sites are, no row is needed."""
    high = problem.minutes <= problem.high.radius_min
    for i, j in a:
        if not problem.link[j, high[:, i]].all():
            partners = where(problem.link[j] & high[:, i])
            model.add(f"referral_{i}_{j}", a[i, j] <= lpSum(b[i, k] for k in partners))


def add_station_limits(model: Formulation, problem: Problem, w: Variables, z: Variables) -> None:
    for level, opened in ((problem.low, w), (problem.high, z)):
        model.add_each(f"{level.name}_sites", {j: opened[j] == 0 for j in where(~level.candidate)})
        if level.stations is not None:
            model.add(f"{level.name}_stations", lpSum(opened.values()) <= level.stations)
    # A nested high station already has its site's low crew.
    model.add_each("one_station", {j: w[j] + z[j] <= 1 for j in where(problem.hosts | ~problem.fits_both)})
    model.add_each("required", {j: w[j] + z[j] >= 1 for j in where(problem.required)})


def terms(problem: Problem) -> float:
    low, high = (problem.minutes <= tier.radius_min for tier in problem.tiers)
    partners = problem.link.astype("float32") @ high
    return 4 * (low.sum() + high.sum()) + partners[low & (partners < high.sum(axis=0))].sum(dtype=float)
