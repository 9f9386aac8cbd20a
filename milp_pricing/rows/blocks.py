"""The user's rows and variables, cut into small *blocks* that a walk can settle as it goes.

A block is some rows, with the variables that only they hold. It is settled in one phase, by which
time all the prices and sales in its rows are known. Besides those, it may involve:

- *Shared* variables, such as a peak, which blocks all over the calendar hold. A search branches on
  them, and a block knows only the interval that each lies in.
- One *carried* variable from the phase before, such as a store, and one for the phase after. The
  blocks that are linked in this way form the *chain*, which has at most one block in each phase.

All of this is read from which rows hold which variables. Rows that fit nowhere are left out, which
only allows more. They are then left to multipliers.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array
from milp_pricing.rows.classified import ClassifiedRows
from milp_pricing.rows.row_automaton import by_row, stretch_of
from milp_pricing.search import tuning

NONE = -1  # in place of a variable or a phase


@dataclass(frozen=True, eq=False)
class Block:
    """Variables are numbered among the master's free ones.

    Attributes:
        local: The variables that no other block holds.
        before, after: The variable that is carried into the phase, and out of it, or `NONE`.
    """

    phase: int
    rows: Array
    local: Array
    before: int = NONE
    after: int = NONE

    @property
    def is_chained(self) -> bool:
        return max(self.before, self.after) != NONE


@dataclass(frozen=True, eq=False)
class Blocks:
    """All the blocks of one calendar.

    Attributes:
        carried: `[t]` is the variable that is carried into phase t, or `NONE`.
    """

    blocks: Sequence[Block]
    shared: Array
    carried: Array

    @property
    def rows(self) -> Array:
        return _joined(block.rows for block in self.blocks)

    @property
    def settled(self) -> Array:
        """The variables that the blocks give values to."""
        local = _joined(block.local for block in self.blocks)
        return np.union1d(local, self.carried[self.carried != NONE])


def blocks_of(rows: ClassifiedRows, wanted: Array, is_bounded: Array) -> Blocks:
    """Cut up the `wanted` rows. Only a variable that `is_bounded` can be shared or carried."""
    return _Cutter(rows, is_bounded).cut(wanted)


class _Cutter:
    def __init__(self, rows: ClassifiedRows, is_bounded: Array) -> None:
        self._rows, self._is_bounded = rows, is_bounded
        self._timeline, self._size = rows.layout.timeline, rows.layout.size
        self._holds = sparse.csr_array(rows.matrix[:, rows.rows.free] != 0)
        self._variables = [set(each) for each in by_row(self._holds, 1)]
        self._phases = rows.phases
        self._time = np.full(len(rows.limit), NONE)
        self._is_shared = np.zeros(len(is_bounded), dtype=bool)
        self._carried = np.full(self._size, NONE)
        self._chained: list[Array] = []
        self._blocks: list[Block] = []

    def cut(self, wanted: Array) -> Blocks:
        self._give_times(wanted)
        wanted = wanted[self._time[wanted] != NONE]
        self._share_the_long_lived(wanted)
        unbounded = self._is_shared & ~self._is_bounded
        wanted = wanted[self._holds[wanted] @ unbounded == 0]

        has_own = self._holds[wanted] @ ~self._is_shared > 0
        plain = wanted[~has_own]
        for phase in np.unique(self._time[plain]).tolist():
            self._blocks.append(Block(phase, plain[self._time[plain] == phase], plain[:0]))
        for component in self._components(wanted[has_own]):
            self._place(component)

        blocks = self._blocks + self._chain()
        held = self._holds[_joined(block.rows for block in blocks)].sum(axis=0) > 0
        return Blocks(blocks, np.flatnonzero(self._is_shared & held), self._carried)

    def _give_times(self, wanted: Array) -> None:
        """A row's time is its last phase. A row without any waits for its variables to appear."""
        is_common = self._holds[wanted].sum(axis=0) > tuning.MOST_ROWS_OF_A_VARIABLE
        waiting = []
        for row in wanted.tolist():
            if self._phases[row]:
                self._time[row] = self._last(self._phases[row])
            else:
                waiting.append(row)
        while waiting:
            checkpoint()
            lives = self._lives(wanted[self._time[wanted] != NONE])
            for row in waiting:
                known = [each for each in self._variables[row] if each in lives]
                if births := {lives[each][0] for each in known if not is_common[each]}:
                    self._time[row] = self._last(births)
            if (self._time[waiting] == NONE).all():
                break
            waiting = [row for row in waiting if self._time[row] == NONE]

    def _share_the_long_lived(self, wanted: Array) -> None:
        for variable, (_, length) in self._lives(wanted).items():
            self._is_shared[variable] = length > max(self._size // 2, 2)

    def _components(self, rows: Array) -> list[Array]:
        """The sets of rows that variables hold together, other than the shared ones."""
        holds = self._holds[rows][:, ~self._is_shared]
        links = sparse.block_array([[None, holds], [holds.T, None]])
        labels = connected_components(links, directed=False)[1][: len(rows)]
        order = np.argsort(labels, kind="stable")
        parts = np.split(rows[order], np.flatnonzero(np.diff(labels[order])) + 1)
        return sorted(filter(len, parts), key=len, reverse=True)

    def _place(self, component: Array) -> None:
        """As one block, or in the chain, or else in the chain without one of its constraints."""
        checkpoint()
        start, length = stretch_of(set(self._time[component].tolist()), self._timeline)
        variables = self._own(component)
        if length <= tuning.SHORT_ROW and len(variables) <= tuning.MOST_LOCAL_VARIABLES:
            self._blocks.append(Block((start + length - 1) % self._size, component, variables))
            return
        names = self._rows.rows.names[component]
        on_calendar = {self._rows.rows.names[row] for row in component if self._phases[row]}
        spare = sorted(set(names), key=lambda name: (name in on_calendar, name))
        for rows in [component, *(component[names != name] for name in spare)]:
            if len(rows) and (carried := self._carrying(rows)) is not None:
                self._carried = carried
                self._chained.append(rows)
                return

    def _carrying(self, rows: Array) -> Array | None:
        """What the chain would carry with these rows too. None if they do not fit."""
        carried = self._carried.copy()
        for variable, (birth, length) in self._lives(rows).items():
            if length > 1 and not self._is_shared[variable]:
                phases = (birth + np.arange(1, length)) % self._size
                if (carried[phases] != NONE).any() or not self._is_bounded[variable]:
                    return None
                carried[phases] = variable
        return carried

    def _chain(self) -> list[Block]:
        rows, blocks = _joined(self._chained), []
        for phase in range(self._size):
            here = rows[self._time[rows] == phase]
            ends = self._carried[[phase, (phase + 1) % self._size]].tolist()
            if len(here) or max(ends) != NONE:
                blocks.append(Block(phase, here, np.setdiff1d(self._own(here), ends), *ends))
        return blocks

    def _lives(self, rows: Array) -> dict[int, tuple[int, int]]:
        """For each variable of these rows, the first of their times, and the phases they span."""
        times: dict[int, set[int]] = {}
        for row in rows.tolist():
            for variable in self._variables[row]:
                times.setdefault(variable, set()).add(int(self._time[row]))
        return {variable: stretch_of(each, self._timeline) for variable, each in times.items()}

    def _own(self, rows: Array) -> Array:
        variables = np.unique(self._holds[rows].indices)
        return np.asarray(variables[~self._is_shared[variables]], dtype=int)

    def _last(self, phases: set[int]) -> int:
        start, length = stretch_of(phases, self._timeline)
        is_total = length > max(self._size // 2, tuning.SHORT_ROW)
        return max(phases) if is_total else (start + length - 1) % self._size


def _joined(parts: Iterable[Array]) -> Array:
    return np.concatenate([np.zeros(0, dtype=int), *parts])
