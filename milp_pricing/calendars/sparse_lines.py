"""A sparse matrix in a form that compiled kernels can read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from milp_pricing.core.numbers import Array


class Lines(NamedTuple):
    """Line i has the entries from `starts[i]` to `starts[i + 1]`."""

    starts: Array
    places: Array
    factors: Array


def lines_of(matrices: Sequence[Any]) -> Lines:
    """Their rows, one after another. Unsigned places spare Numba its test for negative ones."""
    stacked = sparse.vstack(matrices, format="csr")
    return Lines(stacked.indptr.astype(np.uint32), stacked.indices.astype(np.uint32), stacked.data)
