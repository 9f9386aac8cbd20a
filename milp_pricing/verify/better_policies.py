"""Looking for the best policy with the reference solver, for as long as the budget lasts."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction

from milp_pricing.core.budget import (
    Budget,
    Stopped,
    checkpoint,
    memory_limit,
    seconds_left,
    spending,
)
from milp_pricing.problem.policy import Policy
from milp_pricing.problem.problem import Problem
from milp_pricing.witnesses.reference.cycles import log_count_of_size, possible_sizes
from milp_pricing.witnesses.reference.enumeration import Found, search_all, search_size
from milp_pricing.witnesses.reference.valuation import Valuer
from milp_pricing.witnesses.reference.workload import search_seconds, value_seconds

_CYCLES_PER_SECOND = 1e6  # more than the reference ever manages
_SCORED_PER_SECOND = 2e4  # the same, one calendar at a time under the user's functions

# From a policy and its value to its score under the user's functions. None if it breaks them.
Score = Callable[[Policy, Fraction], Fraction | None]


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Leave the block quietly once it has run for so long."""
    with suppress(Stopped), spending(Budget(time.monotonic() + seconds, memory_limit())):
        yield


@dataclass
class Rivals:
    """What a search found, and how far it went.

    Attributes:
        complete: Whether it went through enough policies to include an optimum.
        largest_size: It went through every allowed size up to this one.
        neighbours: How many changes to one phase of the result's policy it tried.
    """

    best: Found | None = None
    complete: bool = False
    largest_size: int = 0
    neighbours: int = 0

    def meet(self, candidates: Iterable[Found]) -> None:
        for found in candidates:
            if self.best is None or found.value > self.best.value:
                self.best = found


def find_rivals(valuer: Valuer, policy: Policy | None) -> Rivals:
    """Enumerate everything if time allows, and otherwise by rising size."""
    problem, rivals = valuer.problem, Rivals()
    finite = problem.sizes or (not problem.unbounded and problem.block == 1)
    if finite and search_seconds(problem) <= seconds_left():
        with within(0.85 * seconds_left()):
            rivals.meet(search_all(valuer))
            longest = problem.sizes[-1] if problem.sizes else len(problem.prices) ** problem.memory
            return Rivals(rivals.best, complete=True, largest_size=longest)
    with within(0.8 * seconds_left()):
        _by_rising_size(valuer, rivals)
    # On a long calendar, where no size can be finished, a nearby policy is the likeliest rival.
    if policy and not rivals.complete:
        with within(seconds_left()):
            _try_neighbours(valuer, policy, rivals)
    return rivals


def find_rivals_under_functions(
    valuer: Valuer, policy: Policy | None, score: Score, own_objective: bool
) -> Rivals:
    """Try the policy and its neighbours, and then every calendar if time allows.

    The `value` of what is found is its score. A function may tell any two rotations apart.
    """
    problem, rivals = valuer.problem, Rivals()
    levels = range(len(problem.prices))

    def scored(rival: Policy, value: Fraction) -> Fraction | None:
        hopeless = not own_objective and rivals.best is not None and value <= rivals.best.value
        return None if hopeless else score(rival, value)

    with within(seconds_left()):
        if policy and value_seconds(problem, len(policy.cycle)) <= seconds_left():
            _try(valuer, policy, rivals, scored)
            _try_neighbours(valuer, policy, rivals, scored)
        for size in problem.sizes:
            if size * math.log(len(levels)) > math.log1p(seconds_left() * _SCORED_PER_SECOND):
                return rivals
            for calendar in itertools.product(levels, repeat=size):
                _try(valuer, Policy(calendar), rivals, scored)
            rivals.largest_size = size
        rivals.complete = True
    return rivals


def _try(valuer: Valuer, rival: Policy, rivals: Rivals, score: Score | None) -> None:
    checkpoint()
    value = None if valuer.violations(rival) else valuer.value(rival)
    if value is not None and score:
        value = score(rival, value)
    if value is not None:
        rivals.meet([Found(rival, value)])


def _by_rising_size(valuer: Valuer, rivals: Rivals) -> None:
    problem, forecast = valuer.problem, 0.0
    for size in _sizes(problem):
        left, started = seconds_left(), time.monotonic()
        if max(forecast, value_seconds(problem, size)) >= left:
            return
        if log_count_of_size(problem, size) > math.log10(left * _CYCLES_PER_SECOND):
            return
        rivals.meet(search_size(valuer, size))
        rivals.largest_size = size
        forecast = (time.monotonic() - started) * len(problem.prices) / 2
    rivals.complete = True


def _sizes(problem: Problem) -> Iterable[int]:
    """The sizes to go through. If they end, one of them has an optimum."""
    levels, block = len(problem.prices), problem.block
    if problem.sizes:
        return possible_sizes(problem)
    if levels == 1:
        return [block]
    if problem.unbounded or problem.discount_rate is not None:
        return itertools.count(block, block)
    # A simple cycle meets each string of M phases, or each block, at most once.
    strings = levels ** (block if block > 1 else problem.memory)
    return range(block, block * strings + 1, block)


def _try_neighbours(
    valuer: Valuer, policy: Policy, rivals: Rivals, score: Score | None = None
) -> None:
    phases, opening = policy.prefix + policy.cycle, len(policy.prefix)
    if value_seconds(valuer.problem, len(phases)) > seconds_left():
        return
    for phase, level in itertools.product(range(len(phases)), range(len(valuer.problem.prices))):
        if level == phases[phase]:
            continue
        changed = (*phases[:phase], level, *phases[phase + 1 :])
        _try(valuer, Policy(changed[opening:], changed[:opening]), rivals, score)
        rivals.neighbours += 1
