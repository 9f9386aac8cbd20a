"""Business rules, each with a plain test on a calendar. Their Pyomo forms are stated apart."""

from collections.abc import Callable
from typing import Any, TypeAlias

from milp_pricing.problem.rules.base import Calendar, RangeRule, Rule, SameInEveryPhase
from milp_pricing.problem.rules.prices import (
    AveragePrice,
    Changes,
    Count,
    Exclude,
    Hold,
    Markdown,
    Pin,
    Step,
    Window,
)
from milp_pricing.problem.rules.promotions import PriorLow, Promotion
from milp_pricing.problem.rules.sales import AverageSales, DiscountSpend, PhaseSales

__all__ = [
    "RULE_KINDS",
    "AnyRule",
    "AveragePrice",
    "AverageSales",
    "Calendar",
    "Changes",
    "Count",
    "DiscountSpend",
    "Exclude",
    "Hold",
    "Markdown",
    "PhaseSales",
    "Pin",
    "PriorLow",
    "Promotion",
    "RangeRule",
    "Rule",
    "SameInEveryPhase",
    "Step",
    "Window",
    "describe",
]

# A function gets the Pyomo calendar model, and adds whatever it likes to it.
AnyRule: TypeAlias = Rule | Callable[[Any], object]

RULE_KINDS: dict[str, type[Rule]] = {
    "count": Count,
    "window": Window,
    "hold": Hold,
    "step": Step,
    "changes": Changes,
    "markdown": Markdown,
    "average_price": AveragePrice,
    "pin": Pin,
    "average_sales": AverageSales,
    "phase_sales": PhaseSales,
    "promotion": Promotion,
    "prior_low": PriorLow,
    "discount_spend": DiscountSpend,
}


def describe(rule: AnyRule) -> str:
    """A rule in the user's terms: its kind and settings, or its function's name."""
    if isinstance(rule, Rule):
        return str(rule)
    function = getattr(rule, "func", rule)  # look through functools.partial
    return str(getattr(function, "__name__", type(function).__name__))
