"""Prices for the rows of a master model, from the LP that mixes known calendars to meet them.

Any multipliers give a valid bound, so the search for them may stop at will.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from milp_pricing.backends import highs
from milp_pricing.backends.answer import Request
from milp_pricing.backends.program import Program
from milp_pricing.core.budget import Stopped
from milp_pricing.core.numbers import Array

SMOOTHING = 0.5  # the weight on the best multipliers so far, which damps their swings
_PENALTIES = (10.0, 1e3, 1e5)  # on breaking a row, while the known calendars cannot meet the rules
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """A calendar that meets the rules scores at most `constant` + `prices` · its variables."""

    multipliers: Array
    prices: Array
    constant: float

    def scores(self, settled: Any) -> Array:
        return np.asarray(settled @ self.prices + self.constant)


class Mixture:
    """The LP over the calendars added so far, with the rows least ≤ matrix · x ≤ most.

    The `free` columns of the program are those that no calendar settles.
    """

    def __init__(self, program: Program, free: Array, rules: tuple[Any, Array, Array]) -> None:
        self._program, self._free = program, free
        self._matrix, self._least, self._most = rules
        self.rows, self.unit = len(self._most), float(np.abs(program.cost).max(initial=0)) or 1.0
        self._known: list[Any] = []
        self._penalties = list(_PENALTIES)

    def lagrangian(self, multipliers: Array) -> Lagrangian:
        program, free = self._program, self._free
        prices = program.cost - self._matrix.T @ multipliers
        # Where terms cancel, what rounding leaves must not make a free variable's gain infinite.
        noise = 1e-12 * (np.abs(program.cost) + abs(self._matrix).T @ np.abs(multipliers))
        own = np.where(np.abs(prices) > noise, prices, 0)[free]
        terms = np.append(
            _largest(own, program.lower[free], program.upper[free]),
            _largest(multipliers, self._least, self._most),
        )
        constant = program.offset + terms.sum() + _ROUNDING * np.abs(terms).sum()
        return Lagrangian(multipliers, prices, float(constant))

    def add(self, settled: Any) -> None:
        """Add a column for each calendar, given as a sparse row of the program's variables."""
        self._known.append(settled)
        columns = sparse.hstack([settled @ self._matrix.T, np.ones((settled.shape[0], 1))]).tocsr()
        count, costs = columns.shape[0], settled @ self._program.cost / self.unit
        entries = columns.nnz, columns.indptr[:-1], columns.indices, columns.data
        self._highs.addCols(count, costs, np.zeros(count), np.full(count, math.inf), *entries)

    def best_known(self, multipliers: Array) -> float:
        """The bound that these multipliers would give, if the known calendars were all."""
        return float(self.lagrangian(multipliers).scores(sparse.vstack(self._known)).max())

    def better_than(self, bound: float, margin: float) -> tuple[Array, float] | None:
        """The multipliers that bound the known calendars lowest, and that bound.

        None if it is not below `bound` by the `margin`, so that no others are worth trying.
        """
        if stopped := highs.run(self._highs, Request()):
            raise Stopped(stopped)
        if not highs.is_optimal(self._highs):
            return None
        solution, mixed = self._highs.getSolution(), self.unit * self._highs.getObjectiveValue()
        if bound - mixed > margin:
            signs = (
                np.where(np.isinf(self._least), 0, -np.inf),
                np.where(np.isinf(self._most), 0, np.inf),
            )
            return self.unit * np.clip(solution.row_dual[: self.rows], *signs), mixed
        breaches = 2 * self.rows
        if sum(solution.col_value[:breaches]) < 1e-7 or len(self._penalties) == 1:
            return None
        self._penalties.pop(0)
        costs = np.full(breaches, -self._penalties[0])
        self._highs.changeColsCost(breaches, np.arange(breaches, dtype=np.int32), costs)
        return self.better_than(bound, margin)

    @cached_property
    def _highs(self) -> Any:
        """At first its columns are the free variables, and those that break a row at a penalty."""
        program, free, breaches = self._program, self._free, 2 * self.rows
        identity = sparse.eye_array(self.rows)
        matrix = sparse.hstack([identity, -identity, self._matrix[:, free]], format="csr")
        empty = dataclasses.replace(
            program,
            cost=np.append(np.full(breaches, -_PENALTIES[0]), program.cost[free] / self.unit),
            offset=program.offset / self.unit,
            matrix=sparse.vstack([matrix, sparse.csr_array((1, matrix.shape[1]))], format="csr"),
            row_lower=np.append(self._least, 1),
            row_upper=np.append(self._most, 1),
            lower=np.append(np.zeros(breaches), program.lower[free]),
            upper=np.append(np.full(breaches, np.inf), program.upper[free]),
            integer=np.zeros(matrix.shape[1], dtype=bool),
        )
        return highs.load(empty, {"presolve": "off"})


def _largest(prices: Array, lower: Array, upper: Array) -> Array:
    """The most that each price times its variable can be, between the limits."""
    return np.asarray(prices * np.where(prices > 0, upper, np.where(prices < 0, lower, 0)))
