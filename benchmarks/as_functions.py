"""The benchmarks' rules as a user would write them in Pyomo, with no thought for tight rows."""

import dataclasses
from functools import partial
from typing import Any

import pyomo.environ as pyo

import milp_pricing as mp


def with_functions(problem: mp.Problem) -> mp.Problem:
    """The same problem, with each rule as a function."""
    return dataclasses.replace(
        problem, rules=[partial(add, index, rule) for index, rule in enumerate(problem.rules)]
    )


def add(index: int, rule: Any, model: Any) -> None:
    block = pyo.Block(concrete=True)
    model.add_component(f"own_{index}", block)
    block.rows = pyo.ConstraintList()
    for row in ROWS[rule.kind](rule, model, block):
        block.rows.add(row)


def priced_in(model: Any, prices: Any, t: int) -> Any:
    return sum(model.choose[t, k] for k in model.levels if model.ladder[k] in prices)


def count(rule: Any, model: Any, block: Any) -> Any:
    yield sum(priced_in(model, rule.prices, t) for t in model.phases) <= rule.max


def window(rule: Any, model: Any, block: Any) -> Any:
    past = model.problem.history[::-1]
    for end in model.phases:
        if model.problem.horizon:
            recent = range(max(end - rule.length, 0) + 1, end + 1)
            used = sum(price in rule.prices for price in past[: rule.length - len(recent)])
        else:
            recent, used = (model.phases.prevw(end, back) for back in range(rule.length)), 0
        yield sum(priced_in(model, rule.prices, t) for t in recent) <= rule.max - used


def average_price(rule: Any, model: Any, block: Any) -> Any:
    yield sum(model.price.values()) <= rule.max * len(model.phases)


def pin(rule: Any, model: Any, block: Any) -> Any:
    yield from (priced_in(model, rule.prices, t) == 1 for t in rule.phases)


def markdown(rule: Any, model: Any, block: Any) -> Any:
    yield from (model.price[t] <= model.price[t - 1] for t in model.phases if t > 1)


def phase_sales(rule: Any, model: Any, block: Any) -> Any:
    yield from (model.sales[t] <= rule.max for t in model.phases)


def discount_spend(rule: Any, model: Any, block: Any) -> Any:
    yield sum(rule.regular * model.sales[t] - model.revenue[t] for t in model.phases) <= rule.max


def prior_low(rule: Any, model: Any, block: Any) -> Any:
    """With a binary for each cut, and a big M."""
    price, most = model.price, max(model.problem.prices)
    cut = block.cut = pyo.Var(model.phases, within=pyo.Binary)
    for t in model.phases:
        yield price[model.phases.prevw(t)] - price[t] <= most * cut[t]
        for back in range(1, rule.length + 1):
            earlier = price[model.phases.prevw(t, back)]
            yield price[t] <= (1 - rule.min_cut) * earlier + most * (1 - cut[t])


def promotion(rule: Any, model: Any, block: Any) -> Any:
    """With a binary for each start."""
    phases, most = model.phases, max(model.problem.prices)
    on = {t: 0 if t in rule.exempt else priced_in(model, rule.prices, t) for t in phases}
    start = block.start = pyo.Var(phases, within=pyo.Binary)
    for t in phases:
        if t in rule.exempt:
            continue
        last = phases.prevw(t)
        yield start[t] >= on[t] - on[last]
        yield (
            sum(on[phases.prevw(t, back)] for back in range(rule.max_length + 1)) <= rule.max_length
        )
        before = sum(on[phases.prevw(t, back)] for back in range(1, rule.min_gap + 1))
        yield before <= rule.min_gap * (1 - start[t])
        for sign in (1, -1):
            yield sign * (model.price[t] - model.price[last]) <= most * (2 - on[t] - on[last])


KINDS = (
    count,
    window,
    average_price,
    pin,
    markdown,
    phase_sales,
    discount_spend,
    prior_low,
    promotion,
)
ROWS = {rows.__name__: rows for rows in KINDS}
