"""What the arcs of a calendar's layers sell and earn in one market.

The arcs of layer t pay for the *cohort* that arrived in phase t − M, since they show every price
that it can see. The last layer of a plan also pays for the later cohorts, whose remaining prices
are given. Customers of the history saw its real prices, which need not be on the ladder.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from milp_pricing.core.budget import chunks, reserve
from milp_pricing.core.numbers import Array, Vector
from milp_pricing.customers.cohorts import CohortSales, cohort_sales
from milp_pricing.customers.demand import Demand
from milp_pricing.customers.margins import Margins, slot_count
from milp_pricing.customers.windows import weighted
from milp_pricing.graph.de_bruijn.full import arc_count, full_graph
from milp_pricing.graph.de_bruijn.layers import Layers
from milp_pricing.graph.graph import strings
from milp_pricing.problem.market import Segment
from milp_pricing.problem.problem import Problem

# For each phase that a cohort can see, its place among the prices shown, or None if chosen.
_Pattern: TypeAlias = tuple[int | None, ...]


class Purchase(NamedTuple):
    """What one cohort asks for in one phase, by way of each of some arcs.

    Attributes:
        phase: Not wrapped, so it may lie after the calendar.
        levels: That phase's level on each arc.
        units: Shaped (arcs, slots).
    """

    phase: int
    levels: Array
    units: Array


class ArcSales:
    """A market's sales and earnings, for layers of any size. Tables are built when first needed."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._slots = problem, slot_count(problem)
        self._tables: dict[_Pattern, Array] = {}
        self._margins: dict[int, Margins] = {}

    def margins(self, layers: Layers) -> Margins:
        if layers.size not in self._margins:
            self._margins[layers.size] = Margins(self.problem, layers.timeline)
        return self._margins[layers.size]

    def reward(self, layers: Layers, layer: int, arcs: Array | None = None) -> Array:
        """What these arcs of a layer, by default all, add to the value. −inf forbids one.

        With a stock, what is sold depends on more than an arc, and so is left out here.
        """
        margins, chosen = self.margins(layers), layers.arcs if arcs is None else arcs
        by_move = margins.of_move(layer) + margins.of_choice(layer)
        charges = by_move.ravel()[layers.moves(chosen)]
        if self.problem.stock is not None:
            return np.asarray(charges + margins.salvage * (layer == 0))
        return np.asarray(charges + self._earned(layers, layer, arcs))

    def worth(
        self, layers: Layers, layer: int, prices: Callable[[int], Array], arcs: Array | None = None
    ) -> Array:
        """What each arc's purchases come to, at `prices(phase)[level, slot]` for a unit."""
        own = self._own_arcs if arcs is None else arcs
        worth = np.zeros(len(own))
        for phase, levels, units in self.purchases(layers, layer, own):
            for slot, by_level in enumerate(prices(phase).T):
                if by_level.any():
                    worth += by_level.take(levels) * units[:, slot]
        return np.tile(worth, len(layers.arcs) // len(own)) if arcs is None else worth

    def purchases(self, layers: Layers, layer: int, arcs: Array) -> Iterator[Purchase]:
        """All that these arcs of a layer pay for, during the calendar and after it."""
        timeline = layers.timeline
        for cohort in self._cohorts(layers, layer):
            if not (season := float(timeline.arrivals(cohort))):
                continue
            pattern = self._pattern(layers, cohort)
            units = self._units(pattern, arcs)
            chosen = iter(self._columns(arcs)[-pattern.count(None) :])
            for wait, given in enumerate(pattern):
                phase = cohort + wait
                if given is None:
                    yield Purchase(phase, next(chosen), season * units[wait])
                elif phase >= 0 and (level := timeline.given_level(phase)) is not None:
                    yield Purchase(phase, np.full(len(arcs), level), season * units[wait])

    def asked_in_last_phase(self, layers: Layers, layer: int) -> Array:
        """For each arc, the demand in the phase that it sets, if customers never look ahead."""
        asked = np.zeros(len(layers.arcs))
        for wait in range(self.problem.memory + 1):
            pattern = self._pattern(layers, layer - wait)
            seen, unseen = (part.count(None) for part in (pattern[: wait + 1], pattern[wait + 1 :]))
            # The later levels play no part, so take the lowest.
            units = self._units(pattern, self._own_arcs)[wait, :: layers.levels**unseen]
            bought = units[: layers.levels**seen].sum(axis=1)
            asked.reshape(-1, len(bought))[:] += (
                float(layers.timeline.arrivals(layer - wait)) * bought
            )
        return asked

    def _earned(self, layers: Layers, layer: int, arcs: Array | None) -> Array:
        problem, timeline = self.problem, layers.timeline
        cohort, *others = self._cohorts(layers, layer)
        plain = not others and cohort >= 0 and not isinstance(problem.unit_cost, tuple)
        few = arcs is not None and "_earnings" not in vars(self) and not self._are_many(arcs)
        if problem.segments and (few or not plain):
            return self.worth(layers, layer, self.margins(layers).of_sale, arcs)
        if cohort % problem.block:
            return np.zeros(len(layers.arcs if arcs is None else arcs))
        # The graph's rewards are per period, unless they are discounted.
        periods = 1 if timeline.rate else problem.pace * problem.block
        scale = float(timeline.weight(cohort) * periods) * float(timeline.arrivals(cohort))
        if arcs is None:
            return np.tile(weighted(self._earnings, scale), len(layers.arcs) // len(self._earnings))
        return weighted(self._earnings[arcs % len(self._earnings)], scale)

    def _cohorts(self, layers: Layers, layer: int) -> range:
        timeline, first = layers.timeline, layer - self.problem.memory
        if (place := timeline.place(first)) is not None:
            first = place
        is_last = timeline.place(layer + 1) is None
        return range(first, timeline.size if is_last else first + 1)

    def _pattern(self, layers: Layers, cohort: int) -> _Pattern:
        _, shown = self._shown[0]

        def given(phase: int) -> int | None:
            if layers.timeline.place(phase) is not None:
                return None
            price = layers.timeline.given_price(phase)
            return len(shown) - 1 if price is None else shown.index(price)

        return tuple(map(given, range(cohort, cohort + self.problem.memory + 1)))

    def _units(self, pattern: _Pattern, arcs: Array) -> Array:
        """`[wait, arc, slot]`: what a cohort buys by way of each arc, before the season."""
        count = len(self.problem.prices) ** pattern.count(None)
        if pattern not in self._tables:
            if not self._are_many(arcs):
                return self._follow(pattern, arcs % count)
            cells = count * len(pattern) * self._slots
            reserve(8 * cells + sum(t.nbytes for t in self._tables.values()), "the arcs' sales")
            self._tables[pattern] = self._follow(pattern, np.arange(count))
        table = self._tables[pattern]
        return table if arcs is self._all_arcs and count == len(arcs) else table[:, arcs % count]

    def _follow(self, pattern: _Pattern, choices: Array) -> Array:
        free = [wait for wait, given in enumerate(pattern) if given is None]
        units = np.zeros((len(pattern), len(choices), self._slots))
        for part in chunks(len(choices), len(pattern) * self.problem.pace):
            windows = np.tile([given or 0 for given in pattern], (len(choices[part]), 1))
            windows[:, free] = strings(choices[part], len(self.problem.prices), len(free))
            for sales in self._sales:
                by_slot = sales(windows).reshape(*windows.shape, self._slots, -1).sum(axis=3)
                units[:, part] += by_slot.swapaxes(0, 1)
        return units

    def _columns(self, arcs: Array) -> Array:
        """The last M + 1 levels of each arc, with a row for each phase."""
        if arcs is self._all_arcs:
            return self._own_columns
        return strings(arcs, len(self.problem.prices), self.problem.memory + 1).T

    def _are_many(self, arcs: Array) -> bool:
        """Whether a table of all arcs is likely to cost less than following these in each layer."""
        return 8 * len(arcs) >= arc_count(self.problem)

    @property
    def _all_arcs(self) -> Array | None:
        return vars(self).get("_own_arcs")

    @cached_property
    def _own_arcs(self) -> Array:
        return np.arange(arc_count(self.problem))

    @cached_property
    def _own_columns(self) -> Array:
        levels = len(self.problem.prices)
        shape = (levels,) * (self.problem.memory + 1) if levels > 1 else (1,)
        columns = np.indices(shape, dtype=np.min_scalar_type(levels)).reshape(len(shape), -1)
        return np.broadcast_to(columns, (self.problem.memory + 1, columns.shape[1]))

    @cached_property
    def _earnings(self) -> Array:
        problem = self.problem
        keys = {key: getattr(problem, key) for key in ("pace", "unit_cost", "discount_rate")}
        return full_graph(Problem(problem.market, **keys)).reward.ravel()

    @cached_property
    def _shown(self) -> list[tuple[Segment, Vector]]:
        """Each segment with the prices that it can see. In a plan, nobody affords the last."""
        return list(map(Demand(self.problem, ()).as_shown, self.problem.segments))

    @cached_property
    def _sales(self) -> list[CohortSales]:
        return [cohort_sales(*shown, self.problem.pace) for shown in self._shown]
