"""Why there is no policy: constraints that cannot all hold, though any fewer of them can."""

import dataclasses
from collections.abc import Callable, Sequence

from milp_pricing.core.errors import UnsupportedError
from milp_pricing.methods import milp
from milp_pricing.methods.reductions import run_truncated
from milp_pricing.methods.search import Search
from milp_pricing.methods.selection import needs_truncation
from milp_pricing.problem.policy import has_functions
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.rules import Exclude, describe

_UNFINISHED = "The search for a minimal conflict was cut short, so this one may have spare rules."


def narrow_down(
    search: Search, names: Sequence[str], infeasible: Callable[[list[int]], bool]
) -> None:
    """Drop each constraint in turn, and leave it out if the rest are still infeasible."""
    findings, needed = search.findings, list(range(len(names)))
    findings.conflict = tuple(names)
    findings.notes.append(_UNFINISHED)
    for index in reversed(range(len(names))):
        if infeasible(rest := [other for other in needed if other != index]):
            needed = rest
            findings.conflict = tuple(names[other] for other in needed)
    findings.notes.remove(_UNFINISHED)


def explain(search: Search) -> None:
    """Name a minimal conflict among the rules and simplicity of an infeasible problem."""
    problem = search.problem
    if any(isinstance(rule, Exclude) for rule in problem.rules):
        return  # a ranking has run out of policies, and nobody is asking why
    names = [describe(rule) for rule in problem.rules]
    names += [f"simple, with size = {problem.size}"] * problem.simple

    def infeasible(kept: list[int]) -> bool:
        rules = [problem.rules[index] for index in kept if index < len(problem.rules)]
        simple = len(problem.rules) in kept
        return _has_no_policy(search, dataclasses.replace(problem, rules=rules, simple=simple))

    narrow_down(search, names, infeasible)
    if not search.findings.conflict:
        search.findings.notes.append(
            "Every cycle of this size has a window that the table forbids."
        )


class _Found(Exception):
    pass


def _has_no_policy(outer: Search, problem: Problem) -> bool:
    def stop_at_first(search: Search) -> None:
        if search.policy is not None:
            raise _Found

    options = dataclasses.replace(outer.options, exact=False, prune=True)
    search = Search(problem, options, on_change=stop_at_first)
    try:
        if needs_truncation(problem, options, "milp"):
            run_truncated(search, milp.run, milp.EASY_ARCS)
        else:
            milp.run(search)
    except (_Found, UnsupportedError):
        return False
    except AttributeError:
        # One function may use a variable that another, now dropped, had added.
        if has_functions(problem):
            return False
        raise
    return search.closed
