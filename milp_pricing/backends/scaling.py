"""Powers of two that bring a matrix near 1. They lose no digit, so any choice is valid."""

from typing import Any

import numpy as np
from scipy import sparse

from milp_pricing.core.numbers import Array

_MOST_PASSES = 200
_NOTABLE = 2.0**6  # smaller corrections are not worth passing on, and could go round for ever


def column_scales(matrix: Any, limits: Array, bounds: Array, scalable: Array) -> Array:
    """A unit for each `scalable` variable. The others are near 1, or must stay whole.

    A user's variable may count money or stock, in any unit. Each of its bounds suggests a size, and
    so does each row: the one at which it would match the rest of that row. Too large a unit hides
    the variable in the solver's tolerance, and a big M suggests just that. So the least size is
    taken, unless the user's own unit of 1 lies among them.
    """
    entries = sparse.coo_array(matrix)
    rows, columns, sizes = entries.row, entries.col, np.abs(entries.data)
    own, row_limits = scalable[columns], _finite_sizes(limits).max(axis=1, initial=0)
    scales = np.where(scalable, 0.0, 1.0)  # 0 until something is known
    for _ in range(_MOST_PASSES if scalable.any() else 0):
        rest = np.maximum(_largest_other(sizes * scales[columns], rows), row_limits[rows])
        suggested = np.append((rest / sizes)[own], _finite_sizes(bounds[scalable]))
        about = np.append(columns[own], np.flatnonzero(scalable).repeat(2))
        least, most = np.full(len(scales), np.inf), np.zeros(len(scales))
        np.minimum.at(least, about, np.where(suggested > 0, suggested, np.inf))
        np.maximum.at(most, about, suggested)
        best = np.where((least < 1) & (most > 1), 1, least)
        news = (most > 0) & ((scales == 0) | (best * _NOTABLE < scales))
        if not news.any():
            break
        scales[news] = best[news]
    return _power_of_two(np.where(scales > 0, scales, 1))


def _largest_other(terms: Array, rows: Array) -> Array:
    """For each entry, the largest of the other terms in its row."""
    first, second = np.zeros((2, rows.max(initial=0) + 1))
    np.maximum.at(first, rows, terms)
    leads = terms == first[rows]
    np.maximum.at(second, rows[~leads], terms[~leads])
    alone = leads & (np.bincount(rows, leads, len(first))[rows] == 1)
    return np.asarray(np.where(alone, second[rows], first[rows]))


def row_scales(matrix: Any) -> tuple[Array, Array]:
    """The factor that centres each row's coefficients on 1, and its largest coefficient."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    largest, smallest = np.zeros(matrix.shape[0]), np.full(matrix.shape[0], np.inf)
    np.maximum.at(largest, rows, np.abs(matrix.data))
    np.minimum.at(smallest, rows, np.abs(matrix.data))
    # A row with no variables is true or false by its limits alone, up to rounding.
    largest, smallest = np.where(largest > 0, largest, 1), np.where(largest > 0, smallest, 1)
    centre = np.sqrt(largest) * np.sqrt(np.maximum(smallest, largest * 1e-8))
    return 1 / _power_of_two(centre), largest


def _finite_sizes(numbers: Array) -> Array:
    return np.where(np.isfinite(numbers), np.abs(numbers), 0)


def _power_of_two(sizes: Array) -> Array:
    return np.asarray(np.exp2(np.round(np.log2(sizes))))
