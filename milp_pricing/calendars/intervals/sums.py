"""The parts of the kept rows that a calendar decides, which a walk adds up as it goes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from milp_pricing.core.numbers import Array
from milp_pricing.rows.blocks import Block
from milp_pricing.rows.classified import ClassifiedRows, PhaseRows


@dataclass(frozen=True, eq=False)
class Sums:
    """Sum i is the calendar's part of the row `rows[i]`, over `length[i]` phases up to `end[i]`.

    Attributes:
        terms: What each phase adds to them.
        ranges: `[2, i]` is the least and the most that each can be.
        reach: No part of one is larger than this, in size.
    """

    rows: Array
    end: Array
    length: Array
    terms: Sequence[PhaseRows]
    ranges: Array
    reach: Array

    def open_in(self, phase: int) -> Array:
        """Those that run through a phase."""
        return np.flatnonzero((self.end - phase) % len(self.terms) < self.length)

    def ending_in(self, phase: int) -> Array:
        return np.flatnonzero(self.end == phase)


def sums_of(
    rows: ClassifiedRows, blocks: Sequence[Block]
) -> tuple[Sums, dict[int, tuple[int, float]]]:
    """The blocks' sums. Also, for each row with any phases, its sum and the factor on it."""
    phases, on_columns = rows.phases, rows.matrix[:, : rows.layout.length]
    on_columns.sort_indices()
    # Rows whose parts on the calendar differ by a factor alone share one sum.
    known: dict[tuple[int, bytes, bytes], tuple[int, float]] = {}
    uses, firsts, ends, lengths = {}, list[int](), [], []
    for block in blocks:
        for row in filter(phases.__getitem__, block.rows.tolist()):
            entries = slice(*on_columns.indptr[row : row + 2])
            places, factors = on_columns.indices[entries], on_columns.data[entries]
            key = block.phase, places.tobytes(), (factors / factors[0]).tobytes()
            if key not in known:
                known[key] = len(firsts), factors[0]
                firsts.append(row)
                ends.append(block.phase)
                lengths.append(1 + max((block.phase - t) % rows.layout.size for t in phases[row]))
            uses[row] = known[key][0], factors[0] / known[key][1]
    first, end, length = (np.array(each, dtype=int) for each in (firsts, ends, lengths))
    terms = rows.by_phase(first)
    ranges, reach = _ranges(terms, len(first), rows.master.sales_unit)
    return Sums(first, end, length, terms, ranges, reach), uses


def _ranges(terms: Sequence[PhaseRows], count: int, most_sales: float) -> tuple[Array, Array]:
    ranges, reach = np.zeros((2, count)), np.zeros(count)
    for part in terms:
        sold = part.units * most_sales * (1 + 1e-9)
        least = (part.moves + np.minimum(sold, 0).sum(axis=1)).min(axis=(0, 1))
        most = (part.moves + np.maximum(sold, 0).sum(axis=1)).max(axis=(0, 1))
        ranges[:, part.rows] += least, most
        reach[part.rows] += np.maximum(-least, most)
    return ranges, reach
