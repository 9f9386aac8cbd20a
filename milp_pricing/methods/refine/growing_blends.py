"""Rounds on a blended graph: bound it, and add the masses that its best walks often leave."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array
from milp_pricing.customers.worths import Waiting
from milp_pricing.graph.bounding.blending import BlendedGraph
from milp_pricing.methods.refine.growing_trie import Round
from milp_pricing.methods.refine.local_search import Cycle, LocalSearch

_GROWTH = 0.15  # new nodes in a round, as a share of all
_FEWEST_NEW = 10
_SWEEPS = 25  # over the potentials, after each choice of the best arcs
_CHOICES, _PROGRESS = 4, 0.97  # they go on while this many choices shrink the gap by this factor
_STEPS = 60  # of the walk whose visits are counted
_DAMPING = 0.25  # without it, values and visits would go round a cycle for ever
_TEMPERATURE = 1.0  # an arc that loses this many gaps is taken e times less often than the best
_TOLERANCE = 0.05  # of a blend, in gaps
_RARE = 1e-3  # a node with fewer visits than this, relative to the most, keeps its blends
_IDLE_ROUNDS = 20  # in a row that close under 1% of the gap, after which others are unlikely to


def rounds(waiting: Waiting, climber: LocalSearch) -> Iterator[Round]:
    """Ever better bounds on the values of `waiting`, until they stall. `climber` shares it."""
    graph, bound, included = BlendedGraph(waiting), np.inf, None
    milestone, idle = np.inf, 0
    while idle < _IDLE_ROUNDS:
        chances, value = graph.chances(), climber.value(climber.best)
        scores = _iterate_values(graph, chances, value)
        proved = graph.bound()
        bound = min(bound, proved)
        gap = max(bound - value, 1e-13 * abs(bound), 1e-300)
        flows = _flows(scores, graph.potentials, chances, gap)
        visits = flows.sum(axis=1)
        yield Round(proved, _likeliest_cycle(graph, scores, int(visits.argmax())), scores.size)
        milestone, idle = (gap, 0) if gap < 0.99 * milestone else (milestone, idle + 1)

        graph.tolerance, nodes = _TOLERANCE * gap, len(visits)
        arcs = np.argsort(-flows, axis=None)[:nodes]
        doubts = flows.flat[arcs] * graph.doubts(arcs)
        ranked = np.argsort(-doubts)[: int(_GROWTH * nodes) + _FEWEST_NEW]
        if len(ranked := ranked[doubts[ranked] > 1e-9 * gap]):
            graph.grow(arcs[ranked])
        if climber.best != included:
            graph.include(included := climber.best)
        # One step of value iteration tells the older nodes which of the new ones are worth using.
        backed_up = graph.scores(slice(nodes, None)).max(axis=1)
        graph.potentials[nodes:] = np.minimum(graph.potentials[nodes:], backed_up - bound)
        graph.reblend(np.flatnonzero(visits >= _RARE * visits.max()))


def _iterate_values(graph: BlendedGraph, chances: Any, value: float) -> Array:
    """Improve the potentials while their bound nears `value`, and return the arcs' scores."""
    potentials, gaps = graph.potentials, []
    while True:
        scores = graph.reward + (chances @ potentials).reshape(graph.reward.shape)
        gaps.append(float((scores.max(axis=1) - potentials).max()) - value)
        # A long cycle takes many sweeps to settle, so progress is judged over several choices.
        if len(gaps) > _CHOICES and not 0 < gaps[-1] < _PROGRESS * gaps[-1 - _CHOICES]:
            graph.potentials = potentials
            return np.asarray(scores)
        arcs = np.arange(0, scores.size, scores.shape[1]) + scores.argmax(axis=1)
        rewards, moves = graph.reward.flat[arcs], chances[arcs]
        for _ in range(_SWEEPS):
            checkpoint()
            potentials = potentials + (1 - _DAMPING) * (rewards + moves @ potentials - potentials)
        potentials = potentials - potentials.min()


def _flows(scores: Array, potentials: Array, chances: Any, gap: float) -> Array:
    """How often a walk takes each arc, if it starts where the bound binds and errs a little."""
    best = scores.max(axis=1)
    shares = _likelihoods(best[:, None] - scores, _TEMPERATURE * gap)
    shares /= shares.sum(axis=1, keepdims=True)
    arcs = np.flatnonzero(shares)
    choices = (shares.flat[arcs], (arcs // scores.shape[1], arcs))
    moves = (sparse.csr_array(choices, shape=(len(scores), scores.size)) @ chances).T
    excess = best - potentials
    visits = _likelihoods(excess.max() - excess, gap / 10)
    visits /= visits.sum()
    for _ in range(_STEPS):
        checkpoint()
        visits += (1 - _DAMPING) * (moves @ visits - visits)
    return np.asarray(visits[:, None] * shares)


def _likelihoods(losses: Array, scale: float) -> Array:
    """e^(−loss / scale), or 0 where that is slight."""
    return np.exp(-np.minimum(losses, 7 * scale) / scale) * (losses < 7 * scale)


def _likeliest_cycle(graph: BlendedGraph, scores: Array, node: int) -> Cycle:
    """Where the best arcs lead, if each goes to the largest part of its blend."""
    levels: dict[int, int] = {}
    while node not in levels:
        level = levels[node] = int(scores[node].argmax())
        node = int(graph.sources[node, level, graph.weights[node, level].argmax()])
    return tuple(levels.values())[list(levels).index(node) :]
