"""Simulated sales, from the package's own evaluation of a known market."""

import numpy as np
import pandas as pd

import milp_pricing as mp
from milp_pricing.fitting.sales import Sales
from tests.support import ROOT

SAMPLE = ROOT / "models" / "simulated-sales.csv"
LADDER = (1.99, 2.49, 2.99, 3.49)


def market(patience=6):
    moves = [[0.75, 0.1, 0, 0], [0.1, 0.67, 0.08, 0], [0, 0.1, 0.67, 0.08], [0, 0, 0.15, 0.7]]
    waiting = mp.Segment(arrivals=[150, 130, 90, 60], transitions=moves, patience=patience)
    loyal = mp.Segment(arrivals=[20, 20, 30, 130], transitions=np.zeros((4, 4)), patience=0)
    return mp.Market(LADDER, [waiting, loyal])


def promotions(random, count):
    prices = []
    while len(prices) < count:
        prices += [LADDER[-1]] * random.integers(1, 7)
        prices += [LADDER[random.integers(3)]] * random.integers(1, 4)
    return np.array(prices[:count])


def expected_units(customers, prices, season=None):
    problem = mp.Problem(customers, horizon=len(prices), history=[LADDER[-1]] * 8, season=season)
    return np.array(mp.evaluate(problem, prices).sales)


def history(seed, count=104, patience=6, noise=0.1, season=None):
    random = np.random.default_rng(seed)
    prices = promotions(random, count)
    units = expected_units(market(patience), prices, season)
    return Sales(
        prices, units * random.lognormal(-(noise**2) / 2, noise, count), np.zeros((count, 0))
    )


def sample():
    """The content of models/simulated-sales.csv. A display brings 30% more customers."""
    random = np.random.default_rng(0)
    prices = promotions(random, 104)
    display = (random.random(104) < np.where(prices < LADDER[-1], 0.4, 0.1)).astype(int)
    units = expected_units(market(), prices, 1 + 0.3 * display) * random.lognormal(-0.005, 0.1, 104)
    dates = pd.date_range("2025-01-06", periods=104, freq="7D").strftime("%Y-%m-%d")
    return pd.DataFrame(
        {"date": dates, "price": prices, "units": units.round().astype(int), "display": display}
    )
