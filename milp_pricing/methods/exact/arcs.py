"""What each arc of the de Bruijn graph sells and earns in each phase of a calendar, in Fractions.

The arc in phase t holds the levels of phases t to t + M, and answers for the customers who arrive
in phase t. The first arc also answers for a plan's history. Where a plan's prices are given, an
arc's own levels mean nothing, and only level 0 is allowed.
"""

import math
from collections.abc import Hashable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from milp_pricing.core.budget import checkpoint, chunks, reserve
from milp_pricing.core.numbers import Array, array, rational
from milp_pricing.customers.demand import NO_PRICE
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.customers.windows import weighted
from milp_pricing.methods.exact.graph import all_windows
from milp_pricing.problem.policy import Policy
from milp_pricing.problem.scenarios import Scenarios, chances, tail_weights
from milp_pricing.problem.timeline import Timeline


class Arrivals(NamedTuple):
    """The customers who arrive in one `phase`, for whom the arc in phase `anchor` answers.

    Attributes:
        units: What they buy, by arc, scenario and phases since arrival, before any season.
    """

    phase: int
    anchor: int
    multiplier: Fraction
    units: Array


def scale_of(timeline: Timeline) -> int:
    """The total of a calendar's rewards is this many times its value."""
    return timeline.size if timeline.repeats else 1


