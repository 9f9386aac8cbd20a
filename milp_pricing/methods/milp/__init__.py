"""Method "milp": a calendar or a plan, or a cycle whose size or simplicity is constrained.

On a small graph that is the cycle MILP where it can state the problem, and else the calendar MILP.
On any other, `calendars` searches first, and finishes too unless the MILP would fit and do better.
Over a range of sizes the objective is a ratio, so each size is solved on its own.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from milp_pricing.core.budget import memory_limit
from milp_pricing.graph.de_bruijn.full import arc_count
from milp_pricing.methods.search import Search
from milp_pricing.problem.options import Options
from milp_pricing.problem.policy import has_functions, timing_matters
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.variants import needs_each_scenario

EASY_ARCS = 2**16
# Sizes of the full graph. A small one is solved at once, and a medium one from a good calendar.
_SMALL_BYTES, _MEDIUM_BYTES = 2**23, 2**27
_LONG = 16  # phases
MOST_BYTES = 2**31


def obstacle(problem: Problem, options: Options) -> str | None:
    if problem.discount_rate is not None and not problem.sizes:
        return "needs a size to discount, since it cannot find a prefix"
    return None


def run(search: Search) -> None:
    from milp_pricing.formulations.common import NeedsFlows
    from milp_pricing.methods import calendars
    from milp_pricing.methods.calendars.rounds import Until
    from milp_pricing.methods.milp import sized_calendar, sized_cycle

    problem, prune = search.problem, search.options.prune
    plain = not (problem.rules or timing_matters(problem) or needs_each_scenario(problem))
    formulation = sized_cycle if plain else sized_calendar
    needed = (
        math.inf if problem.unbounded else arc_count(problem) * formulation.bytes_per_arc(search)
    )
    fits = not problem.unbounded and (needed <= min(memory_limit(), MOST_BYTES) or not prune)
    bounds = SizeBounds(search, _possible_sizes(problem))
    # Functions may hide variables of their own, which only the search's first step finds out.
    first = needed > _SMALL_BYTES or (has_functions(problem) and problem.sizes[-1] >= _LONG)
    if problem.sizes and (
        not fits or (prune and (needed > _MEDIUM_BYTES or (first and not plain)))
    ):
        # A function that uses the arcs themselves needs the full graph, whatever its size.
        with suppress(*() if problem.unbounded else (NeedsFlows,)):
            until: Until = "a stall" if needed > _MEDIUM_BYTES else "a calendar"
            calendars.run(search, bounds.reports(), until if fits else "the end")
            if not fits or search.closed:
                return
    sizes, solve_size = formulation.prepare(search)
    for size, report in size_by_size(search, sizes, bounds):
        solve_size(size, report)


class SizeBounds:
    """A bound for each size, of which the search gets the highest."""

    def __init__(self, search: Search, sizes: list[int]) -> None:
        self._search, self.known = search, dict.fromkeys(sizes, math.inf)

    def reports(self) -> dict[int, Callable[[float], None]]:
        """For each size, where to report a bound on those of its policies not yet offered."""
        if not self.known:
            self._search.tighten(-math.inf)
        return {size: partial(self._report, size) for size in self.known}

    def _report(self, size: int, bound: float) -> None:
        self.known[size] = min(self.known[size], bound)
        self._search.tighten(max(*self.known.values(), float(self._search.score)))


def size_by_size(
    search: Search, sizes: list[int], earlier: SizeBounds | None = None
) -> Iterator[tuple[int, Callable[[float], None]]]:
    """Each size still worth solving, with where to report its bound."""
    bounds = SizeBounds(search, sizes)
    bounds.known |= earlier.known if earlier else {}
    for size, report in bounds.reports().items():
        if search.closed:
            break
        if bounds.known[size] > search.target:
            yield size, report


def _possible_sizes(problem: Problem) -> list[int]:
    """A simple cycle meets each string of M levels at most once."""
    strings = len(problem.prices) ** min(problem.memory, 64) if problem.simple else math.inf
    return [size for size in problem.sizes if size <= strings]
