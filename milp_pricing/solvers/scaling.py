"""Powers of two that bring a matrix near 1. They lose no digit, so any choice is valid."""

from typing import Any

import numpy as np
from scipy import sparse

from milp_pricing.problem.numbers import Array


def column_scales(matrix: Any, limits: Array, bounds: Array, scalable: Array) -> Array:
    """The typical size of each `scalable` variable. The others are near 1, or must stay whole.

    A user's variable may count money or stock, in any unit. Its size is read off the rows that tie
    it to variables of known size, or failing that, off its bounds and its rows' limits.
    """
    scales, unknown = np.ones(matrix.shape[1]), scalable.copy()
    if not unknown.any():
        return scales
    entries = sparse.coo_array(matrix)
    rows, columns, sizes = entries.row, entries.col, np.abs(entries.data)
    row_limits, own_limits = _largest_finite(limits), _largest_finite(bounds)
    reach = np.where(own_limits > 0, np.abs(bounds).max(axis=1), np.inf)

    def implied(row_sizes: Array) -> Array:
        """The geometric middle of the sizes at which each variable would fill these rows."""
        useful = unknown[columns] & (row_sizes[rows] > 0)
        logs = np.log2(row_sizes[rows[useful]]) - np.log2(sizes[useful])
        least, most = np.full(len(scales), 2000.0), np.full(len(scales), -2000.0)
        np.minimum.at(least, columns[useful], logs)
        np.maximum.at(most, columns[useful], logs)
        return np.where(least <= most, np.exp2(np.clip((least + most) / 2, -500, 500)), 0)

    while unknown.any():
        filled = np.zeros(matrix.shape[0])
        np.maximum.at(filled, rows, np.where(unknown[columns], 0, sizes * scales[columns]))
        found = implied(filled)
        if not found.any():
            found = implied(row_limits)
        if not found.any():
            found = own_limits * unknown
        if not found.any():
            break
        found = np.minimum(found, reach)
        scales[found > 0] = _power_of_two(found[found > 0])
        unknown &= found == 0
    return scales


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


def _largest_finite(pairs: Array) -> Array:
    return np.asarray(np.where(np.isfinite(pairs), np.abs(pairs), 0).max(axis=1, initial=0))


def _power_of_two(sizes: Array) -> Array:
    return np.asarray(np.exp2(np.round(np.log2(sizes))))
