"""Who buys when, for each behaviour. To add a behaviour, add a function to `DECISIONS`."""

import copy
import math
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array, Vector, array, rational, settle
from milp_pricing.problem.market import Behaviour, Segment

# From the levels that customers see at each age, shaped (customers, ages), to whether they would
# buy at that age with each valuation, shaped (customers, ages, valuations).
Decision: TypeAlias = Callable[[Array], Array]

_NEAR_TIE = 1e-10  # relative; far above the rounding of a sum of non-negative terms
_TINY = 1e-140
_WIDEST = 10**100  # the spread of surpluses that floats, with chances raised to _TINY, can weigh


def affordable(prices: Vector, valuations: Vector) -> Array:
    """`[k, i]` says whether valuation i is at least price k, compared exactly."""
    # Rounding keeps numbers in order, so only those with the same float need Fractions.
    gaps = array(valuations) - array(prices)[:, None]
    affords: Array = gaps > 0
    for level, state in np.argwhere(gaps == 0).tolist():
        affords[level, state] = rational(valuations[state]) >= rational(prices[level])
    return affords


def with_valuations(segment: Segment, valuations: Vector) -> Segment:
    """The segment as a behaviour is shown it: with these valuations, which are not checked."""
    shown = copy.copy(segment)
    settle(shown, valuations=valuations)
    return shown


def surpluses(prices: Vector, valuations: Vector) -> Array:
    """`[k, i]` is valuation i less price k, as a Fraction."""
    return array(valuations, exact=True)[None, :] - array(prices, exact=True)[:, None]


def no_lower_later(seen: Array) -> Array:
    """Whether each level is the lowest of those still to be seen."""
    return np.asarray(seen == np.minimum.accumulate(seen[..., ::-1], axis=-1)[..., ::-1])


def patient(segment: Segment, prices: Vector) -> Decision:
    """Buy as soon as the price is affordable."""
    affords = affordable(prices, segment.valuations or prices)
    return lambda seen: affords[seen]


def lowest_price(segment: Segment, prices: Vector) -> Decision:
    """Buy only if no later price within the patience is lower (Example 3)."""
    affords = patient(segment, prices)
    return lambda seen: affords(seen) & no_lower_later(seen)[:, :, None]


def expected_surplus(segment: Segment, prices: Vector) -> Decision:
    """Buy only if the surplus now is at least the expected best later surplus (Example 4).

    Floats decide every clear case, and near ties are decided again in rationals.
    """
    surplus = surpluses(prices, segment.valuations or prices)
    beliefs = array(segment.beliefs or segment.transitions, exact=True)
    rungs = np.array(sorted({0, *surplus[surplus > 0]}), dtype=object)
    reaches = np.asarray(surplus[:, None, :] >= rungs[None, 1:, None], dtype=bool)
    exact_terms = beliefs, np.diff(rungs)
    float_terms = beliefs.astype(float), np.diff(rungs).astype(float)
    float_surplus = surplus.astype(float)
    money_grain, chance_grain = (_log_denominator(values) for values in (surplus, beliefs))
    sizes = [1, *abs(surplus[surplus != 0])]
    beyond_floats = max(sizes) > _WIDEST * min(sizes)

    def decide(seen: Array) -> Array:
        now, later = float_surplus[seen], _expected_best(seen, reaches, *float_terms)
        near = np.abs(now - later) < _NEAR_TIE * later
        buys: Array = (now >= later) | near
        # Both sides are multiples of a known fraction. Where that is coarse, near means equal.
        ages_left = np.arange(seen.shape[1])[::-1, None]
        grain = np.exp(-(money_grain + chance_grain * ages_left))
        doubtful = (near & (2 * _NEAR_TIE * later >= grain)).any(axis=(1, 2)) | beyond_floats
        if doubtful.any():
            rows = seen[doubtful]
            buys[doubtful] = surplus[rows] >= _expected_best(rows, reaches, *exact_terms)
        return buys

    return decide


def acts_patiently(segment: Segment) -> bool:
    """Whether the customers buy as soon as they can afford to, as do strategists who never wait."""
    strategic = segment.behaviour in (Behaviour.LOWEST_PRICE, Behaviour.EXPECTED_SURPLUS)
    return segment.behaviour == Behaviour.PATIENT or (strategic and not segment.longest_wait)


def _expected_best(seen: Array, reaches: Array, beliefs: Array, widths: Array) -> Array:
    """E[max(0, largest later surplus)] by customer, age and valuation, in time linear in τ.

    It is the sum, over the rungs that a surplus can take, of the rung's width times the chance
    of ever reaching it. That chance obeys a backward recursion.
    """
    customers, ages = seen.shape
    best = np.zeros((customers, ages, len(beliefs)), dtype=beliefs.dtype)
    chance = np.zeros((customers, len(widths), len(beliefs)), dtype=beliefs.dtype)
    for age in range(ages - 2, -1, -1):
        checkpoint()
        chance = np.where(reaches[seen[:, age + 1]], 1, chance) @ beliefs.T
        if chance.dtype == float:
            # Any hope beats a surplus of 0, so a chance must not underflow to none.
            chance[(chance > 0) & (chance < _TINY)] = _TINY
        best[:, age] = widths @ chance
    return best


def _log_denominator(values: Array) -> float:
    return math.log(math.lcm(*(Fraction(value).denominator for value in values.flat)))


DECISIONS: dict[str, Callable[[Segment, Vector], Decision]] = {
    Behaviour.PATIENT: patient,
    Behaviour.LOWEST_PRICE: lowest_price,
    Behaviour.EXPECTED_SURPLUS: expected_surplus,
}
# For these, a valuation matters only by the prices that it affords, so many paths count as one.
BY_AFFORDABILITY = (patient, lowest_price)
