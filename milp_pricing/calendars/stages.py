"""Running the stages of a route."""

import dataclasses
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from milp_pricing.calendars import forecasts
from milp_pricing.calendars.masters import Masters
from milp_pricing.calendars.one_size import OneSize
from milp_pricing.calendars.pruned import calendar_milp, cycle_milp
from milp_pricing.calendars.pruned.strategy import HandOver
from milp_pricing.calendars.route import Stage, route
from milp_pricing.core.budget import MEMORY_LIMIT, Stopped
from milp_pricing.core.errors import TooLargeError
from milp_pricing.search.sizes import SizeBounds
from milp_pricing.search.state import Search

_CRUDE = (
    "The bound is crude: it lets the seller charge every customer their best price. A closer one "
    "needs a graph that fits in memory, or patient customers with a chain or a few paths."
)
_LOOSE = (
    "No close bound on the model's own objective is known. The calendar comes from a local search."
)


def follow_route(search: Search) -> None:
    """Solve a problem by the stages of method "milp"."""
    problem, masters = search.problem, Masters(search)
    sizes = forecasts.possible_sizes(problem)
    with _memory_as_a_stop(search):
        functions = masters.functions(sizes)
    *early, last = route(problem, dataclasses.replace(search.options, method="milp"), functions)
    if last not in (Stage.PRUNED_MILP, Stage.WHOLE_MILP):
        run_searches(search, masters, [*early, last], sizes, before_milp=False)
        return

    bounds, hand_overs = None, dict[int, HandOver]()
    if early:
        bounds, hand_overs = run_searches(search, masters, early, sizes, before_milp=True)
        if search.closed:
            return
    if forecasts.is_plain(problem):
        sizes, solve_size = cycle_milp.prepare(search)
    else:
        sizes, solve_size = calendar_milp.prepare(search, masters, functions, hand_overs)
    if not (bounds and sizes):
        bounds = SizeBounds(search, sizes)
    for size, report in bounds.one_by_one(sizes):
        solve_size(size, report)


def run_searches(
    search: Search,
    masters: Masters,
    stages: Sequence[Stage],
    sizes: Sequence[int],
    before_milp: bool,
) -> tuple[SizeBounds, dict[int, HandOver]]:
    """Run stages that need no full graph. Returns each size's bound, and what it has learnt."""
    bounds = SizeBounds(search, sizes)
    works = {size: OneSize(search, masters, bounds, size, before_milp) for size in sizes}
    try:
        with _memory_as_a_stop(search):
            for stage in stages:
                _in_turns({size: work.steps(stage) for size, work in works.items()}, bounds)
    finally:
        if any(work.has_crude_bound for work in works.values()):
            search.findings.notes.append(_LOOSE if search.sense else _CRUDE)
    learnt = {size: work.hand_over() for size, work in works.items()}
    return bounds, {size: each for size, each in learnt.items() if each}


def _in_turns(running: dict[int, Iterator[None]], bounds: SizeBounds) -> None:
    """The sizes take turns, so that a good calendar of one cuts the others short."""
    while running:
        for size, steps in list(running.items()):
            if not bounds.is_open(size) or next(steps, "done") == "done":
                del running[size]


@contextmanager
def _memory_as_a_stop(search: Search) -> Iterator[None]:
    """Work that grows too large ends the search, which keeps its calendar if it has one."""
    try:
        yield
    except TooLargeError:
        if search.policy is None:
            raise
        raise Stopped(MEMORY_LIMIT) from None
