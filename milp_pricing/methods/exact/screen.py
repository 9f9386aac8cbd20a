"""Which partial calendars must break a constraint, however they are completed.

A screen only speeds up the exact search, which tests each calendar that it keeps on the rules
themselves. So a rule needs no case here, but a case must never reject a sound calendar.
"""

import math
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from milp_pricing.core.numbers import Array, array, rational
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.methods.denominators import as_integers
from milp_pricing.methods.exact.graph import all_windows
from milp_pricing.problem import rules
from milp_pricing.problem.problem import levels_of

# As a level or an arc, "not chosen yet". As an index it picks the last entry of a lookup table,
# where `_with_open` puts the least or the most of the others.
_OPEN = -1


class Screen:
    """Tests many partial calendars of one problem at once."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.problem, self.windows = evaluator.problem, evaluator.windows
        self.prices, self.price_scale = as_integers(array(self.problem.prices, exact=True))

    def passes(self, known: Array, size: int) -> Array:
        """Whether each row of levels, from the first phase on, may yet meet the constraints."""
        levels = np.full((len(known), size), _OPEN)
        levels[:, : known.shape[1]] = known[:, :size]
        kept = np.flatnonzero(self._may_be_simple(known, size))
        for rule in self.problem.rules:
            kept = kept[self._may_hold(rule, levels[kept])]
        return np.bincount(kept, minlength=len(known)) > 0

    def _may_be_simple(self, known: Array, size: int) -> Array:
        """Whether the newest string differs from the others, which earlier steps compared."""
        memory = self.problem.memory
        if not self.problem.simple or known.shape[1] - memory >= size:
            return np.ones(len(known), dtype=bool)
        nodes = self._numbers(known, memory)
        return np.asarray((nodes[:, :-1] != nodes[:, -1:]).all(axis=1))

    def _may_hold(self, rule: rules.AnyRule, levels: Array) -> Array:
        size = levels.shape[1]
        match rule:
            case rules.Count():
                least, most = _span(self._marks(rule.prices), levels)
                return _may_fit(rule, least.sum(axis=1), most.sum(axis=1))
            case rules.Window():
                least, most = _span(self._marks(rule.prices), levels)
                sums = _window_sums(least, rule.length), _window_sums(most, rule.length)
                return np.asarray(_may_fit(rule, *sums).all(axis=1))
            case rules.AveragePrice():
                least, most = _span(self.prices, levels)
                return _may_fit(rule, least.sum(axis=1), most.sum(axis=1), size * self.price_scale)
            case rules.Pin():
                pinned = levels[:, (np.array(rule.phases) - 1) % size]
                return np.asarray(_span(self._marks(rule.prices), pinned)[1].all(axis=1))
            case rules.Hold():
                return self._may_hold_runs(rule, levels)
            case rules.AverageSales():
                least, most = self._sales(levels)
                scale = size * self.problem.pace * self._units[2]
                return _may_fit(rule, least.sum(axis=1), most.sum(axis=1), scale)
            case rules.PhaseSales():
                return np.asarray(_may_fit(rule, *self._sales(levels), self._units[2]).all(axis=1))
            case _:
                return self._may_hold_moves(rule, levels)

    def _may_hold_moves(self, rule: rules.AnyRule, levels: Array) -> Array:
        before = np.roll(levels, 1, axis=1)
        settled = (levels != _OPEN) & (before != _OPEN)
        match rule:
            case rules.Changes():
                changes = (settled & (levels != before)).sum(axis=1)
                return _may_fit(rule, changes, changes + (~settled).sum(axis=1))
            case rules.Markdown():
                return np.asarray((settled & (levels > before)).sum(axis=1) <= 1)
            case rules.Step():
                rise = self.prices[None, :] - self.prices[:, None]
                barred = np.zeros(rise.shape, dtype=bool)
                for move, limit in ((rise, rule.max_rise), (-rise, rule.max_drop)):
                    if limit is not None:
                        barred |= move > math.floor(rational(limit) * self.price_scale)
                return np.asarray(~(settled & barred[before, levels]).any(axis=1))
            case _:
                return np.ones(len(levels), dtype=bool)

    def _may_hold_runs(self, rule: rules.Hold, levels: Array) -> Array:
        size, after = levels.shape[1], np.roll(levels, -1, axis=1)
        settled = (levels != _OPEN) & (after != _OPEN)
        covered = _span(self._marks(rule.prices or self.problem.prices), levels)[0] > 0
        broken = np.zeros(levels.shape, dtype=bool)
        if rule.max is not None:
            stays = min(rule.max, size)
            broken |= _window_sums(settled & (levels == after), stays) == stays
        if rule.min:
            ends = settled & (levels != after)
            broken |= np.roll(ends, 1, axis=1) & (_window_sums(ends, min(rule.min - 1, size)) > 0)
        return np.asarray(~(broken & covered).any(axis=1))

    def _sales(self, levels: Array) -> tuple[Array, Array]:
        """The least and the most units that each phase may sell, over `_units`' denominator."""
        size, length = levels.shape[1], self.problem.memory + 1
        around = levels[:, np.arange(size + length - 1) % size]
        unfinished = sliding_window_view(around == _OPEN, length, axis=1).any(axis=2)
        arcs = np.where(unfinished, _OPEN, self._numbers(around, length))
        units, season, _ = self._units
        least, most = np.zeros((2, *levels.shape), dtype=object)
        for lag in range(length):
            for total, table in zip((least, most), units, strict=True):
                total += np.roll(table[arcs, lag] * season, lag, axis=1)
        return least, most

    @cached_property
    def _units(self) -> tuple[tuple[Array, Array], Array, int]:
        """In integers: each arc's sales by phase, the season, and their products' denominator."""
        sales = [self.windows.period_sales(part).sum(axis=2) for part in all_windows(self.problem)]
        units, scale = as_integers(np.concatenate(sales))
        season, season_scale = as_integers(array(self.problem.season or [1], exact=True))
        return _with_open(units), season, scale * season_scale

    def _marks(self, prices: object) -> Array:
        chosen = levels_of(self.problem.prices, prices, "prices")
        return np.isin(np.arange(len(self.prices)), chosen).astype(int)

    def _numbers(self, levels: Array, length: int) -> Array:
        """Each string of `length` consecutive levels, as a number in base K."""
        places = len(self.prices) ** np.arange(length - 1, -1, -1)
        return np.asarray(sliding_window_view(levels, length, axis=1) @ places)


