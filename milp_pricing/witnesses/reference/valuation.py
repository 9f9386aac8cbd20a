"""What a policy sells and earns, in Fractions."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from operator import mul
from typing import TypeVar

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import rational
from milp_pricing.problem.policy import Policy, needs_sales, violations
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.table import RewardTable
from milp_pricing.witnesses.reference.customers import ChainCustomers, PathCustomers, numerators
from milp_pricing.witnesses.reference.unbounded import EndlessCustomers

Levels = tuple[int, ...]
_T = TypeVar("_T")

_REMEMBERED = 2**14  # windows


def discount_factor(problem: Problem) -> Fraction:
    """e^(−r) as a Fraction, with both it and 1 − e^(−r) right to a float's precision."""
    rate = float(problem.discount_rate or 0)
    return 1 + Fraction(math.expm1(-rate)) if rate < 0.5 else Fraction(math.exp(-rate))


class Valuer:
    """Values the policies of one problem. None is the value of whatever a table forbids.

    A window is the levels, from 0, of a phase and of the M phases after it.

    Attributes:
        decay: The discount factor per period, or 1 for the long-run average.
        span: The length of a window.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.span = problem, problem.memory + 1
        self.decay = discount_factor(problem)
        self.discounted = problem.discount_rate is not None
        self.change_cost = rational(problem.change_cost)
        self.season = [rational(factor) for factor in problem.season or [1]]
        cost = rational(problem.unit_cost)
        self._margins, self._money = numerators(rational(p) - cost for p in problem.prices)
        self._bounded = {
            index: (PathCustomers if segment.paths else ChainCustomers)(segment, problem.prices)
            for index, segment in enumerate(problem.segments)
            if not segment.unbounded
        }
        self.takings = lru_cache(_REMEMBERED)(self._takings)
        self._units = lru_cache(_REMEMBERED)(self._follow_phase)
        self._endless = lru_cache(None)(self._endless_customers)

    def value(self, policy: Policy) -> Fraction | None:
        """The long-run average profit per period, or the discounted total."""
        pace, block = self.problem.pace, self.problem.block
        levels, loop = self._unrolled(policy)
        weights = self.phase_weights(len(levels), loop)
        endless = levels + levels[loop:] * (self.span // (len(levels) - loop) + 1)
        total, phase_decay = Fraction(0), self.decay**pace
        for phase, weight in enumerate(weights):
            checkpoint()
            start = phase - phase % block
            takings = self.takings(endless[start : start + self.span])
            if takings is None:
                return None
            total += weight * self.season[phase % len(self.season)] * takings
            if self.change_cost and endless[phase] != endless[phase + 1]:
                total -= weight * phase_decay * self.change_cost
        if self.problem.unbounded:
            total += self._endless_profit(levels, loop, weights)
        return total

    def phase_weights(self, phases: int, loop: int = 0) -> list[Fraction]:
        """What money at the start of each phase adds to the value, if those from `loop` repeat."""
        if not self.discounted:
            return [Fraction(1, phases * self.problem.pace)] * phases
        step = self.decay**self.problem.pace
        weight, weights = Fraction(1), []
        for phase in range(phases):
            checkpoint()
            if phase == loop:
                weight /= 1 - step ** (phases - loop)
            weights.append(weight)
            weight *= step
        return weights

    def phase_profit(self, window: Levels) -> Fraction | None:
        """`takings`, less the cost of a change of price at the end of the phase."""
        takings = self.takings(window)
        if takings is None or window[0] == window[1]:
            return takings
        return takings - self.change_cost * self.decay**self.problem.pace

    def sales(self, cycle: Levels) -> list[list[Fraction]]:
        """For each segment, the units sold in each period of a lap, once the market has settled."""
        pace, periods = self.problem.pace, len(cycle) * self.problem.pace
        factors, scale = numerators(self.season[j % len(self.season)] for j in range(len(cycle)))
        endless = cycle * (self.span // len(cycle) + 2)
        sales = []
        for index in range(len(self.problem.segments)):
            if index not in self._bounded:
                inflow = _by_period([Fraction(factor, scale) for factor in factors], pace)
                sales.append(self._endless(index, 1).sales(_by_period(cycle, pace), inflow, 0))
                continue
            sold = [0] * periods
            for phase, factor in enumerate(factors):
                checkpoint()
                units = self._units(index, endless[phase : phase + self.span])
                for period, bought in enumerate(units, start=phase * pace):
                    sold[period % periods] += factor * bought
            denominator = scale * self._bounded[index].denominator
            sales.append([Fraction(units, denominator) for units in sold])
        return sales

    def violations(self, policy: Policy) -> list[str]:
        """The size, simplicity and built-in rules that a policy breaks."""
        if not needs_sales(self.problem):
            return violations(self.problem, policy)
        pace, phases = self.problem.pace, [Fraction(0)] * len(policy.cycle)
        for row in self.sales(policy.cycle):
            for period, units in enumerate(row):
                phases[period // pace] += units
        return violations(self.problem, policy, phases)

    def _unrolled(self, policy: Policy) -> tuple[Levels, int]:
        """The prefix and one lap, each in whole blocks and seasons, and where the lap starts."""
        prefix, cycle = policy.prefix if self.discounted else (), policy.cycle
        loop = len(prefix) + -len(prefix) % self.problem.block
        phases = loop + math.lcm(len(cycle), self.problem.block, len(self.season))
        return (prefix + cycle * (phases // len(cycle) + 1))[:phases], loop

    def _takings(self, window: Levels) -> Fraction | None:
        """The margin on all that a phase's arrivals ever buy, discounted to the phase's start.

        The season and customers of unbounded patience are left out.
        """
        pace, market = self.problem.pace, self.problem.market
        if isinstance(market, RewardTable):
            cell = market.table.item(window[: market.table.ndim])
            return None if cell == -math.inf else rational(cell) * self._present_value([1] * pace)
        margins = _by_period([self._margins[level] for level in window], pace)
        total = Fraction(0)
        for index, customers in self._bounded.items():
            earned = list(map(mul, self._units(index, window), margins))
            total += self._present_value(earned) / (customers.denominator * self._money)
        return total

    def _follow_phase(self, index: int, window: Levels) -> list[int]:
        """The units that one segment's arrivals in a phase buy in each period from its start."""
        customers, pace = self._bounded[index], self.problem.pace
        levels, units = _by_period(window, pace), [0] * (pace + customers.wait)
        last_seen, bought = None, []
        for arrival in range(pace):
            checkpoint()
            if (seen := levels[arrival : arrival + customers.wait + 1]) != last_seen:
                last_seen, bought = seen, customers.purchases(seen)
            for period, amount in enumerate(bought, start=arrival):
                units[period] += amount
        return units

    def _present_value(self, amounts: Sequence[int]) -> Fraction:
        if not self.discounted:
            return Fraction(sum(amounts))
        total, denominator = 0, 1
        for amount in reversed(amounts):
            checkpoint()
            denominator *= self.decay.denominator
            total = total * self.decay.numerator + amount * denominator
        return Fraction(total, denominator)

    def _endless_customers(self, index: int, decay: Fraction | int) -> EndlessCustomers:
        return EndlessCustomers(self.problem.segments[index], self.problem.prices, Fraction(decay))

    def _endless_profit(self, levels: Levels, loop: int, weights: list[Fraction]) -> Fraction:
        pace, season, inflow = self.problem.pace, self.season, []
        for phase, weight in enumerate(weights):
            checkpoint()
            weight *= season[phase % len(season)]
            inflow += [weight * self.decay**period for period in range(pace)]
        by_period, total = _by_period(levels, pace), Fraction(0)
        for index, segment in enumerate(self.problem.segments):
            if segment.unbounded:
                sold = self._endless(index, self.decay).sales(by_period, inflow, loop * pace)
                for units, level in zip(sold, by_period, strict=True):
                    checkpoint()
                    total += units * self._margins[level]
        return total / self._money


def _by_period(by_phase: Sequence[_T], pace: int) -> list[_T]:
    return [entry for entry in by_phase for _ in range(pace)]
