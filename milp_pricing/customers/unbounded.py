"""Unbounded patience: the waiting mass needs no ages, so a cycle's sales solve a linear system."""

from collections.abc import Sequence

import numpy as np

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array, Vector, array
from milp_pricing.customers.behaviours import affordable
from milp_pricing.problem.market import Segment


class EndlessWait:
    """One segment with unbounded patience. Its methods take a level and an inflow per period."""

    def __init__(self, segment: Segment, prices: Vector, exact: bool = False) -> None:
        self.arrivals = array(segment.arrivals, exact)
        self.transitions = array(segment.transitions, exact)
        self.buys = affordable(prices, segment.valuations or prices)

    def lap_sales(self, levels: Array, inflow: Array) -> Array:
        """The units sold in each period of a lap, once the waiting mass repeats."""
        identity = np.eye(len(self.arrivals), dtype=self.arrivals.dtype)
        _, fresh = self._run(0 * self.arrivals, levels, inflow)
        _, survival = self._run(identity, levels, 0 * inflow)
        return self._run(_solve(identity - survival.T, fresh), levels, inflow)[0]

    def discounted_sales(self, prefix: Array, levels: Array, inflow: Array, rate: float) -> Array:
        """The units sold in each period of the prefix, then of a lap, summed over all laps.

        Later laps are discounted back to the first, which starts with what the prefix leaves.
        """
        identity, lap = np.eye(len(self.arrivals)), rate * len(levels)
        opening, waiting = self._run(0 * self.arrivals, prefix, np.ones(len(prefix)))
        inflow = inflow / -np.expm1(-lap)
        _, fresh = self._run(0 * self.arrivals, levels, inflow)
        _, survival = self._run(identity, levels, 0 * inflow)
        start = _solve(identity - np.exp(-lap) * survival.T, waiting + np.exp(-lap) * fresh)
        return np.concatenate([opening, self._run(start, levels, inflow)[0]])

    def _run(self, waiting: Array, levels: Array, inflow: Array) -> tuple[Array, Array]:
        sales = []
        for level, multiplier in zip(levels, inflow, strict=True):
            checkpoint()
            present = waiting + multiplier * self.arrivals
            sales.append((present * self.buys[level]).sum())
            waiting = (present * ~self.buys[level]) @ self.transitions
        return np.array(sales, dtype=self.arrivals.dtype), waiting


def _solve(matrix: Array, right: Sequence[object] | Array) -> Array:
    """Gauss–Jordan elimination, since LAPACK takes no Fractions.

    The matrix is diagonally dominant by condition (C), so it needs no pivoting.
    """
    rows = np.column_stack([matrix, np.asarray(right)])
    if rows.dtype == object:
        rows = array(rows, exact=True)
    for pivot in range(len(rows)):
        checkpoint()
        row = rows[pivot] / rows[pivot, pivot]
        rows = rows - np.outer(rows[:, pivot], row)
        rows[pivot] = row
    return rows[:, -1]
