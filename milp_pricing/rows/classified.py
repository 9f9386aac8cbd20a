"""The master's rows, classified by how a search on the waiting mass can keep them.

- A row on the prices of a few phases goes into the automaton, and is then met exactly.
- A row on one phase's sales is a *limit*. Breaking it costs a penalty.
- Every other row is *dualised*: a multiplier moves it into the objective.

Each way allows every calendar that meets the row, at no lower score, so bounds stay valid.
Whichever way a row is kept, each calendar is tested against all of them before it counts.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from milp_pricing.core.budget import memory_limit
from milp_pricing.core.numbers import Array
from milp_pricing.rows.automaton import Automaton
from milp_pricing.rows.elimination import eliminated
from milp_pricing.rows.master import Master, MasterRows
from milp_pricing.rows.row_automaton import (
    PriceRows,
    Spans,
    automaton_of,
    by_row,
    phase_terms,
    spans_of,
    stretch_of,
)
from milp_pricing.search import tuning


@dataclass(frozen=True, eq=False)
class PhaseRows:
    """What one phase adds to some `rows`: `moves[j, k, row]`, and `units[k, market, row]` each."""

    rows: Array
    moves: Array
    units: Array

    def added(self, last: Array, sold: Array) -> Array:
        """`[n, k, row]`, after level `last[n]` and with the units `sold[n, k, market]`."""
        added = self.moves[last]
        if self.units.any():
            added = added + (sold.transpose(1, 0, 2) @ self.units).transpose(1, 0, 2)
        return np.asarray(added)


class ClassifiedRows:
    """Each finite side of each of the master's rows, as `matrix · x ≤ limit`.

    Attributes:
        rows: Those sides, and then the rows that they imply without the user's variables.
        on_sales, on_value, on_free: Whether each involves units, values or free variables.
        stated_count: How many of them are sides, and not implied.
        automaton: That of the `enforced` rows.
    """

    def __init__(self, master: Master) -> None:
        self.master, self.layout = master, master.layout
        both = master.rows
        self._sides = np.flatnonzero(np.isfinite(np.append(both.most, both.least)))
        self.rows, self._replaced = _with_implied_rows(master, _one_sided(both).only(self._sides))
        self.stated_count, self.are_own_replaced = len(self._sides), len(self._replaced) > 0
        self.matrix, self.limit = self.rows.matrix, self.rows.most
        self.on_sales = self.rows.involve(self.layout.units)
        self.on_value = self.rows.involve(self.layout.values)
        self.on_free = self.rows.involve(self.rows.free)
        self._on_prices = np.flatnonzero(~self.on_sales & ~self.on_value)
        self.automaton, self.enforced = self._local_automaton()
        # Only the automaton can tell what a calendar adds to a total of the user's own variables.
        if counting := self.with_totals(np.flatnonzero(self.on_free)):
            self.automaton, self.enforced = counting

    @cached_property
    def phases(self) -> list[set[int]]:
        """For each row, the phases whose prices or sales it involves."""
        layout = self.layout
        parts = [part for part in (layout.choose, layout.move, layout.units) if part.size]
        by_part = [by_row(self.matrix[:, part.ravel()], part[0].size) for part in parts]
        return [set().union(*each) for each in zip(*by_part, strict=True)]

    @cached_property
    def lengths(self) -> Array:
        """For each row, the shortest stretch of phases that holds those, and at least 1."""
        timeline = self.layout.timeline
        return np.array([stretch_of(each or {0}, timeline)[1] for each in self.phases], dtype=int)

    @cached_property
    def limits(self) -> Array:
        """Whether each row is a limit on one phase's sales."""
        is_on_sales_alone = self.on_sales & ~self.on_value & ~self.on_free
        if not is_on_sales_alone.any():
            return np.asarray(is_on_sales_alone)
        return np.asarray(is_on_sales_alone & (self.lengths == 1))

    def dualised(self, enforced: Array) -> Array:
        """The rows that need multipliers, beside an automaton that has `enforced` some."""
        # Demand may pass a limit that the sales keep, once a stock runs out.
        penalised = self.limits & (self.master.problem.stock is None)
        rows = ~enforced & ~penalised
        rows[self._replaced] = False
        # The automaton only knows that some values of the user's variables will do, and not which.
        if (rows & self.on_free).any() or self.rows.cost[self.rows.free].any():
            rows |= self.on_free
        return np.flatnonzero(rows)

    def spread(self, multipliers: Array, rows: Array) -> Array:
        """Multipliers on some rows, as those on them all."""
        on_all = np.zeros(len(self.limit))
        on_all[rows] = multipliers
        return on_all

    def two_sided(self, multipliers: Array) -> Array:
        """Multipliers on these rows, as those on the master's own. Implied rows lose theirs."""
        sides = np.zeros(2 * len(self.master.rows.most))
        sides[self._sides] = multipliers[: len(self._sides)]
        above, below = sides.reshape(2, -1)
        return np.asarray(above - below)

    def with_totals(self, totals: Array) -> tuple[Automaton, Array] | None:
        """An automaton that counts some of these rows too, if any fit, and all that it enforces."""
        found, enforced = None, self.enforced
        countable = self._on_prices[self._spans.usable & self._spans.total]
        wanted = totals[np.isin(totals, countable) & ~enforced[totals]]
        for row in wanted[: tuning.MOST_COUNTED_TOTALS]:
            more = enforced | (np.arange(len(enforced)) == row)
            automaton = self._automaton(more, tuning.MOST_AUTOMATON_CELLS // 2)
            if automaton and automaton.width <= tuning.MOST_COUNTING_STATES:
                found, enforced = (automaton, more), more
        return found

    def by_phase(self, rows: Array) -> list[PhaseRows]:
        """These rows, cut into phases. Each part's `rows` are positions among them."""
        layout, matrix = self.layout, self.matrix[rows].tocsc()
        choose, move, sales = (
            matrix[:, part.ravel()] for part in (layout.choose, layout.move, layout.units)
        )
        levels, width, parts = layout.levels, layout.units[0].size, []
        for phase in range(layout.size):
            on_prices, terms = phase_terms(choose, move, phase, levels)
            starts = sales.indptr[phase * width : (phase + 1) * width + 1]
            entries = slice(starts[0], starts[-1])
            touched = np.union1d(on_prices, sales.indices[entries])
            moves = np.zeros((levels, levels, len(touched)))
            moves[:, :, np.searchsorted(touched, on_prices)] = terms
            units = np.zeros((levels * layout.markets, len(touched)))
            variables = np.repeat(np.arange(width), np.diff(starts))
            units[variables, np.searchsorted(touched, sales.indices[entries])] = sales.data[entries]
            parts.append(PhaseRows(touched, moves, units.reshape(levels, layout.markets, -1)))
        return parts

    def breaches(self, columns: Any, rows: Array) -> Array:
        """For each column, by how much in all it clearly breaks these rows."""
        limit = self.limit[rows]
        excess = (columns @ self._on_columns[rows].T).toarray() - limit
        return np.asarray(np.maximum(excess - 1e-7 * (1 + np.abs(limit)), 0).sum(axis=1))

    @cached_property
    def _on_columns(self) -> Any:
        return self.matrix[:, : self.layout.length]

    @cached_property
    def _price_rows(self) -> PriceRows:
        rows, layout = self.rows.only(self._on_prices), self.layout
        return PriceRows(
            choose=rows.matrix[:, layout.choose.ravel()],
            move=rows.matrix[:, layout.move.ravel()],
            own=rows.matrix[:, rows.free],
            limit=rows.most,
            lower=rows.lower[rows.free],
            upper=rows.upper[rows.free],
            integer=rows.integer[rows.free],
        )

    @cached_property
    def _spans(self) -> Spans:
        return spans_of(self._price_rows, self.layout.timeline)

    def _automaton(self, rows: Array, most_cells: int) -> Automaton | None:
        most_cells = min(most_cells, memory_limit() // 64) if rows.any() else memory_limit()
        wanted = rows[self._on_prices]
        return automaton_of(self._price_rows, self._spans, wanted, self.layout.timeline, most_cells)

    def _local_automaton(self) -> tuple[Automaton, Array]:
        """The automaton of the short rows, less the longest constraints if it is too wide."""
        enforced, names = np.zeros(len(self.limit), dtype=bool), self.rows.names[self._on_prices]
        enforced[self._on_prices] = self._spans.usable & ~self._spans.total
        while (automaton := self._automaton(enforced, tuning.MOST_AUTOMATON_CELLS)) is None:
            lengths = self._spans.length * enforced[self._on_prices]
            is_long = (names == names[lengths.argmax()]) & (2 * lengths > lengths.max())
            enforced[self._on_prices[is_long]] = False
        return automaton, enforced


def _one_sided(rows: MasterRows) -> MasterRows:
    """Each row's upper side, and then each one's lower side with its sign turned."""
    return dataclasses.replace(
        rows,
        matrix=sparse.vstack([rows.matrix, -rows.matrix], format="csr"),
        least=np.full(2 * len(rows.least), -np.inf),
        most=np.append(rows.most, -rows.least),
        names=np.tile(rows.names, 2),
    )


def _with_implied_rows(master: Master, rows: MasterRows) -> tuple[MasterRows, Array]:
    """Add what the rows on the user's own variables imply. Also returns those that it replaces."""
    is_own = master.program.own[master.variables]
    on_own = rows.involve(is_own)
    if not (on_own & rows.involve(master.layout.units)).any():
        return rows, np.zeros(0, dtype=int)
    scaled = sparse.csr_array(rows.matrix[on_own] * rows.sizes)
    free = np.arange(len(rows.cost))[rows.free]
    matrix, limit, complete = eliminated(scaled, rows.most[on_own], free, rows.lower, rows.upper)
    # No sales are negative, so a row that only says so is of no use.
    useful = (limit < 0) | (matrix.max(axis=1).toarray().ravel() > 0)
    extended = dataclasses.replace(
        rows,
        matrix=sparse.vstack([rows.matrix, matrix[useful] * (1 / rows.sizes)], format="csr"),
        least=np.append(rows.least, np.full(useful.sum(), -np.inf)),
        most=np.append(rows.most, limit[useful]),
        names=np.append(rows.names, ["implied"] * useful.sum()),
    )
    says_it_all = complete and not rows.cost[is_own].any()
    return extended, np.flatnonzero(on_own & says_it_all)
