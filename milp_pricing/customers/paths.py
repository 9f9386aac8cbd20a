"""Listed valuation paths as arrays. There may be a hundred thousand, so each list is read once."""

import itertools
import weakref
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from milp_pricing.core.budget import checkpoint, chunks
from milp_pricing.core.numbers import Array, Vector, array, rational
from milp_pricing.customers.behaviours import affordable
from milp_pricing.problem.market import Segment

_EXACT_INTEGERS = 2**53


@dataclass(frozen=True, eq=False)
class PathTable:
    """Distinct `valuations` in rising order, and `index[path, age]` into them: −1 once ended."""

    valuations: Vector
    index: Array


_tables: dict[int, PathTable] = {}  # by identity, since hashing a segment reads all its paths


def path_table(segment: Segment) -> PathTable:
    """The segment's paths, each up to its first 0."""
    if id(segment) not in _tables:
        _tables[id(segment)] = _tabulated(segment)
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
    counts = [
        affordable(prices, table.valuations[part]).sum(axis=0)
        for part in chunks(len(table.valuations), len(prices))
    ]
    return np.asarray(np.concatenate([*counts, [-1]])[table.index])


def merged(rows: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct rows, and the total weight of each."""
    order = np.lexsort(rows.T)
    rows = rows[order]
    firsts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))
    return rows[firsts], np.add.reduceat(weights[order], firsts)


def _tabulated(segment: Segment) -> PathTable:
    entries = list(itertools.chain.from_iterable(segment.paths))
    checkpoint()
    floats = array(entries)
    if set(map(type, entries)) <= {int, float} and floats.max() < _EXACT_INTEGERS:
        distinct, ranks = np.unique(floats, return_inverse=True)
    else:
        distinct = np.array(sorted(set(entries), key=lambda x: (float(x), rational(x))), object)
        rank_of = {valuation: rank for rank, valuation in enumerate(distinct)}
        ranks = np.array([rank_of[entry] for entry in entries])
    checkpoint()
    lengths = np.fromiter(map(len, segment.paths), int)
    index = np.full((len(lengths), lengths.max()), -1)
    index[np.arange(index.shape[1]) < lengths[:, None]] = np.where(floats == 0, -1, ranks)
    index[np.logical_or.accumulate(index < 0, axis=1)] = -1
    ages = max(1, int((index >= 0).any(axis=0).sum()))
    return PathTable(tuple(distinct.tolist()), index[:, :ages])
