"""How much any cycle through an arc must fall short of the bound.

Potentials turn rewards into slacks: non-negative amounts whose sum around a cycle is what that
cycle loses against the bound. The least slack on n arcs that pass through an arc is then a loss
that no cycle of n phases which uses the arc can avoid.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array
from milp_pricing.graph.graph import AnyGraph, DeBruijnGraph

FIRST_CANDIDATES = 1_000
_MOST_CANDIDATES = 300_000
_CUTS = 4
_MOST_WALKS = 2**19  # followed at once; past it, the losses found so far must do


def slacks(graph: AnyGraph, potentials: Array, bound: float) -> Array:
    """By how much each arc stays below the bound that the potentials prove."""
    heads = graph.heads(np.arange(graph.reward.size)).reshape(graph.reward.shape)
    return np.asarray(
        np.maximum(bound - (graph.reward + potentials[heads] - potentials[:, None]), 0)
    )


def least(losses: Array, count: int) -> Array:
    """A mask of the `count` arcs of least loss, and of their ties unless those are very many."""
    if count >= losses.size:
        return losses < np.inf
    ranked = np.argpartition(losses, count, axis=None)
    kept = (losses <= losses.flat[ranked[count]]) & (losses < np.inf)
    if kept.sum() > 2 * count:
        kept.flat[ranked[count:]] = False
    return np.asarray(kept)


class CycleLosses:
    """The loss per phase of each de Bruijn arc, for closed walks of `size` arcs.

    Open paths give every arc a loss at once. The least of these are then raised on demand.
    """

    def __init__(self, graph: DeBruijnGraph, slack: Array, size: int) -> None:
        self._graph, self._slack, self._size = graph, slack, size
        paths = _through([slack] * size, graph.heads(np.arange(slack.size)))
        self._losses = reduce(np.maximum, paths).ravel()
        self._tight_below, self._candidates = 0.0, FIRST_CANDIDATES

    def sharpened(self, count: int, enough: float) -> Array:
        """The losses, with the `count` least made tight, or else all that are below `enough`."""
        losses = self._losses
        while (
            (losses < self._tight_below).sum() < count
            and self._tight_below < enough * self._size
            and self._candidates <= _MOST_CANDIDATES
        ):
            chosen = least(losses, self._candidates)
            limit = float(losses.min(where=~chosen, initial=np.inf))
            closed = _closed_losses(
                self._graph, self._slack, self._size, np.flatnonzero(chosen), limit
            )
            losses[chosen] = np.maximum(losses[chosen], closed)
            self._tight_below, self._candidates = limit, 4 * self._candidates
        return np.asarray(losses / self._size)


def _closed_losses(
    graph: DeBruijnGraph, slack: Array, size: int, arcs: Array, limit: float
) -> Array:
    """Better losses for these de Bruijn arcs, up to `limit`, from walks that really do close.

    All the cheap ways on from each arc are followed at once. The last M steps have no choice, since
    they must spell the arc's tail again.
    """
    nodes, levels = slack.shape
    ahead = _ahead([slack] * (size - 1), graph.heads(np.arange(slack.size)).reshape(slack.shape))
    tails, losses = arcs // levels, np.full(len(arcs), limit)
    for part in np.array_split(np.arange(len(arcs)), len(arcs) // 512 + 1):
        origin, node, lost = part, graph.heads(arcs[part]), slack.flat[arcs[part]]
        left = size - 1
        while left and len(origin) * levels <= _MOST_WALKS:
            checkpoint()
            left -= 1
            if left < graph.memory:
                taken = node * levels + tails[origin] // levels**left % levels
            else:
                taken = (node[:, None] * levels + np.arange(levels)).ravel()
                origin, lost = origin.repeat(levels), lost.repeat(levels)
            node, lost = graph.heads(taken), lost + slack.flat[taken]
            cheap = np.flatnonzero(lost + ahead[left][node] < limit)
            cheap = cheap[np.argsort(lost[cheap], kind="stable")]
            cheap = cheap[np.unique(origin[cheap] * nodes + node[cheap], return_index=True)[1]]
            origin, node, lost = origin[cheap], node[cheap], lost[cheap]
        rest = ahead[left][node] if left else np.where(node == tails[origin], 0, np.inf)
        np.minimum.at(losses, origin, lost + rest)
    return losses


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
    after = _ahead(slack[1:], heads)
    before = np.zeros(len(heads))
    for step in slack:
        checkpoint()
        reached = before[:, None] + step
        yield reached + after.pop()[heads]
        before = np.full(len(heads), np.inf)
        np.minimum.at(before, heads.ravel(), reached.ravel())


def _ahead(slack: list[Array], heads: Array) -> list[Array]:
    """Entry j is the least slack, from each node, of a path across the last j of these layers."""
    ahead = [np.zeros(len(heads))]
    for step in reversed(slack):
        checkpoint()
        ahead.append((step + ahead[-1][heads]).min(axis=1))
    return ahead
