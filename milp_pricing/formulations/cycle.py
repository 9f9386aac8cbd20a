"""The cycle MILP: an integer circulation that is one connected cycle of n phases.

    maximise    Σ_a reward[a] · flow[a] / n
    subject to  Σ_{a leaving u} flow[a] = Σ_{a entering u} flow[a]     for each node u
                Σ_a flow[a] = n,   flow ≥ 0 and integer
                Σ_{a leaving u} flow[a] ≤ 1                            if the cycle must be simple

`flow[a]` counts the phases that start the window a. These rows alone allow several separate
cycles, which are no policy. So one `root` supplies n tokens, tokens travel only on arcs with flow,
and each visit to a node uses one up. Unlike subtour cuts, this holds when arcs are reused too.
"""

from typing import Any

import pyomo.environ as pyo

from milp_pricing.core.numbers import Array
from milp_pricing.formulations.circulation import add_network
from milp_pricing.formulations.common import Model, Network, maximise_value, new_model, total
from milp_pricing.graph.graph import DeBruijnGraph
from milp_pricing.problem.problem import Problem


def cycle_milp(
    problem: Problem,
    graph: DeBruijnGraph,
    sizes: range,
    kept: Array | None = None,
    connected: bool = True,
    block: Model | None = None,
) -> Model:
    """Build the model on the arcs `kept`. Unless `connected`, the caller must cut off subtours."""
    model = new_model(problem, "cycle", block)
    network, reward = add_network(model, graph, kept)
    flow = model.flow = pyo.Var(model.arcs, within=pyo.NonNegativeIntegers, bounds=(0, sizes[-1]))

    @model.Expression(model.nodes)
    def visits(model: Model, *node: int) -> object:
        return total(flow[a] for a in network.leaving[node])

    @model.Constraint(model.nodes)
    def balance(model: Model, *node: int) -> object:
        return model.visits[node] == total(flow[a] for a in network.entering[node])

    if problem.simple:
        model.simple = pyo.Constraint(model.nodes, rule=lambda m, *node: m.visits[node] <= 1)

    _add_size(model, sizes)
    if connected:
        _add_connectivity(model, network, sizes[-1])

    @model.Expression(model.levels)
    def share(model: Model, level: int) -> object:
        return _mean(model, f"share_{level}", {a: 1.0 for a in network.arcs if a[0] == level})

    maximise_value(model, _mean(model, "value", reward))
    return model


def _add_connectivity(model: Model, network: Network, most: int) -> None:
    root = model.root = pyo.Var(model.nodes, within=pyo.Binary)
    tokens = model.tokens = pyo.Var(model.arcs, bounds=(0, most - 1))
    model.one_root = pyo.Constraint(expr=total(root.values()) == 1)

    @model.Constraint(model.arcs)
    def tokens_follow_flow(model: Model, *arc: int) -> object:
        return tokens[arc] <= (most - 1) * model.flow[arc]

    @model.Constraint(model.nodes)
    def connected(model: Model, *node: int) -> object:
        received = total(tokens[a] for a in network.entering[node]) + most * root[node]
        return received >= model.visits[node] + total(tokens[a] for a in network.leaving[node])


def _add_size(model: Model, sizes: range) -> None:
    model.sizes = pyo.Set(initialize=sizes)
    if len(sizes) == 1:
        model.size = pyo.Expression(expr=sizes[0])
    else:
        model.has_size = pyo.Var(model.sizes, within=pyo.Binary)
        model.one_size = pyo.Constraint(expr=total(model.has_size.values()) == 1)
        model.size = pyo.Expression(expr=total(n * model.has_size[n] for n in sizes))
    model.whole_cycle = pyo.Constraint(expr=total(model.flow.values()) == model.size)


def _mean(model: Model, name: str, amounts: dict[Any, float]) -> Any:
    """Σ amounts[a] · flow[a] / n.

    Over a range of sizes that is a ratio. It is made linear by a variable for each size, which is
    the mean if the cycle has that size and 0 otherwise.
    """
    if len(model.sizes) == 1:
        size = model.sizes.first()
        return total(amount / size * model.flow[a] for a, amount in amounts.items())
    unit = max(map(abs, amounts.values()), default=0) or 1
    block = pyo.Block(concrete=True)
    model.add_component(f"{name}_by_size", block)
    mean = block.mean = pyo.Var(model.sizes, bounds=(-1, 1))
    block.above = pyo.Constraint(model.sizes, rule=lambda _, n: mean[n] >= -model.has_size[n])
    block.below = pyo.Constraint(model.sizes, rule=lambda _, n: mean[n] <= model.has_size[n])
    summed = total(amount / unit * model.flow[a] for a, amount in amounts.items())
    block.adds_up = pyo.Constraint(expr=total(n * mean[n] for n in model.sizes) == summed)
    return total(unit * mean[n] for n in model.sizes)
