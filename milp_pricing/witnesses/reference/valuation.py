"""What a policy sells and earns, in Fractions."""

import dataclasses
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from operator import mul

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import rational
from milp_pricing.problem.policy import Policy, needs_sales, violations
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.scenarios import Scenarios
from milp_pricing.problem.table import RewardTable
from milp_pricing.witnesses.reference.customers import (
    ChainCustomers,
    PathCustomers,
    by_period,
    follow_phase,
    numerators,
)
from milp_pricing.witnesses.reference.plans import PlanValuer
from milp_pricing.witnesses.reference.unbounded import EndlessCustomers

Levels = tuple[int, ...]

_REMEMBERED = 2**14  # windows


def discount_factor(problem: Problem) -> Fraction:
    """e^(−r) as a Fraction, with both it and 1 − e^(−r) right to a float's precision."""
    rate = float(problem.discount_rate or 0)
    return 1 + Fraction(math.expm1(-rate)) if rate < 0.5 else Fraction(math.exp(-rate))


def adds_up_windows(problem: Problem) -> bool:
    """Whether a cycle's value is a weighted sum of `takings`, whichever phase they fall in."""
    cautious = isinstance(problem.market, Scenarios) and problem.market.tail < 1
    costs_differ = isinstance(problem.unit_cost, tuple)
    return not (cautious or costs_differ or problem.horizon or problem.unbounded)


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
        costs = problem.unit_cost if isinstance(problem.unit_cost, tuple) else [problem.unit_cost]
        money, self._money = numerators([*problem.prices, *costs])
        self._prices, self._costs = money[: len(problem.prices)], money[len(problem.prices) :]
        self.takings = lru_cache(_REMEMBERED)(self._takings)
        self._units = lru_cache(_REMEMBERED)(self._follow_phase)
        self._endless = lru_cache(None)(self._endless_customers)
        markets = problem.market.markets if isinstance(problem.market, Scenarios) else ()
        self._scenarios = [Valuer(dataclasses.replace(problem, market=each)) for each in markets]
        self._plan = PlanValuer(problem, self.decay) if problem.horizon and not markets else None

    def value(self, policy: Policy) -> Fraction | None:
        """The long-run average profit per period, a plan's total, or the discounted total."""
        if isinstance(self.problem.market, Scenarios):
            return _worst_share(self.problem.market, self.values(policy))
        return self._plan.value(policy.cycle) if self._plan else self._cycle_value(policy)

    def values(self, policy: Policy) -> list[Fraction]:
        """The value in each scenario, or the only one. Empty if a table forbids the policy."""
        values = (each.value(policy) for each in self._scenarios or [self])
        return [value for value in values if value is not None]

    @cached_property
    def _bounded(self) -> dict[int, PathCustomers | ChainCustomers]:
        return {
            index: (PathCustomers if s.paths else ChainCustomers)(s, self.problem.prices)
            for index, s in enumerate(self.problem.segments)
            if not s.unbounded
        }

    def _cycle_value(self, policy: Policy) -> Fraction | None:
        pace, block = self.problem.pace, self.problem.block
        levels, loop = self._unrolled(policy)
        weights = self.phase_weights(len(levels), loop)
        endless = levels + levels[loop:] * (self.span // (len(levels) - loop) + 1)
        total, phase_decay = Fraction(0), self.decay**pace
        for phase, weight in enumerate(weights):
            checkpoint()
            start = phase - phase % block
            takings = self.takings(endless[start : start + self.span], phase % len(self._costs))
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
        """For each segment, the units sold in each period of a plan, or of a settled lap.

        The segments of scenarios come one market after another, at their full size.
        """
        if self._scenarios:
            return [row for each in self._scenarios for row in each.sales(cycle)]
        if self._plan:
            return self._plan.sales(cycle)
        pace, periods = self.problem.pace, len(cycle) * self.problem.pace
        factors, scale = numerators(self.season[j % len(self.season)] for j in range(len(cycle)))
        endless = cycle * (self.span // len(cycle) + 2)
        sales = []
        for index in range(len(self.problem.segments)):
            if index not in self._bounded:
                inflow = by_period([Fraction(factor, scale) for factor in factors], pace)
                sales.append(self._endless(index, 1).sales(by_period(cycle, pace), inflow, 0))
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

    def phase_units(self, policy: Policy) -> list[list[Fraction]]:
        """For each scenario, the units sold during each phase."""
        pace, scenarios = self.problem.pace, []
        for each in self._scenarios or [self]:
            phases = [Fraction(0)] * len(policy.cycle)
            for row in each.sales(policy.cycle):
                for period, units in enumerate(row):
                    phases[period // pace] += units
            scenarios.append(phases)
        return scenarios

    def violations(self, policy: Policy) -> list[str]:
        """The size, simplicity and built-in rules that a policy breaks, in any scenario."""
        if not needs_sales(self.problem):
            return violations(self.problem, policy)
        verdicts = [violations(self.problem, policy, units) for units in self.phase_units(policy)]
        return list(dict.fromkeys(broken for verdict in verdicts for broken in verdict))

    def _unrolled(self, policy: Policy) -> tuple[Levels, int]:
        """The prefix and one lap, each in whole blocks and seasons, and where the lap starts."""
        prefix, cycle = policy.prefix if self.discounted else (), policy.cycle
        loop = len(prefix) + -len(prefix) % self.problem.block
        phases = loop + math.lcm(len(cycle), self.problem.block, len(self.season), len(self._costs))
        return (prefix + cycle * (phases // len(cycle) + 1))[:phases], loop

    def _takings(self, window: Levels, phase: int = 0) -> Fraction | None:
        """The margin on all that a phase's arrivals ever buy, discounted to the phase's start.

        The season and customers of unbounded patience are left out. Scenarios give their mean.
        """
        pace, market = self.problem.pace, self.problem.market
        if isinstance(market, RewardTable):
            cell = market.table.item(window[: market.table.ndim])
            return None if cell == -math.inf else rational(cell) * self._present_value([1] * pace)
        margins = self._margins(window, phase)
        total = Fraction(0)
        for index, customers in self._bounded.items():
            earned = list(map(mul, self._units(index, window), margins))
            total += self._present_value(earned) / (customers.denominator * self._money)
        return total

    def _margins(self, levels: Levels, first: int = 0) -> list[int]:
        """What a unit earns in each period of these phases, over `_money`."""
        costs, phases = self._costs, enumerate(levels, start=first)
        margins = [self._prices[level] - costs[phase % len(costs)] for phase, level in phases]
        return by_period(margins, self.problem.pace)

    def _follow_phase(self, index: int, window: Levels) -> list[int]:
        return follow_phase(self._bounded[index], window, self.problem.pace)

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
        periods, total = by_period(levels, pace), Fraction(0)
        for index, segment in enumerate(self.problem.segments):
            if segment.unbounded:
                sold = self._endless(index, self.decay).sales(periods, inflow, loop * pace)
                for units, margin in zip(sold, self._margins(levels), strict=True):
                    checkpoint()
                    total += units * margin
        return total / self._money


def _worst_share(scenarios: Scenarios, values: Sequence[Fraction]) -> Fraction:
    """The mean of the worst `tail` share of the values, as Rockafellar and Uryasev state it.

    It is the most, over all thresholds, of the threshold less the mean shortfall over the tail.
    """
    if not scenarios.tail:
        return min(values)
    weights = [rational(weight) for weight in scenarios.weights or [1] * len(values)]
    share = rational(scenarios.tail) * sum(weights)
    below, total, best = Fraction(0), Fraction(0), min(values)
    for value, weight in sorted(zip(values, weights, strict=True)):
        best = max(best, value - (below * value - total) / share)
        below, total = below + weight, total + weight * value
    return best
