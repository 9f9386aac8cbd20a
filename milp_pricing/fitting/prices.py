"""A few prices that stand for the many in a history."""

import numpy as np

from milp_pricing.core.numbers import Array

_MOST_PRICE_POINTS = 8  # a history with no more has a free demand at each
_KNOTS = 5
_STATES = 32
_RUNGS = 5
_NEAR = 0.01


def knots_for(prices: Array) -> Array:
    """The prices at which the demand curve may bend, from the lowest seen to the highest."""
    distinct = np.unique(prices)
    if len(distinct) <= _MOST_PRICE_POINTS:
        return distinct
    # Takings ÷ units scatter a little around each price point.
    clusters = np.split(distinct, np.flatnonzero(np.diff(np.log(distinct)) > _NEAR) + 1)
    tight = all(cluster[-1] < (1 + 2 * _NEAR) * cluster[0] for cluster in clusters)
    if tight and 2 <= len(clusters) <= _MOST_PRICE_POINTS:
        return np.array([cluster[0] for cluster in clusters])
    # Halfway between even steps and quantiles: close where the data are, yet with no wide band.
    logs, steps = np.log(prices), np.linspace(0, 1, _KNOTS)
    wanted = (np.quantile(logs, steps) + logs.min() + steps * np.ptp(logs)) / 2
    return np.unique(nearest(np.exp(wanted), distinct))


def snapped(prices: Array, knots: Array) -> Array:
    """The prices, each moved to the nearest of a few dozen if there are more than that."""
    if len(np.unique(prices)) <= _STATES:
        return prices
    steps = np.linspace(0, len(knots) - 1, _STATES)
    grid = nearest(np.interp(steps, np.arange(len(knots)), knots), np.unique(prices))
    return nearest(prices, np.union1d(grid, knots))


def ladder_for(prices: Array) -> list[float]:
    """The prices seen if they are few, and otherwise the commonest in each part of their range."""
    if len(distinct := np.unique(prices)) <= _MOST_PRICE_POINTS:
        return list(distinct.tolist())
    rounded = np.round(prices, max(2, 1 - int(np.floor(np.log10(prices.max())))))
    low, high = np.quantile(rounded, [0.02, 0.98], method="nearest")  # without the odd freak
    inside = rounded[(low <= rounded) & (rounded <= high)] if low < high else rounded
    parts = np.searchsorted(np.linspace(inside.min(), inside.max(), _RUNGS + 1)[1:-1], inside)
    return [commonest(inside[parts == part]) for part in np.unique(parts)]


def commonest(prices: Array) -> float:
    """The price that occurs most often, or the highest of several that do."""
    distinct, counts = np.unique(prices, return_counts=True)
    return float(distinct[counts == counts.max()][-1])


def nearest(prices: Array, choices: Array) -> Array:
    """For each price, the closest of the choices."""
    closest: Array = choices[np.abs(prices[:, None] - choices).argmin(axis=1)]
    return closest
