"""The formulation as arrays, and its relaxation in which cuts stand in for the dispatches."""

import numpy as np

from ..algorithms.reduction import distinct_zones
from ..arrays import Bools, Floats, Ints
from ..solving.builder import Builder
from ..solving.solver import Program
from .dispatch import add_flows
from .problem import Aim, Dispatch, Plan, Problem

Terms = list[tuple[Ints, Floats]]


class Stations:
    """What both forms share: the open sites R, the coverage, and the cost with its risk term."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.model = problem, Builder()
        self.opened = np.empty((len(problem.scenarios), len(problem.minutes)), dtype=np.int64)
        self.coverage: Terms = []
        self.running_cost: list[Terms] = [[] for _ in problem.scenarios]
        self.running_offset = np.zeros(len(problem.scenarios))
        # Costs are variables, so they count in units that keep them near 1.
        self.cost_unit = problem.typical_cost
        for design in problem.designs:
            self.opened[design] = self._open(design)
        for k in range(len(problem.scenarios)):
            self._cover(k)

    def _open(self, design: list[int]) -> Ints:
        problem, model = self.problem, self.model
        opened = model.variables(
            len(problem.minutes), lower=problem.required, upper=problem.capacity > 0, integer=True
        )
        model.total((opened, 1), upper=problem.vehicles)
        slowest = problem.slowest(design)
        site, zone = np.nonzero(problem.reach[slowest][:, problem.remotest_zones[slowest]])
        model.rows(len(problem.remotest_zones[slowest]), (zone, opened[site], 1), lower=1)
        for k, s in problem.hardest(design):
            room = problem.room(np.minimum(problem.capacity, problem.vehicles), s)
            model.total((opened, room), lower=problem.rates(k, s).sum())
        return opened

    def _cover(self, k: int) -> None:
        """y + z <= stations in range. A first station is worth more than a second, so z <= y comes free."""
        problem, model = self.problem, self.model
        first, group = distinct_zones(problem.near[k])
        weight = np.bincount(group, problem.weight, len(first))
        once, twice, rows = model.variables(len(first)), model.variables(len(first)), np.arange(len(first))
        site, zone = np.nonzero(problem.near[k][:, first])
        model.rows(len(first), (rows, once, 1), (rows, twice, 1), (zone, self.opened[k, site], -1), upper=0)
        model.total((once, weight), lower=problem.min_share * weight.sum())
        worth = [np.bincount(group, each * problem.weight).astype(float) for each in problem.cover_worth[k]]
        self.coverage += [(once, worth[0]), (twice, worth[1])]

    def limit_stations(self, most: int | None) -> None:
        if most is not None:
            self.model.total((np.unique(self.opened), 1), upper=most)

    def add_vehicles(self, design: list[int]) -> Ints:
        problem, model, opened = self.problem, self.model, self.opened[design[0]]
        most = np.minimum(problem.capacity, problem.vehicles)
        vehicles = model.variables(len(opened), upper=most, integer=True)
        model.total((vehicles, 1), upper=problem.vehicles)
        model.each((vehicles, 1), (opened, -1), lower=0)
        model.each((vehicles, 1), (opened, -most), upper=0)
        return vehicles

    def _cost(self) -> Terms:
        problem, model, chance = self.problem, self.model, self.problem.probabilities
        total, deviation = (model.variables(len(chance), upper=np.inf) for _ in range(2))
        for k, running in enumerate(self.running_cost):
            parts = [(self.opened[k], problem.station_costs[k]), *running]
            offset = self.running_offset[k] / self.cost_unit
            model.total(
                (total[[k]], 1), *((c, -v / self.cost_unit) for c, v in parts), lower=offset, upper=offset
            )
            for sign in (1, -1):
                model.total((deviation[[k]], 1), (total[[k]], sign), (total, -sign * chance), lower=0)
        return [(total, chance), (deviation, problem.costs.risk_weight * chance)]

    def program(self, aim: Aim) -> Program:
        cost = self._cost()
        if aim.coverage:
            if aim.limit is not None:
                self.model.total(*cost, upper=aim.limit / self.cost_unit * (1 + 1e-8))
            return self.model.program(*self.coverage, maximize=True)
        if aim.limit is not None:
            self.model.total(*self.coverage, lower=aim.limit * (1 - 1e-8))
        return self.model.program(*cost)

    def unit(self, aim: Aim) -> float:
        return 1.0 if aim.coverage else self.cost_unit

    def start(self, plan: Plan | None) -> Floats | None:
        if plan is None:
            return None
        x = np.full(self.model.size, np.nan)
        x[self.opened] = plan.vehicles > 0
        return x


class Full(Stations):
    """The model itself."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.flows = []
        for design in problem.designs:
            vehicles = self.add_vehicles(design)
            for k in design:
                periods = range(len(problem.periods))
                self.flows.append(
                    [add_flows(self.model, problem, (k, s), problem.capacity > 0, vehicles) for s in periods]
                )
                for flows in self.flows[k]:
                    self.model.each((flows.columns, 1), (self.opened[k, flows.site], -1), upper=0)
                    self.running_cost[k].append((flows.columns, flows.daily_cost))

    def read(self, x: Floats) -> tuple[Bools, list[list[Dispatch]]]:
        return x[self.opened] > 0.5, [[flows.dispatch(x) for flows in periods] for periods in self.flows]


