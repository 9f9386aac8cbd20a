"""Quick limits on what the user's own variables can do with a calendar.

With the calendar given, and integers taken as continuous, what is left is a small LP. Its duals
give a Benders *cut*: a bound on the score, or on the breach of the rows, that is linear in the
calendar and holds for every other one too. So each LP rules out many calendars at once. A cut is
worked out afresh from the duals, and so is valid even if they are inexact.
"""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from milp_pricing.backends import highs
from milp_pricing.calendars.elastic import ElasticLp
from milp_pricing.calendars.intervals.bounds import implied
from milp_pricing.calendars.intervals.diagram import Layer
from milp_pricing.calendars.intervals.kept import Kept
from milp_pricing.calendars.intervals.own_gains import NoPieces, OwnGains
from milp_pricing.calendars.intervals.walks import Walks
from milp_pricing.calendars.restricted_master import RestrictedMaster
from milp_pricing.core.budget import checkpoint, chunks
from milp_pricing.core.numbers import Array
from milp_pricing.rows.classified import ClassifiedRows
from milp_pricing.rows.pieces import ROW_ROOM
from milp_pricing.search import tuning

_ROUNDING = 1e-12


class Judge:
    """For the rows that hold free variables."""

    def __init__(self, rows: ClassifiedRows) -> None:
        self._classified, self._bounds = rows, implied(rows.master, -np.inf)
        self._held = np.flatnonzero(rows.on_free[: rows.stated_count])
        held = rows.rows.only(self._held)
        self._latest = np.zeros(len(rows.limit))  # the duals of the last cut on the score
        first = held.free.start
        self._rows = dataclasses.replace(
            held,
            lower=np.append(held.lower[:first], self._bounds.lower),
            upper=np.append(held.upper[:first], np.maximum(self._bounds.upper, self._bounds.lower)),
        )
        self.has_integers = bool(held.integer[held.free].any())
        self._above = -np.inf, self._bounds  # the bounds for calendars above some score
        self._on_columns = held.matrix[:, :first]
        self._scores = RestrictedMaster(self._rows)
        self._breaches = RestrictedMaster(
            dataclasses.replace(self._rows, cost=0 * held.cost, offset=0)
        )
        # Each cut is a row of factors on a column, and then a constant.
        self._score_cuts, self._breach_cuts = np.zeros((2, 0, first + 1))

    def estimates(self, columns: Any, cuts: slice) -> tuple[Array, Array]:
        """By these cuts: the most that each calendar can score, and the least that it breaches."""
        scores, room = (
            columns @ kind[cuts, :-1].T + kind[cuts, -1]
            for kind in (self._score_cuts, self._breach_cuts)
        )
        most = scores.min(axis=1, initial=np.inf)
        return most + _ROUNDING * np.abs(most), -room.min(axis=1, initial=0)

    def examine(self, column: Any) -> None:
        """Add the cut that is tight for this calendar."""
        checkpoint()
        activity = (self._on_columns @ column.T).toarray().ravel()
        if (duals := self._duals_of_the_best(activity)) is not None:
            self._latest[self._held] = self._rows.scale * duals
            cut = self._cut(self._scores, self._latest[self._held])
            self._score_cuts = np.vstack([self._score_cuts[1 - tuning.MOST_CUTS :], cut])
        elif nearest := self._nearest.solve(activity):
            cut = self._cut(self._breaches, nearest.duals)
            cut[-1] += ROW_ROOM * nearest.duals @ (1 + np.abs(self._rows.most))
            self._breach_cuts = np.vstack([self._breach_cuts[1 - tuning.MOST_CUTS :], cut])

    @property
    def has_blocks(self) -> bool:
        """Whether blocks settle any of the integers."""
        return bool(self._kept.integer[self._kept.settled].any())

    def most_by_blocks(
        self, columns: Any, score: float, cells: int, near: Mapping[str, float]
    ) -> Array:
        """The most that each calendar can score, if that is over `score`, with whole integers.

        With the values of some solution to stay `near`, the figures are sharper, and only a guide.
        """
        kept, timeline = self._kept, self._classified.layout.timeline
        if self._above[0] != score:
            self._above = score, implied(self._classified.master, score, self._bounds)
        bounds = kept.around(self._above[1], near) if near else self._above[1]
        if bounds.are_crossed:
            return np.full(columns.shape[0], -np.inf)
        # No block holds the rows on the value, such as those of the scenarios' tail.
        multipliers = (self._latest * self._classified.on_value)[kept.dualised]
        (rewards,) = RestrictedMaster(kept.master_rows(bounds)).lagrangian(multipliers).rewards
        most = columns @ rewards.vector[: columns.shape[1]] + rewards.constant
        try:
            own = OwnGains(kept, rewards.own, bounds, cells)
        except NoPieces:
            return np.full(len(most), np.inf)
        sums = (
            columns @ self._classified.matrix[kept.sums.rows][:, : columns.shape[1]].T
        ).toarray()
        for part in chunks(
            len(most), timeline.size * max(grid.count for grid in own.grids) // 16 + 1
        ):
            layers = [_apart(sums[part, kept.sums.ending_in(t)]) for t in range(timeline.size)]
            nothing = [np.zeros(len(layers[0]))] * timeline.size
            walks = Walks(layers, nothing, own, timeline.repeats, precision=None)
            most[part] = np.where(walks.by_root > -np.inf, most[part], 0) + walks.by_root
        return np.asarray(most + _ROUNDING * np.abs(np.nan_to_num(most, neginf=0)))

    @staticmethod
    def _cut(master: RestrictedMaster, multipliers: Array) -> Array:
        (rewards,) = master.lagrangian(multipliers).rewards
        return np.append(rewards.vector, rewards.constant)

    @cached_property
    def _kept(self) -> Kept:
        return Kept(self._classified, self._bounds, np.zeros(len(self._classified.limit)))

    def _duals_of_the_best(self, activity: Array) -> Array | None:
        """With what a calendar adds to each row. None if there is no optimum."""
        lp, rows = self._best, self._rows
        places = np.arange(len(activity), dtype=np.int32)
        lp.changeRowsBounds(len(places), places, rows.least, rows.most - activity)
        lp.run()
        return np.maximum(lp.getSolution().row_dual, 0) if highs.is_optimal(lp) else None

    @cached_property
    def _best(self) -> Any:
        """The LP for the highest score."""
        rows, free = self._rows, self._rows.free
        parts = rows.matrix[:, free], rows.least, rows.most, rows.lower[free], rows.upper[free]
        return highs.load(highs.Lp(rows.cost[free] / rows.scale, *parts), {"presolve": "off"})

    @cached_property
    def _nearest(self) -> ElasticLp:
        """The LP for the least total breach."""
        return ElasticLp(self._breaches.rows, self._bounds)


def _apart(sums: Array) -> Layer:
    """A layer in which each calendar has an arc of its own, which knows only its `sums`."""
    own, unused = np.arange(len(sums), dtype=np.int32), np.zeros(len(sums))
    return Layer(own, own, unused, unused, unused, unused, unused, sums[:, None], unused)
