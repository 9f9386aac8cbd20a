"""What a plan sells and earns in one market, from its history to the last buyer after it."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from operator import mul
from typing import Any

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import rational
from milp_pricing.problem.problem import Problem
from milp_pricing.witnesses.reference.customers import (
    ChainCustomers,
    PathCustomers,
    by_period,
    follow_phase,
    numerators,
)
from milp_pricing.witnesses.reference.unbounded import EndlessCustomers

Levels = tuple[int, ...]

_REMEMBERED = 2**14  # windows


class PlanValuer:
    """Values the plans of a problem with a horizon and a single market.

    The history, the plan and as much of `after` as anyone can see are laid end to end. Units are
    integers over `_unit`, but for those of customers with unbounded patience.
    """

    def __init__(self, problem: Problem, decay: Fraction) -> None:
        assert problem.horizon
        self._problem, self._decay, self._size = problem, decay, problem.horizon
        self._periods, self._span = problem.horizon * problem.pace, problem.memory + 1
        ladder, past = problem.prices, tuple(dict.fromkeys(problem.history))
        self._ladder = [rational(price) for price in ladder]
        level_of = {price: level for level, price in enumerate(past, start=len(ladder))}
        self._history = tuple(level_of[price] for price in problem.history)
        self._after = tuple(ladder.index(price) for price in problem.after)
        self._beyond = tuple(itertools.islice(itertools.cycle(self._after), problem.memory))
        season = list(problem.season or ())
        self._season = [1] * (len(self._history) + self._size - len(season)) + season
        self._bounded = {
            index: (PathCustomers if segment.paths else ChainCustomers)(segment, ladder, past)
            for index, segment in enumerate(problem.segments)
            if not segment.unbounded
        }
        self._endless = {
            index: [EndlessCustomers(segment, ladder, d, past) for d in (Fraction(1), decay)]
            for index, segment in enumerate(problem.segments)
            if segment.unbounded
        }
        self._factors, self._factor_scale = numerators(self._season)
        scales = [customers.denominator for customers in self._bounded.values()]
        self._unit = self._factor_scale * math.lcm(*scales)
        self._bought = lru_cache(_REMEMBERED)(self._follow)

    def value(self, plan: Levels) -> Fraction:
        """The total profit, discounted to the plan's first period."""
        problem, pace = self._problem, self._problem.pace
        rows, later = self._wanted(plan)
        sold = list(map(sum, zip(*rows, strict=True)))
        total = later
        if problem.stock is not None:
            sold, left = self._served(sold)
            total += left * rational(problem.salvage) * self._end / self._unit
        earnings, scale = self._earnings
        levels = by_period(plan + self._beyond, pace)
        earned = sum(map(mul, sold, map(list.__getitem__, earnings, levels)))
        total += Fraction(earned, scale * self._unit)
        if problem.change_cost:
            known = [self._last_level if self._history else plan[0], *plan, *self._after[:1]]
            changes = (t for t, (a, b) in enumerate(itertools.pairwise(known)) if a != b)
            total -= rational(problem.change_cost) * sum(self._decay ** (t * pace) for t in changes)
        return total

    def sales(self, plan: Levels) -> list[list[Fraction]]:
        """For each segment, the units sold in each period of the plan."""
        rows = [row[: self._periods] for row in self._wanted(plan)[0]]
        shares = [Fraction(1, self._unit)] * self._periods
        if self._problem.stock is not None:
            wanted = list(map(sum, zip(*rows, strict=True)))
            pairs = zip(self._served(wanted)[0], wanted, strict=True)
            shares = [Fraction(sold, (asked or 1) * self._unit) for sold, asked in pairs]
        return [list(map(mul, row, shares)) for row in rows]

    def _wanted(self, plan: Levels) -> tuple[list[list[Any]], Fraction]:
        """Each segment's demand in each period from the plan's first, if the stock lasted.

        Also what customers of unbounded patience pay after the plan, which has no last period.
        """
        assert len(plan) == self._size
        pace, past = self._problem.pace, len(self._history)
        levels, later = self._history + plan + self._beyond, Fraction(0)
        rows: list[list[Any]] = []
        for index in range(len(self._problem.segments)):
            if index in self._endless:
                counted, discounted = self._endless[index]
                periods = by_period(self._history + plan, pace)
                sold, crowd = counted.once(periods, by_period(self._season, pace))
                rows.append([units * self._unit for units in sold[past * pace :]])
                rows[-1] += [0] * (len(self._beyond) * pace)
                if self._after:
                    sold = discounted.for_ever(crowd, by_period(self._after, pace))
                    margins = [self._ladder[level] - self._costs[-1] for level in self._after]
                    later += self._end * sum(map(mul, sold, by_period(margins, pace)))
                continue
            first = max(0, past - self._span)
            wanted = [0] * ((len(levels) - first) * pace)
            for phase in range(first, past + self._size):
                checkpoint()
                units, factor = (
                    self._bought(index, levels[phase : phase + self._span]),
                    self._factors[phase],
                )
                for period, bought in enumerate(units, start=(phase - first) * pace):
                    wanted[period] += factor * bought
            rows.append(wanted[(past - first) * pace :])
        return rows, later

    def _follow(self, index: int, window: Levels) -> list[int]:
        customers = self._bounded[index]
        scale = self._unit // (self._factor_scale * customers.denominator)
        return [scale * units for units in follow_phase(customers, window, self._problem.pace)]

    def _served(self, wanted: Sequence[Any]) -> tuple[list[Any], Any]:
        """The units sold in each period while the stock lasts, and what is left of it."""
        stock = rational(self._problem.stock) * self._unit
        left, sold = stock.numerator if stock.denominator == 1 else stock, []
        for units in wanted:
            sold.append(min(units, left))
            left -= sold[-1]
        return sold, left

    @cached_property
    def _costs(self) -> list[Fraction]:
        costs = self._problem.unit_cost
        return list(map(rational, costs if isinstance(costs, tuple) else [costs] * self._size))

    @cached_property
    def _earnings(self) -> tuple[list[list[int]], int]:
        """What a unit adds to the value, by period and level, and their denominator."""
        costs = self._costs + self._costs[-1:] * len(self._beyond)
        money, scale = numerators([*self._ladder, *costs])
        prices, costs_by_period = (
            money[: len(self._ladder)],
            by_period(money[len(self._ladder) :], self._problem.pace),
        )
        rise, fall = self._decay.as_integer_ratio()
        scale_of_time = weight = fall ** len(costs_by_period)
        rows = []
        for cost in costs_by_period:
            checkpoint()
            rows.append([(price - cost) * weight for price in prices])
            weight = weight * rise // fall
        return rows, scale * scale_of_time

    @cached_property
    def _end(self) -> Fraction:
        """What money is worth once the plan's last period has ended."""
        return self._decay**self._periods

    @cached_property
    def _last_level(self) -> int:
        """The level that the last past price counts as: the nearest, or else the lower."""
        last = rational(self._problem.history[-1])
        return min(range(len(self._ladder)), key=lambda level: abs(self._ladder[level] - last))
