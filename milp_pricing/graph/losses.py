"""How much any cycle through an arc must fall short of the bound.

Potentials turn rewards into slacks: non-negative amounts whose sum around a cycle is what that
cycle loses against the bound. The least slack on n arcs that pass through an arc is then a loss
that no cycle of n phases which uses the arc can avoid.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from milp_pricing.graph.graph import Graph
from milp_pricing.problem.budget import checkpoint
from milp_pricing.problem.numbers import Array

_CUTS = 4


def slacks(graph: Graph, potentials: Array, bound: float) -> Array:
    """By how much each arc stays below the bound that the potentials prove."""
    heads = graph.heads(np.arange(graph.reward.size)).reshape(graph.reward.shape)
    return np.asarray(
        np.maximum(bound - (graph.reward + potentials[heads] - potentials[:, None]), 0)
    )


def cycle_losses(slack: Array, heads: Array, size: int) -> Array:
    """The loss of each arc, for closed walks of `size` arcs on one graph."""
    return np.asarray(reduce(np.maximum, _through([slack] * size, heads)).ravel())


def calendar_losses(slack: Array, heads: Array) -> Array:
    """The loss of each arc of each layer. `slack` is shaped (layers, nodes, levels)."""
    size, losses = len(slack), np.zeros(slack.shape)
    # A closed walk is a path from wherever it is cut, so each cut gives valid losses.
    for cut in sorted({size * part // _CUTS for part in range(_CUTS)}):
        order = np.roll(np.arange(size), -cut)
        for layer, through in zip(order, _through([slack[t] for t in order], heads), strict=True):
            np.maximum(losses[layer], through, out=losses[layer])
    return losses.reshape(size, -1)


def _through(slack: list[Array], heads: Array) -> Iterator[Array]:
    """For each step of a path across these layers, the least total slack by way of each arc."""
    heads = heads.reshape(slack[0].shape)
    after = [np.zeros(len(heads))]
    for step in reversed(slack[1:]):
        checkpoint()
        after.append((step + after[-1][heads]).min(axis=1))
    before = np.zeros(len(heads))
    for step in slack:
        checkpoint()
        reached = before[:, None] + step
        yield reached + after.pop()[heads]
        before = np.full(len(heads), np.inf)
        np.minimum.at(before, heads.ravel(), reached.ravel())
