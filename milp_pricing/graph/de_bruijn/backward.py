"""The earnings of every window from strategic customers and listed paths, by compiled kernels."""

import math
from functools import partial

import numpy as np

from milp_pricing.core.background import compiled_in_background
from milp_pricing.core.budget import reserve
from milp_pricing.core.compiled import in_parallel, thread_count
from milp_pricing.core.numbers import Array, Vector, array
from milp_pricing.customers.behaviours import (
    _NEAR_TIE,
    _TINY,
    _WIDEST,
    _log_denominator,
    affordable,
    surpluses,
)
from milp_pricing.customers.paths import merged, path_reach, path_weights
from milp_pricing.graph.de_bruijn.backward_kernels import (
    HELPERS,
    Customers,
    Hopes,
    Moves,
    add_cohort,
)
from milp_pricing.problem.market import Behaviour, Segment
from milp_pricing.problem.problem import Problem

_MOST_LANES = 256
_CACHE_CELLS = 2**16  # for the lanes of one age
_CALL_OPERATIONS = 2**27  # a few hundredths of a second


def kernels_cover(segment: Segment, prices: Vector) -> bool:
    """Whether the kernels know this behaviour, and floats can weigh its surpluses."""
    if segment.behaviour != Behaviour.EXPECTED_SURPLUS:
        return segment.behaviour in (Behaviour.PATIENT, Behaviour.LOWEST_PRICE)
    surplus = surpluses(prices, segment.valuations or prices)
    sizes = [1, *abs(surplus[surplus != 0])]
    return bool(max(sizes) <= _WIDEST * min(sizes))


def add_backward(
    table: Array, length: int, problem: Problem, segment: Segment, margins: Array
) -> None:
    """Like `add_patient`, but leaves NaN in the windows whose near ties need rationals."""
    levels, pace, rate = len(margins), problem.pace, float(problem.discount_rate or 0)
    customers = _customers(segment, problem.prices, math.exp(-rate))
    hopes = _hopes(segment, problem.prices)
    ages, states = customers.reach.shape
    rungs = len(hopes.widths)
    cells = states * (rungs + 2)
    step = cells + len(customers.moves.chance) + rungs * len(hopes.beliefs.chance)
    lanes = min(
        max(_CACHE_CELLS // cells, 8), _MOST_LANES, max(1, _CALL_OPERATIONS // (step * ages))
    )
    # Share as many opening phases as keep a call short, and leave enough endings for the lanes.
    cost = max(lanes, _MOST_LANES // 2)  # a short row of lanes takes about as long as a longer one
    shared, steps_each = 0, min(pace - 1, ages) + 2 / levels
    while (
        levels ** (length - shared - 1) >= lanes
        and shared < length - 1
        and levels ** (shared + 1) * steps_each * step * cost <= _CALL_OPERATIONS
    ):
        shared += 1
    scratch = 8 * lanes * ((shared + 3) * cells + length)
    reserve(table.nbytes + scratch * thread_count(), "the graph, with the customers' expectations")
    no_lanes = table, customers, hopes, margins, np.arange(ages) // pace, length, 0, 0, 0
    kernel = compiled_in_background(add_cohort, HELPERS, lambda: no_lanes, small=False)
    endings = levels ** (length - shared)

    def add(arrival: int, first: int) -> None:
        phases, earns = (arrival + np.arange(ages)) // pace, margins * math.exp(-rate * arrival)
        width = min(lanes, endings - first)
        kernel(table, customers, hopes, earns, phases, length, shared, first, width)

    for arrival in range(pace):
        in_parallel(partial(add, arrival), range(0, endings, lanes))


def _customers(segment: Segment, prices: Vector, discount: float) -> Customers:
    if segment.paths is None:
        arrivals = array(segment.arrivals)
        moves = _moves(discount * array(segment.transitions))
        reach = affordable(prices, segment.valuations or prices).sum(axis=0)
        reach = np.tile(reach, (segment.longest_wait + 1, 1))
    else:
        # Paths that no price tells apart are one state, which never moves to another.
        kinds, arrivals = merged(path_reach(segment, prices), path_weights(segment))
        reach = np.ascontiguousarray(kinds.T)
        moves = Moves(np.arange(len(kinds)), np.arange(len(kinds)), np.full(len(kinds), discount))
    return Customers(arrivals, moves, reach, segment.behaviour == Behaviour.LOWEST_PRICE)


def _hopes(segment: Segment, prices: Vector) -> Hopes:
    if segment.behaviour != Behaviour.EXPECTED_SURPLUS:
        none = np.zeros((0, 0))
        return Hopes(_moves(none), none, np.zeros(0), none.astype(int), np.zeros(0), 0.0, 0.0)
    surplus = surpluses(prices, segment.valuations or prices)
    beliefs = array(segment.beliefs or segment.transitions, exact=True)
    rungs = np.array(sorted({0, *surplus[surplus > 0]}), dtype=object)
    heights = np.searchsorted(rungs, surplus, side="right") - 1
    reach = np.array([(heights >= rung).sum(axis=0) for rung in range(1, len(rungs))], dtype=int)
    # Both sides of a comparison are multiples of this grain.
    ages_left = np.arange(segment.longest_wait, -1, -1)
    grain = np.exp(-(_log_denominator(surplus) + _log_denominator(beliefs) * ages_left))
    return Hopes(
        beliefs=_moves(array(beliefs)),
        surplus=np.ascontiguousarray(array(surplus.T)),
        widths=array(np.diff(rungs)),
        reach=reach.reshape(-1, len(beliefs)),
        certain_below=grain / (2 * _NEAR_TIE),
        near_tie=_NEAR_TIE,
        tiny=_TINY,
    )


def _moves(matrix: Array) -> Moves:
    origin, target = map(np.ascontiguousarray, np.nonzero(matrix))
    return Moves(origin, target, matrix[origin, target])
