"""A rule as a function: the first two weeks of seven must average at least 45."""

import dataclasses
from pathlib import Path

import pyomo.environ as pyo

import milp_pricing as mp


def opens_high(model):
    model.opens_high = pyo.Constraint(expr=model.price[1] + model.price[2] >= 90)


shop = mp.load(Path(__file__).with_name("shop.toml"))
result = mp.solve(dataclasses.replace(shop, size=7, rules=[opens_high]))
print(result)
