"""A bound on a calendar from pricing its rules, and what each arc loses against that bound.

With a multiplier on each row of the rules, the best calendar is at most the best walk
through the layers. Column generation over those walks finds good multipliers.
Any multipliers give a valid bound, so the search for them may stop when it likes.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from milp_pricing.backends import highs
from milp_pricing.backends.answer import Request
from milp_pricing.backends.program import Program
from milp_pricing.core.budget import Stopped
from milp_pricing.core.numbers import Array
from milp_pricing.formulations.choices import timeline
from milp_pricing.formulations.magnitudes import largest_value
from milp_pricing.formulations.scenarios import market_problems
from milp_pricing.methods.milp.integer import Report
from milp_pricing.methods.milp.master_problem import Master
from milp_pricing.methods.milp.pricing_problem import Priced, Pricing
from milp_pricing.methods.search import UNPROVED, Search

BYTES_PER_ARC = 96  # of each layer, at the peak

_MOST_ROUNDS = 60
_CLOSE_ENOUGH = 1e-6
_SMOOTHING = 0.5  # the weight on the best multipliers so far, which damps their swings
_PENALTIES = (10.0, 1e3, 1e5)  # on breaking a row, while the known walks cannot meet the rules
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Relaxation:
    """No calendar scores above `bound`, less `losses[t, a]` if it takes arc a in layer t."""

    bound: float
    losses: Array
    multipliers: Array


def relax(search: Search, pricing: Pricing, report: Report) -> Relaxation:
    """Price the rules."""
    master = pricing.master
    mixer = _RestrictedMaster(master)
    none = Relaxation(-math.inf, np.zeros(pricing.possible.shape), np.zeros(mixer.rows))
    # Any calendar is worth at least this, so a bound below it proves that there is none.
    markets, phases = market_problems(master.model.problem), timeline(master.model)
    floor = -math.inf if search.sense else -1.001 * max(largest_value(m, phases) for m in markets)
    best: tuple[float, Array, Priced] | None = None
    multipliers = np.zeros(mixer.rows)
    for _ in range(_MOST_ROUNDS):
        prices, constant = mixer.lagrangian(multipliers)
        if (priced := pricing.solve(prices)) is None:
            return none
        bound = constant + priced.bound + _ROUNDING * (1 + np.abs(multipliers).sum())
        if best is None or bound < best[0]:
            best = bound, multipliers, priced
            if bound * mixer.unit < floor:
                return none
            report(bound * mixer.unit)
        is_new = mixer.add(pricing.column(priced.laps, prices))
        duals = mixer.duals(best[0])
        if duals is None or best[0] * mixer.unit <= search.target:
            break
        smoothing = _SMOOTHING if is_new and best[0] < math.inf else 0
        multipliers = smoothing * best[1] + (1 - smoothing) * duals

    assert best is not None
    # An infinite bound proves nothing, so that no arc can be left out.
    bound = min(best[0] * mixer.unit, UNPROVED)
    return Relaxation(bound, best[2].losses() * mixer.unit, best[1] * mixer.unit)


class _RestrictedMaster:
    """The LP that mixes the known walks to meet the rules, with its objective in `unit`s."""

    def __init__(self, master: Master) -> None:
        program = master.program
        self.unit = float(np.abs(program.cost).max(initial=0)) or 1.0
        self._cost, self._offset = program.cost / self.unit, program.offset / self.unit
        self._own = ~master.settled  # the user's variables, and those of a tail
        self._matrix, self._least, self._most = master.rules
        self._lower, self._upper = program.lower[self._own], program.upper[self._own]
        self.rows = len(self._least)
        self._known: set[bytes] = set()
        self._penalties = list(_PENALTIES)
        self._highs = highs.load(self._without_walks(program), {"presolve": "off"})

    def lagrangian(self, multipliers: Array) -> tuple[Array, float]:
        """The prices on the master's variables, and the part of the bound that no walk affects."""
        prices = self._cost - self._matrix.T @ multipliers
        # Where terms cancel, what rounding leaves must not make a free variable's gain infinite.
        noise = 1e-12 * (np.abs(self._cost) + abs(self._matrix).T @ np.abs(multipliers))
        own = np.where(np.abs(prices) > noise, prices, 0)[self._own]
        constant = _largest(multipliers, self._least, self._most)
        return prices, self._offset + constant + _largest(own, self._lower, self._upper)

    def add(self, x: Array) -> bool:
        """Add the column of a walk, unless it is known."""
        if (key := x.tobytes()) in self._known:
            return False
        self._known.add(key)
        column = np.append(self._matrix @ x, 1)
        rows = np.flatnonzero(column).astype(np.int32)
        self._highs.addCol(float(self._cost @ x), 0, math.inf, len(rows), rows, column[rows])
        return True

    def duals(self, bound: float) -> Array | None:
        """The next multipliers to try, or None if no others would bound much lower."""
        if stopped := highs.run(self._highs, Request()):
            raise Stopped(stopped)
        if not highs.is_optimal(self._highs):
            return None
        solution = self._highs.getSolution()
        if bound - self._highs.getObjectiveValue() <= _CLOSE_ENOUGH:
            breaches = 2 * self.rows
            if sum(solution.col_value[:breaches]) < 1e-7 or len(self._penalties) == 1:
                return None
            self._penalties.pop(0)
            costs = np.full(breaches, -self._penalties[0])
            self._highs.changeColsCost(breaches, np.arange(breaches, dtype=np.int32), costs)
            return self.duals(bound)
        least, most = (
            np.where(np.isinf(self._least), 0, -np.inf),
            np.where(np.isinf(self._most), 0, np.inf),
        )
        return np.asarray(np.clip(solution.row_dual[: self.rows], least, most))

    def _without_walks(self, program: Program) -> Program:
        """Columns that break each row either way at a penalty, and the user's own variables."""
        identity, breaches = sparse.eye_array(self.rows), 2 * self.rows
        matrix = sparse.hstack([identity, -identity, self._matrix[:, self._own]], format="csr")
        return dataclasses.replace(
            program,
            cost=np.append(np.full(breaches, -_PENALTIES[0]), self._cost[self._own]),
            offset=self._offset,
            matrix=sparse.vstack([matrix, sparse.csr_array((1, matrix.shape[1]))], format="csr"),
            row_lower=np.append(self._least, 1),
            row_upper=np.append(self._most, 1),
            lower=np.append(np.zeros(breaches), self._lower),
            upper=np.append(np.full(breaches, np.inf), self._upper),
            integer=np.zeros(matrix.shape[1], dtype=bool),
        )


def _largest(prices: Array, lower: Array, upper: Array) -> float:
    """The most that prices·x can be, for x between the limits."""
    return float(prices @ np.where(prices > 0, upper, np.where(prices < 0, lower, 0)))
