"""Unbounded patience cut short, and a bound on what that leaves out (the paper's Section 7.1)."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from milp_pricing.core.numbers import array, rational
from milp_pricing.customers.behaviours import affordable
from milp_pricing.customers.ceiling import (
    arrivals_weight,
    leaving_chance,
    margin_range,
    segments_by_scenario,
)
from milp_pricing.problem.market import Market, Segment
from milp_pricing.problem.options import check_epsilon
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.scenarios import Scenarios


def truncate(problem: Problem, epsilon: float) -> Problem:
    """Replace each unbounded patience by τ_ε, which a customer outlasts with chance at most ε.

    Args:
        problem: Any problem. One without unbounded patience is returned as it is.
        epsilon: The chance ε, between 0 and 1.

    Returns:
        The same problem with bounded patience, in every scenario.

    Raises:
        InputError: If `epsilon` is out of range, or τ_ε is above the limit on patience.

    Examples:
        >>> import milp_pricing as mp
        >>> stayers = mp.Segment(arrivals=[10], transitions=[[0.5]], patience="unbounded")
        >>> mp.truncate(mp.Problem(mp.Market([20], [stayers])), 0.01).segments[0].patience
        7
    """
    epsilon = check_epsilon(epsilon)

    def patience(segment: Segment) -> int:
        leaving = leaving_chance(segment)
        return 0 if leaving == 1 else math.ceil(math.log(epsilon) / math.log1p(-leaving))

    return with_patience(problem, patience)


def with_patience(problem: Problem, patience: Callable[[Segment], int]) -> Problem:
    """Replace each unbounded patience by `patience(segment)`."""
    if not problem.unbounded:
        return problem
    return with_segments(
        problem, lambda s: dataclasses.replace(s, patience=patience(s)) if s.unbounded else s
    )


def with_segments(problem: Problem, change: Callable[[Segment], Segment]) -> Problem:
    """Replace each segment, in every scenario, by `change(segment)`."""
    markets = [Market(problem.prices, list(map(change, s))) for s in segments_by_scenario(problem)]
    if isinstance(scenarios := problem.market, Scenarios):
        return dataclasses.replace(problem, market=dataclasses.replace(scenarios, markets=markets))
    return dataclasses.replace(problem, market=markets[0])


def tail_units(problem: Problem, truncated: Problem) -> float:
    """The most customers, of one period's arrivals in any scenario, who outlast the cut."""
    # Those who can afford every price that may be seen buy under any policy.
    dearest = (max([problem.prices[-1], *problem.history], key=rational),)

    def outlasting(segment: Segment, cut: Segment) -> float:
        waits = ~affordable(dearest, segment.valuations or problem.prices)[0]
        step = array(segment.transitions) * waits[:, None]
        survival = np.linalg.matrix_power(step, cut.longest_wait + 1)
        return float((array(segment.arrivals) @ survival).sum())

    return max(
        math.fsum(outlasting(s, cut) for s, cut in zip(whole, cuts, strict=True) if s.unbounded)
        for whole, cuts in zip(
            segments_by_scenario(problem), segments_by_scenario(truncated), strict=True
        )
    )


def tail_sales(problem: Problem, truncated: Problem) -> float:
    """The most that those customers buy in all, during a plan or one lap of the longest cycle.

    The cut lowers the sales of any phases by at most this in total. With a stock it may also raise
    some, by at most as much, since what the late buyers took is then left for others.
    """
    timeline = problem.timelines[-1]
    phases = math.fsum(map(timeline.arrivals, range(timeline.first, timeline.size)))
    return tail_units(problem, truncated) * phases * timeline.pace


def tail_value(problem: Problem, truncated: Problem) -> float:
    """The most that those customers can add to any policy's value."""
    least, most = margin_range(problem)
    if problem.stock is None:
        return tail_units(problem, truncated) * max(0.0, most) * arrivals_weight(problem)
    # Each takes a unit from the salvage or from a later buyer, and either may have been a loss.
    spared = -min(0.0, least, float(problem.salvage))
    return tail_sales(problem, truncated) * (max(0.0, most) + spared)
