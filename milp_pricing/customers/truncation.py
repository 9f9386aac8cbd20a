"""Unbounded patience cut short, and a bound on what that leaves out (the paper's Section 7.1)."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from milp_pricing.core.numbers import array, rational
from milp_pricing.customers.behaviours import affordable
from milp_pricing.customers.ceiling import horizon, leaving_chance
from milp_pricing.problem.market import Market, Segment
from milp_pricing.problem.options import check_epsilon
from milp_pricing.problem.problem import Problem


def truncate(problem: Problem, epsilon: float) -> Problem:
    """Replace each unbounded patience by τ_ε, which a customer outlasts with chance at most ε."""
    epsilon = check_epsilon(epsilon)

    def patience(segment: Segment) -> int:
        leaving = leaving_chance(segment)
        return 0 if leaving == 1 else math.ceil(math.log(epsilon) / math.log1p(-leaving))

    return with_patience(problem, patience)


def with_patience(problem: Problem, patience: Callable[[Segment], int]) -> Problem:
    """Replace each unbounded patience by `patience(segment)`."""
    if not problem.unbounded:
        return problem
    segments = [
        dataclasses.replace(segment, patience=patience(segment)) if segment.unbounded else segment
        for segment in problem.segments
    ]
    return dataclasses.replace(problem, market=Market(problem.prices, segments))


def tail_units(problem: Problem, truncated: Problem) -> float:
    """The most customers, of one period's arrivals, who outlast the truncated patience."""
    units = 0.0
    for segment, cut in zip(problem.segments, truncated.segments, strict=True):
        if segment.unbounded:
            # Those who can afford the top price buy under any policy.
            waits = ~affordable(problem.prices, segment.valuations or problem.prices)[-1]
            step = array(segment.transitions) * waits[:, None]
            survival = np.linalg.matrix_power(step, cut.longest_wait + 1)
            units += float((array(segment.arrivals) @ survival).sum())
    return units


def tail_value(problem: Problem, truncated: Problem) -> float:
    """The most that those customers can add to any policy's value."""
    margin = max(0.0, float(rational(problem.prices[-1]) - rational(problem.unit_cost)))
    return tail_units(problem, truncated) * margin * horizon(problem)
