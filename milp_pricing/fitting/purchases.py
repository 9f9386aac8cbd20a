"""What waiting customers buy, for many markets at once.

A fit needs some 100,000 runs through the history, so this is the step of `customers.waiting`
compiled for the fitted family, whose moves have few ranks.
"""

import numpy as np

from milp_pricing.core.numbers import Array


def later_purchases(
    levels: Array,
    inflow: Array,
    joining: Array,
    bands: Array,
    keeps: Array,
    moves: Array,
    landing: Array,
    patience: int,
) -> Array:
    """The units bought in each period by those who arrived earlier, from an empty market.

    The last axis of each float array runs over the markets.

    Args:
        levels: For each period, the lowest state that buys.
        inflow: Each period's multiplier on arrivals.
        joining: For each state, the arrivals who would wait.
        bands: The band that each state is in.
        keeps: For each band, the chance of staying with the same valuation.
        moves: The chance of staying with a new valuation, from band to band.
        landing: Each state's share of those who move into its band.
        patience: The periods that a customer waits at most.
    """
    (states, markets), count = joining.shape, len(keeps)
    sold = np.zeros((len(levels), markets))
    waiting = np.zeros((patience + 1, states, markets))
    totals, moved = np.zeros((count, markets)), np.zeros((count, markets))
    left = 0  # nobody waits in this state or above
    for period in range(len(levels)):
        level = levels[period]
        for age in range(patience - 1 if left else -1, -1, -1):
            for band in range(count):
                for market in range(markets):
                    totals[band, market] = moved[band, market] = 0.0
            for state in range(left):
                band = bands[state]
                for market in range(markets):
                    totals[band, market] += waiting[age, state, market]
            for source in range(bands[left - 1] + 1):
                for band in range(count):
                    for market in range(markets):
                        moved[band, market] += totals[source, market] * moves[source, band, market]
            for state in range(level):
                band, kept = bands[state], 1.0 * (state < left)
                for market in range(markets):
                    waiting[age + 1, state, market] = (
                        kept * keeps[band, market] * waiting[age, state, market]
                        + landing[state, market] * moved[band, market]
                    )
            for state in range(level, states):
                band, kept = bands[state], 1.0 * (state < left)
                for market in range(markets):
                    sold[period, market] += (
                        kept * keeps[band, market] * waiting[age, state, market]
                        + landing[state, market] * moved[band, market]
                    )
        if not left:
            waiting[:] = 0.0
        for state in range(level):
            for market in range(markets):
                waiting[0, state, market] = inflow[period, market] * joining[state, market]
        left = level
    return sold
