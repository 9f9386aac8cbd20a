"""Which formulation can state which problem, and building it whole."""

from milp_pricing.core.errors import UnsupportedError, unknown
from milp_pricing.formulations.calendar import calendar_milp
from milp_pricing.formulations.circulation import circulation_lp, discounted_lp
from milp_pricing.formulations.common import BYTES_PER_VARIABLE, Model
from milp_pricing.formulations.cycle import cycle_milp
from milp_pricing.graph.de_bruijn.full import full_graph, reserve_arcs
from milp_pricing.graph.de_bruijn.layers import Layers, earnings_graph
from milp_pricing.problem.policy import timing_matters
from milp_pricing.problem.problem import Problem

FORMULATIONS = ("lp", "cycle", "calendar")


def build_whole(problem: Problem, formulation: str | None) -> Model:
    """The model with every arc. By default, the smallest formulation that states the problem."""
    if problem.unbounded:
        raise UnsupportedError(
            "a Pyomo model needs bounded patience; cut it with truncate(problem, epsilon), or with "
            "export's --epsilon"
        )
    if formulation is None:
        possible = (name for name in FORMULATIONS if _obstacle(problem, name) is None)
        formulation = next(possible, "calendar")
    if not isinstance(formulation, str) or (formulation := formulation.lower()) not in FORMULATIONS:
        raise unknown("formulation", formulation, FORMULATIONS)
    if reason := _obstacle(problem, formulation):
        raise UnsupportedError(f'the "{formulation}" model {reason}')
    copies = {"lp": 1, "cycle": 3, "calendar": max(problem.sizes, default=1)}[formulation]
    reserve_arcs(problem, copies * BYTES_PER_VARIABLE, f'the "{formulation}" model')
    if formulation == "calendar":
        return calendar_milp(Layers(problem, earnings_graph(problem), problem.sizes[0]))
    graph = full_graph(problem)
    if formulation == "cycle":
        return cycle_milp(problem, graph, problem.sizes or range(1, graph.nodes + 1))
    return (discounted_lp if graph.decay else circulation_lp)(problem, graph)


def _obstacle(problem: Problem, formulation: str) -> str | None:
    if formulation == "calendar":
        if len(problem.sizes) != 1:
            return "needs one size, its number of phases; solve takes a range size by size"
    elif problem.rules or problem.season or problem.block > 1:
        return 'has no phases for rules, a season or blocks to refer to; the "calendar" model has'
    elif formulation == "lp" and problem.sizes:
        return 'cannot set the size of its cycle; the "cycle" and "calendar" models can'
    elif formulation == "cycle" and timing_matters(problem):
        return 'cannot discount; the "lp" and "calendar" models can'
    return None
