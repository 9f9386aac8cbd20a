"""The pricing step on an interval diagram, for one branch.

It keeps the automaton's rows and those of the blocks. Its columns include the variables that the
blocks settle, so that multipliers can reach those too.
"""

import dataclasses
import itertools
import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from milp_pricing.calendars.intervals.bounds import Bounds
from milp_pricing.calendars.intervals.customers import Customers
from milp_pricing.calendars.intervals.diagram import Layers, arc_count, node_counts, pruned
from milp_pricing.calendars.intervals.gains import Gains
from milp_pricing.calendars.intervals.kept import Kept
from milp_pricing.calendars.intervals.own_gains import NoPieces, grids_of
from milp_pricing.calendars.intervals.splitting import Fineness, split
from milp_pricing.calendars.intervals.walks import BYTES_PER_STATE, Losses, Step, Walks
from milp_pricing.calendars.pricing import Effort, Priced, Rewards
from milp_pricing.core.numbers import Array
from milp_pricing.rows.blocks import NONE
from milp_pricing.search import tuning


@dataclass(frozen=True, eq=False)
class IntervalPriced(Priced):
    """The answer, with the `walks` behind it if there is a bound and a calendar."""

    walks: Walks | None = None


@dataclass(frozen=True, eq=False)
class IntervalPricer:
    """A diagram, with the bounds and the grids under which it is solved.

    Attributes:
        cells: In the grid of each carried variable.
        floor: Calendars that score no more than this may have been pruned away.
        memo: Its last answer, and the last values of a cycle's first states.
    """

    kept: Kept
    customers: Customers
    layers: Layers
    bounds: Bounds
    cells: int
    floor: float = -math.inf
    memo: dict[str, Any] = field(default_factory=dict)

    def changed(self, **changes: Any) -> "IntervalPricer":
        memo = {} if changes.keys() & {"layers", "cells"} else {"guess": self.memo.get("guess")}
        return dataclasses.replace(self, memo=memo, **changes)

    def price(self, rewards: Rewards, allowed: Array, effort: Effort) -> IntervalPriced:
        """See `Pricer`. Its bound may be above the best walk by the effort's `tolerance`."""
        if not allowed.all():
            masks = [ok[layer.level] for ok, layer in zip(allowed, self.layers, strict=True)]
            return self.only(masks).price(rewards, self.kept.layout.everything(), effort)
        question = rewards.vector.tobytes(), rewards.constant
        if self.memo.get("question") != question:
            self.memo.update(question=None, answer=None)  # its arrays are as large as the diagram
            self.memo.update(answer=self._answer(rewards, effort.tolerance), question=question)
        answer: IntervalPriced = self.memo["answer"]
        return answer

    def only(self, masks: list[Array]) -> "IntervalPricer":
        """With just the arcs in these masks."""
        return self.changed(layers=pruned(self.layers, masks, self.kept.layout.timeline.repeats))

    def split(self, rewards: Rewards, fineness: Fineness) -> "IntervalPricer":
        """With a finer diagram, where it matters under these rewards."""
        # Any rewards will do as a guide, if the blocks cannot be solved under these.
        guides = rewards, dataclasses.replace(rewards, own=self.kept.costs)
        for guide in () if self.is_empty else guides:
            with suppress(NoPieces):
                gains = Gains(self.kept, self.customers, guide, self.bounds, self.cells)
                return self.changed(layers=split(self.layers, gains, fineness))
        return self

    @property
    def is_empty(self) -> bool:
        return self.bounds.are_crossed or not all(map(len, self.layers))

    @property
    def has_cells(self) -> bool:
        return bool((self.kept.blocks.carried != NONE).any())

    @property
    def work(self) -> float:
        """Roughly, that of pricing it, in arcs."""
        per_arc = 1 + self._mean_cells / 4
        return arc_count(self.layers) * per_arc + tuning.LAYER_WORK * len(self.layers)

    @property
    def stored_bytes(self) -> int:
        return sum(layer.nbytes for layer in self.layers)

    @property
    def working_bytes(self) -> float:
        """While it is priced, pruned or split."""
        of_states = BYTES_PER_STATE * sum(node_counts(self.layers)) * self._mean_cells
        of_arcs = arc_count(self.layers) * (32 + 96 * self.has_cells)
        return 2 * self.stored_bytes + of_arcs + of_states

    @property
    def _mean_cells(self) -> float:
        return float(self.cells * (self.kept.blocks.carried != NONE).mean())

    def halves_by_level(self, laps: Array) -> list["IntervalPricer"]:
        """By one phase's price: one that sets these laps apart, and shares the arcs out evenly."""
        levels = np.arange(self.kept.layout.levels)
        counts = np.array([np.bincount(each.level, minlength=len(levels)) for each in self.layers])
        up_to = np.cumsum(counts, axis=1) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        if not (evenness := np.minimum(up_to, 1 - up_to)).any():
            return [self]
        is_between = (laps.min(axis=0)[:, None] <= levels) & (levels < laps.max(axis=0)[:, None])
        merit = evenness + (is_between & (evenness > 0))
        phase, level = np.unravel_index(merit.argmax(), merit.shape)
        masks = [np.ones(len(layer), dtype=bool) for layer in self.layers]
        is_low = self.layers[phase].level <= level
        return [
            self.only([*masks[:phase], half, *masks[phase + 1 :]]) for half in (is_low, ~is_low)
        ]

    def within(self, losses: Losses, gap: float) -> "IntervalPricer":
        """Without the arcs and outer cells that lose `gap` or more. The arcs keep their losses."""
        layers = [
            dataclasses.replace(layer, loss=loss)
            for layer, loss in zip(self.layers, losses.of_arcs, strict=True)
        ]
        bounds = Bounds(self.bounds.lower.copy(), self.bounds.upper.copy())
        grids = grids_of(self.kept, self.bounds, self.cells)
        for variable, grid, loss in zip(
            self.kept.blocks.carried, grids, losses.of_cells, strict=True
        ):
            if variable != NONE and len(near := np.flatnonzero(loss < gap)):
                low, high = grid.span(near[0], near[-1])
                bounds.lower[variable] = max(bounds.lower[variable], low)
                bounds.upper[variable] = min(bounds.upper[variable], high)
        return self.changed(layers=layers, bounds=bounds).only(
            [loss < gap for loss in losses.of_arcs]
        )

    def _answer(self, rewards: Rewards, precision: float) -> IntervalPriced:
        layout = self.kept.layout
        none = np.zeros((0, layout.size), dtype=int), sparse.csr_array((0, layout.length))
        if self.is_empty:
            return IntervalPriced(*none, self.floor)
        try:
            gains = Gains(self.kept, self.customers, rewards, self.bounds, self.cells)
        except NoPieces:
            return IntervalPriced(*none, math.inf)
        of_arcs = itertools.starmap(gains.of_calendar, enumerate(self.layers))
        repeats, guess = layout.timeline.repeats, self.memo.get("guess")
        walks = Walks(self.layers, of_arcs, gains.own, repeats, precision, guess)
        if walks.bound == -math.inf:
            return IntervalPriced(*none, self.floor)
        self.memo["guess"] = walks.values[0]
        levels = list(map(self._levels, walks.laps))
        column = np.mean([self._column(gains, lap) for lap in walks.laps], axis=0)
        bound = max(walks.bound + rewards.constant, self.floor)
        return IntervalPriced(
            np.array(levels, dtype=int), sparse.csr_array(column[None]), bound, walks
        )

    def _levels(self, lap: list[Step]) -> list[int]:
        return [layer.level[step.arc] for layer, step in zip(self.layers, lap, strict=True)]

    def _column(self, gains: Gains, lap: list[Step]) -> Array:
        layout = self.kept.layout
        column = np.zeros(layout.length)
        for phase, (layer, step) in enumerate(zip(self.layers, lap, strict=True)):
            gains.add_to(column, phase, arc := layer.only(np.array([step.arc])))
            own = column[layout.length - layout.own_count :]
            gains.own.settle(own, phase, arc.sums[0], step.piece, step.cells)
        return column
