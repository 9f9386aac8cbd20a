"""Two dynamic programs for the best cycle under constant valuations.

Both rest on one fact: after a cycle's lowest price, nobody who still waits will ever buy. So a
cycle can be read from an empty market up to its lowest price. Each program returns the best cycle's
total reward, and its levels as columns of the `Demand`.
"""

from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from milp_pricing.core.budget import checkpoint, reserve
from milp_pricing.core.numbers import Array
from milp_pricing.methods.constant.demand import Demand

Cycle: TypeAlias = tuple[Any, tuple[int, ...]]


def best_decreasing(demand: Demand) -> Cycle:
    """The best cycle that never rises, among those of at most K + M − 1 phases. O((K + M) K²)."""
    count, memory = len(demand.levels), demand.memory
    reserve((count + memory) * count * (8 + demand.cell_bytes), "the dynamic program")
    columns, fresh = np.arange(count), demand.margins * demand.fresh
    falls = columns[:, None] >= columns
    # totals[t][k] is the most that t + 1 phases earn if they end at level k.
    totals, previous = [fresh], []
    for elapsed in range(1, count + memory - 1):
        checkpoint()
        options = totals[-1][:, None] + _cleared(demand, demand.waiting[min(elapsed, memory)])
        options = np.where(falls, options, options.min() - 1 - abs(options.min()))
        previous.append(options.argmax(axis=0))
        totals.append(options[previous[-1], columns] + fresh)
    last = max(range(len(totals)), key=lambda t: _mean(demand, totals[t].max(), t + 1))
    cycle = [int(totals[last].argmax())]
    for before in reversed(previous[:last]):
        cycle.append(int(before[cycle[-1]]))
    return totals[last].max(), tuple(reversed(cycle))


def best_nested(demand: Demand) -> Cycle:
    """The best of all cycles, whatever the customers' patience. O(M² K²).

    Call a string a *sale* if it ends at its lowest level. Split a sale before its last phase, at
    the lowest level p that it has there. The first part is a sale that ends at p. It leaves only
    customers who cannot afford p, so that they do not touch the second part, but for its last
    phase. That gives a recursion for strings of up to M phases. In a longer sale, a first part that
    ends more than M phases early could be dropped or played alone, so the second part is short.
    """
    short = _ShortSales(demand)
    count, memory = len(demand.levels), demand.memory
    size = max(range(1, memory + 1), key=lambda t: _mean(demand, short.sale[t].max(), t))
    level = int(short.sale[size].argmax())
    best: Cycle = short.sale[size, level], short.string(size, level, level)
    # Dinkelbach's method: look for a long sale that earns more than the best mean so far.
    while True:
        long = _long_sales(demand, short, best)
        rival = max((long[k] for k in range(count)), key=lambda c: _mean(demand, c[0], len(c[1])))
        if _mean(demand, rival[0], len(rival[1])) <= _mean(demand, best[0], len(best[1])):
            return best
        best = rival


class _ShortSales:
    """`total[t, q, r]` is the most that t phases earn if they end at r, after levels from q ≥ r."""

    def __init__(self, demand: Demand) -> None:
        count, memory = len(demand.levels), demand.memory
        reserve(6 * (memory + 1) * count**2 * demand.cell_bytes, "the dynamic program")
        self.cleared = np.array([_cleared(demand, waiting) for waiting in demand.waiting])
        self.total = np.zeros_like(self.cleared)
        self.total[1] = demand.margins * demand.fresh
        self.sale = self.total.diagonal(axis1=1, axis2=2)
        # As second parts, less what their last phase would clear of customers within their span.
        self.seconds = self.total.copy()
        for size in range(2, memory + 1):
            checkpoint()
            lowest = self._splits(size, slice(None)).max(axis=0) + self.cleared[size - 1]
            self.total[size] = np.maximum.accumulate(lowest[::-1], axis=0)[::-1]
            self.seconds[size] = self.total[size] - self.cleared[size - 1]

    def string(self, size: int, floor: int, last: int) -> tuple[int, ...]:
        """The levels behind `total[size, floor, last]`."""
        levels, pending = [], [(size, floor, last)]
        while pending:
            size, floor, last = pending.pop()
            if size == 1:
                levels.append(last)
                continue
            options = self._splits(size, slice(last, last + 1))[:, floor:, 0]
            options = options + self.cleared[size - 1, floor:, last]
            first, above = map(int, np.unravel_index(options.argmax(), options.shape))
            lowest = floor + above
            pending += [(size - first - 1, lowest, last), (first + 1, lowest, lowest)]
        return tuple(levels)

    def _splits(self, size: int, last: slice) -> Array:
        """By the first part's size, the level that it ends at, and the last level."""
        return np.asarray(self.sale[1:size, :, None] + self.seconds[size - 1 : 0 : -1, :, last])


def _long_sales(demand: Demand, short: _ShortSales, best: Cycle) -> dict[int, Cycle]:
    """For each last level, the sale of over M phases with the most reward above the best mean."""
    memory, (reward, phases) = demand.memory, (best[0], len(best[1]))
    sizes = np.arange(1, memory + 1).astype(short.total.dtype)
    # For each last level: the excess, the total, the first part's size (0 if it is long) and last
    # level, and the second part's size.
    ways: dict[int, tuple[Any, Any, int, int, int]] = {}
    long: dict[int, Cycle] = {}

    def extend(level: int, lasts: range) -> None:
        firsts = short.sale[1:, level] * phases - reward * sizes
        # A second part of j phases needs a first part of more than M − j.
        firsts = firsts[::-1]
        leading = np.maximum.accumulate(firsts)
        long_first = (
            long[level][0] * phases - reward * len(long[level][1]) if level in long else None
        )
        usable = leading if long_first is None else np.maximum(leading, long_first)
        seconds = short.seconds[1:, level, lasts] + short.cleared[memory, level, lasts]
        excess = seconds * phases + (usable - reward * sizes)[:, None]
        for column, (last, row) in enumerate(zip(lasts, excess.argmax(axis=0), strict=True)):
            if last not in ways or excess[row, column] > ways[last][0]:
                is_long = usable[row] > leading[row]
                first = 0 if is_long else memory - int(firsts[: row + 1].argmax())
                total = seconds[row, column] + (
                    short.sale[first, level] if first else long[level][0]
                )
                ways[last] = excess[row, column], total, first, level, int(row) + 1

    for level in reversed(range(len(demand.levels))):
        checkpoint()
        extend(level, range(level, level + 1))
        _, total, first, middle, second = ways[level]
        opening = short.string(first, middle, middle) if first else long[middle][1]
        long[level] = total, opening + short.string(second, middle, level)
        extend(level, range(level))
    return long


def _cleared(demand: Demand, waiting: Array) -> Array:
    """`[p, r]` is what level r earns from the waiting customers who could not afford p."""
    return np.asarray(demand.margins * (waiting[None, :] - waiting[:, None]))


def _mean(demand: Demand, total: Any, phases: int) -> Fraction | float:
    return Fraction(total, phases) if demand.exact else float(total) / phases
