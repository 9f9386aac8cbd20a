"""The graph type: a reward and a successor for each node and price."""

from dataclasses import dataclass

import numpy as np

from milp_pricing.core.numbers import Array
from milp_pricing.problem.policy import Policy


@dataclass(frozen=True, eq=False)
class Graph:
    """A policy is a walk on this graph, and its value is the walk's mean or discounted reward.

    Arc u·K + k leaves node u by setting level k, counted from 0.

    Attributes:
        reward: Shaped (nodes, levels). −inf forbids an arc.
        successor: The node that each arc leads to, in the same shape. None for the de Bruijn
            graph, where a node is its last `memory` levels as a number in base K.
        memory: M, for the de Bruijn graph.
        decay: The discount rate per phase, or 0 for the long-run average.
    """

    reward: Array
    successor: Array | None = None
    memory: int = 0
    decay: float = 0.0

    @property
    def nodes(self) -> int:
        return int(self.reward.shape[0])

    @property
    def levels(self) -> int:
        return int(self.reward.shape[1])

    @property
    def discount(self) -> float:
        """β, the discount factor per phase."""
        return float(np.exp(-self.decay))

    def heads(self, arcs: Array) -> Array:
        """The node that each of these arcs leads to."""
        return arcs % self.nodes if self.successor is None else self.successor.ravel()[arcs]

    def policy(self, cycle: Array, prefix: Array | None = None) -> Policy:
        """The policy that takes the arcs of `prefix` once, and then those of `cycle` for ever."""
        levels = tuple(cycle % self.levels)
        if not self.decay:
            return Policy(levels)
        # A discounted walk starts at a node, whose levels are the policy's first M phases.
        prefix = cycle[:0] if prefix is None else prefix
        start = np.append(prefix, cycle)[:1] // self.levels
        opening = strings(start, self.levels, self.memory)[0]
        return Policy(levels, (*opening, *(prefix % self.levels)))


def strings(numbers: Array, levels: int, length: int) -> Array:
    """De Bruijn nodes or arcs as rows of levels from 0, the earliest first."""
    return np.asarray(numbers[:, None] // levels ** np.arange(length - 1, -1, -1) % levels)
