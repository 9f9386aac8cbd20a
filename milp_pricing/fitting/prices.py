"""A few prices that stand for the many in a history."""

import numpy as np

from milp_pricing.core.numbers import Array

_MOST_PRICE_POINTS = 8  # a history with no more has a free demand at each
_KNOTS = 5
_STATES = 32


def knots_for(prices: Array) -> Array:
    """The prices at which the demand curve may bend, from the lowest seen to the highest."""
    distinct = np.unique(prices)
    if len(distinct) <= _MOST_PRICE_POINTS:
        return distinct
    # Halfway between even steps and quantiles: close where the data are, yet with no wide band.
    logs, steps = np.log(prices), np.linspace(0, 1, _KNOTS)
    wanted = (np.quantile(logs, steps) + logs.min() + steps * np.ptp(logs)) / 2
    return np.unique(_nearest(np.exp(wanted), distinct))


def snapped(prices: Array, knots: Array) -> Array:
    """The prices, each moved to the nearest of a few dozen if there are more than that."""
    if len(np.unique(prices)) <= _STATES:
        return prices
    steps = np.linspace(0, len(knots) - 1, _STATES)
    grid = _nearest(np.interp(steps, np.arange(len(knots)), knots), np.unique(prices))
    return _nearest(prices, np.union1d(grid, knots))


def _nearest(prices: Array, choices: Array) -> Array:
    nearest: Array = choices[np.abs(prices[:, None] - choices).argmin(axis=1)]
    return nearest
