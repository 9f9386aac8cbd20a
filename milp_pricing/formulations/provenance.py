"""What this package put into a model, so that the user's edits can be told apart."""

import operator
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import RelationalExpression

from milp_pricing.core.errors import InputError


@dataclass
class Origin:
    """A model carries this as `model.origin`, and `clone` copies it along.

    Attributes:
        formulation: "lp", "cycle" or "calendar".
        value: The expression that `model.value` was given.
        components: For each component that is not the user's, the rows that it was built with.
        rules: For each of the problem's rules, the names of the components that it added.
    """

    formulation: str
    value: Any = None
    components: dict[str, list[Any]] = field(default_factory=dict)
    rules: list[list[str]] = field(default_factory=list)


def claim(model: Any, name: str) -> None:
    """Record a component as the package's own."""
    model.origin.components[name] = _active_rows(model.component(name))


def altered(model: Any) -> list[str]:
    """The package's components that were deleted, or had a row changed, added or switched off."""

    def intact(name: str, built: list[Any]) -> bool:
        if (component := model.component(name)) is None:
            return False
        rows = _active_rows(component)
        return len(rows) == len(built) and all(map(operator.is_, rows, built))

    claimed = model.origin.components.items()
    return [name for name, built in claimed if name != "objective" and not intact(name, built)]


def has_own_objective(model: Any) -> bool:
    """Whether the user has replaced or altered the objective."""
    return model.value.expr is not model.origin.value or not all(
        objective.expr is model.value and objective.sense == pyo.maximize
        for objective in model.component_data_objects(pyo.Objective, active=True)
    )


def refuse_loose_constraints(model: Any) -> None:
    """Pyomo takes `model.cap = x <= 1`, or a list of constraints, as mere data, and ignores it."""
    for name, attribute in vars(model).items():
        if not name.startswith("_") and holds_loose_constraint(attribute, model):
            raise InputError(
                f"model.{name} would be ignored; add each constraint as a component of its own, "
                "as in model.my_rule = pyo.Constraint(expr=...)"
            )


def holds_loose_constraint(thing: Any, model: Any) -> bool:
    """Whether this is, or contains, a relation, row or block that is no part of the model."""
    if isinstance(thing, dict | list | tuple):
        entries = thing.values() if isinstance(thing, dict) else thing
        return any(holds_loose_constraint(entry, model) for entry in entries)
    if getattr(thing, "ctype", None) in (pyo.Constraint, pyo.Objective, pyo.Block):
        return thing.model() is not model
    return isinstance(thing, RelationalExpression)


def _active_rows(component: Any) -> list[Any]:
    if component.ctype is pyo.Block:
        return [row.expr for row in component.component_data_objects(pyo.Constraint, active=True)]
    if component.ctype is pyo.Constraint:
        return [row.expr for row in component.values() if row.active]
    return []
