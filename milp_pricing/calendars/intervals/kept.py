"""Which of the master's rows an interval diagram keeps by itself, and in what form.

A kept row belongs to a block. The part of it that the calendar decides is a *sum* over some phases,
for which each arc of the block's layer has an interval. All other rows get multipliers. So does a
kept row that is long or on prices alone, since multipliers serve those well from the start.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from milp_pricing.calendars.intervals.bounds import Bounds
from milp_pricing.calendars.intervals.sums import sums_of
from milp_pricing.core.numbers import Array
from milp_pricing.rows.blocks import NONE, Block, Blocks, blocks_of
from milp_pricing.rows.classified import ClassifiedRows
from milp_pricing.rows.master import MasterRows
from milp_pricing.rows.pieces import Piece, SmallMilp, pieces_of
from milp_pricing.rows.row_automaton import stretch_of
from milp_pricing.search import tuning


@dataclass(frozen=True, eq=False)
class KeptBlock:
    """A block's rows, as `own` · local variables + `given` · parameters ≤ `limit`.

    The parameters are the sums that end in its phase, all the shared variables, and then the
    variables carried in and out.
    """

    block: Block
    own: Array
    given: Array
    limit: Array


class Kept:
    """The rows that are kept, and the restricted master's rows for all the others.

    Attributes:
        by_phase: The blocks that are settled in each phase.
        settled: The free variables that the blocks set, in their order in a column.
        unsettled: The others, which stay free in the restricted master.
        costs: What each settled one adds to the score.
        dualised: The rows that have multipliers.
        layout: That of a column with the settled variables.
    """

    def __init__(self, rows: ClassifiedRows, bounds: Bounds, multipliers: Array) -> None:
        """`multipliers`, on all the rows, say which of the long ones are most worth keeping."""
        self.rows = rows
        self._free = rows.matrix[:, rows.rows.free]
        self.integer = rows.rows.integer[rows.rows.free]
        self._pieces: dict[KeptBlock, tuple[bytes, list[Piece] | None]] = {}
        needed = _needed_rows(rows)
        is_small = ~rows.on_value & (np.diff(self._free.indptr) <= tuning.MOST_LOCAL_VARIABLES)
        is_short = is_small & (rows.lengths <= tuning.SHORT_ROW)
        long = np.flatnonzero(needed & is_small & ~is_short & ~rows.on_free)
        totals = self._few_at_a_time(long[np.argsort(-multipliers[long], kind="stable")])

        wanted = np.union1d(np.flatnonzero(needed & is_short), totals)
        self._cut(wanted, needed, bounds)
        is_left = needed.copy()
        is_left[self.blocks.rows] = (~is_short | ~(rows.on_sales | rows.on_free))[self.blocks.rows]
        self.dualised, self.settled = np.flatnonzero(is_left), self.blocks.settled
        self.unsettled = np.setdiff1d(np.arange(len(self.integer)), self.settled)
        self.costs = rows.rows.cost[rows.rows.free][self.settled]
        self.layout = dataclasses.replace(rows.layout, own_count=len(self.settled))

    def master_rows(self, bounds: Bounds) -> MasterRows:
        """The dualised rows, with the settled variables moved into the column."""
        rows = self.rows.rows.only(self.dualised)
        first = rows.free.start
        order = np.concatenate([np.arange(first), first + self.settled, first + self.unsettled])
        return dataclasses.replace(
            rows,
            layouts=[self.layout],
            matrix=rows.matrix[:, order],
            lower=np.append(rows.lower[:first], bounds.lower)[order],
            upper=np.append(rows.upper[:first], bounds.upper)[order],
            **{name: getattr(rows, name)[order] for name in ("cost", "integer", "sizes")},
        )

    def around(self, bounds: Bounds, values: Mapping[str, float]) -> Bounds:
        """For heuristics: with the carried variables near the range of these named values."""
        master, carried = self.rows.master, self.blocks.carried[self.blocks.carried != NONE]
        program, columns = master.program, master.variables[master.rows.free][carried]
        stated = np.zeros(len(program.cost))
        stated[columns] = [values.get(program.name(program.variables[j]), np.nan) for j in columns]
        known = program.as_scaled(stated)[columns]
        if not (len(known) and np.ptp(known) > 0) or self.integer[carried].any():
            return bounds
        lower, upper, room = bounds.lower.copy(), bounds.upper.copy(), np.ptp(known) / 3
        lower[carried] = np.clip(known.min() - room, lower[carried], upper[carried])
        upper[carried] = np.clip(known.max() + room, lower[carried], upper[carried])
        return Bounds(lower, upper)

    def pieces(self, kept: KeptBlock, cost: Array, bounds: Bounds) -> list[Piece] | None:
        """Those of a block, where `cost` is on its local variables. The last are remembered."""
        lower, upper = bounds.lower[kept.block.local], bounds.upper[kept.block.local]
        question = np.concatenate([cost, lower, upper]).tobytes()
        if kept not in self._pieces or self._pieces[kept][0] != question:
            milp = SmallMilp(
                kept.own, kept.given, kept.limit, lower, upper, self.integer[kept.block.local]
            )
            self._pieces[kept] = question, pieces_of(milp, cost)
        return self._pieces[kept][1]

    def _cut(self, wanted: Array, needed: Array, bounds: Bounds) -> None:
        """Cut the rows into blocks, and again without any block that has no pieces."""
        is_bounded = np.isfinite(bounds.upper - bounds.lower)
        cost = self.rows.rows.cost[self.rows.rows.free]
        while True:
            self.blocks: Blocks = blocks_of(self.rows, wanted, is_bounded)
            self._state_the_blocks()
            others = np.setdiff1d(np.flatnonzero(needed), self.blocks.rows)
            # A multiplier could make such a variable gain without end.
            is_risky = ~is_bounded & (abs(self._free[others]).sum(axis=0) > 0)
            failed = [
                kept.block.rows
                for phase in self.by_phase
                for kept in phase
                if is_risky[kept.block.local].any()
                or self.pieces(kept, cost[kept.block.local], bounds) is None
            ]
            if not failed:
                return
            wanted = np.setdiff1d(wanted, np.concatenate(failed))

    def _state_the_blocks(self) -> None:
        size = self.rows.layout.size
        self.sums, uses = sums_of(self.rows, self.blocks.blocks)
        self.by_phase: list[list[KeptBlock]] = [[] for _ in range(size)]
        for block in self.blocks.blocks:
            self.by_phase[block.phase].append(self._stated(block, uses))

    def _stated(self, block: Block, uses: dict[int, tuple[int, float]]) -> KeptBlock:
        ending, free = self.sums.ending_in(block.phase), self._free[block.rows]
        on_sums = np.zeros((len(block.rows), len(ending)))
        for place, row in enumerate(block.rows.tolist()):
            if row in uses:
                on_sums[place, np.searchsorted(ending, uses[row][0])] = uses[row][1]
        on_carried = np.zeros((len(block.rows), 2))
        if block.before not in (NONE, block.after):
            on_carried[:, 0] = free[:, [block.before]].toarray().ravel()
        if block.after != NONE:
            on_carried[:, 1] = free[:, [block.after]].toarray().ravel()
        given = np.hstack([on_sums, free[:, self.blocks.shared].toarray(), on_carried])
        return KeptBlock(block, free[:, block.local].toarray(), given, self.rows.limit[block.rows])

    def _few_at_a_time(self, rows: Array) -> Array:
        """The first of these long rows, as far as only a few run through any one phase."""
        timeline, chosen = self.rows.layout.timeline, []
        running = np.zeros(timeline.size, dtype=int)
        for row in rows.tolist():
            start, length = stretch_of(self.rows.phases[row], timeline)
            phases = (start + np.arange(length)) % timeline.size
            if running[phases].max() < tuning.MOST_KEPT_TOTALS:
                running[phases] += 1
                chosen.append(row)
        return np.array(chosen, dtype=int)


def _needed_rows(rows: ClassifiedRows) -> Array:
    """Whether each row says anything that the automaton does not."""
    needed = np.zeros(len(rows.limit), dtype=bool)
    needed[rows.dualised(rows.enforced)] = True
    needed |= rows.limits
    is_implied = np.arange(len(needed)) >= rows.stated_count
    is_continuous = not rows.rows.integer[rows.rows.free].any()
    # Without its variables, a cash balance is many long rows, which are harder to keep.
    are_short = (rows.lengths[is_implied] <= tuning.SHORT_ROW).all()
    if rows.are_own_replaced and is_continuous and are_short:
        return needed
    return np.asarray((needed | (rows.on_free & rows.on_sales.any())) & ~is_implied)
