"""Why there is no policy: constraints that cannot all hold, though any fewer of them can."""

import dataclasses
from collections.abc import Callable, Sequence

from milp_pricing.core.errors import UnsupportedError
from milp_pricing.methods.reductions import run_truncated
from milp_pricing.methods.search import NOT_MINIMAL, Search
from milp_pricing.methods.selection import choose, method_named, needs_truncation
from milp_pricing.problem.market import Market, Segment
from milp_pricing.problem.policy import has_functions, needs_sales
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.rules import Exclude, describe

# Whether the constraints with these numbers cannot all hold. None if that could not be settled.
Infeasible = Callable[[list[int]], bool | None]


def narrow_down(search: Search, names: Sequence[str], infeasible: Infeasible) -> None:
    """Record a conflict, and shrink it for as long as the search may run."""
    findings = search.findings

    def record(kept: list[int]) -> None:
        findings.conflict = tuple(names[index] for index in kept)

    findings.notes.append(NOT_MINIMAL)
    if shrink(len(names), infeasible, record):
        findings.notes.remove(NOT_MINIMAL)


def shrink(count: int, infeasible: Infeasible, record: Callable[[list[int]], None]) -> bool:
    """Drop constraints while the rest stay infeasible. Says whether the last set is minimal.

    Many are dropped at a time where possible, since a model may have thousands of fixed variables.
    """
    needed, minimal = list(range(count)), True
    record(needed)
    groups = [needed] if count > 8 else [[index] for index in needed]
    while groups:
        group = groups.pop()
        verdict = infeasible(rest := sorted(set(needed).difference(group)))
        if verdict:
            record(needed := rest)
        elif len(group) > 1:
            groups += [group[: len(group) // 2], group[len(group) // 2 :]]
        elif verdict is None:
            minimal = False
    return minimal


def explain(search: Search) -> None:
    """Name a minimal conflict among the rules and simplicity of an infeasible problem."""
    problem = search.problem
    if any(isinstance(rule, Exclude) for rule in problem.rules):
        return  # a ranking has run out of policies, and nobody is asking why
    names = [describe(rule) for rule in problem.rules]
    names += [f"simple, with size = {problem.size}"] * problem.simple

    def infeasible(kept: list[int]) -> bool | None:
        rules = [problem.rules[index] for index in kept if index < len(problem.rules)]
        simple = len(problem.rules) in kept
        return _has_no_policy(search, dataclasses.replace(problem, rules=rules, simple=simple))

    narrow_down(search, names, infeasible)
    if not search.findings.conflict:
        search.findings.notes.append(
            "Every cycle of this size has a string of prices that the table forbids."
        )


class _Found(Exception):
    pass


def _has_no_policy(outer: Search, problem: Problem) -> bool | None:
    def stop_at_first(search: Search) -> None:
        if search.policy is not None:
            raise _Found

    problem = _without_needless_customers(problem)
    options = dataclasses.replace(outer.options, method="auto", exact=False, prune=True)
    search = Search(problem, options, on_change=stop_at_first)
    try:
        method = method_named(name := choose(problem, options))
        if needs_truncation(problem, options, name):
            run_truncated(search, method.run, method.EASY_ARCS)
        else:
            method.run(search)
    except _Found:
        return False
    except UnsupportedError:
        return None
    except AttributeError:
        # One function may use a variable that another, now dropped, had added.
        if has_functions(problem):
            return False
        raise
    return search.closed or None


def _without_needless_customers(problem: Problem) -> Problem:
    """Rules on prices alone hold or fail whoever buys, so the smallest market will do."""
    if needs_sales(problem) or has_functions(problem) or problem.simple or not problem.segments:
        return problem
    one = Segment(arrivals=[1], valuations=problem.prices[-1:], transitions=[[0]], patience=0)
    return dataclasses.replace(problem, market=Market(problem.prices, [one]), stock=None, salvage=0)
