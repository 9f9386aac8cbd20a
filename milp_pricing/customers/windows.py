"""The reward of a window of M + 1 prices: all that its first phase's arrivals will ever pay."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from milp_pricing.core.budget import chunks
from milp_pricing.core.numbers import Array, array, rational
from milp_pricing.customers.cohorts import cohort_sales
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.table import RewardTable


class WindowRewards:
    """Values windows, given as levels from 0 in an array shaped (windows, M + 1).

    Rewards are per period, so that a cycle's value is their mean. With a discount rate they are
    totals, discounted to the window's start. Segments with unbounded patience are left out.
    """

    def __init__(self, problem: Problem, exact: bool = False) -> None:
        self.problem, self.exact = problem, exact
        self.length, pace = problem.memory + 1, problem.pace
        self.cohorts = {
            index: cohort_sales(segment, problem.prices, pace, exact)
            for index, segment in enumerate(problem.segments)
            if not segment.unbounded
        }
        self.rate = float(problem.discount_rate or 0)
        # A window is charged for the change into its second phase.
        change_cost = rational(problem.change_cost)
        self.change_charge: Any = (
            float(change_cost) * math.exp(-self.rate * pace)
            if self.rate
            else array(change_cost / pace, exact)[()]
        )

    @cached_property
    def margins(self) -> Array:
        """What a sale earns at each level. Only for a problem with one unit cost."""
        problem = self.problem
        return array(array(problem.prices, True) - rational(problem.unit_cost), self.exact)

    def rewards(self, windows: Array, weights: Any = 1) -> Array:
        """Each window's reward, with its earnings but not its change cost scaled by `weights`."""
        charges = self.change_charge * (windows[:, 0] != windows[:, 1])
        return np.asarray(weighted(self.earnings(windows), weights) - charges)

    def earnings(self, windows: Array) -> Array:
        """Each window's reward before change costs. −inf if the window is forbidden."""
        pace = self.problem.pace
        if isinstance(self.problem.market, RewardTable):
            cells = self.table_rewards(windows)
            return cells * self.discounts(self.problem.block * pace).sum() if self.rate else cells
        earned = np.zeros(len(windows), dtype=object if self.exact else float)
        for part in chunks(len(windows), self.length * pace, self.exact):
            units = self.period_sales(windows[part])
            if self.rate:
                units = units * self.discounts(self.length * pace).reshape(-1, pace)
            earned[part] = (units.sum(axis=2) * self.margins[windows[part]]).sum(axis=1)
        return earned if self.rate else earned / pace

    def period_sales(self, windows: Array) -> Array:
        """The units that the first phase's arrivals buy, shaped (windows, M + 1, pace)."""
        none = np.zeros((*windows.shape, self.problem.pace), dtype=object if self.exact else float)
        return sum((sales(windows) for sales in self.cohorts.values()), none)

    def table_rewards(self, windows: Array) -> Array:
        """The cells of a reward table."""
        assert isinstance(self.problem.market, RewardTable)
        table = self.problem.market.table
        cells = table[tuple(windows.T[: table.ndim])]
        if not self.exact:
            return array(cells)
        exact = [cell if cell == -math.inf else rational(cell) for cell in cells.tolist()]
        return np.array(exact, dtype=object)

    def discounts(self, periods: int) -> Array:
        """e^(−rt) for the first `periods` periods."""
        return np.asarray(np.exp(-self.rate * np.arange(periods)))


def weighted(rewards: Array, weights: Any) -> Array:
    """Rewards times weights, where a forbidden window stays forbidden even at weight 0."""
    forbidden = rewards == -math.inf
    return np.where(forbidden, -math.inf, np.where(forbidden, 0, rewards) * weights)
