"""The calendar MILP: a price for each of n phases, and a unit flow through n copies of the graph.

    maximise    Σ_t Σ_a reward[t, a] · flow[t, a]
    subject to  Σ_k choose[t, k] = 1                                      for each phase t
                Σ_{a ending in level k} flow[t, a] = choose[t, k]         for each t and level k
                Σ_{a leaving u} flow[t, a] = Σ_{a entering u} flow[t−1, a]   for each t and node u
                choose binary,   flow ≥ 0

Phases wrap around. `flow[t, a]` is 1 if the M + 1 phases up to t have the levels a. It needs no
integrality: once `choose` is fixed, only one flow is left.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_pricing.core.numbers import Array
from milp_pricing.formulations.common import (
    Model,
    Network,
    add_arcs,
    counting_set,
    maximise_value,
    new_model,
    paced,
    total,
)
from milp_pricing.formulations.rules import add_rules
from milp_pricing.graph.de_bruijn.layers import Layers
from milp_pricing.problem.policy import has_functions, needs_sales
from milp_pricing.problem.problem import Problem


def calendar_milp(layers: Layers, kept: Sequence[Array] | None = None, lean: bool = False) -> Model:
    """Build the model on the arcs `kept` in each layer, by default all that are not forbidden.

    A `lean` model leaves out the large expressions that none of the problem's rules can use.
    """
    problem, graph = layers.problem, layers.graph
    model = _choices(problem, layers.size)
    if kept is None:
        kept = [np.flatnonzero(layers.reward(t - 1) > -np.inf) for t in model.phases]
    networks = {t: Network.of(graph, arcs) for t, arcs in enumerate(kept, start=1)}
    pairs = [(t, *a) for t, network in networks.items() for a in paced(network.arcs)]
    width = 2 + max(graph.memory, 1)
    model.phase_arcs = pyo.Set(initialize=paced(pairs), dimen=width)
    flow = model.flow = pyo.Var(model.phase_arcs, within=pyo.NonNegativeReals, dense=False)
    layer = {t: [flow[t, *a] for a in paced(network.arcs)] for t, network in networks.items()}

    @model.Constraint(model.phases, model.levels)
    def follows_choice(model: Model, t: int, k: int) -> object:
        return total(flow[t, *a] for a in networks[t].arcs if a[-1] == k) == model.choose[t, k]

    before = {t: networks[model.phases.prevw(t)] for t in model.phases}
    stops = [(t, *u) for t in networks for u in sorted({*networks[t].leaving, *before[t].entering})]
    model.phase_nodes = pyo.Set(initialize=paced(stops), dimen=width - 1)

    @model.Constraint(model.phase_nodes)
    def balance(model: Model, t: int, *node: int) -> object:
        last = model.phases.prevw(t)
        inflow = total(flow[last, *a] for a in before[t].entering[node])
        return total(flow[t, *a] for a in networks[t].leaving[node]) == inflow

    if problem.simple:
        _add_simplicity(model, networks)
    everything = not lean or has_functions(problem)
    if everything and graph.successor is None:
        add_arcs(model, sorted({a for network in networks.values() for a in network.arcs}))
    if problem.rules or everything:
        _add_moves(model, layers, kept, layer)
    if (everything or needs_sales(problem)) and problem.segments and graph.successor is None:
        _add_sales(model, layers, kept, layer)
    rewards = {t: layers.reward(t - 1)[kept[t - 1]].tolist() for t in model.phases}
    terms = (r * x for t in model.phases for r, x in zip(rewards[t], layer[t], strict=True))
    maximise_value(model, total(terms))
    add_rules(model)
    return model


def calendar_outline(problem: Problem, size: int, value_unit: float, sales_unit: float) -> Model:
    """The model without its flows, where `value` and `sales` are free: a small relaxation.

    It holds the rules on their own, so that they can be priced or tested with no graph at all.
    The units are typical magnitudes, which keep the stand-in variables near 1.
    """
    model = _choices(problem, size)
    move = model.move = pyo.Var(model.phases, model.levels, model.levels, bounds=(0, 1))
    if problem.rules:

        @model.Constraint(model.phases, model.levels)
        def move_to(model: Model, t: int, k: int) -> object:
            return total(move[t, j, k] for j in model.levels) == model.choose[t, k]

        @model.Constraint(model.phases, model.levels)
        def move_from(model: Model, t: int, j: int) -> object:
            last = model.phases.prevw(t)
            return total(move[t, j, k] for k in model.levels) == model.choose[last, j]

    model.free_value = pyo.Var()
    model.free_sales = pyo.Var(model.phases)
    if problem.segments:
        model.sales = pyo.Expression(model.phases, rule=lambda m, t: sales_unit * m.free_sales[t])
    maximise_value(model, value_unit * model.free_value)
    add_rules(model)
    return model


def _choices(problem: Problem, size: int) -> Model:
    model = new_model(problem, "calendar")
    model.phases = counting_set(size)
    choose = model.choose = pyo.Var(model.phases, model.levels, within=pyo.Binary)

    @model.Constraint(model.phases)
    def one_price(model: Model, t: int) -> object:
        return total(choose[t, k] for k in model.levels) == 1

    @model.Expression(model.phases)
    def price(model: Model, t: int) -> object:
        return total(model.ladder[k] * choose[t, k] for k in model.levels)

    return model


def _add_simplicity(model: Model, networks: dict[int, Network]) -> None:
    visits = defaultdict(list)
    for t, network in networks.items():
        for arc in paced(network.arcs):
            visits[arc[:-1]].append(model.flow[t, *arc])
    model.simple = pyo.Constraint(sorted(visits), rule=lambda _, *node: total(visits[node]) <= 1)


def _add_moves(
    model: Model, layers: Layers, kept: Sequence[Array], layer: dict[int, list[Any]]
) -> None:
    """`move[t, j, k]` is 1 if phase t − 1 has level j and phase t has level k."""

    @model.Expression(model.phases, model.levels, model.levels)
    def move(model: Model, t: int, j: int, k: int) -> object:
        matches = layers.moves[kept[t - 1]] == (j - 1) * layers.graph.levels + k - 1
        return total(layer[t][index] for index in np.flatnonzero(matches))


def _add_sales(
    model: Model, layers: Layers, kept: Sequence[Array], layer: dict[int, list[Any]]
) -> None:
    """`sales[t]` is what is sold during phase t, to the arrivals of it and the M phases before."""
    memory = layers.graph.memory

    def sold(t: int, wait: int) -> Any:
        source = (t - 1 - wait + memory) % layers.size
        units = layers.season[layers.cohort(source)] * layers.units[kept[source], wait]
        return (u * x for u, x in zip(units.tolist(), layer[source + 1], strict=True) if u)

    @model.Expression(model.phases)
    def sales(model: Model, t: int) -> object:
        return total(term for wait in range(memory + 1) for term in sold(t, wait))
