"""Why no plan exists, and the smallest change that mends it."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..outcome import SolverOptions
from ..siting import named, required_conflict, rounded_up, unreachable_conflict
from ..solving.builder import Builder
from ..solving.program import Program
from ..solving.scaling import solve_scaled
from ..solving.solver import Deadline
from .dispatch import add_flows
from .problem import SLACK, Problem
from .relaxation import Stations

UNLIMITED = 100_000


def plain_cause(problem: Problem) -> str:
    """What rules out every plan and shows without a solver; empty if nothing does."""
    conflict = required_conflict(problem.required, UNLIMITED, "vehicles", problem.capacity, problem.site_ids)
    if conflict:
        return conflict
    minutes = problem.minutes[problem.capacity > 0]
    if conflict := unreachable_conflict(minutes, problem.zone_ids):
        return conflict
    slowest = max(problem.scenarios, key=lambda scenario: scenario.travel)
    nearest = minutes.min(axis=0) * slowest.travel
    if (far := nearest > problem.outer_radius_min).any():
        return (
            f"In the {slowest.name} scenario no site is within {problem.outer_radius_min:.4g} min of "
            f"{named('zone', np.flatnonzero(far), problem.zone_ids)}. "
            f"`outer_radius_min = {rounded_up(nearest.max())}` reaches every zone."
        )
    needed = problem.min_share * problem.weight.sum() * (1 - SLACK)
    held = problem.weight @ (nearest <= problem.radius_min)
    if held < needed:
        order = np.argsort(nearest)
        radius = nearest[order][np.argmax(np.cumsum(problem.weight[order]) >= needed)]
        share = math.floor(held / problem.weight.sum() * 1000) / 1000
        return (
            f"Even with every site open, only {share:.1%} of the weight is within {problem.radius_min:.4g} min in the "
            f"{slowest.name} scenario. Set `min_share = {share:g}` or `radius_min = {rounded_up(radius)}`."
        )
    return ""


def peak_load(problem: Problem) -> float:
    """The vehicles kept busy in the busiest period of the busiest scenario."""
    busiest = max(problem.rates(*block).sum() for block in problem.blocks())
    return float(busiest / problem.calls_per_vehicle_hour)


def proven_cause(problem: Problem, deadline: Deadline) -> str:
    """Find the limit at fault, by lifting each in turn."""
    peak = f"The peak keeps {peak_load(problem):.1f} vehicles busy."
    try:
        return _limit_at_fault(problem, deadline, peak)
    except TimeoutError:
        return f"The vehicles, or the sites' capacities, are too few. {peak} Time ran out before a remedy was found."


def _limit_at_fault(problem: Problem, deadline: Deadline, peak: str) -> str:
    if (least := _least_fleet(problem, deadline)) is not None:
        return (
            f"{problem.vehicles} vehicles cannot staff the stations that are needed and answer every call. {peak} "
            f"`vehicles = {least}` is enough."
        )
    if np.isfinite(problem.station_limit).any() and (limit := _least_limit(problem, deadline)) is not None:
        lifted = replace(problem, station_limit=np.maximum(problem.station_limit, limit))
        fleet = _least_fleet(lifted, deadline) or 0
        more = f", with `vehicles = {fleet}`" if fleet > problem.vehicles else ""
        return (
            "The stations in reach cannot answer the peak within their limits. "
            f"`station_limit_per_hour = {rounded_up(limit)}` is enough{more}."
        )
    held = problem.capacity.sum()
    holds = "the sites in reach of some zones hold too few"
    if held < peak_load(problem):
        holds = f"the sites hold {held}"
    return f"{peak} Even when full, {holds}. Raise `capacity`, add sites or widen `outer_radius_min`."


def _least_fleet(problem: Problem, deadline: Deadline) -> int | None:
    enough = math.ceil(peak_load(problem)) + len(problem.minutes)
    problem = replace(problem, vehicles=enough * len(problem.scenarios))
    stations = Stations(problem)
    model, size = stations.model, stations.model.variables(1, upper=np.inf, integer=True)
    for design in problem.designs:
        vehicles = stations.add_vehicles(design)
        model.total((vehicles, 1), (size, -1), upper=0)
        for block in problem.hardest(design):
            add_flows(model, problem, block, problem.capacity > 0, vehicles)
    x = _solved(model.program((size, 1)), deadline.options(share=0.5, gap=0.0))
    return round(x[size[0]]) if len(x) else None


def _least_limit(problem: Problem, deadline: Deadline) -> float | None:
    """The least limit, the same at every site, with which full sites can answer the peak."""
    problem, model = replace(problem, station_limit=np.full_like(problem.station_limit, np.inf)), Builder()
    sites = np.arange(len(problem.minutes))
    vehicles, limit = model.variables(len(sites), upper=problem.capacity), model.variables(1, upper=np.inf)
    for block in problem.hardest():
        flows = add_flows(model, problem, block, problem.capacity > 0, vehicles)
        load = problem.rates(*block)[flows.group]
        model.rows(len(sites), (flows.site, flows.columns, load), (sites, limit, -1), upper=0)
    x = _solved(model.program((limit, 1)), deadline.options(share=0.5, gap=0.01))
    return float(x[limit[0]]) if len(x) else None


def _solved(program: Program, options: SolverOptions) -> Floats:
    """Empty only if the program is proven infeasible."""
    solution = solve_scaled(program, options)
    if solution.outcome.status == "no_solution":
        raise TimeoutError
    return solution.x
