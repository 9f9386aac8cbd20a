"""The calendar MILP on a bounding graph, where the full graph is too large or endless.

The graph overstates what a calendar earns, so every bound on it holds. It grows where a calendar
that might be best is overstated, until the best calendar's true value meets the bound.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from milp_pricing.graph.bounding import BoundingGraph
from milp_pricing.graph.layers import Layers
from milp_pricing.graph.waiting import Waiting
from milp_pricing.problem.budget import MEMORY_LIMIT, Stopped, memory_limit
from milp_pricing.problem.errors import TooLargeError
from milp_pricing.problem.rules import Rule
from milp_pricing.solvers.integer import Report, solve_integer_model
from milp_pricing.solvers.lagrangian import BYTES_PER_ARC, Relaxation, relax
from milp_pricing.solvers.outline import outline_without_graph
from milp_pricing.solvers.search import Search
from milp_pricing.solvers.sized_calendar import FIRST_ARCS_PER_PHASE, open_with, restricted_model
from milp_pricing.solvers.widening import restrictions

FIRST_NODES = 250
_GROWTH = 0.5  # new nodes in a round, as a share of all


def prepare(search: Search) -> tuple[list[int], Callable[[int, Report], None]]:
    """The sizes to try, and the function that solves one of them."""
    return list(search.problem.sizes), lambda size, report: _solve_size(search, size, report)


def _solve_size(search: Search, size: int, report: Report) -> None:
    problem = search.problem
    # This graph knows neither sales nor whole strings of prices. Calendars that break such a
    # constraint are caught when offered, and cut off one by one.
    rules = [rule for rule in problem.rules if not (isinstance(rule, Rule) and rule.needs_sales)]
    relaxed = dataclasses.replace(problem, rules=rules, simple=False)
    outline = outline_without_graph(search, relaxed, size)
    if not open_with(search, outline):
        report(-math.inf)
        return
    depth = max(1, int(math.log(FIRST_NODES, max(2, len(problem.prices)))))
    depth = depth if problem.unbounded else min(depth, problem.memory)
    bounding, bound, multipliers = BoundingGraph(problem, Waiting(problem), depth), math.inf, None

    def tighten(found: float) -> None:
        nonlocal bound
        bound = min(bound, found)
        report(found)

    arcs = FIRST_ARCS_PER_PHASE * size
    while bound > search.target:
        layers = Layers(relaxed, bounding.graph(), size, depth)
        if layers.graph.reward.size * size * BYTES_PER_ARC > memory_limit():
            raise Stopped(MEMORY_LIMIT)
        search.record_size(arcs=layers.graph.reward.size)
        relaxation = relax(search, outline, layers, tighten, multipliers)
        multipliers = relaxation.multipliers
        doubtful = _doubtful_arcs(search, bounding, relaxation)
        for kept, inside in restrictions(
            search, relaxation.bound, lambda _: relaxation.losses, arcs, tighten
        ):
            model = restricted_model(search, layers, kept)
            if not len(doubtful):
                solve_integer_model(search, model, inside)
                continue
            # While the graph is loose, one rough solve is enough to find a good calendar.
            solve_integer_model(search, model, inside, most_cuts=0, gap=min(search.gap, 0.1) / 10)
            break
        if not len(doubtful):
            return
        arcs += arcs // 8
        _grow(search, bounding, doubtful)


def _doubtful_arcs(search: Search, bounding: BoundingGraph, relaxation: Relaxation) -> np.ndarray:
    """The overstated arcs that a better calendar might take, the most misleading first."""
    slack, loss = bounding.slack.ravel(), relaxation.losses.min(axis=0)
    arcs = np.flatnonzero(
        (slack > 1e-11 * search.magnitude) & (relaxation.bound - loss > search.target)
    )
    return arcs[np.argsort(loss[arcs] / slack[arcs], kind="stable")]


def _grow(search: Search, bounding: BoundingGraph, doubtful: np.ndarray) -> None:
    try:
        with search.building():
            bounding.grow(doubtful[: math.ceil(_GROWTH * len(bounding.depth))])
    except TooLargeError:
        raise Stopped(MEMORY_LIMIT) from None
