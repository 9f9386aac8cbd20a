"""The bound that node potentials prove, whoever found them."""

import math

import numpy as np

from milp_pricing.graph.graph import Graph
from milp_pricing.problem.numbers import Array
from milp_pricing.revenue.cohorts import chunks


def proved_bound(graph: Graph, potentials: Array) -> float:
    """A bound on the value of every walk, valid for any finite potentials, rounding included."""
    if not np.isfinite(potentials).all():
        return math.inf
    excess, reward = -math.inf, graph.reward.ravel()
    for part in chunks(len(reward), 1):
        arcs = np.arange(part.start, part.stop)
        gain = graph.discount * potentials[graph.heads(arcs)] - potentials[arcs // graph.levels]
        excess = max(excess, float((reward[part] + gain).max()))
    if excess == -math.inf:
        return excess
    excess += 2.0**-51 * (float(np.abs(potentials).max()) + abs(excess))
    if not graph.decay:
        return excess
    return float(potentials.max()) + excess / -math.expm1(-graph.decay)
