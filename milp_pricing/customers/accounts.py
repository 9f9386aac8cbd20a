"""From demand to money: the stock, the costs, and what each period weighs in a calendar's value."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from milp_pricing.core.numbers import Array, array, rational
from milp_pricing.customers.ceiling import segments_by_scenario
from milp_pricing.customers.demand import NO_PRICE, Demand, fold, levels_in
from milp_pricing.customers.windows import WindowRewards, weighted
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Accounts:
    """The outcome of some calendars. Periods are those of a plan, or of a cycle's settled lap.

    Attributes:
        values: By calendar and scenario.
        sales: The units sold, by calendar, segment and period. Each scenario has its own segments.
        units, revenue, profit: By calendar, scenario and period.
        stock_left: The same, at the end of each period. None without a stock.
    """

    values: Array
    sales: Array
    units: Array
    revenue: Array
    profit: Array
    stock_left: Array | None = None


class Accountant:
    """Draws up the `Accounts` of one problem's calendars, in floats or in Fractions."""

    def __init__(self, problem: Problem, exact: bool) -> None:
        self.problem, self.exact = problem, exact
        self.scenarios = segments_by_scenario(problem)
        counts = [len(segments) for segments in self.scenarios]
        self.scenario_of = np.arange(len(counts)).repeat(counts)
        self._firsts = np.cumsum([0, *counts[:-1]])
        self.demand = Demand(problem, [s for each in self.scenarios for s in each], exact)
        self._prices = array(problem.prices, exact)
        self._change_cost = array(problem.change_cost, exact)
        self._margins: dict[object, Array] = {}

    def accounts(self, timeline: Timeline, calendars: Array) -> Accounts:
        """The accounts of each row of levels."""
        if not self.problem.segments:
            return self._of_table(timeline, calendars)
        demand = self.demand.units(timeline, calendars)
        sales = fold(timeline, demand).reshape(*demand.shape[:2], -1)
        units, left = self.by_scenario(sales), None
        if self.problem.stock is not None:
            sales, units, left = self._within_stock(sales, units)
        levels = levels_in(timeline, calendars, range(demand.shape[2]))
        margins = self._margins_at(timeline, levels)[:, None]
        earned = units * margins[..., : units.shape[2]]
        profit = earned - self._charges(timeline, calendars)
        if timeline.repeats and not timeline.rate:
            values = self._mean(profit)
        else:
            if timeline.rate and self.problem.unbounded and demand.shape[2] > timeline.size:
                demand = self.demand.units(timeline, calendars, timeline.rate)
            if left is None:
                earned = self.by_scenario(demand.reshape(*demand.shape[:2], -1)) * margins
            values = self._total(timeline, calendars, earned)
        if left is not None:
            salvage = rational(self.problem.salvage) * timeline.weight(timeline.size)
            values = values + left[..., -1] * array(salvage, self.exact)
        revenue = units * self._prices[calendars].repeat(timeline.pace, axis=1)[:, None]
        return Accounts(values, sales, units, revenue, profit, left)

    @cached_property
    def windows(self) -> WindowRewards:
        """The problem's rewards by window."""
        return WindowRewards(self.problem, self.exact)

    def by_scenario(self, sales: Array) -> Array:
        """Sum the second axis, which has the segments of all scenarios, within each scenario."""
        return np.add.reduceat(sales, self._firsts, axis=1)

    def _within_stock(self, sales: Array, wanted: Array) -> tuple[Array, Array, Array]:
        """The sales, their totals and the stock left. The last units are shared in proportion."""
        stock = array(self.problem.stock, self.exact)
        left = np.maximum(stock - np.cumsum(wanted, axis=2), 0 * stock)
        before = np.concatenate([np.full_like(left[..., :1], stock), left[..., :-1]], axis=2)
        units = np.minimum(wanted, before)
        served = units / np.where(wanted == 0, array(1, self.exact), wanted)
        return sales * served[:, self.scenario_of], units, left

    def _margins_at(self, timeline: Timeline, levels: Array) -> Array:
        """What a unit earns in each period, under rows of levels from phase 0 on."""
        phases = levels.shape[1] if len(timeline.unit_costs) > 1 else 1
        rows = []
        for cost in map(timeline.unit_cost, range(phases)):
            if cost not in self._margins:
                exact = array(self.problem.prices, exact=True) - rational(cost)
                self._margins[cost] = array(exact, self.exact)
            rows.append(self._margins[cost])
        return np.asarray(np.array(rows)[np.arange(phases), levels].repeat(timeline.pace, axis=1))

    def _changes(self, timeline: Timeline, calendars: Array, phases: range) -> Array:
        """The cost of any change of price into each of the phases."""
        levels = levels_in(timeline, calendars, range(phases.start - 1, phases.stop))
        last, now = levels[:, :-1], levels[:, 1:]
        return np.asarray(((last != now) & (np.minimum(last, now) != NO_PRICE)) * self._change_cost)

    def _charges(self, timeline: Timeline, calendars: Array) -> Array:
        """The change costs in each period, shaped to be taken from every scenario's earnings."""
        charges = np.zeros((len(calendars), 1, timeline.size * timeline.pace), self._prices.dtype)
        if self.problem.change_cost:
            changes = self._changes(timeline, calendars, range(timeline.size))
            charges[:, 0, :: timeline.pace] = changes
        return charges

    def _total(self, timeline: Timeline, calendars: Array, earned: Array) -> Array:
        """The value of earnings in each period from phase 0 on, less the change costs."""
        size, pace = timeline.size, timeline.pace
        phases = range(max(earned.shape[2] // pace, size + 1))
        weights = array([timeline.weight(phase) for phase in phases], self.exact)
        # A cycle starts in an empty market, so the change into its first phase comes a lap later.
        changed = range(0 if timeline.first else 1, size + 1)
        charges = self._changes(timeline, calendars, changed) @ weights[changed]
        if timeline.rate:
            periods = np.outer(weights, np.exp(-timeline.rate * np.arange(pace))).ravel()
            earned = weighted(earned, periods[: earned.shape[2]])
        return np.asarray(self._sum(earned) - charges[:, None])

    def _of_table(self, timeline: Timeline, calendars: Array) -> Accounts:
        """A table's cell is earned in each period of the block with which its window starts."""
        block, length = self.problem.block, self.windows.length
        levels = levels_in(timeline, calendars, range(timeline.size + length))
        starts = np.arange(0, timeline.size, block)[:, None]
        cells = self.windows.table_rewards(
            levels[:, starts + np.arange(length)].reshape(-1, length)
        )
        earned = cells.reshape(len(levels), 1, -1).repeat(block * timeline.pace, axis=2)
        profit = earned - self._charges(timeline, calendars)
        values = self._total(timeline, calendars, earned) if timeline.rate else self._mean(profit)
        return Accounts(values, earned[:, :0], np.zeros_like(earned), earned, profit)

    def _sum(self, terms: Array) -> Array:
        """Sums over the last axis, rounded once. A forbidden window makes one −inf."""
        add = _exact_sum if self.exact else math.fsum
        sums = [add(row) for row in terms.reshape(-1, terms.shape[-1]).tolist()]
        return np.array(sums, dtype=self._prices.dtype).reshape(terms.shape[:-1])

    def _mean(self, profit: Array) -> Array:
        return np.asarray(self._sum(profit) / profit.shape[-1])


def _exact_sum(terms: list[Fraction]) -> Fraction | float:
    return -math.inf if -math.inf in terms else sum(terms, Fraction(0))
