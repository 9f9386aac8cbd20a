"""A bound on the value that needs no graph, and the size of rounding errors beside it."""

import math

import numpy as np

from milp_pricing.core.numbers import Array, array, rational
from milp_pricing.customers.behaviours import affordable
from milp_pricing.customers.paths import path_reach, path_weights
from milp_pricing.problem.market import Segment
from milp_pricing.problem.problem import Problem, timeline_of
from milp_pricing.problem.scenarios import Scenarios, tail_mean
from milp_pricing.problem.table import RewardTable

_ROUNDOFF = 2.0**-53
_MOST_STEPS = 500


def ceiling(problem: Problem) -> float:
    """What the seller would earn by charging each customer their best price at their best time."""
    market = problem.market
    if isinstance(market, RewardTable):
        return float(market.table.max()) * arrivals_weight(problem)
    ceilings = _ceilings(problem)
    return float(tail_mean(market, ceilings)) if isinstance(market, Scenarios) else ceilings[0]


def arrivals_weight(problem: Problem, patience: float = math.inf) -> float:
    """The most that a profit of 1 on each period's arrivals can add to the value.

    That allows for the season and any discounting. Of a plan's history, only the arrivals of the
    last `patience` periods count.
    """
    timeline = timeline_of(problem, problem.sizes[0] if problem.season else 1)
    rate, pace = timeline.rate, timeline.pace
    periods = math.expm1(-rate * pace) / math.expm1(-rate) if rate else pace
    own = math.fsum(
        timeline.arrivals(t) * timeline.weight(t) * periods for t in range(timeline.size)
    )
    return own + math.fsum(
        timeline.arrivals(phase) * min(pace, max(0, patience + (phase + 1) * pace))
        for phase in range(timeline.first, 0)
    )


def margin_range(problem: Problem) -> tuple[float, float]:
    """The least and the most that a sale can earn."""
    costs = problem.unit_cost if isinstance(problem.unit_cost, tuple) else [problem.unit_cost]
    least = rational(problem.prices[0]) - rational(max(costs))
    return float(least), float(rational(problem.prices[-1]) - rational(min(costs)))


def units_rounding(problem: Problem) -> float:
    """A bound on the relative error of units computed in floats, from the operations per customer.

    Units are sums of products of non-negative numbers, so no cancellation can enlarge it. With a
    stock, the error is relative to all the units sold.
    """
    operations = [0.0]
    for segment in problem.segments:
        if segment.paths is not None:
            operations.append(len(segment.paths) + segment.longest_wait)
        else:
            wait = 1 / leaving_chance(segment) if segment.unbounded else segment.longest_wait
            operations.append((wait + 1) * (len(segment.arrivals) + 2))
    running_total = 0 if problem.stock is None else problem.sizes[0] * problem.pace
    others = len(operations) + math.log2(problem.pace) + running_total + 16
    return _ROUNDOFF * (max(operations) + others)


def relative_rounding(problem: Problem) -> float:
    """A value in floats is off by at most this share of twice the `ceiling` plus its own size."""
    rounding = units_rounding(problem)
    if problem.stock is None and not isinstance(problem.market, Scenarios):
        return rounding
    # The ceiling may lie far below the money that changes hands: in the best scenario, or when an
    # error moves units between a sale and the salvage.
    money = max(_ceilings(problem))
    if problem.stock is not None:
        dearest = max(map(abs, margin_range(problem))) + abs(float(problem.salvage))
        money += dearest * min(float(problem.stock), _most_customers(problem))
    scale = ceiling(problem)
    return rounding * max(1, money / scale) if scale > 0 else rounding


def leaving_chance(segment: Segment) -> float:
    """ν: the least chance of leaving in one period, over all valuations."""
    return float(1 - max(sum(map(rational, row)) for row in segment.transitions))


def segments_by_scenario(problem: Problem) -> list[list[Segment]]:
    """Each scenario's own segments. A problem without scenarios is its own only one."""
    market = problem.market
    if isinstance(market, Scenarios):
        return [list(scenario.segments) for scenario in market.markets]
    return [list(problem.segments)]


def _most_customers(problem: Problem) -> float:
    each_period = max(
        sum((array(s.arrivals) if s.paths is None else path_weights(s)).sum() for s in segments)
        for segments in segments_by_scenario(problem)
    )
    (plan,) = problem.timelines
    phases = sum(map(plan.arrivals, range(plan.first, plan.size)))
    return float(each_period * phases * plan.pace)


def _ceilings(problem: Problem) -> list[float]:
    """The ceiling in each scenario."""
    costs = problem.unit_cost if isinstance(problem.unit_cost, tuple) else [problem.unit_cost]
    margins = array(array(problem.prices, True) - rational(min(costs)))
    salvage = 0.0
    if problem.stock is not None:
        (plan,) = problem.timelines
        salvage = max(0.0, float(problem.salvage) * plan.weight(plan.size))
    # A sale forgoes the salvage. Discounting its gain, and not its margin, can only overstate.
    gains = np.maximum(margins - salvage, 0)
    patiences = {_patience(segment) for segment in problem.segments}
    weights = {patience: arrivals_weight(problem, patience) for patience in patiences}
    earned = [
        sum(_clairvoyant(s, problem, gains) * weights[_patience(s)] for s in segments)
        for segments in segments_by_scenario(problem)
    ]
    if problem.stock is None:
        return earned
    stock = float(problem.stock)
    return [stock * salvage + min(most, stock * float(gains[-1])) for most in earned]


def _patience(segment: Segment) -> float:
    return math.inf if segment.unbounded else segment.longest_wait


def _clairvoyant(segment: Segment, problem: Problem, margins: Array) -> float:
    prices = problem.prices
    if segment.paths is not None:
        reach = np.maximum(path_reach(segment, prices).max(axis=1), 0)
        return float(path_weights(segment) @ np.append(0, margins)[reach])
    best = (affordable(prices, segment.valuations or prices) * margins[:, None]).max(axis=0)
    # Optimal stopping, from below for a short patience. For a long one it runs from above, where
    # every iterate is a bound, so that it can stop early.
    steps = _MOST_STEPS if segment.unbounded else min(segment.longest_wait, _MOST_STEPS)
    worth = best if steps < _MOST_STEPS else np.full(len(best), best.max())
    transitions = array(segment.transitions)
    for _ in range(steps):
        worth = np.maximum(best, transitions @ worth)
    return float(array(segment.arrivals) @ worth)
