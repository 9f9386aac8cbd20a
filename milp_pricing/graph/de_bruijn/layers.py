"""A calendar's graph: one copy of the de Bruijn graph's arcs for each phase."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from milp_pricing.core.numbers import Array
from milp_pricing.graph.graph import strings
from milp_pricing.problem.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Layers:
    """Layer t, from 0, holds the arcs that set the price of phase t.

    Such an arc is the levels of phases t − `memory` to t, as a number in base K. Before a plan,
    a phase has the level that its history counts as, or level 0 if there is none.

    Attributes:
        memory: At least the customers' M. A longer one lets an arc see more of a rule.
    """

    timeline: Timeline
    memory: int

    @property
    def size(self) -> int:
        return self.timeline.size

    @property
    def levels(self) -> int:
        return len(self.timeline.ladder)

    @property
    def nodes(self) -> int:
        return int(self.levels**self.memory)

    @cached_property
    def arcs(self) -> Array:
        return np.arange(self.nodes * self.levels)

    @cached_property
    def heads(self) -> Array:
        return self.arcs % self.nodes

    def moves(self, arcs: Array) -> Array:
        """For each arc, j·K + k if it goes from level j to level k."""
        return arcs % self.levels**2

    def windows(self, arcs: Array) -> Array:
        """Each arc's levels, the earliest first."""
        return strings(arcs, self.levels, self.memory + 1)

    def in_layer(self, layer: int) -> Array:
        """The arcs that agree with a plan's history. In a cycle, they are all of them."""
        given = [t for t in range(layer - self.memory, 0) if self.timeline.place(t) is None]
        free = self.levels ** (self.memory + 1 - len(given))
        first: int = self._number([self.timeline.given_level(t) for t in given]) * free
        return np.arange(first, first + free)

    def walk(self, calendar: Sequence[int]) -> Array:
        """The arc that a calendar takes in each layer."""
        levels = [self.timeline.level(calendar, t) for t in range(-self.memory, self.size)]
        return np.array([self._number(levels[t : t + self.memory + 1]) for t in range(self.size)])

    def _number(self, levels: Sequence[int | None]) -> int:
        return sum((k or 0) * self.levels**place for place, k in enumerate(reversed(levels)))
