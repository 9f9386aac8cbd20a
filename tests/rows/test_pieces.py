"""A small MILP's pieces, against a solver that is given each right-hand side."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from milp_pricing.rows.pieces import SmallMilp, pieces_of


def drawn(random):
    """Whole factors make many rows parallel, and many vertices degenerate."""
    variables, rows = random.integers(1, 5, size=2)
    own, given = random.integers(-2, 3, (rows, variables)), random.integers(-2, 3, (rows, 2))
    limit = random.integers(0, 5, rows)
    if random.random() < 0.4:  # an equation
        own, given, limit = (np.concatenate([part, -part[:1]]) for part in (own, given, limit))
    lower = -random.integers(0, 2, variables)
    upper = lower + random.integers(0, 3, variables)
    parts = (1.0 * part for part in (own, given, limit, lower, upper))
    cost = 1.0 * random.integers(-2, 3, variables)
    return SmallMilp(*parts, integer=random.random(variables) < 0.4), cost


@pytest.mark.parametrize("seed", range(60))
def test_the_best_feasible_piece_is_the_optimum(seed):
    random = np.random.default_rng(seed)
    small, cost = drawn(random)
    pieces = pieces_of(small, cost)
    for p in random.integers(-4, 5, (8, 2)) / 2:
        rows = LinearConstraint(small.own, ub=small.limit - small.given @ p)
        bounds = Bounds(small.lower, small.upper)
        solved = milp(-cost, constraints=rows, bounds=bounds, integrality=small.integer)
        feasible = [piece for piece in pieces if (piece.rows @ p <= piece.limit).all()]
        best = max((cost @ (each.slopes @ p + each.base) for each in feasible), default=-np.inf)
        assert best == pytest.approx(-solved.fun if solved.success else -np.inf, abs=1e-5)


def test_a_gain_without_end_has_no_pieces():
    one = np.ones((1, 1))
    at_least = SmallMilp(-one, one, np.zeros(1), np.zeros(1), np.full(1, np.inf), np.zeros(1, bool))
    assert pieces_of(at_least, np.ones(1)) is None
    assert pieces_of(at_least, -np.ones(1))
