"""The best few distinct policies, for choosing among near ties."""

import dataclasses
import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from milp_pricing.core.budget import INTERRUPT
from milp_pricing.core.errors import UnsupportedError
from milp_pricing.core.numbers import rational, whole
from milp_pricing.customers.evaluate import evaluate
from milp_pricing.graph.de_bruijn.full import full_graph, reserve_arcs
from milp_pricing.graph.graph import DeBruijnGraph
from milp_pricing.problem.policy import Policy, rotations, rotations_are_alike, timing_matters
from milp_pricing.problem.problem import Problem, checked
from milp_pricing.problem.rules import Exclude
from milp_pricing.problem.table import RewardTable
from milp_pricing.results.result import RANKED_NOTE, Result
from milp_pricing.solving import solve

_ABOUT_THE_START = ("start", "start_value", "start_violations", "start_objective")


def best_policies(problem: Problem, count: int, **options: Any) -> list[Result]:
    """The `count` best distinct policies, best first, or all if there are fewer.

    Rotations of a cycle are one policy, unless the data or a rule give each phase a place of its
    own, as in a plan. Without `size`, the M-simple cycles are ranked, since longer cycles come
    arbitrarily close to the best. Each result's status and bound are about the policies not ranked
    before it.

    Args:
        problem: A cycle's or a plan's problem.
        count: How many to list.
        options: These go to each call of `solve`, but for `start`, which goes to the first.

    Returns:
        A result for each policy, with its `rank`.

    Raises:
        UnsupportedError: Without a size, if patience is unbounded or the timing matters.

    Examples:
        >>> import dataclasses, milp_pricing as mp
        >>> shop = dataclasses.replace(mp.load("models/shop.toml"), size=4)
        >>> [result.rank for result in mp.best_policies(shop, 2)]
        [1, 2]
    """
    count = whole(count, "count", 1)
    ranking = _with_size if checked(problem).sizes else _simple_cycles
    results: list[Result] = []
    for rank, result in enumerate(itertools.islice(ranking(problem, options), count), start=1):
        if results:
            start = {field: getattr(results[0], field) for field in _ABOUT_THE_START}
            notes = (*result.notes, RANKED_NOTE)
            result = dataclasses.replace(result, notes=notes, certificate=None, **start)
        elif not problem.simple:  # only the ranking asked for that
            broken = tuple(name for name in result.start_violations if name != "simple")
            result = dataclasses.replace(result, start_violations=broken)
        results.append(dataclasses.replace(result, problem=problem, rank=rank))
        if result.stopped == INTERRUPT:
            break
    return results


def _with_size(problem: Problem, options: dict[str, Any]) -> Iterator[Result]:
    placed = not rotations_are_alike(problem)
    seen: set[tuple[int, ...]] = set()
    result = solve(problem, **options)
    while result.calendar:
        yield result
        cycle = Policy(tuple(level - 1 for level in result.levels)).shortest().cycle
        for size in problem.sizes:
            if size % len(cycle) == 0:
                seen |= {c * (size // len(c)) for c in ([cycle] if placed else rotations(cycle))}
        calendars = tuple(tuple(rational(problem.prices[k]) for k in c) for c in sorted(seen))
        rules = [*problem.rules, Exclude(calendars=calendars)]
        result = solve(dataclasses.replace(problem, rules=rules), **_without_start(options))


def _simple_cycles(problem: Problem, options: dict[str, Any]) -> Iterator[Result]:
    """Every other simple cycle lacks some arc of this one, so forbid each of its arcs in turn."""
    if problem.unbounded or timing_matters(problem):
        raise UnsupportedError(
            "ranking needs a size with unbounded patience, discounting or a table of blocks"
        )
    reserve_arcs(problem, 48, "ranking the simple cycles")
    graph = full_graph(problem)
    # Best first. An entry is a set of forbidden arcs, with its result once it has been solved.
    heap: list[tuple[Any, int, frozenset[int], Result | None]] = [(-math.inf, 0, frozenset(), None)]
    order, tried, seen = itertools.count(1), {frozenset[int]()}, set()
    while heap:
        key, _, forbidden, result = heapq.heappop(heap)
        if result is None:
            result = _best_without(problem, graph, forbidden, options)
            if result.value is not None:
                heapq.heappush(heap, (-result.value, -next(order), forbidden, result))
            if result.stopped and (forbidden or result.value is None):
                return  # the rest of the order cannot be trusted
            continue
        arcs = _arcs(graph, result.levels)
        if arcs not in seen:
            seen.add(arcs)
            yield result
        for larger in sorted({forbidden | {arc} for arc in arcs} - tried, key=sorted):
            tried.add(larger)
            heapq.heappush(heap, (key, next(order), larger, None))


def _best_without(
    problem: Problem, graph: DeBruijnGraph, forbidden: frozenset[int], options: dict[str, Any]
) -> Result:
    if not forbidden:
        return solve(dataclasses.replace(problem, simple=True), **options)
    if options.get("exact"):
        raise UnsupportedError("an exact ranking needs a size")
    table = graph.reward.reshape((graph.levels,) * (graph.memory + 1)).copy()
    table.flat[list(forbidden)] = -np.inf
    if options.get("method") in ("refine", "constant"):  # these need customers
        options = {**options, "method": "auto"}
    rest = Problem(RewardTable(problem.prices, table), pace=problem.pace, simple=True)
    result = solve(rest, **_without_start(options))
    if not result.cycle:
        return result
    evaluation = evaluate(problem, result.cycle)
    return dataclasses.replace(
        result,
        evaluation=evaluation,
        scenario_values=evaluation.scenario_values,
        fixed_price=None,
        fixed_value=None,
    )


def _without_start(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key != "start"}


def _arcs(graph: DeBruijnGraph, levels: tuple[int, ...]) -> frozenset[int]:
    phases = np.arange(len(levels))[:, None] + np.arange(graph.memory + 1)
    windows = np.array(levels)[phases % len(levels)] - 1
    return frozenset((windows @ graph.levels ** np.arange(graph.memory, -1, -1)).tolist())
