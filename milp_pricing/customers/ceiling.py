"""A bound on the value that needs no graph, and the size of rounding errors beside it."""

import math

import numpy as np

from milp_pricing.core.numbers import array, rational
from milp_pricing.customers.behaviours import affordable
from milp_pricing.customers.cohorts import path_reach
from milp_pricing.problem.market import Segment
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.table import RewardTable

_ROUNDOFF = 2.0**-53
_MOST_STEPS = 500


def ceiling(problem: Problem) -> float:
    """What the seller would earn by charging each customer their best price at their best time."""
    if isinstance(problem.market, RewardTable):
        best = float(problem.market.table.max())
    else:
        best = sum(_clairvoyant(problem, segment) for segment in problem.segments)
    return best * horizon(problem)


def horizon(problem: Problem) -> float:
    """The value of a profit of 1 on each period's arrivals, with the season and any discounting."""
    season = array(problem.season or [1])
    if problem.discount_rate is None:
        return float(season.mean())
    rate = float(problem.discount_rate)
    weights = np.exp(-rate * problem.pace * np.arange(len(season)))
    return float(season @ weights / weights.sum()) / -math.expm1(-rate)


def relative_rounding(problem: Problem) -> float:
    """A bound on the relative error of units computed in floats, from the operations per customer.

    Units are sums of products of non-negative numbers, so no cancellation can enlarge it.
    """
    operations = [0.0]
    for segment in problem.segments:
        if segment.paths is not None:
            operations.append(len(segment.paths) + segment.longest_wait)
        else:
            wait = 1 / leaving_chance(segment) if segment.unbounded else segment.longest_wait
            operations.append((wait + 1) * (len(segment.arrivals) + 2))
    return _ROUNDOFF * (max(operations) + len(operations) + math.log2(problem.pace) + 16)


def leaving_chance(segment: Segment) -> float:
    """ν: the least chance of leaving in one period, over all valuations."""
    return float(1 - max(sum(map(rational, row)) for row in segment.transitions))


def _clairvoyant(problem: Problem, segment: Segment) -> float:
    prices = problem.prices
    margins = np.maximum(array(array(prices, True) - rational(problem.unit_cost)), 0)
    if segment.paths is not None:
        reach = np.maximum(path_reach(segment, prices).max(axis=1), 0)
        weights = array([weight for _, weight in segment.weighted_paths()])
        return float(weights @ np.append(0, margins)[reach])
    best = (affordable(prices, segment.valuations or prices) * margins[:, None]).max(axis=0)
    # Optimal stopping, from below for a short patience. For a long one it runs from above, where
    # every iterate is a bound, so that it can stop early.
    steps = _MOST_STEPS if segment.unbounded else min(segment.longest_wait, _MOST_STEPS)
    worth = best if steps < _MOST_STEPS else np.full(len(best), best.max())
    transitions = array(segment.transitions)
    for _ in range(steps):
        worth = np.maximum(best, transitions @ worth)
    return float(array(segment.arrivals) @ worth)