def _with_open(table: Array) -> tuple[Array, Array]:
    """A lookup table twice, with its least and then its most as the entry for `_OPEN`."""
    least, most = table.min(axis=0, keepdims=True), table.max(axis=0, keepdims=True)
    return np.concatenate([table, least]), np.concatenate([table, most])


def _span(table: Array, levels: Array) -> tuple[Array, Array]:
    least, most = _with_open(table)
    return least[levels], most[levels]


def _window_sums(marks: Array, length: int) -> Array:
    """The sum of `length` entries from each phase on, around the cycle."""
    laps, rest = divmod(length, marks.shape[1])
    before = np.cumsum(np.hstack([np.zeros((len(marks), 1), dtype=int), marks, marks]), axis=1)
    starts = np.arange(marks.shape[1])
    return np.asarray(
        laps * before[:, [len(starts)]] + before[:, starts + rest] - before[:, starts]
    )


def _may_fit(rule: rules.RangeRule, least: Array, most: Array, scale: int = 1) -> Array:
    """Whether a quantity between `least` and `most`, over `scale`, can be in the rule's range."""
    fits = np.ones(least.shape, dtype=bool)
    if rule.min is not None:
        fits &= most >= math.ceil(rational(rule.min) * scale)
    if rule.max is not None:
        fits &= least <= math.floor(rational(rule.max) * scale)
    return fits
