"""The inputs and the printed figures of the paper's numerical section.

The figures are only ever shown beside ours. Nothing is computed from them.
"""

from collections.abc import Sequence

from milp_pricing.problem.market import Market, Segment
from milp_pricing.problem.problem import Problem

LEVELS = 4

# τ, ν, e, then f, d, f′ and d′ in percent. The setting (5, 0.1, 0.1) is printed twice.
TABLE_1 = (
    (1, 0.1, 0.1, 76, 2.6, 5, 0.1),
    (5, 0.1, 0.1, 43, 0.6, 2, 0),
    (9, 0.1, 0.1, 21, 0.3, 0, 0),
    (13, 0.1, 0.1, 13, 0, 0, 0),
    (5, 0, 0.1, 67, 3, 5, 0.3),
    (5, 0.1, 0.1, 54, 0.6, 4, 0.1),
    (5, 0.2, 0.1, 16, 0.1, 0, 0),
    (5, 0.3, 0.1, 1, 0, 0, 0),
    (5, 0.1, 0.05, 45, 0.3, 2, 0.1),
    (5, 0.1, 0.15, 43, 0.7, 3, 0.1),
    (5, 0.1, 0.25, 29, 1.2, 2, 0.2),
    (5, 0.1, 0.35, 34, 1.7, 2, 0.2),
)
ROWS_BY_PATIENCE, ROWS_BY_LEAVING = slice(0, 4), slice(4, 8)

# ε, τ_ε, the cycle in levels, its revenue, and Δ_ε.
TABLE_2 = (
    (1e-13, 83, (4,), 1.02, 0),
    (1e-5, 32, (4, 1), 1.03, 0.02),
    (1e-3, 19, (4, 1), 1.04, 0.04),
    (1e-2, 12, (4, 1), 1.05, 0.05),
    (1e-1, 6, (4, 1), 0.99, 0),
    (0.2, 4, (4, 1), 0.91, -0.1),
    (0.4, 2, (4, 1), 0.73, -0.27),
)

Chain = Sequence[Sequence[float]]


def finding_5a(transitions: Chain | None = None) -> Problem:
    """Finding V's first example, with its own matrix unless another is given."""
    own: Chain = [[0.9, 0.05, 0.03, 0.02], [0.05, 0.8, 0.1, 0.05], [0, 0.05, 0.95, 0], [0, 0, 0, 1]]
    return _problem([1, 1.3, 1.45, 1.6], transitions or own, patience=10, pace=10)


def finding_5b(transitions: Chain | None = None) -> Problem:
    """Finding V's second example. The paper gives no patience, so the first example's is kept."""
    own: Chain = [
        [0.7, 0.1, 0.05, 0.07],
        [0.05, 0.7, 0.07, 0.07],
        [0.07, 0.07, 0.7, 0],
        [0, 0, 0.05, 0.8],
    ]
    return _problem([1, 1.1, 1.25, 1.4], transitions or own, patience=10, pace=10)


def finding_6() -> Problem:
    """Finding VI's example, with a memory of three phases."""
    own: Chain = [[0.8, 0.05, 0, 0], [0.2, 0.6, 0, 0.2], [0.1, 0.2, 0.6, 0], [0.1, 0.2, 0.6, 0]]
    return _problem([1, 1.2, 1.4, 2], own, patience=6, pace=2)


def finding_7(patience: int) -> Problem:
    """Table 2's market, with its patience cut to τ_ε and a pace to match."""
    own: Chain = [
        [0.65, 0.05, 0, 0.05],
        [0.05, 0.65, 0, 0.05],
        [0.05, 0.05, 0.6, 0],
        [0, 0, 0, 0.6],
    ]
    return _problem([1, 1.2, 1.5, 2], own, patience=patience, pace=patience)


def _problem(prices: list[float], transitions: Chain, patience: int, pace: int) -> Problem:
    segment = Segment(arrivals=[1 / LEVELS] * LEVELS, transitions=transitions, patience=patience)
    return Problem(Market(prices, [segment]), pace=pace)
