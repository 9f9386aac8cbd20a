"""Prices for the rows of a master model, from the LP that mixes known calendars to meet them.

Any multipliers that are not negative give a valid bound, so the search for them may stop at will.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from milp_pricing.backends import highs
from milp_pricing.backends.answer import Request
from milp_pricing.core.budget import Stopped
from milp_pricing.core.numbers import Array
from milp_pricing.methods.calendars.master import Master

_PENALTIES = (4.0, 1e2, 1e4)  # on breaking a row, while the known calendars cannot meet the rules
_LEEWAY = 1e-8  # so that, of two rows that say the same, the one that a beam can keep is priced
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
    """The LP over the calendars added so far, for some `rows` of the master."""

    def __init__(self, master: Master, rows: Array) -> None:
        self._master, self.rows = master, rows
        self._matrix, self._limit = master.matrix[rows], master.limit[rows]
        self._unit = float(np.abs(master.cost).max(initial=0)) or 1.0
        self._known: list[Any] = []
        self._penalties, self._highs = list(_PENALTIES), None
        if len(rows):
            self._highs = highs.load(self._without_calendars(), {"presolve": "off"})

    def lagrangian(self, multipliers: Array) -> Lagrangian:
        master, program = self._master, self._master.program
        prices = master.cost - self._matrix.T @ multipliers
        # Where terms cancel, what rounding leaves must not make a free variable's gain infinite.
        noise = 1e-12 * (np.abs(master.cost) + abs(self._matrix).T @ multipliers)
        own = np.where(np.abs(prices) > noise, prices, 0)[master.free]
        ends = np.where(own > 0, program.upper[master.free], program.lower[master.free])
        terms = np.concatenate([own * np.where(own, ends, 0), multipliers * self._limit])
        constant = program.offset + terms.sum() + _ROUNDING * np.abs(terms).sum()
        return Lagrangian(multipliers, prices, float(constant))

    def add(self, settled: Any) -> None:
        """Add a column for each calendar."""
        if self._highs is None:
            return
        self._known.append(settled)
        columns = sparse.hstack([settled @ self._matrix.T, np.ones((settled.shape[0], 1))]).tocsr()
        count, costs = columns.shape[0], settled @ self._master.cost / self._unit
        limits = np.zeros(count), np.full(count, math.inf)
        entries = columns.nnz, columns.indptr[:-1], columns.indices, columns.data
        self._highs.addCols(count, costs, *limits, *entries)

    def best_known(self, multipliers: Array) -> float:
        """The bound that these multipliers would give, if the known calendars were all."""
        return float(self.lagrangian(multipliers).scores(sparse.vstack(self._known)).max())

    def solve(self) -> tuple[Array, float] | None:
        """The multipliers that bound the known calendars lowest, and that bound, if there are."""
        if self._highs is None:
            return None
        if stopped := highs.run(self._highs, Request()):
            raise Stopped(stopped)
        if not highs.is_optimal(self._highs):
            return None
        duals = np.maximum(self._highs.getSolution().row_dual[: len(self.rows)], 0)
        return self._unit * duals, self._unit * self._highs.getObjectiveValue()

    def insist(self) -> bool:
        """Raise the penalty if the mixture breaks a row, and say whether it was raised."""
        assert self._highs
        count = len(self.rows)
        if sum(self._highs.getSolution().col_value[:count]) < 1e-7 or len(self._penalties) == 1:
            return False
        self._penalties.pop(0)
        costs = np.full(count, -self._penalties[0])
        self._highs.changeColsCost(count, np.arange(count, dtype=np.int32), costs)
        return True

    def _without_calendars(self) -> Any:
        """A column that breaks each row at a penalty, and the free variables."""
        program, free, count = self._master.program, self._master.free, len(self.rows)
        matrix = sparse.hstack([-sparse.eye_array(count), self._matrix[:, free]], format="csr")
        return dataclasses.replace(
            program,
            cost=np.append(np.full(count, -_PENALTIES[0]), program.cost[free] / self._unit),
            offset=program.offset / self._unit,
            matrix=sparse.vstack([matrix, sparse.csr_array((1, matrix.shape[1]))], format="csr"),
            row_lower=np.append(np.full(count, -math.inf), 1),
            row_upper=np.append(self._limit + _LEEWAY * self._master.on_free[self.rows], 1),
            lower=np.append(np.zeros(count), program.lower[free]),
            upper=np.append(np.full(count, np.inf), program.upper[free]),
            integer=np.zeros(matrix.shape[1], dtype=bool),
        )
