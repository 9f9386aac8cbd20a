"""What waiting customers are worth, under any future prices: the ground of "refine"'s bounds.

Here a *mass* is that of every segment's `Queue`, in one flat vector. A *worth* has the same shape,
and is what one such customer will pay under some future prices. Both the next mass and a phase's
reward are affine in the mass. Money is per period, as in `Graph`.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array, array, rational
from milp_pricing.customers.behaviours import affordable
from milp_pricing.customers.ceiling import leaving_chance
from milp_pricing.customers.waiting import Queue, queue_of
from milp_pricing.problem.market import UNBOUNDED, Behaviour, Segment
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.variants import needs_each_scenario

_ROUNDOFF = 2.0**-52  # twice the unit roundoff, which covers the errors of second order
NEGLIGIBLE = 2.0**-70  # a patience outlasted with no more than this chance needs no ages
_MOST_STEPS = 500


def obstacle(problem: Problem) -> str | None:
    """Why this problem's customers have no waiting mass, if so."""
    if not problem.segments:
        return "needs customers, and a reward table has none"
    for index, segment in enumerate(problem.segments):
        if segment.behaviour != Behaviour.PATIENT:
            return f"needs patient customers, but segments[{index}] is {segment.behaviour}"
        if segment.paths is not None:
            return f"needs Markov valuations, but segments[{index}] lists paths"
    if problem.discount_rate is not None:
        return "bounds the long-run average, and cannot take a discount_rate"
    if problem.horizon or isinstance(problem.unit_cost, tuple):
        key = "a horizon" if problem.horizon else "a unit_cost for each phase"
        return f"bounds cycles whose phases are all alike, and cannot take {key}"
    if needs_each_scenario(problem):
        return "bounds the mean market, which cannot stand for these scenarios"
    return None


@dataclass(frozen=True, eq=False)
class _Payments:
    """One segment's queue, in money.

    Attributes:
        pays: `[k]` is what each waiting customer pays during a phase at level k.
        own: `[k]` is what the phase's own arrivals pay during it.
        limits: The least and the most that anyone pays.
        excess: `[k]` is the most by which treating the patience as endless understates a reward.
    """

    queue: Queue
    pays: Array
    own: Array
    limits: tuple[float, float]
    excess: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.queue.shape

    def masses(self, cycle: Sequence[int]) -> Array:
        """The flat mass just before each phase of an endless cycle."""
        masses = [self.queue.settled_mass(cycle)]
        for level in cycle[:-1]:
            checkpoint()
            masses.append(self.queue.after(masses[-1], level))
        return np.reshape(masses, (len(cycle), -1))

    def worths(self, cycle: Sequence[int]) -> Array:
        """The flat worth just before each phase of an endless cycle."""
        worth = self._before(self.queue.within_reach(cycle), self.queue.empty())[0]
        if not self.queue.shift:
            worth = np.linalg.solve(self.queue.loss(cycle), worth.T).T
        return np.reshape(self._before(cycle, worth)[:-1], (len(cycle), -1))

    def _before(self, levels: Sequence[int], last: Array) -> list[Array]:
        """The worth before each of some phases, and then the `last`, after them."""
        worths = [last]
        for level in reversed(levels):
            checkpoint()
            worths.append(self.pays[level] + self.queue.carried(worths[-1], level))
        return worths[::-1]

    def most(self, sign: int, rounding: float) -> Array:
        """A bound on `sign` times every worth, from prices that follow each valuation."""
        pays = sign * self.pays + rounding * np.abs(self.pays)

        def best(rows: slice, later: Array) -> Array:
            checkpoint()
            later = later + rounding * np.abs(later)
            return np.asarray(
                (pays[:, rows] + later @ self.queue.carry.transpose(0, 2, 1)).max(axis=0)
            )

        if self.queue.shift:
            most = pays.max(axis=0)
            for start in range(self.queue.shift, len(most), self.queue.shift):
                rows = slice(start, start + self.queue.shift)
                most[rows] = best(rows, most[start - self.queue.shift :][: len(most[rows])])
            return np.asarray(most.ravel())
        # Coming from above, every iterate is a bound, so it is safe to stop at any of them.
        most = np.full(self.shape, max(sign * limit for limit in self.limits) * (1 + rounding))
        for _ in range(_MOST_STEPS):
            most, previous = np.minimum(most, best(slice(None), most)), most
            if np.allclose(most, previous, rtol=1e-9, atol=0):
                break
        return np.asarray(most.ravel())

    def most_gain(self, sign: int, rounding: float) -> Array:
        """A bound on `sign` times what more patience would add to every worth, shaped as rows."""
        pays = sign * self.pays
        gains = np.maximum.accumulate(pays[:, ::-1], axis=1)[:, ::-1] - pays
        gains += 2 * rounding * np.abs(pays[:, -1:])
        most = np.empty(self.shape)
        # A customer whose patience has run out gains a whole worth.
        whole = self.most(sign, rounding).reshape(self.shape).max(axis=0, initial=0)
        for row in range(len(most)):
            checkpoint()
            later = most[row - self.queue.shift] if 0 < self.queue.shift <= row else whole
            most[row] = (gains[:, row] + self.queue.carry @ later).max(axis=0) * (1 + rounding)
        return most


