"""A calendar's rules without its graph, and how their variables follow from a walk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from milp_pricing.backends.program import Program
from milp_pricing.core.errors import UnsupportedError
from milp_pricing.core.numbers import Array, array
from milp_pricing.formulations.calendar import calendar_outline
from milp_pricing.formulations.common import Model
from milp_pricing.formulations.provenance import has_own_objective
from milp_pricing.graph.de_bruijn.layers import Layers
from milp_pricing.methods.milp.integer import compiled
from milp_pricing.methods.search import Search
from milp_pricing.problem.policy import has_functions
from milp_pricing.problem.problem import Problem

_IMPLIED_BY_A_WALK = ("one_price", "move_to", "move_from")
_ONLY_WITH_FLOWS = {"flow", "arcs", "arc_prices", "phase_arcs", "phase_nodes"}
_ONLY_WITH_FLOWS |= {"balance", "follows_choice", "simple"}


@dataclass(frozen=True, eq=False)
class Outline:
    """A compiled `calendar_outline`, with the columns of `choose`, `move`, `sales` and `value`."""

    model: Model
    program: Program
    value_unit: float
    sales_unit: float

    @cached_property
    def links(self) -> dict[str, Array]:
        names = ("choose", "move", "free_sales", "free_value")
        return {name: self.program.columns(self.model.component(name).values()) for name in names}

    @cached_property
    def rule_rows(self) -> Array:
        return np.flatnonzero(~self.program.rows_of(_IMPLIED_BY_A_WALK))

    def constrains(self, name: str) -> bool:
        """Whether a rule, or an objective of the user's own, involves these stand-in variables."""
        columns = self.links[name]
        own = has_own_objective(self.model) and self.program.cost[columns].any()
        return bool(own or self.program.matrix[:, columns].nnz)

    @property
    def needs_true_graph(self) -> bool:
        """Whether anything but the package's own objective involves `sales` or `value`."""
        return self.constrains("free_sales") or self.constrains("free_value")

    def trace(self, layers: Layers, walk: Array, rewards: Array) -> Array:
        """The outline's variables, averaged over a closed walk shaped (laps, layers)."""
        x, levels = np.zeros(len(self.program.cost)), layers.graph.levels
        layer = np.arange(layers.size)
        np.add.at(x, self.links["choose"][layer * levels + walk % levels], 1)
        np.add.at(x, self.links["move"][layer * levels**2 + layers.moves[walk]], 1)
        x[self.links["free_value"]] = rewards[layer, walk].sum() / self.value_unit
        if self._uses_sales:
            phases, season = self._sales_layout(layers)
            units = layers.units[walk].sum(axis=0) * season
            np.add.at(x, self.links["free_sales"][phases], units / self.sales_unit)
        return x / len(walk)

    def arc_costs(self, layers: Layers, prices: Array, rewards: Array) -> Array:
        """What each arc of each layer earns, at these prices on the outline's variables."""
        choose, move = (
            prices[self.links[name]].reshape(layers.size, -1) for name in ("choose", "move")
        )
        by_move = move + np.tile(choose, layers.graph.levels)
        costs = rewards * (prices[self.links["free_value"]] / self.value_unit)
        costs += by_move[:, layers.moves]
        if self._uses_sales:
            phases, season = self._sales_layout(layers)
            costs += (
                prices[self.links["free_sales"][phases]] * season / self.sales_unit
            ) @ layers.units.T
        return np.asarray(costs)

    @cached_property
    def _uses_sales(self) -> bool:
        return self.constrains("free_sales")

    @staticmethod
    def _sales_layout(layers: Layers) -> tuple[Array, Array]:
        """By layer and wait, the phase in which an arc's units are sold; by layer, their season."""
        cohorts = np.array([layers.cohort(layer) for layer in range(layers.size)])[:, None]
        return (cohorts + np.arange(layers.graph.memory + 1)) % layers.size, layers.season[cohorts]


def outline_of(search: Search, problem: Problem, size: int) -> Outline | None:
    """The outline, or None if a rule needs the flows themselves."""
    arrivals = sum(array(s.arrivals or s.weights or [1]).sum() for s in problem.segments)
    value_unit, sales_unit = search.magnitude, float(arrivals) * problem.pace or 1.0
    try:
        with search.building():
            model = calendar_outline(problem, size, value_unit, sales_unit)
    except AttributeError as error:
        if has_functions(problem) and any(f"'{name}'" in str(error) for name in _ONLY_WITH_FLOWS):
            return None
        raise
    return Outline(model, compiled(search, model), value_unit, sales_unit)


def outline_without_graph(search: Search, problem: Problem, size: int) -> Outline:
    """The outline of a problem whose graph only bounds the true sales and value."""
    outline = outline_of(search, problem, size)
    if outline is None or outline.needs_true_graph or search.sense:
        raise UnsupportedError(
            "a function that uses sales, value, flow or an objective of its own needs the full "
            "graph, which is too large here; shorten or truncate the patience, or slow the pace"
        )
    return outline
