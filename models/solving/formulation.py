"""A model as its paper states it: a PuLP problem whose variables and constraints come in named groups."""

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pulp
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ..arrays import Floats
from ..outcome import Outcome
from .program import Program
from .scaling import solve_scaled
from .solver import Deadline

MAX_TERMS = 2_000_000
"""The most coefficients in a formulation's constraints. PuLP holds that many in about 1 GB."""

Variables = dict[Any, pulp.LpVariable]
"""A group, by its index: a position, or a tuple of them."""


class TooLargeError(ValueError):
    """The formulation would have more than `MAX_TERMS` coefficients."""


def check_size(terms: float) -> None:
    if terms > MAX_TERMS:
        raise TooLargeError(
            f"the formulation has about {terms:,.0f} coefficients, past the limit of {MAX_TERMS:,}"
        )


@dataclass(frozen=True)
class Answer:
    """How a formulation's solve ended. `bound` is the trivial one where the solver gave none."""

    outcome: Outcome
    bound: float
    groups: dict[str, dict[Any, float]]

    def values(self, group: str, *shape: int) -> Floats:
        """A group as an array, with 0 where it has no variable."""
        array = np.zeros(shape)
        for index, value in self.groups[group].items():
            array[index] = value
        return array

    def counts(self, group: str, *shape: int) -> NDArray[np.int64]:
        return np.rint(self.values(group, *shape)).astype(np.int64)


class Formulation:
    """`terms` is about how many coefficients there will be, so that too many are refused before any is built."""

    def __init__(self, name: str, terms: float) -> None:
        check_size(terms)
        self.problem = pulp.LpProblem(name)
        self._groups: dict[str, Variables] = {}

    def binary(self, name: str, indices: Iterable[Hashable]) -> Variables:
        return self._variables(name, indices, 1, pulp.LpInteger)

    def integer(self, name: str, indices: Iterable[Hashable]) -> Variables:
        """From 0 up."""
        return self._variables(name, indices, None, pulp.LpInteger)

    def continuous(self, name: str, indices: Iterable[Hashable]) -> Variables:
        """From 0 up."""
        return self._variables(name, indices, None, pulp.LpContinuous)

    def _variables(self, name: str, indices: Iterable[Hashable], most: int | None, kind: str) -> Variables:
        group = {index: self.problem.add_variable(_label(name, index), 0, most, kind) for index in indices}
        self._groups[name] = group
        return group

    def minimise(self, objective: Any) -> None:
        self.problem.sense = pulp.LpMinimize
        self.problem.setObjective(pulp.lpSum([objective]))

    def maximise(self, objective: Any) -> None:
        self.minimise(objective)
        self.problem.sense = pulp.LpMaximize

    @property
    def maximises(self) -> bool:
        return self.problem.sense == pulp.LpMaximize

    def add(self, name: str, constraint: pulp.LpConstraint) -> None:
        self.problem.addConstraint(constraint, name)

    def add_each(self, name: str, constraints: Mapping[Any, pulp.LpConstraint]) -> None:
        """A group of constraints, each named for the group and its own index."""
        for index, constraint in constraints.items():
            self.add(_label(name, index), constraint)

    def write(self, path: str | os.PathLike[str]) -> None:
        """In the LP format."""
        self.problem.writeLP(os.fspath(path))

    def solve(self, deadline: Deadline) -> Answer:
        """Give it to the solver with nothing added or taken away; only its rows and objective are scaled."""
        variables = [variable for group in self._groups.values() for variable in group.values()]
        program = as_program(self.problem, variables)
        solution = solve_scaled(program, deadline.options())
        found, bound = iter(solution.x.tolist()), solution.outcome.bound
        groups = {name: dict(zip(group, found, strict=False)) for name, group in self._groups.items()}
        unknown = np.inf if program.maximize else 0.0
        return Answer(solution.outcome, unknown if bound is None else bound, groups)


def as_program(problem: pulp.LpProblem, variables: list[Any]) -> Program:
    """For variables that start from 0, and an objective with no constant."""
    column = {variable.name: position for position, variable in enumerate(variables)}
    constraints, starts, columns, coefficients = problem.constraints(), [0], [], []
    for constraint in constraints:
        for variable, coefficient in constraint.items():
            columns.append(column[variable.name])
            coefficients.append(coefficient)
        starts.append(len(columns))
    cost = np.zeros(len(variables))
    for variable, coefficient in problem.objective.items():
        cost[column[variable.name]] = coefficient

    def limits(found: Iterable[float | None], absent: float) -> list[float]:
        return [absent if limit is None else limit for limit in found]

    return Program(
        cost,
        sparse.csr_array((coefficients, columns, starts), (len(constraints), len(cost)), dtype=float),
        row_lower=limits((row.getLb() for row in constraints), -np.inf),
        row_upper=limits((row.getUb() for row in constraints), np.inf),
        upper=limits((variable.upBound for variable in variables), np.inf),
        integer=[variable.cat == pulp.LpInteger for variable in variables],
        maximize=problem.sense == pulp.LpMaximize,
    )


def where(holds: ArrayLike) -> list[int]:
    """The positions at which something holds."""
    return np.flatnonzero(holds).tolist()


def sites_by_zone(pairs: NDArray[np.bool_]) -> list[list[int]]:
    """For each zone (column), the sites (rows) that are paired with it."""
    return [where(column) for column in pairs.T]


def _label(name: str, index: Any) -> str:
    return "_".join([name, *map(str, index if isinstance(index, tuple) else (index,))])
