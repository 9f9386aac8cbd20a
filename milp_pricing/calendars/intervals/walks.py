"""The best walks on an interval diagram, by dynamic programming over *states*.

A state is a node together with a cell of the variable that is carried there. Take any values for
the states at the end of a lap, and work backwards to its start. A walk that closes then gains no
more than the most by which any state's value has risen, which is the bound. In a plan the values at
the end are 0. In a cycle each lap's values are tried as the next one's, which lowers the bound.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from milp_pricing.calendars.intervals import chain_kernel as kernel
from milp_pricing.calendars.intervals.diagram import Layers, arcs_from, node_counts
from milp_pricing.calendars.intervals.own_gains import ROUNDING, OwnGains
from milp_pricing.core.background import compiled_in_background
from milp_pricing.core.budget import checkpoint, chunks, reserve
from milp_pricing.core.compiled import in_parallel, thread_count
from milp_pricing.core.numbers import Array
from milp_pricing.search import tuning

BYTES_PER_STATE = 24  # the values of the best lap, of the one before, and of the one in hand
_CHUNKS_AT_ONCE = 64  # the kernel needs no working arrays, so only the clock limits its part
_CELLS_FOR_THREADS = 2**18  # less work than this does not pay for starting them


@dataclass(frozen=True)
class Step:
    """One phase of a walk: its arc, the chain's piece, and the cells before and after."""

    arc: int
    piece: int
    cells: tuple[int, int]
    gain: float


@dataclass(frozen=True, eq=False)
class Losses:
    """How far below the bound any calendar falls that takes an arc, or carries a cell."""

    of_arcs: list[Array]
    of_cells: list[Array]