@dataclass(frozen=True, eq=False)
class Box:
    """Under any future prices, a worth is within `radius` of `centre` in each coordinate."""

    centre: Array
    radius: Array

    @classmethod
    def between(cls, least: Array, most: Array, error: Array) -> "Box":
        return cls((most + least) / 2, (most - least) / 2 + error)

    def credit(self, difference: Array) -> tuple[Array, Array]:
        """The most that each signed mass can bring, and the most by which it can bring less."""
        doubt = np.abs(difference) @ self.radius
        return difference @ self.centre + doubt, 2 * doubt


def outlasting_chance(segment: Segment) -> float:
    """The most that the chance can be of still waiting when a chain's patience runs out."""
    staying = 1 - leaving_chance(segment) + _ROUNDOFF
    return 0 if segment.unbounded else float(staying**segment.longest_wait)


def _payments(problem: Problem, segment: Segment, outlasted: float) -> _Payments:
    pace, buys = problem.pace, affordable(problem.prices, segment.valuations or problem.prices)
    margins = array(array(problem.prices, True) - rational(problem.unit_cost)) / pace
    paid = np.append(margins[buys.any(axis=1)], 0)
    leaving = leaving_chance(segment)
    outlasts = outlasting_chance(segment)
    endless = outlasts <= outlasted
    # Endless patience only adds buyers, which understates a phase only if it sells at a loss.
    overdue = 2 * outlasts * array(segment.arrivals).sum() * (pace + 1 / leaving) if endless else 0
    queue = queue_of(segment, problem.prices, pace, patience=UNBOUNDED if endless else None)
    return _Payments(
        queue,
        pays=queue.sells * margins[:, None, None],
        own=queue.own_sales * margins,
        limits=(float(paid.min()), float(paid.max())),
        excess=overdue * np.maximum(-margins, 0),
    )


