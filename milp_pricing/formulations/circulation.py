"""The circulation LP on the de Bruijn graph.

    maximise    Σ_a reward[a] · flow[a]
    subject to  Σ_{a leaving u} flow[a] = Σ_{a entering u} flow[a]     for each node u
                Σ_a flow[a] = 1,   flow ≥ 0

`flow[a]` is the share of the phases that start the window a. The vertices are the simple cycles,
and the duals of the balance rows are potentials that prove the optimum.
"""

import numpy as np
import pyomo.environ as pyo

from milp_pricing.core.numbers import Array
from milp_pricing.formulations.common import (
    Model,
    Name,
    Network,
    add_arcs,
    maximise_value,
    new_model,
    total,
)
from milp_pricing.graph.graph import DeBruijnGraph
from milp_pricing.problem.problem import Problem


def circulation_lp(problem: Problem, graph: DeBruijnGraph, block: Model | None = None) -> Model:
    model = new_model(problem, "lp", block)
    network, reward = add_network(model, graph)
    flow = model.flow = pyo.Var(model.arcs, within=pyo.NonNegativeReals)

    @model.Constraint(model.nodes)
    def balance(model: Model, *node: int) -> object:
        leaving, entering = network.leaving[node], network.entering[node]
        return total(flow[a] for a in leaving) == total(flow[a] for a in entering)

    model.unit_flow = pyo.Constraint(expr=total(flow.values()) == 1)

    @model.Expression(model.levels)
    def share(model: Model, level: int) -> object:
        return total(flow[a] for a in network.arcs if a[0] == level)

    maximise_value(model, total(reward[a] * flow[a] for a in network.arcs))
    return model


def discounted_lp(problem: Problem, graph: DeBruijnGraph, block: Model | None = None) -> Model:
    """The discounted-flow LP, with β the discount factor per phase.

        maximise    Σ_a reward[a] · flow[a]
        subject to  Σ_{a leaving u} flow[a] = start[u] + β Σ_{a entering u} flow[a]
                    Σ_u start[u] = 1,   flow ≥ 0,   start ≥ 0

    `flow[a]` is Σ β^t over the phases t that start the window a, and `start` picks the first M
    prices.
    """
    model = new_model(problem, "lp", block)
    network, reward = add_network(model, graph)
    flow = model.flow = pyo.Var(model.arcs, within=pyo.NonNegativeReals)
    start = model.start = pyo.Var(model.nodes, within=pyo.NonNegativeReals)
    beta = graph.discount

    @model.Constraint(model.nodes)
    def balance(model: Model, *node: int) -> object:
        inflow = total(beta * flow[a] for a in network.entering[node])
        return total(flow[a] for a in network.leaving[node]) == start[node] + inflow

    model.unit_flow = pyo.Constraint(expr=total(start.values()) == 1)

    @model.Expression(model.levels)
    def share(model: Model, level: int) -> object:
        return total((1 - beta) * flow[a] for a in network.arcs if a[0] == level)

    maximise_value(model, total(reward[a] * flow[a] for a in network.arcs))
    return model


def add_network(
    model: Model, graph: DeBruijnGraph, kept: Array | None = None
) -> tuple[Network, dict[Name, float]]:
    """Add `nodes` and `arcs`: those `kept`, or else all that are not forbidden."""
    rewards = graph.reward.ravel()
    kept = np.flatnonzero(rewards > -np.inf) if kept is None else kept
    network = Network.of(kept, graph.levels, graph.memory)
    model.nodes = pyo.Set(initialize=network.nodes, dimen=graph.memory)
    add_arcs(model, network.arcs)
    return network, dict(zip(network.arcs, rewards[kept].tolist(), strict=True))
