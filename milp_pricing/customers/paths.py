"""Listed valuation paths as arrays. There may be a hundred thousand, so each list is read once."""

import itertools
import weakref
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from milp_pricing.core.budget import checkpoint, chunks
from milp_pricing.core.numbers import Array, Number, Vector, array, rational
from milp_pricing.customers.behaviours import affordable
from milp_pricing.problem.market import Segment

_EXACT_INTEGERS = 2**53


class PathTable:
    """Each path up to its first 0.

    Attributes:
        floats: `[path, age]` is the valuation, rounded, or 0 once the path has ended.
        plain: Whether the floats are the valuations themselves.
    """

    def __init__(self, paths: Sequence[Vector]) -> None:
        self._paths, lengths = paths, np.fromiter(map(len, paths), int)
        self._listed = np.arange(lengths.max()) < lengths[:, None]
        floats = np.zeros(self._listed.shape)
        floats[self._listed] = np.fromiter(itertools.chain.from_iterable(paths), float)
        checkpoint()
        floats *= np.logical_and.accumulate(floats > 0, axis=1)
        self.floats = floats[:, : max(1, int(floats.any(axis=0).sum()))]
        self.plain = _are_plain(itertools.chain.from_iterable(paths), floats.max())

    @cached_property
    def ranked(self) -> tuple[Vector, Array]:
        """Distinct valuations in rising order, and `[path, age]` into them, or −1 once ended."""
        if self.plain:
            rounded, index = np.unique(self.floats, return_inverse=True)
            distinct = rounded.tolist()
        else:
            entries = list(itertools.chain.from_iterable(self._paths))
            distinct = sorted(set(entries), key=lambda entry: (float(entry), rational(entry)))
            checkpoint()
            rank_of = {valuation: rank for rank, valuation in enumerate(distinct)}
            index = np.zeros(self._listed.shape, dtype=int)
            index[self._listed] = [rank_of[entry] for entry in entries]
        return tuple(distinct), np.where(self.floats > 0, index[:, : self.floats.shape[1]], -1)


_tables: dict[int, PathTable] = {}  # by identity, since hashing a segment reads all its paths


def path_table(segment: Segment) -> PathTable:
    """The table of a segment's paths."""
    if id(segment) not in _tables:
        _tables[id(segment)] = PathTable(segment.paths)
        weakref.finalize(segment, _tables.pop, id(segment), None)
    return _tables[id(segment)]


def path_weights(segment: Segment, exact: bool = False) -> Array:
    """The customers per period on each path."""
    if segment.weights:
        return array(segment.weights, exact)
    return array([Fraction(1, len(segment.paths))], exact).repeat(len(segment.paths))


def path_reach(segment: Segment, prices: Vector) -> Array:
    """`[path, age]` is how many prices the path affords then, and −1 once it has ended."""
    table = path_table(segment)
    if table.plain and _are_plain(prices, max(prices)):
        counts = np.searchsorted(np.sort(array(prices)), table.floats, side="right")
        return np.where(table.floats > 0, counts, -1)
    valuations, index = table.ranked
    parts = chunks(len(valuations), len(prices))
    reaches = [affordable(prices, valuations[part]).sum(axis=0) for part in parts]
    return np.asarray(np.concatenate([*reaches, [-1]])[index])


def merged(rows: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct rows, and the total weight of each."""
    # The smallest type sorts by radix, which is several times quicker.
    order = np.lexsort(rows.T.astype(np.min_scalar_type(-1 - abs(int(rows.max())))))
    rows = rows[order]
    firsts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))
    return rows[firsts], np.add.reduceat(weights[order], firsts)


def _are_plain(numbers: Iterable[Number], largest: Number) -> bool:
    return bool(largest < _EXACT_INTEGERS and set(map(type, numbers)) <= {int, float})
