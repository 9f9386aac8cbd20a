"""The full de Bruijn graph of a problem, with an arc for every window of M + 1 prices."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from milp_pricing.core.budget import chunks, magnitude, reserve
from milp_pricing.core.numbers import Array, array, rational
from milp_pricing.customers.cohorts import cohort_sales
from milp_pricing.customers.windows import WindowRewards
from milp_pricing.graph.de_bruijn.backward import add_backward, kernels_cover
from milp_pricing.graph.de_bruijn.patient import add_patient
from milp_pricing.graph.graph import DeBruijnGraph, strings
from milp_pricing.problem.market import Behaviour, Segment
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.table import RewardTable

Builder = Callable[[Array, int, Problem, Segment, Array], None]

COMPILED_CELLS = 2**27  # NumPy fills this many in about the time that Numba takes to load


def arc_count(problem: Problem) -> int:
    """K^(M+1)."""
    return int(len(problem.prices) ** (problem.memory + 1))


def reserve_arcs(problem: Problem, bytes_each: int, what: str) -> None:
    """Refuse `what` if it does not fit in memory with this many bytes for each arc."""
    arcs = arc_count(problem)
    shape = f"{len(problem.prices)} prices and a memory of {problem.memory} phases"
    reserve(arcs * bytes_each, f"{what} on {magnitude(arcs)} arcs ({shape})")


def full_graph(problem: Problem) -> DeBruijnGraph:
    """Build the graph. The patience must be bounded, and any season is left out."""
    assert not problem.unbounded
    levels, length = len(problem.prices), problem.memory + 1
    # A segment with a shorter memory has a table of its own for a while.
    shorter = any(_length(problem, segment) < length for segment in problem.segments)
    reserve_arcs(problem, 8 + shorter * math.ceil(8 / levels), "the graph")
    reward, rate = np.zeros(arc_count(problem)), float(problem.discount_rate or 0)
    # An average reward is per period, and a discounted one is a total from the window's start.
    share = Fraction(1, 1 if rate else problem.pace)
    if isinstance(problem.market, RewardTable):
        periods = np.exp(-rate * np.arange(problem.block * problem.pace)).sum() if rate else 1.0
        _spread(reward, problem.market.table.ravel(), periods)
    margins = array((array(problem.prices, exact=True) - rational(problem.unit_cost)) * share)
    builders = [_builder(problem, segment) for segment in problem.segments]
    for segment, add in zip(problem.segments, builders, strict=True):
        if (own_length := _length(problem, segment)) == length:
            add(reward, length, problem, segment, margins)
        else:
            add(table := np.zeros(levels**own_length), own_length, problem, segment, margins)
            _spread(reward, table, 1.0)
            del table
    if problem.change_cost:
        charge = float(rational(problem.change_cost) * share) * math.exp(-rate * problem.pace)
        _spread(reward, 1 - np.eye(levels).ravel(), -charge)
    if add_backward in builders:
        _settle_near_ties(reward, problem)
    return DeBruijnGraph(
        reward.reshape(-1, levels), memory=problem.memory, decay=rate * problem.pace
    )


def _length(problem: Problem, segment: Segment) -> int:
    """The phases that a segment's earnings depend on."""
    return 1 + max(1, math.ceil(segment.longest_wait / problem.pace))


def _builder(problem: Problem, segment: Segment) -> Builder:
    """The quickest way to a segment's earnings."""
    if segment.paths is None and segment.behaviour == Behaviour.PATIENT:
        return add_patient
    levels, states = len(problem.prices), len(segment.paths or segment.arrivals)
    rungs = levels * states // 2 if segment.behaviour == Behaviour.EXPECTED_SURPLUS else 0
    customers = levels ** _length(problem, segment) * problem.pace
    cells = customers * (segment.longest_wait + 1) * (8 + states * (1 + rungs))
    compiles = cells > COMPILED_CELLS and kernels_cover(segment, problem.prices)
    return add_backward if compiles else _add_window_by_window


def _add_window_by_window(
    table: Array, length: int, problem: Problem, segment: Segment, margins: Array
) -> None:
    """Like `add_patient`, for any behaviour."""
    sales, pace = cohort_sales(segment, problem.prices, problem.pace), problem.pace
    discounts = np.exp(-float(problem.discount_rate or 0) * np.arange(length * pace))
    for part in chunks(len(table), 4 * length * pace):
        windows = strings(np.arange(part.start, part.stop), len(margins), length)
        units = (sales(windows) * discounts.reshape(length, pace)).sum(axis=2)
        table[part] += (units * margins[windows]).sum(axis=1)


def _spread(reward: Array, table: Array, factor: float) -> None:
    """Add to each window a multiple of the table's entry for the phases that it opens with."""
    grid = reward.reshape(len(table), -1)
    for rows in chunks(len(table), grid.shape[1]):
        addition = factor * array(table[rows])[:, None]
        for columns in chunks(grid.shape[1], 1):
            grid[rows, columns] += addition


def _settle_near_ties(reward: Array, problem: Problem) -> None:
    """Redo the windows that the kernels left as NaN."""
    windows = None
    for part in chunks(len(reward), 8):
        if len(arcs := part.start + np.flatnonzero(np.isnan(reward[part]))):
            windows = windows or WindowRewards(problem)
            reward[arcs] = windows.rewards(strings(arcs, len(problem.prices), windows.length))
