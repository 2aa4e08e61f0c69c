"""Sets of stations found without the solver, from the fewest that reach every zone to the most that help."""

import numpy as np

from ..arrays import Bools, Floats
from .problem import Problem


def greedy_chain(problem: Problem) -> list[Bools]:
    """Ever larger sets of stations that keep both radii, each as scenarios by sites."""
    opened, chain = _reaching_all(problem), []
    price = problem.probabilities @ problem.station_costs + problem.typical_cost / 10
    while opened.sum() <= problem.vehicles:
        stations = np.tile(opened, (len(problem.scenarios), 1))
        if problem.allows(stations):
            chain.append(stations)
        gain = np.where(opened | (problem.capacity == 0), -1, gains(problem, stations) / price)
        if gain.max() < 0:
            break
        opened = opened | (np.arange(len(opened)) == gain.argmax())
    return chain


def gains(problem: Problem, opened: Bools) -> Floats:
    """The coverage that opening each further site would add."""
    count = problem.stations_near(opened)
    worth = (problem.cover_worth * (count[:, None] == np.arange(2)[:, None])).sum(axis=1) * problem.weight
    return problem.near_rows @ worth.ravel()


def _reaching_all(problem: Problem) -> Bools:
    slowest = problem.slowest()
    reach, opened = problem.reach[slowest][:, problem.remotest_zones[slowest]], problem.required > 0
    price = problem.probabilities @ problem.station_costs + problem.typical_cost / 10
    while (lacking := ~reach[opened].any(axis=0)).any():
        opened[np.argmax(reach[:, lacking] @ (1 / reach[:, lacking].sum(axis=0)) / price)] = True
    for site in np.flatnonzero(opened & (problem.required == 0)):
        opened[site] = False
        opened[site] = not reach[opened].any(axis=0).all()
    return opened
