"""A user's big Ms, which lead solvers' presolve to wrong optima once they dwarf the other terms."""

import dataclasses

import numpy as np
from scipy import sparse

from milp_pricing.backends.program import Program
from milp_pricing.backends.scaling import row_scales

_NEEDLESS = 1e3  # an M is cut down if it is this many times what its row needs
_RISKY = 1e5  # the largest term of a user's row over that of another integer in it


def tightened(program: Program) -> Program:
    """The same solutions, with each binary's factor no larger than switching its row off takes."""
    sides = np.isfinite(program.row_upper).astype(int) - np.isfinite(program.row_lower)
    entries = sparse.coo_array(program.matrix)
    rows, columns, count = entries.row, entries.col, len(sides)
    own = np.append(program.own_rows, np.zeros(count - len(program.own_rows), dtype=bool))
    binary = program.integer & (program.lower == 0) & (program.upper == 1)
    eligible = binary[columns] & own[rows] & (sides[rows] != 0)
    if not eligible.any():
        return program
    # Each row as factors · x ≤ limit, and by how much it can be broken at worst.
    factors = entries.data * sides[rows]
    limit = np.where(sides > 0, program.row_upper, np.where(sides < 0, -program.row_lower, 0))
    ends = np.where(factors > 0, program.upper[columns], program.lower[columns])
    excess = np.bincount(rows, factors * np.where(factors, ends, 0), count) - limit
    enough = (2 * np.abs(excess) + 1e-9 * np.abs(limit))[rows]
    cut = eligible & (enough > 0) & (np.abs(factors) > _NEEDLESS * enough)
    if not cut.any():
        return program
    # A power of two comes off an M without rounding, but the limit was rounded when M went into it.
    lowered = np.where(
        cut, np.sign(factors) * 2 ** np.ceil(np.log2(np.where(cut, enough, 1))), factors
    )
    taken = np.bincount(rows, np.maximum(factors - lowered, 0), count)
    limit = limit - taken + 2 * np.spacing(taken)
    data = np.where(cut, lowered * sides[rows], entries.data)
    matrix = sparse.csr_array((data, (rows, columns)), entries.shape)
    changed = np.bincount(rows, cut, count) > 0
    scale = np.where(changed, row_scales(matrix)[0], 1)
    return dataclasses.replace(
        program,
        matrix=(sparse.diags_array(scale) @ matrix).tocsr(),
        row_lower=np.where(changed & (sides < 0), -limit * scale, program.row_lower),
        row_upper=np.where(changed & (sides > 0), limit * scale, program.row_upper),
    )


def is_risky(program: Program) -> bool:
    """Whether an integer's factor in a user's row is still dwarfed by another's, or dwarfs all."""
    rows = abs(program.matrix[np.flatnonzero(program.own_rows)])
    entries = sparse.coo_array(rows)
    if not entries.nnz:
        return False
    whole = program.integer[entries.col]
    largest = rows.max(axis=1).toarray().ravel()[entries.row]
    rest = np.bincount(entries.row, entries.data * (entries.data < largest))[entries.row]
    dwarfed = whole & (entries.data * _RISKY < largest)
    return bool((dwarfed | (whole & (rest > 0) & (entries.data > _RISKY * rest))).any())