class Walks:
    """Solves a diagram under some gains.

    Attributes:
        values: `[t][node, cell]` is the most that can be gained from there on. The last is given.
        bound: No walk of one lap that closes gains more. −inf if there is none.
        by_root: The same for the walks from each first node, if no walk leads from one to another.
        laps: Those of the best walk, which may take several to close.
    """

    def __init__(
        self,
        layers: Layers,
        gains: Iterable[Array],
        own: OwnGains,
        repeats: bool,
        precision: float | None,
        guess: Array | None = None,
    ) -> None:
        """Each arc has one of the `gains`, and what the user's `own` variables add to it.

        It stops once the bound is within `precision` of some walk. With None it finds no walk, and
        goes round just once. `guess` is an earlier `values[0]`.
        """
        self._layers, self._repeats, self._work = layers, repeats, 0
        self._shapes = list(
            zip(node_counts(layers), (grid.count for grid in own.grids), strict=True)
        )
        reserve(
            BYTES_PER_STATE * sum(map(math.prod, self._shapes)), "the states of an interval diagram"
        )
        self._arc_gains, self._moves, terms = [], [], 0.0
        for phase, (layer, gain, block) in enumerate(zip(layers, gains, own.chain, strict=True)):
            checkpoint()
            terms += np.abs(gain).max(where=gain > -np.inf, initial=0)
            self._arc_gains.append(gain + own.outside_the_chain(phase, layer.sums))
            self._moves.append(block.moves(layer.sums, self._arc_gains[-1]) if block else None)
        self._rounding = 8 * ROUNDING * terms
        is_usable = repeats and guess is not None and guess.shape == self._shapes[0]
        self._solve(guess if is_usable else None, precision)

    def _solve(self, guess: Array | None, precision: float | None) -> None:
        size, ending = len(self._layers), np.zeros(self._shapes[0])
        if guess is not None:
            # Under these gains, a state that had no way on may have one.
            ending = np.where(guess > -np.inf, guess, guess.min(where=guess > -np.inf, initial=0))
        elif self._repeats:
            ending = self._values_from(np.zeros(self._shapes[size // 2]), size // 2)[0]
        self.bound, self.laps = math.inf, list[list[Step]]()
        self.by_root = np.full(len(ending), np.inf)
        for lap in range(tuning.MOST_LAPS if self._repeats else 1):
            values = self._values_from(ending, size)
            rises = _less(values[0], ending)
            self.by_root = np.minimum(self.by_root, rises.max(axis=1))
            if is_lower := (bound := float(rises.max(initial=-np.inf))) < self.bound:
                self.values, self.bound = values, bound
            if bound == -math.inf or precision is None:
                self.laps = []
                break
            if is_lower:
                self.laps = self._best_laps(rises)
            gained = sum(step.gain for steps in self.laps for step in steps) / len(self.laps)
            if self.bound - gained <= precision:
                break
            # Halfway steps damp the swings of a walk that takes several laps to close.
            ending = (ending + values[0] - bound) / 2 if lap >= 2 else values[0] - bound
        self._rise = self.bound
        room = self._rounding + (8 * ROUNDING * abs(self.bound) if self.bound > -math.inf else 0)
        self.bound, self.by_root = self.bound + room, self.by_root + room

    def _values_from(self, ending: Array, stop: int) -> list[Array]:
        values = [ending]
        for phase in reversed(range(stop)):
            values.append(self._relax(phase, values[-1], backwards=True)[0])
        return values[::-1]

    def _best_laps(self, rises: Array) -> list[list[Step]]:
        """Follow the best choices from the state that rose most, until a lap's start recurs."""
        start = np.where(rises >= rises.max() - self._rounding, self.values[0], -np.inf)
        state = tuple(map(int, np.unravel_index(start.argmax(), start.shape)))
        seen, laps = [], list[list[Step]]()
        while (
            state not in seen and len(laps) < tuning.MOST_LAPS and self.values[0][state] > -np.inf
        ):
            seen.append(state)
            laps.append([])
            for phase, layer in enumerate(self._layers):
                laps[-1].append(step := self._best_step(phase, *state))
                state = int(layer.head[step.arc]), step.cells[1]
            if not self._repeats:
                break
        return laps[seen.index(state) :] if self._repeats and state in seen else laps[-1:]

    def _best_step(self, phase: int, node: int, cell: int) -> Step:
        layer, moves = self._layers[phase], self._moves[phase]
        arcs = slice(*layer.tail.searchsorted(np.array([node, node + 1], dtype=layer.tail.dtype)))
        ahead = self.values[phase + 1][layer.head[arcs]]
        if moves is None:
            gains = self._arc_gains[phase][arcs, None, None]
        else:
            cells = np.arange(ahead.shape[1])
            gains = moves.gain[arcs, :, None] + (moves.slopes @ [np.full(len(cells), cell), cells])
            used = moves.rows[:, :1] * cell + moves.rows[:, 1:] * cells
            is_broken = used > moves.room[arcs, :, None] + 1e-9 * np.abs(used)
            for piece, rows in enumerate(map(slice, moves.first, moves.first[1:])):
                gains[:, piece][is_broken[:, rows].any(axis=1)] = -np.inf
        best = np.unravel_index((gains + ahead[:, None]).argmax(), gains.shape)
        arc, piece, after = map(int, best)
        return Step(arcs.start + arc, piece, (cell, after), float(gains[best]))

    @cached_property
    def losses(self) -> Losses:
        """The least that any stretch of up to a lap, ending with that arc or cell, falls short.

        In a cycle, a stretch from the lap's start says little about the first phases. So a second
        one starts halfway round.
        """
        size = len(self._layers)
        of_arcs = [np.zeros(len(layer)) for layer in self._layers]
        of_cells = [np.zeros(cells) for _, cells in self._shapes]
        for start in {0, size // 2} if self._repeats else {0}:
            for phase, through, reached in self._forwards(start):
                following = (phase + 1) % size
                np.maximum(of_arcs[phase], -through, out=of_arcs[phase])
                by_cell = (reached + self.values[phase + 1]).max(axis=0, initial=-np.inf)
                np.maximum(of_cells[following], -by_cell, out=of_cells[following])
        return Losses(of_arcs, of_cells)

    def _forwards(self, start: int) -> Iterator[tuple[int, Array, Array]]:
        """For a lap from `start`: each phase, its arcs' best totals, and what reaches its heads."""
        size, reached = len(self._layers), _less(0, self.values[start])
        if start == 0:
            reached = _less(
                -self._rise, self.values[size] if self._repeats else 0 * self.values[size]
            )
        for phase in (np.arange(start, start + size) % size).tolist():
            reached, through = self._relax(phase, reached, beyond=self.values[phase + 1])
            yield phase, through, reached
            if phase == size - 1:
                reached = reached - self._rise

    def near_best(self, gap: float, most: int, all_of_them: bool) -> Array | None:
        """Calendars that may fall short by less than `gap`, the best first.

        If there seem to be over `most`, it gives some of them, or None if asked for `all_of_them`.
        """
        roots = np.flatnonzero((self.values[0] > -np.inf).any(axis=1))
        nodes, lost, trail = roots, np.zeros(len(roots)), []
        for phase, layer in enumerate(self._layers):
            beyond = _less(0, self.values[phase])
            slack = -self._relax(phase, self.values[phase + 1], backwards=True, beyond=beyond)[1]
            parents, arcs = arcs_from(layer.tail, nodes)
            lost = lost[parents] + slack[arcs]
            short = np.maximum(lost, self.losses.of_arcs[phase][arcs])
            near = np.flatnonzero(short < gap)
            if len(near) > most:
                if all_of_them:
                    return None
                near = near[np.argpartition(short[near], most)[:most]]
            parents, arcs, lost = parents[near], arcs[near], lost[near]
            nodes, roots = layer.head[arcs], roots[parents]
            trail.append((parents, layer.level[arcs]))
        # A lap that does not close is no calendar's walk, but may still spell a good one.
        is_wanted = (nodes == roots) | (not (self._repeats and all_of_them))
        ends = np.flatnonzero(is_wanted)[np.argsort(lost[is_wanted])]
        calendars = np.empty((len(ends), len(trail)), dtype=int)
        for phase, (parents, levels) in reversed(list(enumerate(trail))):
            calendars[:, phase], ends = levels[ends], parents[ends]
        return calendars

    def _relax(
        self, phase: int, values: Array, backwards: bool = False, beyond: Array | None = None
    ) -> tuple[Array, Array]:
        """The best totals at the far end of a layer's arcs, and each arc's with `beyond` there."""
        checkpoint()
        layer, moves = self._layers[phase], self._moves[phase]
        source, target = (layer.head, layer.tail) if backwards else (layer.tail, layer.head)
        shape = self._shapes[phase if backwards else (phase + 1) % len(self._shapes)]
        best = np.full(shape, -np.inf)
        if moves is None:
            totals = values.ravel().take(source) + self._arc_gains[phase]
            np.maximum.at(best.ravel(), target, totals)
            return best, totals if beyond is None else totals + beyond.ravel().take(target)

        if backwards:
            moves = moves._replace(
                rows=moves.rows[:, ::-1].copy(), slopes=moves.slopes[:, ::-1].copy()
            )
        cells = (values.shape[1] + shape[1]) * len(moves.slopes) + 8
        self._work += len(layer) * cells
        small = self._work <= tuning.INTERPRETED_CELLS
        relax = compiled_in_background(kernel.relax, kernel.HELPERS, kernel.example, small)
        ahead, through = best[:0] if beyond is None else beyond, np.empty(len(layer))

        def relaxed(arcs: Array) -> Array:
            mine = best.copy()
            relax(values, source, target, moves, mine, ahead, through, arcs[0], arcs[-1] + 1)
            return mine

        for part in chunks(len(layer), cells // _CHUNKS_AT_ONCE + 1):
            arcs = np.arange(part.start, part.stop)
            if len(arcs) * cells < _CELLS_FOR_THREADS or len(arcs) < thread_count():
                relax(values, source, target, moves, best, ahead, through, part.start, part.stop)
            else:
                best = reduce(
                    np.maximum, in_parallel(relaxed, np.array_split(arcs, thread_count()))
                )
        return best, through


def _less(values: Array | float, others: Array) -> Array:
    """The difference, and −inf wherever the `others` are, since no walk goes through there."""
    return np.where(others > -np.inf, values - np.where(others > -np.inf, others, 0), -np.inf)
