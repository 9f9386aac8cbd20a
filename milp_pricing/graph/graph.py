"""The two graph types. Each has a reward and a successor for every node and price."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from milp_pricing.core.numbers import Array
from milp_pricing.problem.policy import Policy


@dataclass(frozen=True, eq=False)
class AnyGraph(ABC):
    """A policy is a walk on this graph, and its value is the walk's mean or discounted reward.

    Arc u·K + k leaves node u by setting level k, counted from 0.

    Attributes:
        reward: Shaped (nodes, levels). −inf forbids an arc.
        decay: The discount rate per phase, or 0 for the long-run average.
    """

    reward: Array
    decay: float = field(default=0.0, kw_only=True)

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

    @abstractmethod
    def heads(self, arcs: Array) -> Array:
        """The node that each of these arcs leads to."""

    @abstractmethod
    def at_heads(self, values: Array, nodes: slice) -> Array:
        """Given a value for each node, those at the heads of the arcs out of a range of nodes."""

    def policy(self, cycle: Array, prefix: Array | None = None) -> Policy:
        """The policy that takes the arcs of `prefix` once, and then those of `cycle` for ever."""
        opening = tuple(prefix % self.levels) if self.decay and prefix is not None else ()
        return Policy(tuple(cycle % self.levels), opening)


@dataclass(frozen=True, eq=False)
class Graph(AnyGraph):
    """A graph that lists the `successor` of each arc, in the shape of its rewards."""

    successor: Array

    def heads(self, arcs: Array) -> Array:
        return np.asarray(self.successor.ravel()[arcs])

    def at_heads(self, values: Array, nodes: slice) -> Array:
        return np.asarray(values.take(self.successor[nodes]))


@dataclass(frozen=True, eq=False)
class DeBruijnGraph(AnyGraph):
    """A node is its last `memory` levels as a number in base K, so no successor is stored."""

    memory: int

    def heads(self, arcs: Array) -> Array:
        return arcs % self.nodes

    def at_heads(self, values: Array, nodes: slice) -> Array:
        # The successors of a node are consecutive.
        rows = values.reshape(-1, self.levels)
        return np.asarray(rows.take(np.arange(nodes.start, nodes.stop) % len(rows), axis=0))

    def policy(self, cycle: Array, prefix: Array | None = None) -> Policy:
        policy = super().policy(cycle, prefix)
        if not self.decay:
            return policy
        # A discounted walk starts at a node, whose levels are the policy's first M phases.
        start = (cycle if prefix is None else np.append(prefix, cycle))[:1] // self.levels
        return Policy(policy.cycle, (*strings(start, self.levels, self.memory)[0], *policy.prefix))


def strings(numbers: Array, levels: int, length: int) -> Array:
    """De Bruijn nodes or arcs as rows of levels from 0, the earliest first."""
    return np.asarray(numbers[:, None] // levels ** np.arange(length - 1, -1, -1) % levels)