class ArcTables:
    """Tables with an entry for each arc. Phases that are alike share theirs."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._problem = evaluator, evaluator.problem
        self._length = self._problem.memory + 1
        self._prices = array(self._problem.prices, exact=True)
        self._tables: dict[Hashable, Array] = {}

    def arrivals(self, timeline: Timeline) -> Iterator[Arrivals]:
        """Those of each phase who may buy during the calendar."""
        for phase in range(max(timeline.first, 1 - self._length), timeline.size):
            checkpoint()
            key = "units", self._setting(timeline, phase)
            if key not in self._tables:
                self._keep(key, self._units(timeline, phase))
            multiplier = rational(timeline.arrivals(phase))
            yield Arrivals(phase, max(phase, 0), multiplier, self._tables[key])

    def rewards(self, timeline: Timeline, best: Policy | None) -> list[Array]:
        """Each phase's rewards, where −inf forbids an arc. See `scale_of` for their total.

        With a stock or a tail, the total is an upper bound, which the `best` so far helps to pick.
        """
        if not self._problem.segments:
            return [self._table_rewards(timeline, phase) for phase in range(timeline.size)]
        weights, unit_worths = self._multipliers(timeline, best)
        rewards, opening = [], np.zeros(1, dtype=object)
        if self._problem.stock is not None:
            opening += weights @ unit_worths * rational(self._problem.stock)
        for group in self.arrivals(timeline):
            costs = tuple(map(timeline.unit_cost, range(group.phase, group.phase + self._length)))
            key = self._setting(timeline, group.phase), costs, *weights, *unit_worths
            if key not in self._tables:
                self._keep(key, self._earnings(timeline, group, weights, unit_worths))
            if group.phase < 0:
                opening = opening + self._tables[key] * group.multiplier
                continue
            if (key, group.multiplier) not in self._tables:
                earned = self._tables[key] * group.multiplier - self._charges(timeline, group.phase)
                self._keep((key, group.multiplier), earned)
            rewards.append(self._tables[key, group.multiplier])
        if not timeline.repeats:
            rewards[0] = rewards[0] + opening - self._charges(timeline, -1)
            for phase in range(max(0, timeline.size + 1 - self._length), timeline.size):
                unused = self._windows[:, timeline.size - phase :].any(axis=1)
                rewards[phase] = np.where(unused, -math.inf, rewards[phase])
        return rewards

    def _multipliers(self, timeline: Timeline, best: Policy | None) -> tuple[Array, Array]:
        """For each scenario, its weight in the bound, and the worth put on a unit of its stock.

        Any weights that the tail allows give a bound. So does any worth from the salvage upwards,
        if the seller is paid it for the whole stock, and may then buy back what sells for more.
        """
        problem, market, weights = self._problem, self._problem.market, [Fraction(1)]
        if isinstance(market, Scenarios):
            values = self._evaluator.values(best) if best else None
            weights = (
                tail_weights(market, values) if values and market.tail < 1 else chances(market)
            )
        worths = [rational(problem.salvage)] * len(weights)
        if best and problem.stock is not None:
            for scenario, units in enumerate(self._evaluator.phase_units(best)):
                for phase in np.flatnonzero(np.cumsum(units) == rational(problem.stock))[
                    :1
                ].tolist():
                    margin = self._prices[best.cycle[phase]] - rational(timeline.unit_cost(phase))
                    worths[scenario] = max(worths[scenario], margin)
        return np.array(weights), np.array(worths)

    def _earnings(
        self, timeline: Timeline, group: Arrivals, weights: Array, worths: Array
    ) -> Array:
        levels, earned = self._levels(timeline, group.phase), np.zeros(len(self._windows), object)
        for lag in range(max(0, -group.phase), self._length):
            phase = group.phase + lag
            gains = self._prices[:, None] - rational(timeline.unit_cost(phase)) - worths
            if self._problem.stock is not None:
                gains = np.maximum(gains, 0)
            gains = gains * weights * rational(timeline.weight(phase)) * scale_of(timeline)
            for part in chunks(len(earned), len(weights), exact=True):
                earned[part] += (group.units[part, :, lag] * gains[levels[part, lag]]).sum(axis=1)
        return earned

    def _table_rewards(self, timeline: Timeline, phase: int) -> Array:
        """A table's window earns for its whole block, in the block's first phase."""
        block = self._problem.block
        if (key := ("table", opens := not phase % block)) not in self._tables:
            cells = (
                self._evaluator.windows.earnings(self._windows) if opens else np.zeros(1, object)
            )
            self._keep(key, weighted(cells, block) - self._charges(timeline, phase))
        return self._tables[key]

    def _charges(self, timeline: Timeline, phase: int) -> Array:
        """The cost of any change of price at the end of a phase."""
        now, following = self._levels(timeline, phase)[:, :2].T
        changes = (now != following) & (np.minimum(now, following) != NO_PRICE)
        cost = rational(self._problem.change_cost) * timeline.weight(phase + 1) * scale_of(timeline)
        return np.asarray(changes.astype(object) * cost)

    def _units(self, timeline: Timeline, phase: int) -> Array:
        accountant = self._evaluator.accountant
        seen = accountant.demand.as_seen(timeline, self._levels(timeline, phase), phase)
        windows, kinds = np.unique(seen, axis=0, return_inverse=True)
        parts = chunks(len(windows), self._length * len(self._problem.segments), exact=True)
        units = [accountant.by_scenario(accountant.demand.by_window(windows[p])) for p in parts]
        return np.asarray(np.concatenate(units)[kinds.ravel()])

    def _levels(self, timeline: Timeline, first: int) -> Array:
        """For each arc that answers for phase `first`, the levels of the window from there."""
        levels = np.full_like(self._windows, NO_PRICE)
        for lag, phase in enumerate(range(first, first + self._length)):
            if timeline.place(phase) is not None:
                levels[:, lag] = self._windows[:, phase - max(first, 0)]
            elif (given := timeline.given_level(phase)) is not None:
                levels[:, lag] = given
        return levels

    def _setting(self, timeline: Timeline, first: int) -> Hashable:
        """The same for all windows whose prices are free to choose, and else the window's place."""
        ends = timeline.place(first), timeline.place(first + self._length - 1)
        return first if None in ends else "free"

    def _keep(self, key: Hashable, table: Array) -> None:
        cells = table.size + sum(kept.size for kept in self._tables.values())
        reserve(200 * cells, "the exact calendar")
        self._tables[key] = table

    @cached_property
    def _windows(self) -> Array:
        return np.concatenate(list(all_windows(self._problem)))
