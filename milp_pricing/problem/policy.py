"""A pricing policy, and the plain tests of whether it meets a problem's constraints."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from milp_pricing.core import limits
from milp_pricing.core.errors import InputError, shown
from milp_pricing.core.numbers import rational, settle
from milp_pricing.problem.problem import Problem, levels_of, timeline_of
from milp_pricing.problem.rules import Calendar, Rule


@dataclass(frozen=True)
class Policy:
    """A prefix played once, then a cycle for ever. Levels count from 0 here, unlike in results.

    In a problem with a `horizon`, `cycle` holds the plan, which is played once.
    """

    cycle: tuple[int, ...]
    prefix: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        settle(self, cycle=tuple(map(int, self.cycle)), prefix=tuple(map(int, self.prefix)))

    def shortest(self) -> "Policy":
        """The same endless sequence, with the shortest cycle and prefix."""
        size = len(self.cycle)
        period = next(
            n for n in range(1, size + 1) if not size % n and self.cycle[n:] == self.cycle[:-n]
        )
        cycle, prefix = self.cycle[:period], self.prefix
        while prefix and prefix[-1] == cycle[-1]:
            cycle, prefix = (cycle[-1], *cycle[:-1]), prefix[:-1]
        return Policy(cycle, prefix)


def read_prices(problem: Problem, cycle: Sequence[Any], prefix: Sequence[Any] = ()) -> Policy:
    """Check a policy that a user typed, and repeat its cycle to fill a season or a size."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem is {shown(problem)}, but must be a Problem")
    levels = levels_of(problem.prices, cycle, "plan" if problem.horizon else "cycle")
    opening = levels_of(problem.prices, prefix, "prefix")
    if problem.horizon and opening:
        raise InputError("a plan has no prefix; the prices before it are its history")
    if problem.horizon and len(levels) not in (1, problem.horizon):
        raise InputError(f"plan has {len(levels)} prices, but the horizon is {problem.horizon}")
    if not levels:
        raise InputError("cycle is empty")
    if (len(levels) + len(opening)) * problem.pace > limits.MAX_PERIODS:
        raise InputError(f"cycle lasts more than the limit of {limits.MAX_PERIODS:,} periods")
    if opening and (problem.discount_rate is None or phases_differ(problem)):
        raise InputError(
            "a prefix needs a discount_rate to matter, and cannot go with a season, or with "
            "a unit_cost for each phase"
        )
    size = next((size for size in problem.sizes if size % len(levels) == 0), len(levels))
    if phases_differ(problem) and size != problem.sizes[0]:
        whose = "season" if problem.season else "unit_cost"
        raise InputError(
            f"cycle has {len(levels)} phases, which do not divide the {whose}'s {problem.sizes[0]}"
        )
    return Policy(levels * (size // len(levels)), opening)


def rotations(cycle: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The cycle started at each of its phases."""
    return [cycle[start:] + cycle[:start] for start in range(len(cycle))]


def is_simple(cycle: tuple[int, ...], memory: int) -> bool:
    """Whether the strings of `memory` consecutive phases, read around the cycle, all differ."""
    size, twice = len(cycle), cycle * 2
    return len({twice[start : start + min(memory, size)] for start in range(size)}) == size


def phases_differ(problem: Problem) -> bool:
    """Whether the data give each phase a place of its own, so that a policy must fill them all."""
    return bool(problem.season or problem.horizon or isinstance(problem.unit_cost, tuple))


def timing_matters(problem: Problem) -> bool:
    """Whether a policy's value depends on the phase that it starts with."""
    return phases_differ(problem) or problem.discount_rate is not None or problem.block > 1


def rotations_are_alike(problem: Problem) -> bool:
    """Whether a cycle's rotations all earn the same, and get the same verdict from each rule.

    Rules given as functions are left out.
    """
    return not timing_matters(problem) and not any(
        isinstance(rule, Rule) and rule.depends_on_phase for rule in problem.rules
    )


def needs_sales(problem: Problem) -> bool:
    """Whether a built-in rule is about units sold."""
    return any(isinstance(rule, Rule) and rule.needs_sales for rule in problem.rules)


def has_functions(problem: Problem) -> bool:
    """Whether some rule is a function of the Pyomo model, which only a solver can test."""
    return not all(isinstance(rule, Rule) for rule in problem.rules)


def violations(problem: Problem, policy: Policy, sales: Sequence[Fraction] = ()) -> list[str]:
    """The size, simplicity and built-in rules that a policy breaks.

    `sales` are the exact units sold in each phase, if the problem `needs_sales`.
    """
    broken = []
    if problem.sizes and (policy.prefix or len(policy.cycle) not in problem.sizes):
        broken.append(
            f"horizon = {problem.horizon}" if problem.horizon else f"size = {problem.size}"
        )
    if problem.simple and not is_simple(policy.cycle, problem.memory):
        broken.append("simple")
    if rules := [rule for rule in problem.rules if isinstance(rule, Rule)]:
        ladder = [rational(price) for price in problem.prices]
        timeline = timeline_of(problem, len(policy.cycle))
        calendar = Calendar(timeline, [ladder[level] for level in policy.cycle], sales)
        broken += [str(rule) for rule in rules if not rule.holds(calendar)]
    return broken
