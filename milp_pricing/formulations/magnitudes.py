"""Limits on sales and value that hold for every calendar. They scale variables and set big Ms."""

import math

import numpy as np

from milp_pricing.core.numbers import Array, array
from milp_pricing.customers.paths import path_weights
from milp_pricing.problem.market import Segment
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.table import RewardTable
from milp_pricing.problem.timeline import Timeline

ROOM = 1 + 1e-9  # so that rounding never puts a true amount above its limit


def most_sales(problem: Problem, timeline: Timeline) -> Array:
    """For each phase, the most customers who can be present during it, whatever the stock."""
    most = np.zeros(timeline.size)
    for segment in problem.segments:
        staying = 1.0 if segment.paths is not None else array(segment.transitions).sum(axis=1).max()
        if segment.unbounded:
            busiest = max(float(timeline.arrivals(t)) for t in range(timeline.first, timeline.size))
            most += _arrivals(segment) * busiest * (problem.pace + staying / (1 - staying))
            continue
        waits = math.ceil(segment.longest_wait / problem.pace)
        season = array([timeline.arrivals(t) for t in range(-waits, timeline.size)])
        left = staying ** np.maximum((np.arange(waits + 1) - 1) * problem.pace + 1, 0)
        most += _arrivals(segment) * problem.pace * np.convolve(season, left, "valid")
    return most * ROOM


def largest_value(problem: Problem, timeline: Timeline) -> float:
    """A positive number that no calendar's value exceeds in size, as a gain or as a loss."""
    phases = range(timeline.first, timeline.size)
    # Nobody buys before they arrive, or before the calendar starts, and later sales weigh less.
    weights = array([timeline.weight(max(t, 0)) for t in phases])
    changes = float(problem.change_cost) * (weights[-timeline.size :].sum() + weights[-1])
    if isinstance(problem.market, RewardTable):
        table = array(problem.market.table)
        largest = np.abs(table[np.isfinite(table)]).max(initial=0)
        return float(largest * problem.pace * problem.block * weights.sum() + changes) or 1.0
    customers = problem.pace * sum(map(_arrivals, problem.segments))
    margin = np.abs(array(problem.prices)[:, None] - array(timeline.unit_costs)).max()
    sales = customers * margin * (weights @ array([timeline.arrivals(t) for t in phases]))
    salvage = abs(float(problem.salvage)) * float(problem.stock or 0)
    return float(sales + changes + salvage) * ROOM or 1.0


def _arrivals(segment: Segment) -> float:
    if segment.paths is None:
        return float(array(segment.arrivals).sum())
    return float(path_weights(segment).sum())
