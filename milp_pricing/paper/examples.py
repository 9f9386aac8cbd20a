"""The paper's Example 2, for any number of prices."""

from fractions import Fraction

from milp_pricing.core.numbers import whole
from milp_pricing.problem.market import Market, Segment
from milp_pricing.problem.problem import Problem

_MOST_PRICES = 35  # beyond, its chances fall below the limit on a number's size


def example_2(levels: int) -> Problem:
    """A market of K = `levels` prices, from 5 to 35, whose only optimal cycle rises: (2, …, K).

    Every policy earns about 1, and the best leads by too little for floats: solve it with `exact`.

    Returns:
        The problem, with its numbers as exact fractions.

    Raises:
        InputError: If `levels` is out of range.

    Examples:
        >>> import milp_pricing as mp
        >>> sorted(mp.solve(mp.paper.example_2(5), exact=True).levels)
        [2, 3, 4, 5]
    """
    top = whole(levels, "levels", 5, _MOST_PRICES)
    epsilon, indices = Fraction(1, 200 * top), range(1, top + 1)
    # Indices count from 1, as in the paper.
    chances = {
        (i - 1, i + 1): Fraction(10, 11) * epsilon ** (top + 1) * (1 - epsilon ** (top - i))
        for i in range(2, top)
    }
    chances[top - 1, 2] = epsilon**2 * (1 - epsilon ** (top - 1)) / (1 - epsilon)
    chances[top, top] = Fraction(1)
    segment = Segment(
        arrivals=[(1 - epsilon) * epsilon ** (i - top) for i in indices],
        transitions=[[chances.get((i, j), 0) for j in indices] for i in indices],
        patience=1,
    )
    prices = [epsilon ** (top - i) / (1 - epsilon ** (top + 1 - i)) for i in indices]
    return Problem(Market(prices, [segment]))
