"""A calendar's graph: one copy of the arcs for each phase, with that phase's rewards."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from milp_pricing.core.budget import chunks
from milp_pricing.core.numbers import Array, array
from milp_pricing.customers.windows import WindowRewards, weighted
from milp_pricing.graph.de_bruijn.full import full_graph
from milp_pricing.graph.graph import Graph, strings
from milp_pricing.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Layers:
    """Layer t, from 0, holds the arcs that set the price of phase t.

    On the de Bruijn graph, such an arc spans phases t − M to t and pays for the arrivals of phase
    t − M. Its `graph` then has no change costs, since no season scales those. Any other graph
    brings its own, and has neither a season nor discounting. Each of its nodes that lies on a
    cycle must determine the last `depth` levels.
    """

    problem: Problem
    graph: Graph
    size: int
    depth: int = 1

    @cached_property
    def arcs(self) -> Array:
        return np.arange(self.graph.reward.size)

    @cached_property
    def heads(self) -> Array:
        return self.graph.heads(self.arcs)

    @cached_property
    def moves(self) -> Array:
        """For each arc, j·K + k if it goes from level j to level k."""
        last_two = self.windows(self.arcs, 2)
        return np.asarray(last_two[:, 0] * self.graph.levels + last_two[:, 1])

    def windows(self, arcs: Array, length: int | None = None) -> Array:
        """The levels that lead up to each arc and its own, by default all that are known."""
        levels = self.graph.levels
        if self.graph.successor is None:
            return strings(arcs, levels, length or self.graph.memory + 1)
        entry = np.zeros(self.graph.nodes, dtype=int)
        entry[self.heads] = self.arcs
        trail = [arcs]
        while len(trail) < (length or self.depth + 1):
            trail.append(entry[trail[-1] // levels])
        return np.asarray(np.column_stack(trail[::-1]) % levels)

    def reward(self, layer: int) -> Array:
        """What each arc of a layer adds to the calendar's value."""
        problem, cohort = self.problem, self.cohort(layer)
        if decay := self.graph.decay:
            weight = math.exp(-decay * cohort) / -math.expm1(-decay * self.size)
        else:
            weight = 1 / self.size
        if cohort % problem.block:
            return -weight * self._charges
        scale = weight * self.season[cohort] * (1 if decay else problem.block)
        return weighted(self.graph.reward.ravel(), scale) - weight * self._charges

    def cohort(self, layer: int) -> int:
        """The phase whose arrivals a layer's arcs pay for."""
        return (layer - self.graph.memory) % self.size

    @cached_property
    def season(self) -> Array:
        return array(self.problem.season or [1] * self.size)

    @cached_property
    def units(self) -> Array:
        """`[arc, d]`: what the arc's arrivals buy d phases after they come, before the season."""
        rewards = WindowRewards(self.problem)
        units = np.empty((len(self.arcs), rewards.length))
        for part in chunks(len(units), rewards.length * self.problem.pace):
            units[part] = rewards.period_sales(self.windows(self.arcs[part])).sum(axis=2)
        return units

    def walk(self, cycle: tuple[int, ...]) -> Array:
        """The arc that a calendar takes in each layer."""
        node, laps = 0, {}
        while node not in laps:
            start, lap = node, []
            for level in cycle:
                lap.append(node * self.graph.levels + level)
                node = int(self.heads[lap[-1]])
            laps[start] = lap
        return np.array(laps[node])

    @cached_property
    def _charges(self) -> Array:
        if self.graph.successor is not None or not self.problem.change_cost:
            return np.zeros(len(self.arcs))
        levels = self.graph.levels
        first, second = np.divmod(self.arcs // levels ** (self.graph.memory - 1), levels)
        return np.asarray(WindowRewards(self.problem).change_charge * (first != second))


def earnings_graph(problem: Problem) -> Graph:
    """The de Bruijn graph that `Layers` expects."""
    return full_graph(dataclasses.replace(problem, change_cost=0))
