"""A limited stock: customers get what they ask for until it is gone, in mid-period if need be.

A *slot* is a phase, or with discounting one of its periods. In slot τ, with U[τ] the most that can
be asked for:

    sold[τ, k] ≤ asked[τ, k]
    Σ_k sold[τ, k] ≥ Σ_k asked[τ, k] − U[τ] · sold_out[τ]       nothing is held back
    left[τ] = left[τ − 1] − Σ_k sold[τ, k] ≥ 0                  from the whole stock
    left[τ] ≤ stock · (1 − sold_out[τ]),   sold_out[τ − 1] ≤ sold_out[τ],   sold_out binary
"""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from milp_pricing.core.numbers import Array
from milp_pricing.customers.margins import Margins
from milp_pricing.formulations.choices import add_sales
from milp_pricing.formulations.common import Model, counting_set, total


def add_stock(
    market: Model, model: Model, asked: Callable[[int, int, int], Any], most: Array, money: Margins
) -> Any:
    """Add the block `selling` and the market's sales. Returns what those add to the value.

    `asked(t, slot, k)` is the demand at level k, all counted from 1, and `most` limits that of
    each phase. The block's variables count in units of the largest of those limits.
    """
    unit = float(most.max()) or 1.0
    stock = min(float(model.problem.stock), float(most.sum())) / unit
    block = market.selling = pyo.Block(concrete=True)
    block.slots = counting_set(money.slots)
    sold = block.sold = pyo.Var(model.phases, block.slots, model.levels, bounds=(0, 1))
    left = block.left = pyo.Var(model.phases, block.slots, bounds=(0, stock))
    sold_out = block.sold_out = pyo.Var(model.phases, block.slots, within=pyo.Binary)
    demand = {index: asked(*index) / unit for index in sold}
    before = dict(zip(list(left)[1:], left, strict=False))

    def during(t: int, slot: int) -> Any:
        return total(sold[t, slot, k] for k in model.levels)

    @block.Constraint(sold.index_set())
    def only_if_asked(block: Model, t: int, slot: int, k: int) -> object:
        return sold[t, slot, k] <= demand[t, slot, k]

    @block.Constraint(left.index_set())
    def nothing_held_back(block: Model, t: int, slot: int) -> object:
        unmet = sum(demand[t, slot, k] for k in model.levels) - during(t, slot)
        return unmet <= max(float(most[t - 1]) / unit, 1e-3) * sold_out[t, slot]

    @block.Constraint(left.index_set())
    def runs_down(block: Model, *when: int) -> object:
        return left[when] == (left[before[when]] if when in before else stock) - during(*when)

    @block.Constraint(left.index_set())
    def gone(block: Model, *when: int) -> object:
        return left[when] <= max(stock, 1e-3) * (1 - sold_out[when])

    @block.Constraint(list(before))
    def stays_gone(block: Model, *when: int) -> object:
        return sold_out[before[when]] <= sold_out[when]

    add_sales(market, model, lambda t, k: total(unit * sold[t, slot, k] for slot in block.slots))
    margins = {t: (unit * money.of_sale(t - 1)).tolist() for t in model.phases}
    return total(margins[t][k - 1][slot - 1] * x for (t, slot, k), x in sold.items())
