"""Variables and an objective of your own: stock comes in batches, each with a fixed cost.

Prices and deliveries are chosen together, so promotions move to just after a delivery.
"""

import dataclasses
from pathlib import Path

import pyomo.environ as pyo

import milp_pricing as mp

BATCH, ORDER_COST, HOLDING_COST = 400, 300, 0.5

shop = mp.load(Path(__file__).with_name("shop.toml"))
model = mp.build(dataclasses.replace(shop, size=6), "calendar")

model.orders = pyo.Var(model.phases, within=pyo.Binary)
model.delivered = pyo.Var(model.phases, within=pyo.NonNegativeReals)
model.stock = pyo.Var(model.phases, within=pyo.NonNegativeReals)


@model.Constraint(model.phases)
def stock_balance(model, t):
    carried = model.stock[model.phases.prevw(t)]
    return model.stock[t] == carried + model.delivered[t] - model.sales[t]


@model.Constraint(model.phases)
def batch_size(model, t):
    return model.delivered[t] <= BATCH * model.orders[t]


logistics = sum(ORDER_COST * model.orders[t] + HOLDING_COST * model.stock[t] for t in model.phases)
model.objective.deactivate()
model.net = pyo.Objective(expr=model.value - logistics / len(model.phases), sense=pyo.maximize)

result = mp.solve(model)
print(result)
print("Deliveries:", [round(model.delivered[t].value) for t in model.phases])
