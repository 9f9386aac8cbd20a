"""What an interval diagram needs to know about the customers.

A node has a *box*: an interval for each of some quantities that hold all that matters about the
past. A phase changes them linearly, and with no negative factor, so each end of a box follows
from the same end of the box before.
"""

from typing import Protocol

from milp_pricing.calendars.intervals.diagram import Layer
from milp_pricing.calendars.sparse_lines import Lines
from milp_pricing.core.numbers import Array


class Customers(Protocol):
    """Either `Masses` or `Strings`.

    Attributes:
        sells_by_cohort: Whether rewards on units are paid on the `purchases`, and not on `sales`.
        margins: `[phase, level]` is what each of an arc's `sales` adds to the value.
        memory: The phases after which a box no longer depends on where it began.
        opening: `[end, cell]` is a box that holds every calendar when a plan or a run-up begins.
        weights: The sales that one more in each cell is likely to bring.
        steps: How a phase at each level moves the cells.
    """

    sells_by_cohort: bool
    margins: Array
    memory: int
    opening: Array
    weights: Array
    steps: Lines

    def first_layers(self) -> list[Layer]:
        """A diagram of all the calendars that the automaton allows."""

    def demand(self, phase: int, layer: Layer, boxes: Array) -> Array:
        """`[arc, end, market]`, given `[node, end, cell]` for the tails."""

    def rest(self, phase: int, layer: Layer, boxes: Array) -> Array:
        """The same for the rest of the value, where there is no stock."""

    def added(self, phase: int, layer: Layer) -> tuple[Array, Array]:
        """What a phase adds to the cells, as the rows of a table, and each arc's row."""

    def kept(self, phase: int) -> Array | None:
        """A factor on each cell at the end of a phase, if there is any."""

    def purchases(self, phase: int, layer: Layer) -> list[tuple[int, Array, Array]]:
        """What the arcs sell exactly: a phase, their levels there, and `[arc, market]` units."""
