"""Which partial calendars must break a constraint, however they are completed.

A screen only speeds up the exact search, which tests each calendar that it keeps on the rules
themselves. So a rule needs no case here, but a case must never reject a sound calendar.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from milp_pricing.core.numbers import Array, array, rational
from milp_pricing.customers.demand import levels_in
from milp_pricing.methods.denominators import as_integers
from milp_pricing.methods.exact.arcs import ArcTables
from milp_pricing.problem import rules
from milp_pricing.problem.problem import Problem, levels_of
from milp_pricing.problem.timeline import Timeline

# As a level or an arc, "not chosen yet". As an index it picks the last entry of a lookup table,
# where `_with_open` puts the least or the most of the others.
_OPEN = -1
_MOST_HISTORY = 128  # phases; looking back less far only rejects less


@dataclass(frozen=True, eq=False)
class _Rows:
    """Partial calendars, each after what precedes it, and all after one column that is `_OPEN`.

    Attributes:
        phases: The phase in each column but the first, as the timeline names it.
    """

    timeline: Timeline
    phases: list[int]
    levels: Array

    def own(self, columns: Array) -> Array:
        """The columns of the calendar's own phases."""
        return columns[:, -self.timeline.size :]

    def nowhere(self, broken: Array) -> Array:
        """Whether no phase of the calendar is marked."""
        return np.asarray(~self.own(broken).any(axis=1))

    @cached_property
    def before(self) -> Array:
        return _previous(self.levels, _OPEN)

    @cached_property
    def settled(self) -> Array:
        """Whether the move into each column is known."""
        return np.asarray((self.levels != _OPEN) & (self.before != _OPEN))

    @cached_property
    def changes(self) -> Array:
        return np.asarray(self.settled & (self.levels != self.before))

    @cached_property
    def launch(self) -> Array:
        """Marks the first phase, if nothing precedes it. A run certainly starts there."""
        return np.equal(np.arange(self.levels.shape[1]), 1) & (self.timeline.previous(0) is None)


