"""Method "milp": the cycle MILP where it can state the problem, and else the calendar MILP.

Over a range of sizes the objective is a ratio, so each size is solved on its own.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from milp_pricing.core.budget import memory_limit
from milp_pricing.customers import waiting
from milp_pricing.graph.de_bruijn.full import arc_count
from milp_pricing.methods.search import Search
from milp_pricing.problem.options import Options
from milp_pricing.problem.policy import timing_matters
from milp_pricing.problem.problem import Problem

if TYPE_CHECKING:
    from milp_pricing.methods.milp.integer import Report

EASY_ARCS = 2**16
_EASY_BYTES = 2**31  # past this, a bounding graph is quicker than the full one


def obstacle(problem: Problem, options: Options) -> str | None:
    if problem.discount_rate is not None and not problem.sizes:
        return "needs a size to discount, since it cannot find a prefix"
    return None


def run(search: Search) -> None:
    sizes, solve_size = _prepare(search)
    for size, report in size_by_size(search, sizes):
        solve_size(size, report)


def size_by_size(search: Search, sizes: list[int]) -> Iterator[tuple[int, "Report"]]:
    """Each size still worth solving, with where to report its bound."""
    bounds = dict.fromkeys(sizes, math.inf)

    def report(size: int, bound: float) -> None:
        bounds[size] = min(bounds[size], bound)
        search.tighten(max(*bounds.values(), float(search.score)))

    if not sizes:
        search.tighten(-math.inf)
    for size in sizes:
        if search.closed:
            break
        yield size, partial(report, size)


def _prepare(search: Search) -> tuple[list[int], Callable[[int, "Report"], None]]:
    from milp_pricing.methods.milp import bounded_calendar, sized_calendar, sized_cycle

    problem = search.problem
    plain = not (problem.rules or timing_matters(problem))
    formulation = sized_cycle if plain else sized_calendar
    if takes_bounding_graph(problem, search.options):
        room = min(memory_limit(), _EASY_BYTES) if search.options.prune else math.inf
        if problem.unbounded or arc_count(problem) * formulation.bytes_per_arc(search) > room:
            return bounded_calendar.prepare(search)
    return sized_cycle.prepare(search) if plain else sized_calendar.prepare(search)


def takes_bounding_graph(problem: Problem, options: Options) -> bool:
    """Whether a bounding graph can stand in for a full one that is too large, or endless."""
    if not problem.sizes or timing_matters(problem) or options.epsilon is not None:
        return False
    return waiting.obstacle(problem) is None
