"""The tabu search's choice of a move."""

from unittest import mock

import numpy as np
import pytest

from milp_pricing.calendars.candidates import Batch
from milp_pricing.calendars.local_search import _best_move


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("most", "breach", "best"),
    [
        ([-np.inf] * 7 + [100, 101, 102], [0] * 8 + [1e-3, 5], 8),
        ([np.inf] * 3, [3, 1, 2], 1),
        ([-np.inf] * 2, [0, 1], 0),
    ],
)
def test_infinite_limits_do_not_set_the_penalty(most, breach, best):
    batch = Batch(None, None, np.array(most, dtype=float), np.array(breach, dtype=float))
    assert _best_move(mock.Mock(), batch, np.ones(len(most), dtype=bool), penalty=8) == best
