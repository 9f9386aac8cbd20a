"""Patient customers in an interval diagram, where a node's box holds the waiting mass."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from milp_pricing.calendars.diagrams.dynamics import Dynamics
from milp_pricing.calendars.intervals.diagram import HIGH, LOW, Layer, anywhere_in
from milp_pricing.calendars.intervals.sums import Sums
from milp_pricing.calendars.sparse_lines import lines_of
from milp_pricing.core.numbers import Array
from milp_pricing.customers.margins import Margins
from milp_pricing.rows.automaton import BARRED
from milp_pricing.rows.classified import ClassifiedRows
from milp_pricing.search import tuning


class Masses:
    """See `Customers`."""

    sells_by_cohort = False

    def __init__(self, rows: ClassifiedRows, dynamics: Dynamics, sums: Sums, usual: Array) -> None:
        """`usual` is a calendar that is like those of interest."""
        self._automaton, self._dynamics, self._sums = rows.automaton, dynamics, sums
        self._money, timeline = Margins(rows.master.problem, dynamics.timeline), dynamics.timeline
        self.margins = np.array([self._money.of_sale(t)[:, 0] for t in range(timeline.size)])
        self.memory = min(dynamics.memory * (1 + dynamics.is_endless), tuning.LONGEST_BOX_RUN_UP)
        self.steps = lines_of(dynamics.steps)
        self.opening = np.array([dynamics.opening, dynamics.opening])
        if timeline.repeats:
            self.opening = np.array([np.zeros(dynamics.cells), self._fullest()])
        self.weights = self._likely_sales(usual)
        self._in_market = dynamics.market[:, None] == np.arange(dynamics.markets)

    def first_layers(self) -> list[Layer]:
        layers, unknown = [], np.outer([-np.inf, np.inf], np.ones(self._dynamics.markets))
        tables = zip(self._automaton.successor, self._automaton.last, strict=True)
        for phase, (successor, last) in enumerate(tables):
            tail, level = np.nonzero(successor != BARRED)
            level, sums = level.astype(np.int16), self._sums.ranges[:, self._sums.ending_in(phase)]
            layer = Layer(
                tail=tail.astype(np.int32),
                head=successor[tail, level].astype(np.int32),
                before=last[tail].astype(np.int16),
                level=level,
                source=level,
                sales=anywhere_in(unknown, len(tail)),
                rest=anywhere_in(unknown, len(tail)),
                sums=anywhere_in(sums, len(tail)),
                loss=np.zeros(len(tail)),
            )
            layers.append(layer)
        return layers

    def demand(self, phase: int, layer: Layer, boxes: Array) -> Array:
        of_arrivals = self._dynamics.arrivals[phase] * self._dynamics.own_sells[layer.level, None]
        return np.asarray(of_arrivals + self._range(self._dynamics.sells, layer, boxes))

    def rest(self, phase: int, layer: Layer, boxes: Array) -> Array:
        dynamics, margins = self._dynamics, self.margins[phase, :, None]
        # Within a phase, a later sale is discounted. And a plan's last customers buy after it.
        by_cell = margins * (dynamics.pays - dynamics.sells)
        of_arrivals = margins * dynamics.arrivals[phase] * (dynamics.own_pays - dynamics.own_sells)
        if dynamics.timeline.place(phase + 1) is None:
            by_cell += dynamics.carried(dynamics.ending, phase)
            of_arrivals += (dynamics.fresh_mass(phase) * dynamics.ending) @ self._in_market
        changes = self._money.of_move(phase) + self._money.of_choice(phase)
        if not (by_cell.any() or of_arrivals.any() or changes.any()):
            return anywhere_in(np.zeros((1, dynamics.markets)), len(layer))
        rest = (of_arrivals[layer.level] + changes[layer.before, layer.level, None])[:, None]
        return np.asarray(rest + self._range(by_cell, layer, boxes) if by_cell.any() else rest)

    def added(self, phase: int, layer: Layer) -> tuple[Array, Array]:
        return self._dynamics.arrivals[phase] * self._dynamics.fresh, layer.level

    def kept(self, phase: int) -> Array | None:
        return self._dynamics.kept if phase == self._dynamics.timeline.size - 1 else None

    def purchases(self, phase: int, layer: Layer) -> list[tuple[int, Array, Array]]:
        return []

    def _range(self, factors: Array, layer: Layer, boxes: Array) -> Array:
        """`[arc, end, market]` for the cells of each arc's tail, times `factors[level, cell]`."""
        levels, cells = factors.shape
        matrix = (factors.T[:, :, None] * self._in_market[:, None]).reshape(cells, -1)
        used = np.flatnonzero(matrix.any(axis=1))
        ends, matrix = boxes.take(used, axis=2), matrix[used]
        by_node = np.tensordot(ends, np.maximum(matrix, 0), 1)
        if (matrix < 0).any():
            by_node += np.tensordot(ends[:, [HIGH, LOW]], np.minimum(matrix, 0), 1)
        return np.asarray(by_node.reshape(len(boxes), 2, levels, -1)[layer.tail, :, layer.level])

    def _fullest(self) -> Array:
        """A mass that no calendar passes: each move and each arrival at its most likely."""
        dynamics, staying = self._dynamics, self._dynamics.steps[0]
        for step in dynamics.steps[1:]:
            staying = staying.maximum(step)
        fresh = dynamics.arrivals.max() * dynamics.fresh.max(axis=0)
        settled = spsolve(sparse.csc_array(sparse.eye_array(dynamics.cells) - staying), fresh)
        return np.asarray(np.maximum(np.atleast_1d(settled), 0) * (1 + 1e-5))

    def _likely_sales(self, usual: Array) -> Array:
        """With each phase's level drawn mostly from the usual ones."""
        dynamics = self._dynamics
        chances = 0.8 * np.bincount(usual, minlength=dynamics.levels) / len(usual)
        chances += 0.2 / dynamics.levels
        now = chances @ np.maximum(dynamics.sells, dynamics.pays)
        sales = now
        for _ in range(self.memory):
            sales = now + chances @ dynamics.carried(sales, -1)
        return np.asarray(sales)