class Waiting:
    """All the segments of a problem that has no `obstacle`. Size, rules and season are ignored.

    Attributes:
        cells: The length of a mass.
        pays: `[k]` is what each waiting customer pays during a phase at level k.
        own: `[k]` is what that phase's own arrivals pay during it.
        change_charge: The cost of a price change.
        box: Holds every worth.
        rounding: Bounds the relative error of a sum over a mass, or over one phase.
        noise: The most that a reward is raised by on account of one phase's arrivals.
    """

    def __init__(self, problem: Problem, outlasted: float = NEGLIGIBLE) -> None:
        """A patience that is `outlasted` with at most this chance, below 1, counts as endless.

        That saves the ages, and overstates every cycle by what the overdue customers would pay.
        """
        assert obstacle(problem) is None
        segments = [_payments(problem, segment, outlasted) for segment in problem.segments]
        ends = [0, *itertools.accumulate(each.pays[0].size for each in segments)]
        self._parts = [
            (each, slice(*span))
            for each, span in zip(segments, itertools.pairwise(ends), strict=True)
        ]
        self._aged = [(each, part) for each, part in self._parts if each.shape[0] > 1]
        self.levels, self.cells = len(problem.prices), ends[-1]
        self.pays = np.hstack([each.pays.reshape(self.levels, -1) for each in segments])
        self.own = np.sum([each.own for each in segments], axis=0)
        self.change_charge = float(rational(problem.change_cost) / problem.pace)

        # Masses and units are sums of non-negative products, so they have small relative errors.
        # Differences of masses do not, so each reward is raised by the error of all its terms.
        periods = max(min(each.queue.shift, each.shape[0] + 1) or problem.pace for each in segments)
        states = max(each.shape[1] for each in segments)
        rounding = _ROUNDOFF * ((periods + 1) * (states + 3) + self.cells + len(segments) + 16)
        most = np.concatenate([each.most(1, rounding) for each in segments])
        least = -np.concatenate([each.most(-1, rounding) for each in segments])
        error = rounding * np.maximum(np.abs(most), np.abs(least))
        self.box, self.rounding = Box.between(least, most, 2 * error), rounding
        self._pays_above = self.pays + rounding * np.abs(self.pays)
        self._own_above = self.own + sum(
            rounding * np.abs(each.own) + each.excess for each in segments
        )
        for level in range(self.levels):
            self._pays_above[level] += self.carried(error, level)
            self._own_above[level] += self.after(np.zeros(self.cells), level) @ error
        self.noise = float((self._own_above - self.own).max())
        self._charge_below = self.change_charge * (1 - rounding)

    def after(self, masses: Array, level: int) -> Array:
        """One mass, or each row of many, after a phase at this level."""
        batch = masses.shape[:-1]
        later = [
            each.queue.after(masses[..., part].reshape(*batch, *each.shape), level).reshape(
                *batch, part.stop - part.start
            )
            for each, part in self._parts
        ]
        return later[0] if len(later) == 1 else np.concatenate(later, axis=-1)

    def carried(self, worth: Array, level: int) -> Array:
        """A worth after a phase at this level, as seen from before it, without that phase's pay."""
        earlier = [
            each.queue.carried(worth[part].reshape(each.shape), level) for each, part in self._parts
        ]
        return np.concatenate(earlier, axis=None)

    def masses(self, cycle: Sequence[int]) -> Array:
        """The mass just before each phase of an endless cycle."""
        return np.hstack([each.masses(cycle) for each, _ in self._parts])

    def worths(self, cycle: Sequence[int]) -> Array:
        """The worth just before each phase of an endless cycle."""
        return np.hstack([each.worths(cycle) for each, _ in self._parts])

    def value(self, cycle: Sequence[int]) -> float:
        """A cycle's mean reward."""
        rewards = self.rewards(self.masses(cycle), np.roll(cycle, 1))
        return float(rewards[np.arange(len(cycle)), cycle].mean())

    def rewards(self, masses: Array, last: Array) -> Array:
        """`[n, k]` is a phase's profit at level k, from mass n after level `last[n]`, rounded up.

        A last level of −1 stands for none, after which no price counts as a change.
        """
        changes = (last[:, None] != np.arange(self.levels)) & (last[:, None] >= 0)
        earned = masses @ self._pays_above.T + self._own_above
        return np.asarray(earned - self._charge_below * changes)

    def pooled(self, masses: Array) -> Array:
        """Rows of masses, with each segment's most patient customers replaced by all of them."""
        pooled = masses.copy()
        for each, part in self._aged:
            by_age = masses[:, part].reshape(len(masses), *each.shape)
            pooled[:, part.stop - each.shape[1] : part.stop] = by_age.sum(axis=1)
        return pooled

    def pooled_box(self) -> Box:
        """The box for `pooled` masses, in which differences of age alone nearly cancel.

        Everyone is worth as much as the most patient, less what more patience would add.
        """
        centre, radius = self.box.centre.copy(), self.box.radius.copy()
        for each, part in self._aged:
            middle, reach = (ends[part].reshape(each.shape)[-1] for ends in (centre, radius))
            least, most = -each.most_gain(1, self.rounding), each.most_gain(-1, self.rounding)
            least[-1], most[-1] = middle - reach, middle + reach
            error = 8 * self.rounding * np.maximum(np.abs(least), np.abs(most)).max(axis=0)
            box = Box.between(least, most, error)
            centre[part], radius[part] = box.centre.ravel(), box.radius.ravel()
        return Box(centre, radius)
