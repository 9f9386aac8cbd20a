"""Any customers in an interval diagram, where the rules allow few strings of prices.

An arc of layer t is the prices of phases t to t + M, which are all that the *cohort* arriving in
phase t can see. So it knows exactly what that cohort buys, whatever its behaviour, and each cohort
is counted once. A plan's first layer also counts the cohorts of its history.

One phase's sales come from several cohorts. Where they matter, a node's box holds what the earlier
cohorts will buy in each of the next M phases.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from milp_pricing.calendars.intervals.diagram import Layer, anywhere_in
from milp_pricing.calendars.intervals.kept import Kept
from milp_pricing.calendars.sparse_lines import lines_of
from milp_pricing.core.budget import checkpoint, chunks, reserve
from milp_pricing.core.numbers import Array
from milp_pricing.customers.cohorts import CohortSales, cohort_sales
from milp_pricing.customers.demand import NO_PRICE, Demand
from milp_pricing.customers.margins import Margins
from milp_pricing.customers.windows import WindowRewards, weighted
from milp_pricing.problem.problem import Problem
from milp_pricing.rows.allowed_strings import StringLayer
from milp_pricing.rows.automaton import distinct


@dataclass(frozen=True, eq=False)
class _Cohort:
    """What those who arrive in a phase buy: `units[wait, string, market, slot]`, at `levels`."""

    phase: int
    levels: Array
    units: Array


class Strings:
    """See `Customers`. An arc's `source` is its string."""

    def __init__(self, kept: Kept, layers: list[StringLayer]) -> None:
        master, self._timeline = kept.rows.master, kept.layout.timeline
        problem, self._markets, self._sums = master.problem, master.markets, kept.sums
        self._layers, self._money = layers, Margins(problem, self._timeline)
        self._sales_unit, self._length = master.sales_unit, problem.memory + 1
        self._strings, self._sources = _numbered(layers, self._length)
        self._cohorts = list(self._followed(problem)) if problem.segments else []
        self._earnings: dict[object, Array] = {}

        self.sells_by_cohort = problem.stock is None
        self.margins = np.array([self._money.of_sale(t)[:, 0] for t in range(len(layers))])
        self.margins *= not self.sells_by_cohort
        self._sees_sales = not self.sells_by_cohort or any(t.units.any() for t in kept.sums.terms)
        self.memory, markets = problem.memory * self._sees_sales, len(self._markets)
        self.weights = np.ones(self.memory * markets)
        # A cycle's run-up is long enough to flush the opening out, and a plan opens empty.
        self.opening = np.outer([0, self._timeline.repeats * self._most_sales], self.weights)
        sooner = sparse.csr_array(np.eye(len(self.weights), k=markets))
        self.steps = lines_of([sooner] * kept.layout.levels)

    def first_layers(self) -> list[Layer]:
        unknown = np.outer([0, self._most_sales], np.ones(len(self._markets)))
        layers = []
        for phase, (arcs, source) in enumerate(zip(self._layers, self._sources, strict=True)):
            checkpoint()
            count = len(source)
            changes = self._money.of_move(phase) + self._money.of_choice(phase)
            rest = anywhere_in(np.outer([-np.inf, np.inf], np.ones(len(self._markets))), count)
            if self.sells_by_cohort:
                rest = self._earned(phase)[source, None]
                rest += changes[arcs.before, arcs.level, None, None] if changes.any() else 0
            is_possible = self.sells_by_cohort and rest.min(initial=0) > -np.inf
            layer = Layer(
                arcs.tail,
                arcs.head,
                arcs.before,
                arcs.level,
                source,
                sales=anywhere_in(unknown, count),
                rest=rest,
                sums=anywhere_in(self._sums.ranges[:, self._sums.ending_in(phase)], count),
                loss=np.broadcast_to(0.0, count),
            )
            if self.sells_by_cohort and not is_possible:  # a table forbids some strings
                layer = layer.only(np.flatnonzero(rest[:, 0, 0] > -np.inf))
            layers.append(layer)
        return layers

    def demand(self, phase: int, layer: Layer, boxes: Array) -> Array:
        if not self._sees_sales:
            return layer.sales
        waiting = boxes[:, :, : len(self._markets)][layer.tail]
        return np.asarray(waiting + self._bought(phase, layer, 1))

    def rest(self, phase: int, layer: Layer, boxes: Array) -> Array:
        return layer.rest

    def added(self, phase: int, layer: Layer) -> tuple[Array, Array]:
        table = self._bought(phase, layer, self.memory + 1)[:, 1:]
        return np.ascontiguousarray(table.reshape(len(layer), -1)), np.arange(len(layer))

    def kept(self, phase: int) -> Array | None:
        return None

    def purchases(self, phase: int, layer: Layer) -> list[tuple[int, Array, Array]]:
        return list(self._purchases(phase, layer)) if self.sells_by_cohort else []

    def _purchases(self, phase: int, layer: Layer) -> Iterator[tuple[int, Array, Array]]:
        for cohort, wait, when in self._waits(phase):
            if (place := self._timeline.place(when)) is not None:
                units = cohort.units[wait].take(layer.source, axis=0).sum(axis=2)
                levels = cohort.levels[wait].take(layer.source)
                yield place, levels, self._arrivals(when - wait) * units

    def _bought(self, phase: int, layer: Layer, count: int) -> Array:
        """`[arc, i, market]`: what its cohorts buy in each of so many phases from this one on."""
        bought = np.zeros((len(layer), count, len(self._markets)))
        for cohort, wait, when in self._waits(phase) if self._sees_sales else ():
            if when - phase < count:
                units = cohort.units[wait].take(layer.source, axis=0).sum(axis=2)
                bought[:, when - phase] += self._arrivals(when - wait) * units
        return bought

    def _waits(self, phase: int) -> Iterator[tuple[_Cohort, int, int]]:
        """Each cohort of a layer, with each wait and the phase then, from this one on."""
        for cohort in self._cohorts if phase == 0 else self._cohorts[:1]:
            for wait in range(-cohort.phase, self._length):
                yield cohort, wait, phase + cohort.phase + wait

    def _earned(self, phase: int) -> Array:
        """`[string, market]`: what a layer's cohorts add to the value."""
        timeline, problem = self._timeline, self._markets[0]
        if not self._cohorts:
            if phase % problem.block:
                return np.zeros((len(self._strings), 1))
            periods = 1 if timeline.rate else problem.pace * problem.block
            if "table" not in self._earnings:
                self._earnings["table"] = WindowRewards(problem).earnings(self._strings)[:, None]
            return weighted(self._earnings["table"], float(timeline.weight(phase)) * periods)
        # But for a factor, a layer earns what any other does that has the same costs ahead.
        weight, waits = float(timeline.weight(phase)), list(self._waits(phase))
        nothing = np.zeros((len(self._strings), len(self._markets)))
        if len(waits) > self._length or not weight:
            paid = (self._paid(*each, self._arrivals(each[0].phase + phase)) for each in waits)
            return sum(paid, nothing)
        costs = tuple(timeline.unit_cost(when) for _, _, when in waits)
        if costs not in self._earnings:
            self._earnings = {
                costs: sum((self._paid(*each, 1 / weight) for each in waits), nothing)
            }
        return self._earnings[costs] * (weight * self._arrivals(phase))

    def _paid(self, cohort: _Cohort, wait: int, when: int, factor: float) -> Array:
        margins = factor * self._money.of_sale(when)[cohort.levels[wait]]
        return np.asarray((cohort.units[wait] * margins[:, None]).sum(axis=2))

    def _arrivals(self, phase: int) -> float:
        return float(self._timeline.arrivals(phase))

    @property
    def _most_sales(self) -> float:
        return self._sales_unit * (1 + 1e-9)

    def _followed(self, problem: Problem) -> Iterator[_Cohort]:
        """The cohort of a layer's own phase, and then those of a plan's history."""
        timeline, strings = self._timeline, self._strings
        demand = Demand(problem, ())
        sales = [
            [cohort_sales(*demand.as_shown(segment), problem.pace) for segment in market.segments]
            for market in self._markets
        ]
        for phase in range(0, max(timeline.first, -problem.memory) - 1, -1):
            past = np.full((len(strings), -phase), NO_PRICE, dtype=strings.dtype)
            levels = np.hstack([past, strings])[:, : self._length]
            needed = np.unique(self._sources[0]) if phase else np.arange(len(strings))
            first, kinds = distinct(levels[needed])
            seen = demand.as_seen(timeline, levels[needed[first]].astype(int), phase)
            shape = self._length, len(strings), len(sales), self._money.slots
            reserve(8 * math.prod(shape) * (1 - phase), "what the customers buy on each string")
            units = np.zeros(shape)
            units[:, needed] = self._follow(sales, seen)[:, kinds]
            yield _Cohort(phase, np.ascontiguousarray(levels.T), units)

    def _follow(self, sales: list[list[CohortSales]], seen: Array) -> Array:
        units = np.zeros((self._length, len(seen), len(sales), self._money.slots))
        for part in chunks(len(seen), self._length * self._timeline.pace):
            for market, segments in enumerate(sales):
                for segment in segments:
                    by_slot = segment(seen[part]).reshape(*seen[part].shape, units.shape[3], -1)
                    units[:, part, market] += by_slot.sum(axis=3).swapaxes(0, 1)
        return units


def _numbered(layers: list[StringLayer], length: int) -> tuple[Array, list[Array]]:
    """The different strings of all the layers, and each arc's place among them."""
    different = {id(layer): layer.strings[:, -length:] for layer in layers}
    every = np.vstack(list(different.values()))
    first, kinds = distinct(every)
    ends = np.cumsum([len(strings) for strings in different.values()])
    sources = dict(zip(different, np.split(kinds.astype(np.int32), ends[:-1]), strict=True))
    return every[first], [sources[id(layer)] for layer in layers]