class Cuts:
    """What is known of the running cost, and of stations that cannot work.

    With no limit on loads a zone's calls go to its cheapest open site, at cost c_i. From any set of stations,
    opening others saves at most Σ_j max(c_i − c_ij, 0)·R_j. These cuts are summed over districts, the zones
    nearest to one site.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        totals = problem.daily_calls.sum(axis=1, keepdims=True)
        alike = np.allclose(problem.daily_calls * totals[0], problem.daily_calls[0] * totals, atol=0)
        self.shared = (
            not problem.per_scenario_sites and np.ptp(problem.reliability) == 0 and alike and totals.all()
        )
        """Every scenario's cost then follows from the same driving minutes."""
        widest = min(range(len(problem.scenarios)), key=lambda k: problem.scenarios[k].travel)
        self.measures = (
            [np.where(problem.reach[widest], problem.minutes, np.inf)] if self.shared else problem.call_costs
        )
        self.district = np.unique(problem.minutes.argmin(axis=0), return_inverse=True)[1]
        self.rows: list[dict[tuple[int, bytes], Floats]] = [{} for _ in self.measures]
        """By district: the savings of each site, then the level that they start from."""
        self.excluded: list[Bools] = []
        self.add(np.tile(problem.capacity > 0, (len(problem.scenarios), 1)))

    def add(self, opened: Bools) -> None:
        hourly = self.problem.daily_calls / 24
        for measure, rows, sites, rates in zip(self.measures, self.rows, opened, hourly, strict=False):
            level = measure[sites].min(axis=0)
            terms = np.vstack([np.maximum(level - measure, 0), level]) * rates
            cuts = np.zeros((self.district.max() + 1, len(terms)))
            np.add.at(cuts, self.district, terms.T)
            rows |= {(district, cut.tobytes()): cut for district, cut in enumerate(cuts)}


class Relaxed(Stations):
    """Without the limits on loads, except that once stations have failed, the peak must be answerable."""

    MAX_PEAK_PAIRS = 20_000

    def __init__(self, problem: Problem, cuts: Cuts) -> None:
        super().__init__(problem)
        scale = float(np.mean([cut[-1] for cut in cuts.rows[0].values()]))
        scale = max(scale, 1e-6 * (1 if cuts.shared else self.cost_unit))
        bounds = [self._bounded(k, rows, scale) for k, rows in enumerate(cuts.rows)]
        for k, scenario in enumerate(problem.scenarios):
            calls = problem.daily_calls[k].sum()
            day = 24 * calls / problem.daily_calls[0].sum() if cuts.shared else 24
            per_unit = problem.costs.trip_per_min * scenario.travel if cuts.shared else 1
            columns = bounds[0 if cuts.shared else k]
            self.running_cost[k].append((columns, np.full(len(columns), day * per_unit * scale)))
            if cuts.shared:
                failing = problem.costs.unmet_penalty * (1 - problem.reliability[0])
                self.running_offset[k] = failing * calls
        for opened in cuts.excluded:
            self.model.total((self.opened.ravel(), np.where(opened.ravel(), -1, 1)), lower=1 - opened.sum())
        if cuts.excluded:
            self._answer_peak()

    def _bounded(self, k: int, rows: dict[tuple[int, bytes], Floats], scale: float) -> Ints:
        district, cuts = np.array([key[0] for key in rows]), np.array(list(rows.values())) / scale
        bounds = self.model.variables(district.max() + 1, upper=np.inf)
        row, site = np.nonzero(cuts[:, :-1])
        own = (np.arange(len(cuts)), bounds[district], 1)
        self.model.rows(len(cuts), own, (row, self.opened[k, site], cuts[row, site]), lower=cuts[:, -1])
        return bounds

    def _answer_peak(self) -> None:
        problem = self.problem
        for design in problem.designs:
            vehicles = self.add_vehicles(design)
            for k, s in problem.hardest(design):
                first, group = distinct_zones(problem.reach[k])
                if problem.reach[k][:, first].sum() <= self.MAX_PEAK_PAIRS:
                    add_flows(self.model, problem, (k, s), problem.capacity > 0, vehicles, group, False)
