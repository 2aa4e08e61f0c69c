"""Given the stations: how many vehicles each gets, and which calls it answers."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..outcome import Status
from ..solving.builder import Builder
from ..solving.scaling import solve_scaled
from ..solving.solver import Deadline
from .problem import SLACK, Block, Dispatch, Plan, Problem

GROUP_ABOVE_PAIRS = 8000  # A judgement.
"""Past this many usable pairs, zones with the same three cheapest stations are dispatched together."""
GAP = 0.002  # Of the running cost, once the stations are chosen. A judgement.


@dataclass(frozen=True)
class Flows:
    """The shares Q of one period of one scenario, as columns of a program."""

    site: Ints
    group: Ints
    columns: Ints
    daily_cost: Floats
    group_of_zone: Ints

    def dispatch(self, x: Floats) -> Dispatch:
        used = np.flatnonzero(x[self.columns] > SLACK)
        pair, zone = np.nonzero(self.group[used, None] == self.group_of_zone)
        share = x[self.columns[used[pair]]]
        return Dispatch(self.site[used[pair]], zone, share / np.bincount(zone, share)[zone])


def add_flows(
    model: Builder,
    problem: Problem,
    block: Block,
    sites: Bools,
    vehicles: Ints,
    group_of_zone: Ints | None = None,
    whole: bool | None = None,
) -> Flows:
    """Have these sites answer every call of a (scenario, period), within their vehicles and their limits.

    Zones of one group are dispatched alike, to sites that reach them all.
    """
    rates, usable = problem.rates(*block), np.flatnonzero(sites)
    groups = np.arange(len(rates)) if group_of_zone is None else group_of_zone
    count, costs = groups.max() + 1, problem.call_costs[block[0]][usable].T
    group_cost = np.zeros((count, len(usable)))
    np.add.at(
        group_cost, groups, np.where(np.isinf(costs), np.inf, rates[:, None] * np.nan_to_num(costs, posinf=0))
    )
    group, column = np.nonzero(np.isfinite(group_cost))
    site, load = usable[column], np.bincount(groups, rates, count)[group]
    shares = model.variables(len(site), integer=not problem.split_demand if whole is None else whole)
    model.rows(count, (group, shares, 1), lower=1, upper=1)
    every = np.arange(len(sites))
    model.rows(len(sites), (site, shares, load), (every, vehicles, -problem.calls_per_vehicle_hour), upper=0)
    if np.isfinite(limit := problem.station_limit[block[1]]).any():
        model.rows(len(sites), (site, shares, load), upper=limit)
    return Flows(site, group, shares, problem.period_hours * group_cost[group, column], groups)


def operate(problem: Problem, opened: Bools, deadline: Deadline) -> tuple[Status, Plan | None]:
    """A good plan for these stations, scenarios by sites. `infeasible` is proven."""
    dispatches: list[list[Dispatch]] = []
    for design in problem.designs:
        sites = opened[design[0]]
        ranks = {k: _ranked(problem, k, sites) for k in design}
        zones = np.arange(len(problem.weight))
        first = {k: Dispatch(ranks[k][0], zones, np.ones(len(zones))) for k in design}
        fleet = _needed(problem, sites, {k: [first[k]] * len(problem.periods) for k in design})
        fits = all(_fits(problem, block, first[block[0]], fleet) for block in problem.blocks(design))
        if fits and fleet.sum() <= problem.vehicles and (fleet <= problem.capacity).all():
            dispatches += [[first[k]] * len(problem.periods) for k in design]
            continue
        groups: dict[int, Ints | None] = dict.fromkeys(design)
        if problem.reach[design[0]][sites].sum() > GROUP_ABOVE_PAIRS:
            groups = {k: np.unique(ranks[k], axis=1, return_inverse=True)[1].ravel() for k in design}
        status, fleet, safe = _staffed(problem, design, sites, groups, deadline)
        if status == "infeasible" and groups[design[0]] is not None:
            status, fleet, safe = _staffed(problem, design, sites, dict.fromkeys(design), deadline)
        if not safe:
            return status, None
        fleet = _spread(problem, fleet, problem.loads(design[0], 0, first[design[0]]))
        for k in design:
            dispatches.append([])
            for block in problem.blocks([k]):
                fits = _fits(problem, block, first[k], fleet)
                found = first[k] if fits else _rerouted(problem, block, fleet, groups[k], deadline)
                dispatches[-1].append(found or safe[block])
    return "feasible", staffed_by_load(problem, opened, dispatches)


def staffed_by_load(problem: Problem, opened: Bools, dispatches: list[list[Dispatch]]) -> Plan:
    """The plan in which each station has the vehicles that its calls need, and the rest go where load is highest."""
    vehicles = np.zeros(opened.shape, dtype=np.int64)
    for design in problem.designs:
        needed = _needed(problem, opened[design[0]], {k: dispatches[k] for k in design})
        blocks = [(k, s, sent) for k in design for s, sent in enumerate(dispatches[k])]
        load = sum(problem.probabilities[k] * problem.loads(k, s, sent) for k, s, sent in blocks)
        vehicles[design] = _spread(problem, needed, np.asarray(load))
    return problem.plan(vehicles, dispatches)


def _ranked(problem: Problem, scenario: int, sites: Bools) -> Ints:
    """Each zone's three cheapest stations, the nearer first among equals."""
    order = np.lexsort((problem.minutes[sites], problem.call_costs[scenario][sites]), axis=0)
    return np.flatnonzero(sites)[order[:3]]


