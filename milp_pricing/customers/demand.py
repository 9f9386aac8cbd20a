"""What each segment would buy in each period, under many calendars at once, if stock lasted."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from milp_pricing.core.budget import checkpoint, chunks
from milp_pricing.core.numbers import Array, Vector, array
from milp_pricing.customers.behaviours import with_valuations
from milp_pricing.customers.cohorts import cohort_sales
from milp_pricing.customers.paths import path_table
from milp_pricing.customers.unbounded import over_all_laps, run
from milp_pricing.customers.waiting import opening_mass, queue_of
from milp_pricing.problem.market import Segment
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.timeline import Plan, Timeline

NO_PRICE = -1  # in place of a level, where nothing is sold


def levels_in(timeline: Timeline, calendars: Array, phases: Iterable[int]) -> Array:
    """For each row of `calendars`, the level in each of the phases, or `NO_PRICE`."""
    given, places = _sources(timeline, phases if isinstance(phases, range) else tuple(phases))
    return np.where(places < 0, given, calendars[:, places])


@lru_cache(32)
def _sources(timeline: Timeline, phases: Sequence[int]) -> tuple[Array, Array]:
    """For each phase, its given level or `NO_PRICE`, and its place in the calendar or −1."""
    given = [NO_PRICE if (k := timeline.given_level(phase)) is None else k for phase in phases]
    places = [-1 if (place := timeline.place(phase)) is None else place for phase in phases]
    return np.array(given, dtype=int), np.array(places, dtype=int)


def fold(timeline: Timeline, units: Array) -> Array:
    """From `Demand.units` to the calendar's own phases: a cycle's later laps join the first."""
    folded = units[:, :, : timeline.size].copy()
    if timeline.repeats:
        _, later = _sources(timeline, range(timeline.size, units.shape[2]))
        np.add.at(folded.swapaxes(0, 2), later, units[:, :, timeline.size :].swapaxes(0, 2))
    return folded


class Demand:
    """Follows some segments through calendars on a problem's ladder.

    Customers also see prices that are not on the ladder. Those of a plan's history get the levels
    above it, and the end of selling gets a last level, whose price nobody affords. So a strategic
    customer looks ahead only as far as selling goes.
    """

    def __init__(self, problem: Problem, segments: Sequence[Segment], exact: bool = False) -> None:
        self.problem, self.segments, self.exact = problem, segments, exact
        self._memory = problem.memory
        recent = dict.fromkeys(problem.history[-self._memory :])
        self._past = {price: len(problem.prices) + i for i, price in enumerate(recent)}
        self._cohorts = {
            index: cohort_sales(*self.as_shown(segment), problem.pace, exact)
            for index, segment in enumerate(segments)
            if not segment.unbounded
        }
        self._endless = {
            index: queue_of(segment, problem.prices, 1, exact=exact)
            for index, segment in enumerate(segments)
            if segment.unbounded
        }

    def units(self, timeline: Timeline, calendars: Array, rate: float = 0.0) -> Array:
        """What the arrivals of a plan and its history, or of one lap, buy from phase 0 on.

        The result is shaped (calendars, segments, phases, pace), and its phases go on beyond the
        calendar as long as somebody may buy. Customers with unbounded patience may do so for ever,
        so the first lap beyond the calendar stands for all of them, discounted to it at `rate`.
        """
        size, pace, length = timeline.size, timeline.pace, self._memory + 1
        lap = len(timeline.after) if isinstance(timeline, Plan) else size
        first = max(timeline.first, -self._memory)
        phases = range(first, size + max(self._memory, lap if self._endless else 0))
        seen = self.as_seen(timeline, levels_in(timeline, calendars, phases), first)
        arrivals = array([timeline.arrivals(phase) for phase in range(first, size)], self.exact)
        units = np.zeros((len(seen), len(self.segments), len(phases), pace), arrivals.dtype)
        for part in chunks(len(arrivals), len(seen) * length * pace):
            windows = seen[:, np.arange(part.start, part.stop)[:, None] + np.arange(length)]
            for index, sales in self._cohorts.items():
                bought = sales(windows.reshape(-1, length)).reshape(*windows.shape, pace)
                _add_staggered(units[:, index, part.start :], bought * arrivals[part, None, None])
        units, seen, arrivals = units[:, :, -first:], seen[:, -first:], arrivals[-first:]
        for index, queue in self._endless.items():
            masses = queue.empty(len(seen)) + (self._openings[index] if timeline.first else 0)
            own, later = (
                seen[:, s].repeat(pace, 1) for s in (slice(size), slice(size, size + lap))
            )
            sold, masses = run(queue, masses, own, arrivals.repeat(pace))
            if lap:
                discount = math.exp(-rate * pace * lap) if rate else 1
                masses = over_all_laps(queue, masses, later, discount)
                sold = np.hstack([sold, run(queue, masses, later, np.zeros(lap * pace, int))[0]])
            units[:, index, : size + lap] = sold.reshape(len(seen), -1, pace)
        return units if lap else units[:, :, :size]

    def as_seen(self, timeline: Timeline, levels: Array, first: int) -> Array:
        """Rows of levels from phase `first` on, with the past and the end as customers see them."""
        seen = np.where(levels == NO_PRICE, len(timeline.ladder) + len(self._past), levels)
        for phase in range(first, min(0, first + seen.shape[1])):
            seen[:, phase - first] = self._past[timeline.given_price(phase)]
        return seen

    def by_window(self, windows: Array) -> Array:
        """What the first phase's arrivals buy, by window `as_seen`, bounded segment and phase."""
        return np.stack([sales(windows).sum(axis=2) for sales in self._cohorts.values()], axis=1)

    @cached_property
    def _openings(self) -> dict[int, Array]:
        (plan,) = self.problem.timelines
        return {i: opening_mass(self.segments[i], plan, self.exact) for i in self._endless}

    def as_shown(self, segment: Segment) -> tuple[Segment, Vector]:
        """The segment with its valuations spelt out, and the price at each level `as_seen`."""
        prices = self.problem.prices
        if not self.problem.horizon:
            return segment, prices
        if segment.paths is None:
            segment = with_valuations(segment, segment.valuations or prices)
        valuations = segment.valuations or [float(path_table(segment).floats.max())]
        return segment, (*prices, *self._past, 2 * float(max(*prices, *valuations)))


def _add_staggered(total: Array, bought: Array) -> None:
    """Add `bought[:, start, lag]` to `total[:, start + lag]`, in as few steps as can be."""
    if bought.shape[1] > bought.shape[2]:
        bought = bought.swapaxes(1, 2)
    for offset in range(bought.shape[1]):
        checkpoint()
        total[:, offset : offset + bought.shape[2]] += bought[:, offset]
