"""How many customers are waiting in each period of a settled lap, by their valuation then."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from milp_pricing.core.budget import chunks
from milp_pricing.core.numbers import Array, Number, Vector, array
from milp_pricing.customers.behaviours import DECISIONS, affordable, no_lower_later
from milp_pricing.problem.market import Behaviour, Segment
from milp_pricing.problem.problem import Problem

Queues = Iterator[tuple[Number, Array]]  # a valuation, and its customers in each period


def waiting_by_valuation(problem: Problem, cycle: Sequence[int]) -> tuple[Array, Array]:
    """The valuations in rising order, and for each a row of customers by period.

    These are the customers who arrived in an earlier period and will see this period's price.
    `cycle` holds levels, from 0.
    """
    levels = np.repeat(cycle, problem.pace)
    inflow = np.repeat(array(problem.season or [1] * len(cycle)), problem.pace)
    total: dict[float, Array] = defaultdict(lambda: np.zeros(len(levels)))
    for segment in problem.segments:
        follow = _endless if segment.unbounded else _bounded if segment.paths is None else _paths
        for valuation, masses in follow(segment, problem.prices, levels, inflow):
            total[float(valuation)] += masses
    valuations = sorted(total) or [float(problem.prices[0])]
    return np.array(valuations), np.array([total[valuation] for valuation in valuations])


def _bounded(segment: Segment, prices: Vector, levels: Array, inflow: Array) -> Queues:
    decide, transitions = DECISIONS[segment.behaviour](segment, prices), array(segment.transitions)
    ages, states = segment.longest_wait + 1, len(transitions)
    queue = np.zeros((len(levels), states))
    for part in chunks(len(levels), states * (ages + len(prices) * states)):
        periods = (np.arange(part.start, part.stop)[:, None] + np.arange(ages)) % len(levels)
        buys = decide(levels[periods])
        cohorts = inflow[part, None] * array(segment.arrivals)
        for age in range(1, ages):
            cohorts = (cohorts * ~buys[:, age - 1]) @ transitions
            queue[periods[:, age]] += cohorts
    return zip(segment.valuations or prices, queue.T, strict=True)


def _endless(segment: Segment, prices: Vector, levels: Array, inflow: Array) -> Queues:
    arrivals, transitions = array(segment.arrivals), array(segment.transitions)
    stays = ~affordable(prices, segment.valuations or prices)
    # A lap takes the queue x to x @ survival + fresh, and a settled queue is its fixed point.
    survival, fresh = np.eye(len(arrivals)), 0 * arrivals
    for level, multiplier in zip(levels, inflow, strict=True):
        survival = (survival * stays[level]) @ transitions
        fresh = ((fresh + multiplier * arrivals) * stays[level]) @ transitions
    queue = [np.linalg.solve(np.eye(len(arrivals)) - survival.T, fresh)]
    for level, multiplier in zip(levels[:-1], inflow, strict=False):
        queue.append(((queue[-1] + multiplier * arrivals) * stays[level]) @ transitions)
    return zip(segment.valuations or prices, np.array(queue).T, strict=True)


def _paths(segment: Segment, prices: Vector, levels: Array, inflow: Array) -> Queues:
    for path, weight in segment.weighted_paths():
        if len(path) < 2:
            continue
        ages = np.arange(len(path))
        seen = levels[(np.arange(len(levels))[:, None] + ages) % len(levels)]
        buys = affordable(prices, path)[seen, ages]
        if segment.behaviour == Behaviour.LOWEST_PRICE:
            buys &= no_lower_later(seen)
        left = float(weight) * inflow[:, None] * (buys.cumsum(axis=1) == 0)
        for age in range(1, len(path)):
            yield path[age], np.roll(left[:, age - 1], age)
