"""One calendar in several markets: a block for each, and the mean of their worst values.

With v[s] a scenario's value and u[s] the most that it can weigh (its chance over the tail share,
but at most 1), this is Rockafellar and Uryasev's form of the conditional value at risk:

    value = threshold − Σ_s u[s] · shortfall[s],    shortfall[s] ≥ max(threshold − v[s], 0)

That is exact only while `value` is pushed upwards. Binaries make it exact in any use: `under[s]`
may be 0 only if there is no shortfall, `reached[s]` may be 1 only if the shortfall is
threshold − v[s], and under ≤ reached with Σ u · under ≤ 1 ≤ Σ u · reached puts the threshold at
the tail's quantile.
"""

from collections.abc import Callable
from itertools import compress
from typing import Any

import pyomo.environ as pyo

from milp_pricing.core.errors import UnsupportedError
from milp_pricing.formulations.choices import add_sales, timeline
from milp_pricing.formulations.common import Model, counting_set, maximise_value, total
from milp_pricing.formulations.magnitudes import largest_value, most_sales
from milp_pricing.problem.policy import has_functions, needs_sales
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.scenarios import Scenarios, chances, most_weights
from milp_pricing.problem.variants import each_scenario, needs_each_scenario

_WIDEST_SPREAD = 1e5


def market_problems(problem: Problem, editable: bool = False) -> list[Problem]:
    """The problem in each market that a model tells apart.

    Unless the model is `editable`, the mean market stands for the scenarios wherever it can.
    """
    return each_scenario(problem) if editable or needs_each_scenario(problem) else [problem]


def involves_sales(problem: Problem, editable: bool = False) -> bool:
    """Whether a model needs the units sold in each market, besides the value."""
    asked = editable or needs_sales(problem) or has_functions(problem) or problem.stock is not None
    return asked and bool(problem.segments)


def add_markets(model: Model, fill: Callable[[Model, int], Any], editable: bool = False) -> None:
    """Complete a model with its markets, its `value` and its objective.

    `fill(block, index)` states the sales of one of the `market_problems`, and returns its value.
    """
    problem, scenarios = model.problem, model.problem.market
    if not isinstance(scenarios, Scenarios) or not (editable or needs_each_scenario(problem)):
        maximise_value(model, fill(model, 0))
        return
    model.scenarios = counting_set(len(scenarios.markets))
    model.scenario = pyo.Block(model.scenarios)
    for s, block in model.scenario.items():
        block.value = pyo.Expression(expr=fill(block, s - 1))
    weighted = list(zip(map(float, chances(scenarios)), model.scenario.values(), strict=True))
    if hasattr(model.scenario[1], "units"):
        add_sales(model, model, lambda t, k: sum(p * block.units[t, k] for p, block in weighted))
    if scenarios.tail == 1:
        maximise_value(model, sum(p * block.value for p, block in weighted))
    else:
        maximise_value(model, _tail_mean(model, exact=editable or has_functions(problem)))


def _tail_mean(model: Model, exact: bool) -> Any:
    """Add the block `tail`, whose variables count in a unit that no value exceeds."""
    each = each_scenario(model.problem)
    sizes = [largest_value(one, timeline(model)) for one in each]
    busy = (most_sales(one, timeline(model)).any() for one in each)
    if (unit := max(sizes)) > _WIDEST_SPREAD * min(compress(sizes, busy), default=unit):
        raise UnsupportedError(
            f"one scenario's market is over {_WIDEST_SPREAD:,.0f} times another's, so a solver "
            'cannot weigh their tail; check their arrivals, or use method="reference"'
        )
    weight = dict(enumerate(map(float, most_weights(model.problem.market)), start=1))
    tail = model.tail = pyo.Block(concrete=True)
    threshold = tail.threshold = pyo.Var(bounds=(-1, 1))
    shortfall = tail.shortfall = pyo.Var(model.scenarios, bounds=(0, 2))
    below = {s: threshold - block.value / unit for s, block in model.scenario.items()}
    tail.falls_short = pyo.Constraint(model.scenarios, rule=lambda _, s: shortfall[s] >= below[s])
    if exact:
        under = tail.under = pyo.Var(model.scenarios, within=pyo.Binary)
        reached = tail.reached = pyo.Var(model.scenarios, within=pyo.Binary)
        tail.exact = pyo.ConstraintList()
        for s in model.scenarios:
            tail.exact.add(shortfall[s] <= 2 * under[s])
            tail.exact.add(shortfall[s] <= below[s] + 2 * (1 - reached[s]))
            tail.exact.add(under[s] <= reached[s])
        tail.exact.add(total(weight[s] * under[s] for s in weight) <= 1)
        tail.exact.add(total(weight[s] * reached[s] for s in weight) >= 1)
    return unit * (threshold - total(weight[s] * shortfall[s] for s in weight))
