"""The earnings of every window from patient customers, as matrix products.

Cut a window in two. The first half earns something and leaves a waiting mass, and the second half
gives a worth to each waiting customer. So with a row for each first half and a column for each
second half, the table of earnings is earned + waiting @ worth, and each half has only about the
square root of the number of windows.
"""

import math

import numpy as np

from milp_pricing.core.budget import checkpoint, chunks, reserve
from milp_pricing.core.compiled import in_parallel
from milp_pricing.core.numbers import Array, array
from milp_pricing.customers.behaviours import affordable
from milp_pricing.problem.market import Segment
from milp_pricing.problem.problem import Problem

_BLOCK_CELLS = 2**16  # of the table at a time, so that a product stays in the cache
_THREADED_CELLS = 2**20


def add_patient(
    table: Array, length: int, problem: Problem, segment: Segment, margins: Array
) -> None:
    """Add a Markov segment's earnings to a flat table of the windows of `length` phases.

    A sale at each level earns `margins`, discounted to the window's start.
    """
    levels, pace, patience = len(margins), problem.pace, segment.longest_wait
    rate, span = float(problem.discount_rate or 0), min(pace, patience + 1)
    buys = affordable(problem.prices, segment.valuations or problem.prices)
    states = buys.shape[1]
    cut = (length + 1) // 2
    cells = (levels * (span + 1) + levels**cut) * states
    reserve(table.nbytes + 24 * cells, "the graph, with the waiting customers")
    step = math.exp(-rate) * array(segment.transitions) * ~buys[:, :, None]
    arrivals = array(segment.arrivals)
    # At level k for s periods: what is left of one period's arrivals, and what a customer pays.
    left = _orbit(np.broadcast_to(arrivals, buys.shape), step, span + 1)
    pays = np.zeros_like(left)
    np.cumsum(_orbit(buys * margins[:, None], step.mT, span), axis=1, out=pays[:, 1:])
    whole_phase = np.linalg.matrix_power(step, pace if length > 2 else 1)

    # Cohort j arrives j periods before the first phase ends.
    cohorts = np.arange(1, pace + 1)
    weights = np.exp(-rate * (pace - cohorts))
    own_phase = (pays @ arrivals)[:, np.minimum(cohorts, span)] @ weights
    for part in chunks(max(1, min(pace, patience)), levels**cut * states):
        group = cohorts[part]
        # By later phase and cohort: the periods of it that the cohort's patience lasts for.
        periods = np.clip(patience + 1 - group - pace * np.arange(length - 1)[:, None], 0, span)
        earned = own_phase * (part.start == 0)
        waiting = left[:, group] * weights[part, None]
        for seen in periods[: cut - 1]:
            paid = waiting.reshape(len(waiting), -1) @ pays[:, seen].reshape(levels, -1).T
            earned = (earned[:, None] + paid).ravel()
            waiting = (waiting[:, None] @ whole_phase).reshape(len(earned), -1, states)
            checkpoint()
        worth = pays[:, periods[-1]]
        for seen in periods[cut - 1 : -1][::-1]:
            worth = pays[:, None, seen] + worth @ whole_phase.mT[:, None]
            worth = worth.reshape(-1, len(group), states)
            checkpoint()
        rows = np.column_stack([waiting.reshape(len(earned), -1), earned])
        columns = np.vstack([worth.reshape(len(worth), -1).T, np.ones(len(worth))])
        _add_product(table.reshape(len(rows), -1), rows, columns)


def _orbit(start: Array, step: Array, count: int) -> Array:
    """`[k, s]` is start[k] @ step[k]^s for each s below `count`, found by doubling."""
    orbit = np.empty((len(start), count, start.shape[1]))
    orbit[:, 0], known = start, 1
    while known < count:
        checkpoint()
        more = min(known, count - known)
        orbit[:, known : known + more] = orbit[:, :more] @ step
        known, step = known + more, step @ step
    return orbit


def _add_product(table: Array, rows: Array, columns: Array) -> None:
    height = max(1, _BLOCK_CELLS // table.shape[1])

    def add(part: slice) -> None:
        for top in range(part.start, part.stop, height):
            block = slice(top, min(top + height, part.stop))
            table[block] += rows[block] @ columns

    parts = chunks(len(rows), 1 + columns.size // 64)
    if table.size > _THREADED_CELLS:
        in_parallel(add, parts)
    else:
        for part in parts:
            add(part)
