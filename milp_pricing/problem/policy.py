"""A pricing policy, and the plain tests of whether it meets a problem's constraints."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from milp_pricing.problem.numbers import rational, settle
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.rules import Calendar, Rule


@dataclass(frozen=True)
class Policy:
    """A prefix played once, then a cycle for ever. Levels count from 0 here, unlike in results."""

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


def rotations(cycle: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The cycle started at each of its phases."""
    return [cycle[start:] + cycle[:start] for start in range(len(cycle))]


def is_simple(cycle: tuple[int, ...], memory: int) -> bool:
    """Whether the strings of `memory` consecutive phases, read around the cycle, all differ."""
    size, twice = len(cycle), cycle * 2
    return len({twice[start : start + min(memory, size)] for start in range(size)}) == size


def timing_matters(problem: Problem) -> bool:
    """Whether a cycle's value depends on the phase that it starts with."""
    return problem.season is not None or problem.discount_rate is not None or problem.block > 1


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
        broken.append(f"size = {problem.size}")
    if problem.simple and not is_simple(policy.cycle, problem.memory):
        broken.append("simple")
    if rules := [rule for rule in problem.rules if isinstance(rule, Rule)]:
        ladder = [rational(price) for price in problem.prices]
        calendar = Calendar([ladder[level] for level in policy.cycle], sales, problem.pace)
        broken += [str(rule) for rule in rules if not rule.holds(calendar)]
    return broken
