"""The value and the sales of a given policy."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from milp_pricing.core.budget import chunks
from milp_pricing.core.errors import UnsupportedError
from milp_pricing.core.numbers import Array, Number, array
from milp_pricing.customers.unbounded import EndlessWait
from milp_pricing.customers.windows import WindowRewards, weighted
from milp_pricing.problem.policy import Policy, needs_sales, read_prices, violations
from milp_pricing.problem.problem import Problem
from milp_pricing.results.evaluation import Evaluation


def evaluate(
    problem: Problem, cycle: Sequence[Any], *, prefix: Sequence[Any] = (), exact: bool = False
) -> Evaluation:
    """Value any policy, given as prices with one for each phase.

    The policy need not meet the problem's constraints: `violations` lists those that it breaks.
    A `prefix` is played once before the cycle, and needs a discount rate to matter. With `exact`,
    the numbers are Fractions.
    """
    return Evaluator(problem, exact).evaluate(read_prices(problem, cycle, prefix))


class Evaluator:
    """Values many policies of one problem, in floats or in Fractions."""

    def __init__(self, problem: Problem, exact: bool = False) -> None:
        if exact and problem.discount_rate is not None:
            raise UnsupportedError("exact cannot go with discount_rate: e^(−r) is not rational")
        self.problem, self.exact = problem, exact
        self.windows = WindowRewards(problem, exact)
        self.endless = {
            index: EndlessWait(segment, problem.prices, exact)
            for index, segment in enumerate(problem.segments)
            if segment.unbounded
        }

    def value(self, policy: Policy) -> Number:
        """The policy's value, or −inf if it uses a forbidden window."""
        policy = self._in_whole_blocks(policy)
        if self.windows.rate:
            return self._discounted_value(policy)
        return self._mean(self._lap(policy)[2])

    def violations(self, policy: Policy) -> list[str]:
        """The size, simplicity and built-in rules that the policy breaks, judged exactly."""
        if not needs_sales(self.problem):
            return violations(self.problem, policy)
        sales = self._rational._sales(policy.cycle).sum(axis=0).reshape(len(policy.cycle), -1)
        return violations(self.problem, policy, list(map(Fraction, sales.sum(axis=1))))

    def evaluate(self, policy: Policy) -> Evaluation:
        """The policy's value, with one lap of its cycle in detail."""
        lap, prices = self._in_whole_blocks(policy), self.problem.prices
        sales, revenue, profit = self._lap(lap)
        names = [s.name or f"segment {i + 1}" for i, s in enumerate(self.problem.segments)]
        return Evaluation(
            value=self._discounted_value(lap) if self.windows.rate else self._mean(profit),
            cycle=tuple(prices[level] for level in lap.cycle),
            prefix=tuple(prices[level] for level in lap.prefix),
            pace=self.problem.pace,
            sales=tuple(sales.sum(axis=0).tolist()) if names else (),
            revenue=tuple(revenue.tolist()),
            profit=tuple(profit.tolist()),
            segments=tuple(
                name if names.count(name) == 1 else f"{name} ({index + 1})"
                for index, name in enumerate(names)
            ),
            sales_by_segment=tuple(map(tuple, sales.tolist())),
            violations=tuple(self.violations(policy)),
        )

    @cached_property
    def _rational(self) -> "Evaluator":
        """An exact twin for judging sales, on which discounting has no bearing."""
        problem = self.problem
        plain = Problem(problem.market, pace=problem.pace, size=problem.size, season=problem.season)
        return self if self.exact else Evaluator(plain, exact=True)

    def _mean(self, profit: Array) -> Number:
        if not self.exact or -math.inf in profit:
            return math.fsum(profit) / len(profit)
        return Fraction(profit.sum(), len(profit))

    def _in_whole_blocks(self, policy: Policy) -> Policy:
        block = self.problem.block
        cycle = policy.cycle * (block // math.gcd(block, len(policy.cycle)))
        borrowed = -len(policy.prefix) % block
        return Policy(cycle[borrowed:] + cycle[:borrowed], policy.prefix + cycle[:borrowed])

    def _season(self, phases: int) -> Array:
        """The multiplier on each phase's arrivals."""
        season = self.problem.season
        return array(season, self.exact) if season else np.ones(phases, dtype=int)

    def _windows_at(self, policy: Policy, starts: Array) -> Array:
        phases = starts[:, None] + np.arange(self.windows.length)
        opening = len(policy.prefix)
        wrapped = np.where(
            phases < opening, phases, opening + (phases - opening) % len(policy.cycle)
        )
        return np.array(policy.prefix + policy.cycle)[wrapped]

    def _lap(self, policy: Policy) -> tuple[Array, Array, Array]:
        """The sales by segment, the revenue and the profit in each period of a settled lap."""
        problem, cycle = self.problem, np.array(policy.cycle)
        sales, levels = self._sales(policy.cycle), cycle.repeat(problem.pace)
        if problem.segments:
            revenue = sales.sum(axis=0) * array(problem.prices, self.exact)[levels]
            profit = sales.sum(axis=0) * self.windows.margins[levels]
        else:
            starts = np.arange(0, len(cycle), problem.block)
            rewards = self.windows.table_rewards(self._windows_at(Policy(policy.cycle), starts))
            revenue = profit = rewards.repeat(problem.block * problem.pace)
        changes = levels != np.roll(levels, 1)
        return sales, revenue, profit - changes * array(problem.change_cost, self.exact)

    def _sales(self, cycle: tuple[int, ...]) -> Array:
        """The units sold, shaped (segments, periods)."""
        size, pace, length = len(cycle), self.problem.pace, self.windows.length
        season = self._season(size)
        sales = np.zeros((len(self.problem.segments), size, pace), self.windows.margins.dtype)
        for index, cohort_sales in self.windows.cohorts.items():
            for part in chunks(size, length * pace):
                starts = np.arange(size)[part]
                units = cohort_sales(self._windows_at(Policy(cycle), starts))
                sold_in = (starts[:, None] + np.arange(length)) % size
                np.add.at(sales[index], sold_in, units * season[part, None, None])
        for index, segment in self.endless.items():
            units = segment.lap_sales(np.repeat(cycle, pace), season.repeat(pace))
            sales[index] = units.reshape(size, pace)
        return sales.reshape(len(sales), size * pace)

    def _discounted_value(self, policy: Policy) -> float:
        pace, block, rate = self.problem.pace, self.problem.block, self.windows.rate
        levels = np.array(policy.prefix + policy.cycle)
        opening, season = len(policy.prefix), self._season(len(policy.cycle))
        # Each phase of the cycle stands for itself in every lap.
        weights = np.exp(-rate * pace * np.arange(len(levels)))
        weights[opening:] /= -math.expm1(-rate * pace * len(policy.cycle))
        inflow = weights * np.concatenate([np.ones(opening), season])
        changes = levels != np.append(levels[1:], policy.cycle[0])
        total = -self.windows.change_charge * weights[changes].sum()
        starts = np.arange(0, len(levels), block)
        for part in chunks(len(starts), self.windows.length):
            earnings = self.windows.earnings(self._windows_at(policy, starts[part]))
            total += weighted(earnings, inflow[starts[part]]).sum()
        periods = levels.repeat(pace)
        margins = self.windows.margins[periods] * self.windows.discounts(len(periods))
        for segment in self.endless.values():
            prefix, lap = np.split(periods, [opening * pace])
            total += segment.discounted_sales(prefix, lap, season.repeat(pace), rate) @ margins
        return float(total)
