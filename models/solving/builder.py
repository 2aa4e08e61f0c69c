"""Assembles a `Program` one group of variables or rows at a time, from index arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..arrays import Floats, Ints
from .solver import Program

Term = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows within their group, columns and coefficients, broadcast against each other."""


class Builder:
    def __init__(self) -> None:
        self.size = 0
        self._height = 0
        self._columns: list[Floats] = []
        self._rows: list[Floats] = [np.empty((2, 0))]
        self._entries: list[tuple[Any, Any, Any]] = [(np.empty(0, int), np.empty(0, int), np.empty(0))]

    def variables(
        self, count: int, *, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0, integer: ArrayLike = False
    ) -> Ints:
        """Add variables, and return their columns."""
        self._columns.append(np.array([np.broadcast_to(v, count) for v in (lower, upper, integer)], float))
        self.size += count
        return np.arange(self.size - count, self.size)

    def rows(self, count: int, *terms: Term, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """Add rows `lower <= sum of terms <= upper`."""
        for term in terms:
            row, column, value = (part.ravel() for part in np.broadcast_arrays(*term))
            self._entries.append((row.astype(int) + self._height, column.astype(int), value))
        self._rows.append(np.array([np.broadcast_to(v, count) for v in (lower, upper)], float))
        self._height += count

    def each(
        self, *terms: tuple[Ints, ArrayLike], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> None:
        """Add one row for each position of the terms' equally long columns."""
        row = np.arange(len(terms[0][0]))
        self.rows(len(row), *((row, *term) for term in terms), lower=lower, upper=upper)

    def total(self, *terms: tuple[Ints, ArrayLike], lower: float = -np.inf, upper: float = np.inf) -> None:
        """Add one row."""
        self.rows(1, *((0, *term) for term in terms), lower=lower, upper=upper)

    def program(
        self, *objective: tuple[Ints, ArrayLike], maximize: bool = False, offset: float = 0
    ) -> Program:
        cost = np.zeros(self.size)
        for columns, coefficients in objective:
            np.add.at(cost, columns, coefficients)
        row, column, value = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csr_array((value, (row, column)), shape=(self._height, self.size), dtype=float)
        matrix.eliminate_zeros()
        row_lower, row_upper = np.hstack(self._rows)
        lower, upper, integer = np.hstack(self._columns)
        return Program(cost, matrix, row_lower, row_upper, lower, upper, integer > 0, maximize, offset)
