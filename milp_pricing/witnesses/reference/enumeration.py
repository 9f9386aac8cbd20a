"""Trying every policy. Only constraints rule a policy out, and never a bound.

The searches yield each policy that beats all before it, so the last one is the best.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from operator import mul, ne
from typing import NamedTuple

from milp_pricing.core.budget import checkpoint
from milp_pricing.problem.policy import Policy
from milp_pricing.witnesses.reference.customers import numerators
from milp_pricing.witnesses.reference.cycles import Cycle, allowed_cycles, cycles_of_size
from milp_pricing.witnesses.reference.valuation import Levels, Valuer, adds_up_windows


class Found(NamedTuple):
    policy: Policy
    value: Fraction


def search_all(valuer: Valuer) -> Iterator[Found]:
    """Go through enough policies to include an optimum. Rules given as functions are ignored."""
    problem = valuer.problem
    assert problem.sizes or (not problem.unbounded and problem.block == 1)
    if valuer.discounted and not problem.sizes:
        return _improving(_with_prefixes(valuer))
    # The shortest cycles go first, so that they win ties and an early stop finds a fair policy.
    quick = [n for n in range(1, 7) if len(problem.prices) ** n <= 256 and not problem.sizes]
    opening = itertools.chain.from_iterable(cycles_of_size(problem, size) for size in quick)
    return _best_cycles(valuer, itertools.chain(opening, allowed_cycles(problem)))


def search_size(valuer: Valuer, size: int) -> Iterator[Found]:
    """Go through the policies of `size` phases, counting a prefix where one is allowed."""
    problem = valuer.problem
    if problem.sizes or not valuer.discounted:
        return _best_cycles(valuer, cycles_of_size(problem, size))
    policies = (
        Policy(phases[split:], phases[:split])
        for phases in itertools.product(range(len(problem.prices)), repeat=size)
        for split in range(size)
    )
    valued = ((policy, valuer.value(policy)) for policy in policies if policy == policy.shortest())
    return _improving(Found(policy, value) for policy, value in valued if value is not None)


def _improving(candidates: Iterable[Found]) -> Iterator[Found]:
    best = None
    for found in candidates:
        if best is None or found.value > best:
            best = found.value
            yield found


def _best_cycles(valuer: Valuer, cycles: Iterable[Cycle]) -> Iterator[Found]:
    ratio, best = _Tally(valuer).ratio, None
    for cycle in cycles:
        value = ratio(cycle)
        if value is None or (best and value[0] * best[1] <= best[0] * value[1]):
            continue
        checkpoint()
        if not valuer.violations(policy := Policy(cycle)):
            best = value
            yield Found(policy, Fraction(*value))


def _with_prefixes(valuer: Valuer) -> Iterator[Found]:
    """Every simple cycle, and then every prefix that leads into one.

    What follows a string of M levels does not depend on what came before it. So it is enough to
    keep the best policy that opens with each string, and to put one phase at a time before those.
    """
    problem, memory = valuer.problem, valuer.span - 1
    best: dict[Levels, Found] = {}
    cycles = allowed_cycles(problem)
    for opening, group in itertools.groupby(cycles, lambda cycle: (cycle * memory)[:memory]):
        for best[opening] in _best_cycles(valuer, group):
            yield best[opening]
    step, waiting = valuer.decay**problem.pace, list(best)
    for later in waiting:  # grows for as long as something improves
        for level in range(len(problem.prices)):
            checkpoint()
            window, (policy, value) = (level, *later), best[later]
            if (profit := valuer.phase_profit(window)) is None:
                continue
            found = Found(Policy(policy.cycle, (level, *policy.prefix)), profit + step * value)
            if (opening := window[:-1]) not in best or found.value > best[opening].value:
                best[opening] = found
                waiting.append(opening)
                yield found


class _Tally:
    """The valuer's value of a cycle as a ratio of integers, without the cost of Fractions."""

    def __init__(self, valuer: Valuer) -> None:
        self._valuer, self._span = valuer, valuer.span
        self._by_valuer = not adds_up_windows(valuer.problem) or valuer.problem.block > 1
        self._takings: dict[Levels, int] = {}  # of each window met so far, over `_denominator`
        self._denominator = 1
        self._weights: dict[int, tuple[list[int], list[int], int]] = {}

    def ratio(self, cycle: Cycle) -> tuple[int, int] | None:
        if self._by_valuer:
            value = self._valuer.value(Policy(cycle))
            return None if value is None else value.as_integer_ratio()
        size, span = len(cycle), self._span
        endless = cycle * (span // size + 2)
        windows = [endless[start : start + span] for start in range(size)]
        weights, charges, scale = self._weights.get(size) or self._weigh(size)
        try:
            total = sum(map(mul, weights, map(self._takings.__getitem__, windows)))
        except KeyError:
            return self.ratio(cycle) if all(map(self._learn, windows)) else None
        if charges:
            changes = map(ne, cycle, endless[1:])
            total -= sum(itertools.compress(charges, changes)) * self._denominator
        return total, scale * self._denominator

    def _weigh(self, size: int) -> tuple[list[int], list[int], int]:
        """The weights of each phase's takings and of a change after it, and their denominator."""
        valuer = self._valuer
        weights = valuer.phase_weights(size)
        charge = valuer.change_cost * valuer.decay**valuer.problem.pace
        exact = list(map(mul, weights, itertools.cycle(valuer.season)))
        whole, scale = numerators(exact + [weight * charge for weight in weights if charge])
        self._weights[size] = whole[:size], whole[size:], scale
        return self._weights[size]

    def _learn(self, window: Levels) -> bool:
        """Remember a window's takings, and say whether it is allowed."""
        if window in self._takings:
            return True
        if (takings := self._valuer.takings(window)) is None:
            return False
        if self._denominator % takings.denominator:
            factor = math.lcm(self._denominator, takings.denominator) // self._denominator
            self._takings = {known: amount * factor for known, amount in self._takings.items()}
            self._denominator *= factor
        self._takings[window] = takings.numerator * (self._denominator // takings.denominator)
        return True
