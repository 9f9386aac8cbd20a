"""The Pyomo form of each rule, on a calendar model. To add a rule, register one function here."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import singledispatch
from typing import Any

import pyomo.environ as pyo

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.errors import InputError
from milp_pricing.core.numbers import rational
from milp_pricing.formulations.common import Model, total
from milp_pricing.formulations.provenance import altered, claim, holds_loose_constraint
from milp_pricing.graph.de_bruijn.screening import banned_steps
from milp_pricing.problem import rules
from milp_pricing.problem.problem import Problem, levels_of


def add_rules(model: Model) -> None:
    """Add each built-in rule as rows named like `rule_1_count`, and call each function."""
    for index, rule in enumerate(model.problem.rules):
        known = set(model.component_map())
        if isinstance(rule, rules.Rule):
            rows = pyo.ConstraintList()
            model.add_component(f"rule_{index + 1}_{rule.kind}", rows)
            for row in constraints(rule, model):
                checkpoint()
                rows.add(row)
            claim(model, rows.name)
        else:
            _call(rule, model, f"rules[{index}], {rules.describe(rule)}")
        model.origin.rules.append([name for name in model.component_map() if name not in known])


def needs_moves(problem: Problem) -> bool:
    """Whether a built-in rule is stated on `move`."""
    kinds = rules.Hold, rules.Step, rules.Changes, rules.Markdown
    return any(isinstance(rule, kinds) for rule in problem.rules)


@singledispatch
def constraints(rule: rules.Rule, model: Model) -> Iterator[Any]:
    """The rows that state a rule."""
    raise InputError(f"{rule} has no Pyomo form")


@constraints.register
def _count(rule: rules.Count, model: Model) -> Iterator[Any]:
    levels = _levels(model, rule.prices)
    yield from _in_range(rule, total(model.choose[t, k] for t in model.phases for k in levels))


@constraints.register
def _window(rule: rules.Window, model: Model) -> Iterator[Any]:
    levels = _levels(model, rule.prices)
    laps, rest = divmod(rule.length, len(model.phases))
    whole_laps = [laps * model.choose[t, k] for t in model.phases for k in levels] if laps else []
    for end in model.phases:
        part = [model.choose[t, k] for t in _up_to(model, end, rest) for k in levels]
        yield from _in_range(rule, total(whole_laps + part))


@constraints.register
def _hold(rule: rules.Hold, model: Model) -> Iterator[Any]:
    def starts(end: int, length: int, k: int) -> Any:
        """How many runs of level k start in the `length` phases up to `end`."""
        recent = _up_to(model, end, length)
        return sum((model.move[t, j, k] for t in recent for j in model.levels if j != k), total([]))

    for k in _levels(model, rule.prices or model.problem.prices):
        for t in model.phases:
            if rule.min is not None:  # a run that started lately is still going
                yield starts(t, rule.min, k) <= model.choose[t, k]
            if rule.max is not None:  # a run that is going started lately
                yield model.choose[t, k] <= starts(t, rule.max, k)


@constraints.register
def _step(rule: rules.Step, model: Model) -> Iterator[Any]:
    banned = banned_steps(rule, model.problem.prices)
    yield _moves(model, lambda j, k: banned[j - 1, k - 1]) == 0


@constraints.register
def _changes(rule: rules.Changes, model: Model) -> Iterator[Any]:
    yield from _in_range(rule, _moves(model, lambda j, k: j != k))


@constraints.register
def _markdown(rule: rules.Markdown, model: Model) -> Iterator[Any]:
    yield _moves(model, lambda j, k: j < k) <= 1


@constraints.register
def _average_price(rule: rules.AveragePrice, model: Model) -> Iterator[Any]:
    # The prices' total is a multiple of their common grain. Limits rounded onto that grid leave
    # no calendar within a solver's tolerance on the wrong side.
    ladder, size = [rational(price) for price in model.problem.prices], len(model.phases)
    grain = Fraction(
        math.gcd(*(price.numerator for price in ladder)),
        math.lcm(*(price.denominator for price in ladder)),
    )
    prices = sum(model.price[t] for t in model.phases)
    if rule.min is not None:
        yield prices >= float(math.ceil(size * rational(rule.min) / grain) * grain)
    if rule.max is not None:
        yield prices <= float(math.floor(size * rational(rule.max) / grain) * grain)


@constraints.register
def _pin(rule: rules.Pin, model: Model) -> Iterator[Any]:
    levels = _levels(model, rule.prices)
    for t in sorted({(phase - 1) % len(model.phases) + 1 for phase in rule.phases}):
        yield total(model.choose[t, k] for k in levels) == 1


@constraints.register
def _average_sales(rule: rules.AverageSales, model: Model) -> Iterator[Any]:
    periods = len(model.phases) * model.problem.pace
    yield from _in_range(rule, sum(model.sales[t] for t in model.phases) / periods)


@constraints.register
def _phase_sales(rule: rules.PhaseSales, model: Model) -> Iterator[Any]:
    for t in model.phases:
        yield from _in_range(rule, model.sales[t])


@constraints.register
def _exclude(rule: rules.Exclude, model: Model) -> Iterator[Any]:
    for calendar in rule.calendars:
        if len(calendar) == len(model.phases):
            levels = levels_of(model.problem.prices, calendar, "calendars")
            yield total(model.choose[t, k + 1] for t, k in enumerate(levels, 1)) <= len(levels) - 1


def _levels(model: Model, prices: Iterable[Any]) -> list[int]:
    return sorted({level + 1 for level in levels_of(model.problem.prices, prices, "prices")})


def _up_to(model: Model, end: int, length: int) -> list[int]:
    """The `length` phases that end with `end`, each at most once."""
    size = len(model.phases)
    return [(end - 1 - back) % size + 1 for back in range(min(length, size))]


def _moves(model: Model, counted: Any) -> Any:
    """The number of moves from level j to level k in a cycle, over the pairs `counted(j, k)`."""
    return sum((move for (_, j, k), move in model.move.items() if counted(j, k)), total([]))


def _in_range(rule: rules.RangeRule, quantity: Any) -> Iterator[Any]:
    if rule.min is not None:
        yield quantity >= float(rule.min)
    if rule.max is not None:
        yield quantity <= float(rule.max)


def _call(function: Any, model: Model, name: str) -> None:
    """Run a user's function. A constraint that it only returns would be ignored in silence."""
    returned = function(model)
    if holds_loose_constraint(
        list(returned) if isinstance(returned, Iterator) else returned, model
    ):
        raise InputError(
            f"{name}: the function returned a constraint, but must add it to the model, as in "
            "model.my_rule = pyo.Constraint(expr=...)"
        )
    if changed := altered(model):
        raise InputError(f"{name}: a function may add to the model, but it changed {changed[0]}")
