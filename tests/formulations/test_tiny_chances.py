"""Chances of 1e-7 beside the compact model's big Ms must not buy a false bound."""

import pytest

import milp_pricing as mp
from tests.constraints import enumerated

TINY = 1e-7
CHAINS = [
    ([1, 1, 0], [[TINY, 0.2, TINY], [0, TINY, TINY], [0, TINY, 0]]),
    ([1e-6, 5, 1], [[0, TINY, 0.2], [0, 0, 0.3], [TINY, 0, 0.3]]),
    ([0, 0, 1], [[TINY, 0, TINY], [0.3, 0, 0.3], [0.2, 0.2, TINY]]),
]


def test_the_solvers_bound_on_the_compact_model_holds():
    prices = [1e5, 1.001e5, 1e8]
    markets = [
        mp.Market(prices, [mp.Segment(arrivals=arrivals, transitions=chances, patience=2)])
        for arrivals, chances in CHAINS
    ]
    keys = {"history": prices[1:], "season": [3, 3], "unit_cost": prices[1], "stock": 1e-4}
    problem = mp.Problem(mp.Scenarios(markets), horizon=2, discount_rate=0.01, **keys)
    result, best = mp.solve(mp.build(problem, "compact"), prune=False), enumerated(problem).value
    assert result.value == pytest.approx(best, rel=1e-9)
    assert result.bound >= best * (1 - 1e-12)
