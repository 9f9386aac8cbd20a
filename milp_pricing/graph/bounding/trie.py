"""A bounding graph on a trie of price histories, for memories too long to enumerate.

A node is a history, and knows the waiting mass of those who arrived within it. Its arc for a price
earns what they pay, and leads to the longest suffix of history + price that is a node. Customers
whom that step forgets are credited at once with the most that they could still bring.
"""

from collections.abc import Sequence

import numpy as np

from milp_pricing.core.budget import checkpoint, chunks, magnitude, reserve
from milp_pricing.core.numbers import Array
from milp_pricing.customers.worths import Waiting
from milp_pricing.graph.graph import Graph
from milp_pricing.problem.problem import Problem


class BoundingGraph:
    """On the closed walk that any price cycle settles into, the mean reward is at least its value.

    The node after a string of prices depends only on the last `depth.max()` of them. Size, rules
    and season are ignored. Growth keeps the numbers of nodes and arcs, and raises `TooLargeError`,
    with the graph unchanged, if it would not fit in memory.

    Attributes:
        depth: The length of each node's history. Node 0 is the empty one.
        slack: The most by which each arc overstates, shaped (nodes, levels).
    """

    def __init__(self, problem: Problem, waiting: Waiting) -> None:
        """Start with the histories of one phase."""
        self._waiting = waiting
        self._levels = levels = waiting.levels
        # No bounded customer sees further back than the memory.
        self._deepest = np.iinfo(np.int64).max if problem.unbounded else problem.memory
        self._masses = np.zeros((1, self._waiting.cells))
        self._entry = np.array([-1])  # the arc that spells each node's history
        self._child = np.full((1, levels), -1)
        self._successor = np.empty((0, levels), dtype=np.int64)
        self._reward, self.slack = np.empty((2, 0, levels))
        self.depth = np.array([0])
        self._reserve(levels)
        self._extend(np.arange(levels))
        self._link()

    def graph(self) -> Graph:
        """The graph as it is now. Later growth does not change it."""
        return Graph(self._reward, self._successor)

    def grow(self, arcs: Array) -> None:
        """Make nodes of these arcs' histories, as far back as any customer sees."""
        arcs = np.unique(np.asarray(arcs, dtype=np.int64))
        too_long = self.depth[arcs // self._levels] >= self._deepest
        ends = self._histories(arcs[too_long], self._deepest) if too_long.any() else None
        self._reserve(len(arcs) + (0 if ends is None else ends.size))
        self._extend(arcs[~too_long])
        if ends is not None:
            self._insert(ends)
        self._link()

    def include(self, cycle: Sequence[int], depth: int) -> None:
        """Add a cycle's histories of `depth` phases. At the memory, its reward becomes exact."""
        phases = np.arange(len(cycle))[:, None] + np.arange(min(depth, self._deepest))
        self._reserve(phases.size)
        self._insert(np.asarray(cycle)[phases % len(cycle)])
        self._link()

    def _reserve(self, more: int) -> None:
        nodes = len(self.depth) + more
        size = 16 * nodes * (self._waiting.cells + 6 * self._levels)
        reserve(size, f"a bounding graph of {magnitude(nodes)} histories")

    def _histories(self, arcs: Array, length: int) -> Array:
        """The last `length` levels of each arc's history, the earliest first."""
        columns = []
        for _ in range(length):
            columns.append(arcs % self._levels)
            arcs = self._entry[arcs // self._levels]
        return np.column_stack(columns[::-1])

    def _insert(self, histories: Array) -> None:
        nodes = np.zeros(len(histories), dtype=np.int64)
        for levels in histories.T:
            self._extend(np.unique(nodes * self._levels + levels))
            nodes = self._child[nodes, levels]

    def _extend(self, arcs: Array) -> None:
        """Give each of these distinct arcs a node of its own, unless it has one."""
        arcs = arcs[self._child.flat[arcs] < 0]
        if not len(arcs):
            return
        masses = self._left(arcs)
        self._child.flat[arcs] = len(self.depth) + np.arange(len(arcs))
        self._child = np.vstack([self._child, np.full((len(arcs), self._levels), -1)])
        self._masses = np.vstack([self._masses, masses])
        self._entry = np.append(self._entry, arcs)
        self.depth = np.append(self.depth, self.depth[arcs // self._levels] + 1)

    def _left(self, arcs: Array) -> Array:
        """The mass that each of these arcs leaves."""
        tails, levels = np.divmod(arcs, self._levels)
        left = self._masses[tails]
        for level in np.unique(levels):
            checkpoint()
            left[levels == level] = self._waiting.after(left[levels == level], level)
        return left

    def _link(self) -> None:
        """Find every arc's successor, and price the arcs whose successor is new."""
        successor, known = self._longest_suffixes(), len(self._successor)
        reward, slack = np.empty(successor.shape), np.empty(successor.shape)
        reward[:known], slack[:known] = self._reward, self.slack
        stale = np.ones(successor.shape, dtype=bool)
        stale[:known] = successor[:known] != self._successor
        last = np.where(self._entry < 0, -1, self._entry % self._levels)
        earned = self._waiting.rewards(self._masses, last)
        for level in range(self._levels):
            tails = np.flatnonzero(stale[:, level])
            for part in chunks(len(tails), 8 * (self._waiting.cells + 1)):
                nodes = tails[part]
                left = self._waiting.after(self._masses[nodes], level)
                forgotten = left - self._masses[successor[nodes, level]]
                credit, slack[nodes, level] = self._waiting.box.credit(forgotten)
                reward[nodes, level] = earned[nodes, level] + credit
        self._successor, self._reward, self.slack = successor, reward, slack

    def _longest_suffixes(self) -> Array:
        """The Aho–Corasick automaton of the trie, one depth at a time."""
        successor = self._child.copy()
        suffix = np.zeros(len(self.depth), dtype=np.int64)  # the longest proper one that is a node
        by_depth = np.split(np.argsort(self.depth), np.cumsum(np.bincount(self.depth))[:-1])
        for depth, nodes in enumerate(by_depth[1:], start=1):
            if depth > 1:
                parents, levels = np.divmod(self._entry[nodes], self._levels)
                suffix[nodes] = successor[suffix[parents], levels]
            children = self._child[nodes]
            successor[nodes] = np.where(children < 0, successor[suffix[nodes]], children)
        return successor
