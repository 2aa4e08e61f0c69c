"""Cost and coverage as sums over zones, with no limits on loads: what the quick bound and the local search use."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from ..arrays import Bools, Floats
from .problem import Plan, Problem


@dataclass(frozen=True)
class Linear:
    """A station is a site in one design, and a client is a zone in one scenario. No plan costs less than this says."""

    fixed: Floats
    """The cost of each station."""
    running: Floats
    """Stations by clients: a client pays that of its cheapest open station. It is inf beyond the outer radius."""
    near: sparse.csr_array
    """Stations by the zones of every scenario."""
    worth: Floats
    """Of the first and the second station near each of those."""
    required: Bools
    usable: Bools
    most: int
    fewest: int = 0
    """Of the stations that open."""

    @classmethod
    def around(cls, problem: Problem, plan: Plan) -> "Linear":
        """The risk term is exact while each scenario stays on the same side of the mean as in this plan."""
        chance, designs = problem.probabilities, problem.designs
        side = np.sign(plan.scenario_costs - chance @ plan.scenario_costs)
        weights = chance * (1 + problem.costs.risk_weight * (side - chance @ side))
        calls, fixed = weights[:, None] * problem.daily_calls, weights[:, None] * problem.station_costs
        reach, near = problem.reach, problem.near_rows
        running = [np.where(reach[k], problem.call_costs[k], 0) * calls[k] for k in range(len(chance))]
        if problem.per_scenario_sites:
            costs = np.where(linalg.block_diag(*reach), linalg.block_diag(*running), np.inf)
            near = sparse.block_diag(
                [sparse.csr_array(part, dtype=float) for part in problem.near], format="csr"
            )
        elif np.ptp(problem.reliability) == 0:
            # Every scenario then sends a zone's calls to the same station, which is in reach even in the slowest.
            costs = np.where(reach[problem.slowest()], sum(running), np.inf)
        else:
            costs = np.where(np.hstack(reach), np.hstack(running), np.inf)
        return cls(
            np.concatenate([fixed[design].sum(axis=0) for design in designs]),
            costs,
            near,
            (problem.cover_worth * problem.weight).transpose(1, 0, 2).reshape(2, -1),
            np.tile(problem.required > 0, len(designs)),
            np.tile(problem.capacity > 0, len(designs)),
            problem.vehicles * len(designs),
        )

    def with_share_for_coverage(self, problem: Problem) -> "Linear":
        """Its coverage is the weight that `min_share` counts, in the slowest scenario."""
        worth = np.zeros((2, len(problem.scenarios), len(problem.weight)))
        worth[0, problem.slowest()] = problem.weight
        return replace(self, worth=worth.reshape(2, -1))

    def stations(self, opened: Bools) -> Bools:
        """From scenarios by sites."""
        return opened.ravel()[: len(self.fixed)]
