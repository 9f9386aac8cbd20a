"""A bounding graph whose arcs lead to blends of nodes.

What the future can bring is convex in the waiting mass. So an arc need not have a node for the mass
that it leaves: it may lead at random to several nodes whose masses average to about that, and is
credited with the most that the small remainder could bring.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from milp_pricing.core.background import compiled_in_background
from milp_pricing.core.budget import chunks, magnitude, reserve
from milp_pricing.core.compiled import Kernel, in_parallel
from milp_pricing.core.numbers import Array
from milp_pricing.customers.worths import Waiting
from milp_pricing.graph.bounding import blend_kernels as kernels
from milp_pricing.graph.potentials import ROUNDING

_MOST_SOURCES = 24  # in one blend
_NEIGHBOURS = 1  # a blend is sought among the nodes whose last level is this near to the arc's
_CURVATURE = 0.1  # mixing nodes overstates far less than a remainder as large as their spread
_WHOLE = 2**50  # weights are multiples of its inverse, so that they sum to exactly 1
_CELLS_AT_ONCE = 2**15  # in the arcs that one call of the kernel blends

# A graph with at most this many cells in a node's arcs, and this many nodes, never waits for Numba.
_SMALL_CELLS, _SMALL_NODES = 16, 400
_SMALL_STEP = 16  # nodes in one call of the kernel, which may then be slow


class BlendedGraph:
    """Under any prices, the expected mean reward of the random walk is at least their value.

    Size, rules and season are ignored. Growth raises `TooLargeError` if it would not fit in memory.

    Attributes:
        masses, last: Each node's waiting mass, and the level just before it. Any would be valid.
        reward: Shaped (nodes, levels).
        sources, weights: The nodes that each arc may lead to, and their chances.
        potentials: Estimates of each node's relative value, which guide the blends.
        tolerance: A gain too small to change a blend for.
    """

    def __init__(self, waiting: Waiting) -> None:
        """Start with a node for each fixed price."""
        self._waiting, self._box = waiting, waiting.pooled_box()
        levels, slots = waiting.levels, min(waiting.cells + 2, _MOST_SOURCES)
        self._reserve(levels)
        self.masses = np.array([waiting.masses([level])[0] for level in range(levels)])
        self.last, self.tolerance = np.arange(levels), 0.0
        self.potentials = self.masses @ waiting.box.centre
        self.reward = np.full((levels, levels), np.inf)
        self.sources = np.zeros((levels, levels, slots), dtype=np.int32)
        self.weights = np.zeros(self.sources.shape)
        self.sources[:, :, 0], self.weights[:, :, 0] = self.last, 1
        self.reblend(self.last)

    def chances(self) -> Any:
        """A sparse matrix with a row for each arc, and a column for each node."""
        return self._matrix(self.sources, self.weights)

    def scores(self, nodes: Array | slice) -> Array:
        """reward + E h[v] for the arcs out of these nodes, where h is the potentials."""
        ahead = self.potentials[self.sources[nodes]] * self.weights[nodes]
        return np.asarray(self.reward[nodes] + ahead.sum(axis=2))

    def bound(self) -> float:
        """The largest reward + E h[v] − h[u], rounded up. It is valid whatever the potentials."""
        excess = max(
            float((self.scores(nodes) - self.potentials[nodes, None]).max())
            for nodes in chunks(len(self.masses), self.sources[0].size)
        )
        largest = float(np.abs(self.potentials).max())
        return excess + _MOST_SOURCES * ROUNDING * (largest + abs(excess))

    def doubts(self, arcs: Array) -> Array:
        """A guess at how much each arc overstates, from its remainder and its blend's spread."""
        doubts, radius = np.empty(len(arcs)), self._box.radius
        for part in chunks(len(arcs), 16 * (self._waiting.cells + 1)):
            nodes, levels = np.divmod(arcs[part], self._waiting.levels)
            blends = self._matrix(self.sources[nodes, levels], self.weights[nodes, levels])
            left, entries = self._left(nodes, levels), blends.tocoo()
            apart = np.abs(self._waiting.pooled(self.masses[entries.col] - left[entries.row]))
            spread = np.bincount(entries.row, entries.data * (apart @ radius), len(nodes))
            remainder = np.abs(self._waiting.pooled(left - blends @ self.masses)) @ radius
            doubts[part] = remainder + _CURVATURE * spread
        return doubts

    def grow(self, arcs: Array) -> None:
        """Make a node of the mass that each of these arcs leaves."""
        self._reserve(len(self.masses) + len(arcs))
        nodes, levels = np.divmod(arcs, self._waiting.levels)
        masses, rows = self._left(nodes, levels), np.arange(len(arcs))
        sources, weights = self.sources[nodes, levels], self.weights[nodes, levels]
        earned = self._waiting.rewards(self.masses[nodes], self.last[nodes])[rows, levels]
        ahead = self.reward[nodes, levels] - earned + (self.potentials[sources] * weights).sum(1)
        # Arcs that differ only in what is forgotten, or sold to, leave the same mass.
        keys = np.column_stack([levels, masses @ np.cos(np.arange(self._waiting.cells))])
        _, first, twin = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        likes = sources[rows, weights.argmax(axis=1)]
        new = self._add(masses[first], levels[first], ahead[first], likes[first])
        self._lead(nodes, levels, new[twin.ravel()])

    def include(self, cycle: Sequence[int]) -> None:
        """Add the masses of an endless cycle, which makes its reward exact."""
        self._reserve(len(self.masses) + len(cycle))
        masses, last = self._waiting.masses(cycle), np.roll(cycle, 1)
        credit, _ = self._box.credit(self._waiting.pooled(masses - self.masses[last]))
        new = self._add(masses, last, self.potentials[last] + credit, last)
        self._lead(new, np.array(cycle), np.roll(new, -1))

    def reblend(self, nodes: Array) -> None:
        """Find the blends that make these nodes' best scores least."""
        waiting, box = self._waiting, self._box
        pooled, ladder = waiting.pooled(self.masses), np.arange(waiting.levels)[:, None]
        cost = self.potentials - pooled @ box.centre + waiting.change_charge * (self.last != ladder)
        unit = float((np.abs(pooled) @ box.radius).max()) or 1.0
        pooled *= box.radius / unit
        order = np.argsort(self.last, kind="stable")
        span = np.searchsorted(self.last[order], ladder + np.array([-_NEIGHBOURS, _NEIGHBOURS + 1]))
        columns = np.ascontiguousarray(pooled.astype(np.float32)[order].T)
        points = kernels.Points(pooled, columns, order, cost / unit, span)
        small = waiting.levels * waiting.cells <= _SMALL_CELLS and len(pooled) <= _SMALL_NODES
        kernel, tolerance = _kernel(small), max(self.tolerance / unit, 1e-12)
        nudge = 1e-14 * np.sin(1 + np.arange(waiting.cells))  # keeps the simplex from stalling

        def blend(nodes: Array) -> None:
            masses = self.masses[nodes]
            left = [waiting.pooled(waiting.after(masses, k)) for k in range(waiting.levels)]
            targets = np.stack(left, axis=1)
            earned = (waiting.rewards(masses, self.last[nodes]) + targets @ box.centre) / unit
            sources, weights = self.sources[nodes], self.weights[nodes]
            scores = self.scores(nodes) / unit
            targets = targets * (box.radius / unit) + nudge
            simplex, fresh = kernels.new_simplex(*pooled.shape), np.zeros(scores.shape, dtype=bool)
            kernel(points, simplex, targets, earned, scores, sources, weights, fresh, tolerance)
            rows, levels = np.nonzero(fresh | np.isinf(self.reward[nodes]))
            self._price(nodes[rows], levels, sources[rows, levels], weights[rows, levels])

        step = 1 + _CELLS_AT_ONCE // (waiting.levels * (waiting.cells + 1))
        step = min(step, _SMALL_STEP) if small else step
        in_parallel(blend, np.split(nodes, range(step, len(nodes), step)))

    def _add(self, masses: Array, last: Array, potentials: Array, likes: Array) -> Array:
        """Add nodes, whose arcs start from the blends of the nodes that they are like."""
        new = len(self.masses) + np.arange(len(masses))
        self.masses, self.last = np.vstack([self.masses, masses]), np.append(self.last, last)
        self.potentials = np.append(self.potentials, potentials)
        self.reward = np.vstack([self.reward, np.full((len(new), self._waiting.levels), np.inf)])
        self.sources = np.vstack([self.sources, self.sources[likes]])
        self.weights = np.vstack([self.weights, self.weights[likes]])
        self.reblend(new)
        return new

    def _lead(self, nodes: Array, levels: Array, heads: Array) -> None:
        """Point each of these arcs at one node."""
        sources = heads[:, None].repeat(self.sources.shape[2], axis=1)
        weights = np.zeros(sources.shape)
        weights[:, 0] = 1
        self._price(nodes, levels, sources, weights)

    def _price(self, nodes: Array, levels: Array, sources: Array, weights: Array) -> None:
        """Set these arcs' blends and rewards. The bound rests on this, and on no kernel."""
        waiting, rows = self._waiting, np.arange(len(nodes))
        weights = np.clip(np.nan_to_num(weights), 0, 1)
        shares = np.floor(_WHOLE * weights / np.maximum(weights.sum(axis=1, keepdims=True), 1))
        shares[rows, shares.argmax(axis=1)] += _WHOLE - shares.sum(axis=1)
        weights = shares / _WHOLE
        blended = self._matrix(sources, weights) @ self.masses
        credit, _ = self._box.credit(waiting.pooled(self._left(nodes, levels) - blended))
        # A node with another last level may be charged for a change that does not happen.
        refund = waiting.change_charge * (weights * (self.last[sources] != levels[:, None])).sum(1)
        largest = blended @ (np.abs(waiting.box.centre) + waiting.box.radius) + refund
        earned = waiting.rewards(self.masses[nodes], self.last[nodes])[rows, levels]
        self.sources[nodes, levels], self.weights[nodes, levels] = sources, weights
        self.reward[nodes, levels] = earned + credit + refund + _MOST_SOURCES * ROUNDING * largest

    def _left(self, nodes: Array, levels: Array) -> Array:
        """The mass that each of these arcs leaves."""
        left = self.masses[nodes]
        for level in np.unique(levels):
            left[levels == level] = self._waiting.after(left[levels == level], level)
        return left

    def _matrix(self, sources: Array, weights: Array) -> Any:
        used = weights > 0
        starts = np.append(0, np.cumsum(used.sum(axis=-1)))
        shape = len(starts) - 1, len(self.masses)
        return sparse.csr_array((weights[used], sources[used], starts), shape=shape)

    def _reserve(self, nodes: int) -> None:
        waiting = self._waiting
        each = 40 * waiting.cells + 40 * waiting.levels * min(waiting.cells + 4, _MOST_SOURCES)
        reserve(nodes * each + 16 * waiting.cells**2, f"a graph of {magnitude(nodes)} masses")


def _kernel(small: bool) -> Kernel:
    """The first compilation is long, so neither a small graph nor a limit waits for it."""
    return compiled_in_background(kernels.reblend, kernels.HELPERS, _no_work, small)


def _no_work() -> tuple[Any, ...]:
    table, cube, whole = np.zeros((0, 1)), np.zeros((0, 1, 1)), np.zeros((0, 1), dtype=np.intp)
    points = kernels.Points(table, table.astype(np.float32), whole.ravel(), table, whole)
    blends = cube.astype(np.int32), cube, table.astype(bool)
    return points, kernels.new_simplex(0, 0), cube, table, table, *blends, 0.0