def _fits(problem: Problem, block: Block, dispatch: Dispatch, fleet: Ints) -> bool:
    return bool((problem.loads(*block, dispatch) <= problem.room(fleet, block[1]) * (1 + SLACK)).all())


def _needed(problem: Problem, sites: Bools, dispatches: dict[int, list[Dispatch]]) -> Ints:
    loads = [problem.loads(k, s, sent) for k, periods in dispatches.items() for s, sent in enumerate(periods)]
    busy = np.max(loads, axis=0) / problem.calls_per_vehicle_hour
    return np.maximum(np.ceil(busy * (1 - 5 * SLACK)).astype(np.int64), sites)


def _spread(problem: Problem, fleet: Ints, load: Floats) -> Ints:
    """Hand out the spare vehicles, each to the station whose vehicles are busiest."""
    fleet = fleet.copy()
    while fleet.sum() < problem.vehicles and (has_room := (fleet > 0) & (fleet < problem.capacity)).any():
        fleet[np.argmax(np.where(has_room, (load + 1e-9) / np.maximum(fleet, 1), -1))] += 1
    return fleet


def _staffed(
    problem: Problem, design: list[int], sites: Bools, groups: dict[int, Ints | None], deadline: Deadline
) -> tuple[Status, Ints, dict[Block, Dispatch]]:
    """Vehicles that get through the hardest blocks, and for each block a dispatch that fits."""
    model = Builder()
    x = model.variables(len(sites), lower=sites, upper=sites * problem.capacity, integer=True)
    model.total((x, 1), upper=problem.vehicles)
    hardest = problem.hardest(design)
    flows = {block: add_flows(model, problem, block, sites, x, groups[block[0]]) for block in hardest}
    program = model.program(*((f.columns, f.daily_cost) for f in flows.values()))
    solution = solve_scaled(program, deadline.options(share=0.5, gap=GAP))
    if not solution.outcome.solved:
        return solution.outcome.status, x, {}
    safe = {}
    for block in problem.blocks(design):
        harder = next(each for each in flows if problem.is_as_hard(each, block))
        safe[block] = flows[harder].dispatch(solution.x)
    by_scenario = {k: [safe[block] for block in problem.blocks([k])] for k in design}
    return "feasible", _needed(problem, sites, by_scenario), safe


def _rerouted(
    problem: Problem, block: Block, fleet: Ints, groups: Ints | None, deadline: Deadline
) -> Dispatch | None:
    model = Builder()
    vehicles = model.variables(len(fleet), lower=fleet, upper=fleet)
    flows = add_flows(model, problem, block, fleet > 0, vehicles, groups)
    program = model.program((flows.columns, flows.daily_cost))
    solution = solve_scaled(program, deadline.options(share=0.25, gap=GAP))
    return flows.dispatch(solution.x) if solution.outcome.solved else None
