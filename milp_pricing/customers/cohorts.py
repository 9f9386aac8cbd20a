"""When the customers who arrive during one phase buy, given the prices that follow.

Every function here works on many windows at once, in floats or in Fractions.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from milp_pricing.core.budget import checkpoint, chunks
from milp_pricing.core.numbers import Array, Vector, array, rational
from milp_pricing.customers.behaviours import BY_AFFORDABILITY, DECISIONS, Decision, with_valuations
from milp_pricing.customers.paths import merged, path_reach, path_table, path_weights
from milp_pricing.customers.waiting import queue_of
from milp_pricing.problem.market import Behaviour, Segment

# From windows of levels, shaped (windows, phases), to the units that the first phase's arrivals
# buy in each period, shaped (windows, phases, pace).
CohortSales: TypeAlias = Callable[[Array], Array]

_NOBODY = 1e-300  # a shrinking float can stick just above 0 for ever


@dataclass(frozen=True, eq=False)
class Cohort:
    """One period's arrivals, with any behaviour. A state is a valuation of the chain, or a path.

    Attributes:
        transitions: None for paths, which nobody leaves.
        index: `[age, state]` is the place among the `valuations`, or −1 once a path has ended.
        cells: The size of the working arrays for one sequence of prices.
    """

    arrivals: Array
    transitions: Array | None
    decide: Decision
    valuations: Vector
    index: Array
    cells: int

    def follow(self, seen: Array) -> Iterator[tuple[Array, Array]]:
        """By age: the mass yet to buy, and that buying now, for each row of the levels `seen`."""
        buys, waiting = self.decide(seen), self.arrivals
        for age in range(seen.shape[1]):
            checkpoint()
            bought = waiting * buys[:, age]
            yield waiting, bought
            waiting = waiting - bought
            if self.transitions is not None:
                waiting = waiting @ self.transitions


def cohort_of(segment: Segment, prices: Vector, exact: bool = False, merge: bool = True) -> Cohort:
    """The arrivals of a segment with bounded patience.

    With `merge`, paths that the behaviour cannot tell apart at these prices become one state.
    """
    behaviour = DECISIONS[segment.behaviour]
    if segment.paths is None:
        states, ages = len(segment.arrivals), segment.longest_wait + 1
        return Cohort(
            array(segment.arrivals, exact),
            array(segment.transitions, exact),
            behaviour(segment, prices),
            segment.valuations or prices,
            np.broadcast_to(np.arange(states), (ages, states)),
            cells=states * (ages + len(prices) * states),
        )
    if merge and behaviour in BY_AFFORDABILITY:
        valuations, index = (0, *sorted(prices, key=rational)), path_reach(segment, prices)
    else:
        valuations, index = path_table(segment).ranked
    index, weights = merged(index, path_weights(segment, exact))
    decide = _along_paths(behaviour(with_valuations(segment, valuations), prices), index)
    cells = index.shape[1] * (len(index) + len(valuations))
    return Cohort(weights, None, decide, valuations, index.T, cells)


def cohort_sales(segment: Segment, prices: Vector, pace: int, exact: bool = False) -> CohortSales:
    """Prepare to follow a segment with bounded patience."""
    if segment.paths is None and segment.behaviour == Behaviour.PATIENT:
        return _by_phase(segment, prices, pace, exact)
    return _by_period(cohort_of(segment, prices, exact), pace, exact)


def _along_paths(decide: Decision, index: Array) -> Decision:
    """From a decision by valuation to one by path. A customer's patience is their path's length."""
    lengths = (index >= 0).sum(axis=1)
    groups = {n: np.flatnonzero(lengths == n) for n in np.unique(lengths[lengths > 0]).tolist()}

    def decide_by_path(seen: Array) -> Array:
        buys = np.zeros((*seen.shape, len(index)), dtype=bool)
        for length, paths in groups.items():
            checkpoint()
            ages = np.arange(length)[:, None]
            buys[:, :length, paths] = decide(seen[:, :length])[:, ages, index[paths, :length].T]
        return buys

    return decide_by_path


def _by_phase(segment: Segment, prices: Vector, pace: int, exact: bool) -> CohortSales:
    """Patient customers never look ahead, so a whole phase is one step, however long it is."""
    patience, states = segment.longest_wait, len(segment.arrivals)
    # One phase's arrivals fill only the top rows of a mass, so the others need no tables.
    queue = queue_of(segment, prices, pace, patience=min(patience, pace + 1), exact=exact)
    buying, rows = queue.buying, min(pace, patience)
    assert buying is not None
    own_phase = np.cumsum(buying @ array(segment.arrivals, exact), axis=1)
    own_phase = own_phase[:, np.minimum(np.arange(pace), own_phase.shape[1] - 1)]
    # Row j holds the youngest j + 1 periods' arrivals, since the oldest run out of patience first.
    youngest = np.cumsum(queue.fresh[:, ::-1][:, :rows], axis=1)

    def sales(windows: Array) -> Array:
        units = np.zeros((*windows.shape, pace), dtype=buying.dtype)
        units[:, 0] = own_phase[windows[:, 0]]
        for part in chunks(len(windows), (rows + 1 + states) * states, exact):
            waiting = youngest[windows[part, 0]]
            for phase in range(1, math.ceil(patience / pace) + 1):
                checkpoint()
                levels, remaining = windows[part, phase], patience - (phase - 1) * pace
                periods = min(pace, remaining)
                present = np.minimum(remaining - np.arange(periods), rows) - 1
                sold = waiting[:, present] * buying[levels, :periods]
                units[part, phase, :periods] = sold.sum(axis=2)
                if remaining > pace:
                    waiting = queue.waited(waiting, levels)
                if not phase % 64 and waiting.max() <= (0 if exact else _NOBODY):
                    break
        return units

    return sales


def _by_period(cohort: Cohort, pace: int, exact: bool) -> CohortSales:
    """Follow the arrivals of each period of the phase on their own."""
    ages = np.arange(len(cohort.index))

    def sales(windows: Array) -> Array:
        units = np.zeros((len(windows), windows.shape[1] * pace), dtype=object if exact else float)
        for part in chunks(len(windows) * pace, cohort.cells, exact):
            window, arrival = np.divmod(np.arange(part.start, part.stop)[:, None], pace)
            periods = arrival + ages
            steps = cohort.follow(windows[window, periods // pace])
            sold = [bought.sum(axis=1) for _, bought in steps]
            np.add.at(units, (window, periods), np.array(sold).T)
        return units.reshape(*windows.shape, pace)

    return sales
