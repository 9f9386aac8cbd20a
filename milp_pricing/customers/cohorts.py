"""When the customers who arrive during one phase buy, given the prices that follow.

Every function here works on many windows at once, in floats or in Fractions.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from milp_pricing.core.budget import checkpoint, chunks
from milp_pricing.core.numbers import Array, Vector, array
from milp_pricing.customers.behaviours import DECISIONS, affordable, no_lower_later
from milp_pricing.problem.market import Behaviour, Segment

# From windows of levels, shaped (windows, phases), to the units that the first phase's arrivals
# buy in each period, shaped (windows, phases, pace).
CohortSales: TypeAlias = Callable[[Array], Array]

_NOBODY = 1e-300  # a shrinking float can stick just above 0 for ever


def cohort_sales(segment: Segment, prices: Vector, pace: int, exact: bool = False) -> CohortSales:
    """Prepare to follow a segment with bounded patience."""
    if segment.paths is not None:
        return _by_customer(*_path_sales(segment, prices, exact), segment, pace, exact)
    if segment.behaviour == Behaviour.PATIENT:
        return _by_phase(segment, prices, pace, exact)
    return _by_customer(*_chain_sales(segment, prices, exact), segment, pace, exact)


def _by_phase(segment: Segment, prices: Vector, pace: int, exact: bool) -> CohortSales:
    """Patient customers never look ahead, so a whole phase is one step, however long it is."""
    patience = segment.longest_wait
    buys = affordable(prices, segment.valuations or prices)
    step = np.where(buys[:, :, None], 0, array(segment.transitions, exact))
    span = min(pace, patience + 1)
    # At level k for s periods: what is left of one period's arrivals, and who then buys.
    left = np.zeros((len(prices), span + 1, buys.shape[1]), dtype=step.dtype)
    buys_after = np.zeros_like(left)
    left[:, 0], buys_after[:, 0] = array(segment.arrivals, exact), buys.astype(int)
    forward, backward, every = _multiplier(step), _multiplier(step.mT), slice(None)
    for period in range(span):
        checkpoint()
        left[:, period + 1] = forward(left[:, period, None], every)[:, 0]
        buys_after[:, period + 1] = backward(buys_after[:, period, None], every)[:, 0]
    own_phase = np.cumsum((left[:, :span] * buys[:, None, :]).sum(axis=2), axis=1)
    own_phase = own_phase[:, np.minimum(np.arange(pace), span - 1)]
    power = pace if patience > pace else 1
    whole_phase = _multiplier(np.array([np.linalg.matrix_power(q, power) for q in step]))

    def sales(windows: Array) -> Array:
        units = np.zeros((*windows.shape, pace), dtype=step.dtype)
        units[:, 0] = own_phase[windows[:, 0]]
        for part in chunks(len(windows), (span + buys.shape[1]) * buys.shape[1], exact):
            # Row j holds the youngest j + 1 cohorts, since the oldest run out of patience first.
            waiting = np.cumsum(left[windows[part, 0], 1:], axis=1)
            for phase in range(1, math.ceil(patience / pace) + 1):
                checkpoint()
                levels, remaining = windows[part, phase], patience - (phase - 1) * pace
                periods = min(pace, remaining)
                present = np.minimum(remaining - np.arange(periods), span) - 1
                sold = waiting[:, present] * buys_after[levels, :periods]
                units[part, phase, :periods] = sold.sum(axis=2)
                if remaining > pace:
                    waiting = whole_phase(waiting, levels)
                if not phase % 64 and waiting.max() <= (0 if exact else _NOBODY):
                    break
        return units

    return sales


def _multiplier(matrices: Array) -> Callable[[Array, Array | slice], Array]:
    """The function `rows @ matrices[levels]`. Fractions are slow, so there it skips the zeros."""
    if matrices.dtype != object:
        return lambda rows, levels: rows @ matrices[levels]
    entries = np.argwhere(matrices.astype(bool).any(axis=0))

    def times(rows: Array, levels: Array | slice) -> Array:
        product = np.zeros(rows.shape, dtype=object)
        for source, target in entries:
            product[..., target] += rows[..., source] * matrices[levels, source, target, None]
        return product

    return times


def _by_customer(
    sales_by_age: Callable[[Array], Array], cells: int, segment: Segment, pace: int, exact: bool
) -> CohortSales:
    """Follow the arrivals of each period of the phase on their own."""
    ages = np.arange(segment.longest_wait + 1)

    def sales(windows: Array) -> Array:
        units = np.zeros((len(windows), windows.shape[1] * pace), dtype=object if exact else float)
        for part in chunks(len(windows) * pace, cells, exact):
            window, arrival = np.divmod(np.arange(part.start, part.stop)[:, None], pace)
            periods = arrival + ages
            np.add.at(units, (window, periods), sales_by_age(windows[window, periods // pace]))
        return units.reshape(*windows.shape, pace)

    return sales


def _chain_sales(
    segment: Segment, prices: Vector, exact: bool
) -> tuple[Callable[[Array], Array], int]:
    """A function from levels seen by age to units bought by age, and the cells that it needs."""
    decide = DECISIONS[segment.behaviour](segment, prices)
    arrivals, transitions = array(segment.arrivals, exact), array(segment.transitions, exact)

    def sales_by_age(seen: Array) -> Array:
        buys, waiting = decide(seen), arrivals
        units = np.zeros(seen.shape, dtype=arrivals.dtype)
        for age in range(seen.shape[1]):
            checkpoint()
            units[:, age] = (waiting * buys[:, age]).sum(axis=1)
            waiting = (waiting * ~buys[:, age]) @ transitions
        return units

    return sales_by_age, len(arrivals) * (segment.longest_wait + 1 + len(prices) * len(arrivals))


def path_reach(segment: Segment, prices: Vector) -> Array:
    """`[path, age]` is how many prices the path affords then, and −1 once it has ended."""
    ladder = array(prices, exact=True)
    reach = np.full((len(segment.paths), segment.longest_wait + 1), -1)
    for row, (path, _) in zip(reach, segment.weighted_paths(), strict=True):
        row[: len(path)] = np.searchsorted(ladder, array(path, exact=True), side="right")
    return reach


def _path_sales(
    segment: Segment, prices: Vector, exact: bool
) -> tuple[Callable[[Array], Array], int]:
    """Like `_chain_sales`, for listed paths. A customer's patience is the length of their path."""
    # Observed paths often differ only in ways that no price tells apart.
    reach, kind = np.unique(path_reach(segment, prices), axis=0, return_inverse=True)
    weights = np.zeros(len(reach), dtype=object)
    np.add.at(
        weights, kind.ravel(), array([weight for _, weight in segment.weighted_paths()], True)
    )
    weights = array(weights, exact)

    def sales_by_age(seen: Array) -> Array:
        buys = seen[:, None, :] < reach
        if segment.behaviour == Behaviour.LOWEST_PRICE:
            buys &= no_lower_later(np.where(reach < 0, len(prices), seen[:, None, :]))
        return np.asarray(weights @ (buys & (np.cumsum(buys, axis=2) == 1)))

    return sales_by_age, reach.size
