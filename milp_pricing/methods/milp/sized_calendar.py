"""The calendar MILP on the full graph, whole or pruned."""

import math
from collections.abc import Callable

import numpy as np

from milp_pricing.backends.dispatch import solve_program
from milp_pricing.core.budget import Stopped
from milp_pricing.core.numbers import Array
from milp_pricing.formulations.calendar import calendar_milp
from milp_pricing.formulations.common import BYTES_PER_VARIABLE, Model
from milp_pricing.graph.de_bruijn.full import reserve_arcs
from milp_pricing.graph.de_bruijn.layers import Layers, earnings_graph
from milp_pricing.methods.milp.integer import Report, offer_solution, solve_integer_model
from milp_pricing.methods.milp.lagrangian import BYTES_PER_ARC, relax
from milp_pricing.methods.milp.master_problem import Outline, outline_of
from milp_pricing.methods.milp.reduced_cost_fixing import restrictions
from milp_pricing.methods.search import Search

FIRST_ARCS_PER_PHASE = 12
_WHOLE_BYTES = 2 * BYTES_PER_VARIABLE  # branch and bound keeps copies of the model


def bytes_per_arc(search: Search) -> int:
    return search.problem.sizes[-1] * (BYTES_PER_ARC if search.options.prune else _WHOLE_BYTES)


def prepare(search: Search) -> tuple[list[int], Callable[[int, Report], None]]:
    """The sizes to try, and the function that solves one of them."""
    problem = search.problem
    reserve_arcs(problem, bytes_per_arc(search), f"a calendar of {problem.sizes[-1]} phases")
    with search.building():
        graph = earnings_graph(problem)
    search.record_size(arcs=graph.reward.size)

    def solve_size(size: int, report: Report) -> None:
        layers, outline = Layers(problem, graph, size), outline_of(search, problem, size)
        if outline and not open_with(search, outline):
            report(-math.inf)
        elif outline and search.options.prune:
            relaxation = relax(search, outline, layers, report)
            first = FIRST_ARCS_PER_PHASE * size
            for kept, inside in restrictions(
                search, relaxation.bound, lambda _: relaxation.losses, first, report
            ):
                solve_integer_model(search, restricted_model(search, layers, kept), inside)
        else:
            reserve_arcs(problem, size * _WHOLE_BYTES, f"a whole calendar of {size} phases")
            with search.building():
                model = calendar_milp(layers, lean=True)
            solve_integer_model(search, model, report)

    return [size for size in problem.sizes if size <= graph.nodes or not problem.simple], solve_size


def open_with(search: Search, outline: Outline) -> bool:
    """Offer some calendar that obeys the rules. False proves that there is none."""
    if search.sense is None:
        search.tighten(search.ceiling)
    if search.policy is not None and len(search.policy.cycle) == len(outline.model.phases):
        return True
    answer = solve_program(search, outline.program.without_objective(), 1)
    # The outline cannot vouch for a rule or an objective that involves its stand-ins.
    if answer.x is not None and not outline.needs_true_graph and search.sense is None:
        offer_solution(search, outline.model, outline.program, answer.x)
    if answer.stopped:
        raise Stopped(answer.stopped)
    return answer.bound > -math.inf


def restricted_model(search: Search, layers: Layers, kept: Array) -> Model:
    """The calendar MILP on the arcs in a mask, and on those of the best calendar so far."""
    kept = kept.copy()
    if search.policy is not None and len(search.policy.cycle) == layers.size:
        kept[np.arange(layers.size), layers.walk(search.policy.cycle)] = True
    with search.building():
        return calendar_milp(layers, [np.flatnonzero(mask) for mask in kept], lean=True)
