"""The LP for the free variables under a given calendar, which may break rows at a penalty."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from milp_pricing.backends import highs
from milp_pricing.calendars.intervals.bounds import Bounds
from milp_pricing.core.numbers import Array
from milp_pricing.rows.master import MasterRows


@dataclass(frozen=True, eq=False)
class Optimum:
    """What the free variables add to the score, less the penalties, with each row's figures."""

    height: float
    duals: Array
    breaches: Array


class ElasticLp:
    """For rows of the form `matrix · x ≤ most`. Integers are taken as continuous."""

    def __init__(self, rows: MasterRows, bounds: Bounds) -> None:
        """At first each unit of a breach costs `rows.scale`."""
        self._rows, count, cost = rows, len(rows.most), rows.cost[rows.free]
        self._places, self._first_breach = np.arange(count, dtype=np.int32), len(cost)
        on_breaches = -sparse.eye_array(count)
        lp = highs.Lp(
            cost=np.append(cost / rows.scale, -np.ones(count)),
            matrix=sparse.hstack([rows.matrix[:, rows.free], on_breaches], format="csr"),
            row_lower=rows.least,
            row_upper=rows.most,
            lower=np.append(bounds.lower, np.zeros(count)),
            upper=np.append(np.maximum(bounds.upper, bounds.lower), np.full(count, np.inf)),
        )
        self._highs = highs.load(lp, {"presolve": "off"})

    def charge(self, penalties: Array) -> None:
        """Set what a unit of each row's breach costs."""
        columns = self._first_breach + self._places
        self._highs.changeColsCost(len(columns), columns, -penalties / self._rows.scale)

    def solve(self, activity: Array) -> Optimum | None:
        """`activity` is what the calendar adds to each row. None if there is no optimum."""
        rows, lp = self._rows, self._highs
        lp.changeRowsBounds(len(self._places), self._places, rows.least, rows.most - activity)
        lp.run()
        if not highs.is_optimal(lp):
            return None
        solution = lp.getSolution()
        return Optimum(
            height=rows.scale * lp.getObjectiveValue(),
            duals=rows.scale * np.maximum(solution.row_dual, 0),
            breaches=np.array(solution.col_value[self._first_breach :]),
        )