class Screen:
    """Tests many partial calendars of one problem at once."""

    def __init__(self, problem: Problem, arcs: ArcTables) -> None:
        self.problem, self.sales = problem, _SalesRange(problem, arcs)
        self.prices, self.price_scale = as_integers(array(problem.prices, exact=True))

    def passes(self, known: Array, timeline: Timeline) -> Array:
        """Whether each row of levels, from the first phase on, may yet meet the constraints."""
        size = timeline.size
        kept = np.flatnonzero(self._may_be_simple(known, size))
        if self.problem.rules:
            levels = np.full((len(known), size), _OPEN)
            levels[:, : known.shape[1]] = known[:, :size]
            back = size if timeline.repeats else _MOST_HISTORY
            phases = timeline.recent(size - 1, size + back)
            levels = np.column_stack(
                [np.full(len(known), _OPEN), levels_in(timeline, levels, phases)]
            )
            for rule in self.problem.rules:
                kept = kept[self._may_hold(rule, _Rows(timeline, phases, levels[kept]))]
        return np.bincount(kept, minlength=len(known)) > 0

    def _may_be_simple(self, known: Array, size: int) -> Array:
        """Whether the newest string differs from the others, which earlier steps compared."""
        memory = self.problem.memory
        if not self.problem.simple or known.shape[1] - memory >= size:
            return np.ones(len(known), dtype=bool)
        nodes = _numbers(known, memory, len(self.prices))
        return np.asarray((nodes[:, :-1] != nodes[:, -1:]).all(axis=1))

    def _may_hold(self, rule: rules.AnyRule, rows: _Rows) -> Array:
        levels, timeline = rows.own(rows.levels), rows.timeline
        match rule:
            case rules.Count():
                least, most = _span(self._marks(rule.prices), levels)
                return _may_fit(rule, least.sum(axis=1), most.sum(axis=1))
            case rules.AveragePrice():
                least, most = _span(self.prices, levels)
                scale = timeline.size * self.price_scale
                return _may_fit(rule, least.sum(axis=1), most.sum(axis=1), scale)
            case rules.Pin():
                pinned = levels[:, list(timeline.phases_named(rule.phases))]
                return np.asarray(_span(self._marks(rule.prices), pinned)[1].all(axis=1))
            case rules.Window():
                return self._may_hold_window(rule, rows)
            case rules.Hold():
                covered = _span(self._marks(rule.prices or self.problem.prices), rows.levels)[0]
                stays, starts = rows.settled & ~rows.changes, rows.changes | rows.launch
                return _runs_may_last(rows, covered, stays, starts, rule.min, rule.max)
            case rules.Promotion():
                return self._may_hold_promotions(rule, rows)
            case rules.AverageSales() | rules.PhaseSales() | rules.DiscountSpend():
                return self._may_hold_sales(rule, levels, timeline)
            case _:
                return self._may_hold_moves(rule, rows)

    def _may_hold_moves(self, rule: rules.AnyRule, rows: _Rows) -> Array:
        match rule:
            case rules.Changes():
                changes = rows.own(rows.changes).sum(axis=1)
                return _may_fit(rule, changes, changes + rows.own(~rows.settled).sum(axis=1))
            case rules.Markdown():
                rises = rows.own(rows.settled & (rows.levels > rows.before)).sum(axis=1)
                return np.asarray(rises <= int(rows.timeline.repeats))
            case rules.Step():
                rise = self.prices[None, :] - self.prices[:, None]
                barred = np.zeros(rise.shape, dtype=bool)
                for move, limit in ((rise, rule.max_rise), (-rise, rule.max_drop)):
                    if limit is not None:
                        barred |= move > math.floor(rational(limit) * self.price_scale)
                return rows.nowhere(rows.settled & barred[rows.before, rows.levels])
            case rules.PriorLow():
                too_dear = self.prices > (1 - rational(rule.min_cut)) * self.prices[:, None]
                lowest = earlier = np.where(rows.before == _OPEN, len(self.prices) - 1, rows.before)
                for _ in range(min(rule.length, earlier.shape[1]) - 1):
                    earlier = _previous(earlier, len(self.prices) - 1)
                    lowest = np.minimum(lowest, earlier)
                cuts = rows.settled & (rows.levels < rows.before)
                return rows.nowhere(cuts & too_dear[lowest, rows.levels])
            case _:
                return np.ones(len(rows.levels), dtype=bool)

    def _may_hold_window(self, rule: rules.Window, rows: _Rows) -> Array:
        inside, perhaps = _span(self._marks(rule.prices), rows.levels)
        laps, rest = rows.timeline.laps(rule.length)
        least, most = (
            laps * rows.own(marks).sum(axis=1, keepdims=True) + _recent_sums(marks, rest)
            for marks in (inside, perhaps)
        )
        if not rows.timeline.repeats:
            # A phase answers only for a count that its own price made worse.
            least = np.where(inside, least, 0)
            most = np.where(~perhaps & (np.arange(most.shape[1]) >= rest), most, rule.min or 0)
        return rows.nowhere(~_may_fit(rule, least, most))

    def _may_hold_promotions(self, rule: rules.Promotion, rows: _Rows) -> Array:
        exempt = [False, *np.isin(rows.phases, list(rows.timeline.phases_named(rule.exempt or ())))]
        inside, perhaps = (
            m & ~np.array(exempt) for m in _span(self._marks(rule.prices), rows.levels)
        )
        was_inside, was_outside = _previous(inside, False), _previous(~perhaps, False)
        goes_on, starts = inside & was_inside, (inside & was_outside) | (~perhaps & was_inside)
        lengths = rule.min_length, rule.max_length
        return np.asarray(
            _runs_may_last(rows, inside, goes_on, starts | rows.launch, *lengths)
            & _runs_may_last(rows, ~perhaps, goes_on, starts, rule.min_gap, None)
            & rows.nowhere(goes_on & rows.changes & rule.one_price)
        )

    def _may_hold_sales(self, rule: rules.RangeRule, levels: Array, timeline: Timeline) -> Array:
        least, most, scale = self.sales.between(levels, timeline)
        if isinstance(rule, rules.PhaseSales):
            return np.asarray(_may_fit(rule, least, most, scale).all(axis=(1, 2)))
        if isinstance(rule, rules.DiscountSpend):
            given = np.maximum(rational(rule.regular) - array(self.problem.prices, exact=True), 0)
            cuts, money_scale = as_integers(given)
            smallest, largest = _span(cuts, levels)
            least, most, scale = (
                least * smallest[:, None],
                most * largest[:, None],
                scale * money_scale,
            )
        else:
            scale *= timeline.size * timeline.pace
        return np.asarray(_may_fit(rule, least.sum(axis=2), most.sum(axis=2), scale).all(axis=1))

    def _marks(self, prices: object) -> Array:
        chosen = levels_of(self.problem.prices, prices, "prices")
        return np.isin(np.arange(len(self.prices)), chosen)


