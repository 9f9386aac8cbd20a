"""The bound that node potentials prove, whoever found them."""

import math
import sys

import numpy as np

from milp_pricing.core.budget import chunks
from milp_pricing.core.numbers import Array
from milp_pricing.graph.graph import AnyGraph

ROUNDING = 2.0**-51  # of reward + β h[v] − h[u], relative to the potentials and the result


def proved_bound(graph: AnyGraph, potentials: Array) -> float:
    """A bound on the value of every walk, valid for any finite potentials, rounding included."""
    if not np.isfinite(potentials).all():
        return math.inf
    excess = max(
        float((arc_scores(graph, potentials, nodes) - potentials[nodes, None]).max())
        for nodes in chunks(graph.nodes, 8 * graph.levels)
    )
    return bound_from_excess(graph, excess, float(potentials.min()), float(potentials.max()))


def bound_from_excess(graph: AnyGraph, excess: float, lowest: float, highest: float) -> float:
    """The bound, from the largest reward + β h[v] − h[u] and the range of the potentials h."""
    if excess == -math.inf:
        return excess
    largest = max(-lowest, highest)
    if not graph.decay:
        return excess + ROUNDING * (largest + abs(excess))
    endless = (excess + 2 * ROUNDING * (largest + abs(excess))) / -math.expm1(-graph.decay)
    return highest + endless


def arc_scores(graph: AnyGraph, potentials: Array, nodes: slice) -> Array:
    """reward + β h[v] for the arcs out of a range of nodes, shaped (nodes, levels)."""
    ahead = graph.at_heads(potentials, nodes)
    if graph.decay:
        ahead = ahead * positive_discount(graph)
    return np.asarray(ahead + graph.reward[nodes])


def positive_discount(graph: AnyGraph) -> float:
    """β, kept from underflowing to 0 so that a potential of −inf stays −inf."""
    return max(graph.discount, sys.float_info.min)
