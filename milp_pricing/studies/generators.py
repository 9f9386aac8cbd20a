"""Seeded random markets."""

import numpy as np

from milp_pricing.core import limits
from milp_pricing.core.errors import InputError, unknown
from milp_pricing.core.numbers import Array, number, positive, whole
from milp_pricing.problem.market import Market, Segment

FAMILIES = ("dense", "sticky", "walk")

_SPREAD = 0.1
_STICKINESS = 0.8
_STEP_CHANCES = 0.05, 0.2


def random_market(
    family: str,
    *,
    levels: int,
    patience: int | str,
    seed: int,
    leaving: float = 0.1,
    spread: float | None = None,
    behaviour: str = "patient",
) -> Market:
    """Draw a market with one customer a period, spread evenly over valuations at the prices.

    The same arguments give the same market, and a seed's draw does not depend on `patience`,
    `leaving`, `spread` or `behaviour`, so that those can be varied on one market.

    Args:
        family: How a customer who stays moves among the valuations.
            "dense", the paper's Table 1: each row is uniform draws, scaled to its sum.
            "sticky": keeps the valuation 80% of the time, and otherwise moves as in "dense".
            "walk": moves one level up or down, each with a chance drawn from 5% to 20%.
        levels: The number of prices (K).
        leaving: The chance of leaving in each period (ν).
        spread: The paper's e, by default 0.1. Prices start at 1, and each is the one below times
            1 + e × a uniform draw. A "walk" has evenly spaced prices from 1 to 3 instead.

    Returns:
        A market of one segment.

    Raises:
        InputError: If the family is unknown, or a number is out of range.

    Examples:
        >>> import milp_pricing as mp
        >>> mp.studies.random_market("walk", levels=3, patience=2, seed=0).prices
        (1, 2, 3)
    """
    if family not in FAMILIES:
        raise unknown("family", family, FAMILIES)
    levels = whole(levels, "levels", 1, limits.MAX_PRICES)
    if (leaving := float(number(leaving, "leaving"))) > 1:
        raise InputError(f"leaving is {leaving:g}, but must be at most 1")
    random = np.random.default_rng(whole(seed, "seed"))
    if family == "walk":
        if spread is not None:
            raise InputError('spread cannot go with "walk", whose prices run evenly from 1 to 3')
        steps = max(1, levels - 1)  # one division, since linspace gives 2.4000000000000004
        prices, moves = (steps + 2 * np.arange(levels)) / steps, _walk(levels, random)
    else:
        spread = _SPREAD if spread is None else float(positive(spread, "spread"))
        prices = np.cumprod([1, *(1 + spread * random.random(levels - 1))])
        moves = random.random((levels, levels))
        moves /= moves.sum(axis=1, keepdims=True)
        if family == "sticky":
            moves = _STICKINESS * np.eye(levels) + (1 - _STICKINESS) * moves
    segment = Segment(
        arrivals=[1 / levels] * levels,
        transitions=((1 - leaving) * moves).tolist(),
        patience=patience,
        behaviour=behaviour,
    )
    return Market(prices.tolist(), [segment])


def _walk(levels: int, random: "np.random.Generator") -> Array:
    up, down = random.uniform(*_STEP_CHANCES, size=(2, levels - 1))
    moves: Array = np.diag(up, 1) + np.diag(down, -1)
    np.fill_diagonal(moves, 1 - moves.sum(axis=1))
    return moves