class _SalesRange:
    """The least and the most that partial calendars may sell."""

    def __init__(self, problem: Problem, arcs: ArcTables) -> None:
        self._problem, self._arcs = problem, arcs
        self._timeline: Timeline | None = None

    def between(self, levels: Array, timeline: Timeline) -> tuple[Array, Array, int]:
        """Both, by row, scenario and phase, in integers, and their denominator."""
        if timeline is not self._timeline:
            self._tabulate(timeline)
        length, size = self._problem.memory + 1, timeline.size
        places = [timeline.place(phase) for phase in range(size + length - 1)]
        around = np.where(
            [place is None for place in places], 0, levels[:, [p or 0 for p in places]]
        )
        unfinished = sliding_window_view(around == _OPEN, length, axis=1).any(axis=2)
        arcs = np.where(unfinished, _OPEN, _numbers(around, length, len(timeline.ladder)))
        least, most = np.zeros((2, len(levels), self._scenarios, size), dtype=object)
        for lag in range(length):
            for tables, anchors, multipliers, sold_in in self._groups[lag]:
                for total, table in zip((least, most), tables, strict=True):
                    total[:, :, sold_in] += (
                        table[arcs[:, anchors], :, lag].swapaxes(1, 2) * multipliers
                    )
        if self._stock is None:
            return least, most, self._scale
        # What is left for a phase depends on what the earlier ones took.
        scarce, ample = (np.maximum(self._stock - (u.cumsum(axis=2) - u), 0) for u in (most, least))
        return np.minimum(least, scarce), np.minimum(most, ample), self._scale

    def _tabulate(self, timeline: Timeline) -> None:
        """For each lag, group the phases of arrival that share a table of units."""
        arrivals, stock = list(self._arcs.arrivals(timeline)), rational(self._problem.stock or 0)
        distinct = {id(group.units): group.units for group in arrivals}
        units, unit_scale = as_integers(np.array(list(distinct.values())))
        factors, season_scale = as_integers(np.array([*(g.multiplier for g in arrivals), stock]))
        self._timeline, self._scale, self._scenarios = (
            timeline,
            unit_scale * season_scale,
            units.shape[2],
        )
        self._stock = None if self._problem.stock is None else factors[-1] * unit_scale
        tables = dict(zip(distinct, map(_with_open, units), strict=True))
        self._groups = []
        for lag in range(self._problem.memory + 1):
            members: dict[int, list[tuple[int, int, int]]] = {}
            for index, group in enumerate(arrivals):
                if (place := timeline.place(group.phase + lag)) is not None:
                    members.setdefault(id(group.units), []).append((group.anchor, index, place))
            columns = {key: np.array(rows).T for key, rows in members.items()}
            self._groups.append(
                [(tables[key], a, factors[i], p) for key, (a, i, p) in columns.items()]
            )


def _runs_may_last(
    rows: _Rows, counted: Array, goes_on: Array, starts: Array, least: int | None, most: int | None
) -> Array:
    """Whether the runs of `counted` columns may have such lengths.

    A column certainly `goes_on` with the run before it, certainly `starts` one, or is in doubt.
    """
    broken = np.zeros(counted.shape, dtype=bool)
    if most is not None:
        # A run that goes on for a whole lap never ends.
        stays = min(most, rows.timeline.size) if rows.timeline.repeats else most
        broken |= counted & (_recent_sums(goes_on, stays) == stays)
    if least:
        broken |= starts & _previous(counted & (_recent_sums(starts, least - 1) > 0), False)
    return rows.nowhere(broken)


def _previous(columns: Array, first: object) -> Array:
    """Each column replaced by the one before it."""
    return np.column_stack([np.full(len(columns), first, dtype=columns.dtype), columns[:, :-1]])


def _recent_sums(marks: Array, length: int) -> Array:
    """The sum of the `length` columns that end with each, or of as many as there are."""
    totals = np.cumsum(marks, axis=1)
    sums = totals.copy()
    sums[:, length:] -= totals[:, : max(0, totals.shape[1] - length)]
    return sums


def _numbers(levels: Array, length: int, base: int) -> Array:
    """Each string of `length` consecutive levels, as a number."""
    places = base ** np.arange(length - 1, -1, -1)
    return np.asarray(sliding_window_view(levels, length, axis=1) @ places)


def _with_open(table: Array) -> tuple[Array, Array]:
    """A lookup table twice, with its least and then its most as the entry for `_OPEN`."""
    least, most = table.min(axis=0, keepdims=True), table.max(axis=0, keepdims=True)
    return np.concatenate([table, least]), np.concatenate([table, most])


def _span(table: Array, levels: Array) -> tuple[Array, Array]:
    least, most = _with_open(table)
    return least[levels], most[levels]


def _may_fit(rule: rules.RangeRule, least: Array, most: Array, scale: int = 1) -> Array:
    """Whether a quantity between `least` and `most`, over `scale`, can be in the rule's range."""
    fits = np.ones(least.shape, dtype=bool)
    if rule.min is not None:
        fits &= most >= math.ceil(rational(rule.min) * scale)
    if rule.max is not None:
        fits &= least <= math.floor(rational(rule.max) * scale)
    return fits
