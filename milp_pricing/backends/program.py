"""A Pyomo model as checked, well-scaled matrices.

Solvers drop coefficients that are too large or too small without a word, and carry on with NaN.
So every model is vetted here before any solver sees it.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn
from scipy import sparse

from milp_pricing.backends.scaling import column_scales, row_scales
from milp_pricing.core.budget import checkpoint
from milp_pricing.core.errors import InputError, UnsupportedError
from milp_pricing.core.numbers import Array
from milp_pricing.formulations.common import Model, paced
from milp_pricing.formulations.provenance import refuse_loose_constraints
from milp_pricing.formulations.reading import Values

_WIDEST_ROW = 1e10  # the largest coefficient of a row over its smallest, once columns are scaled
_LARGEST_BOUND = 1e19  # solvers read 1e20 as infinite
_BY_HAND = "Solve the model with pyo.SolverFactory, and then call read_policy(model)"


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise cost·x + offset, with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper.

    The Pyomo objective is `sense` times that. Row i is `row_scale[i]` times `constraints[i]`, and
    any rows after those are cuts. Variable j is `column_scale[j]` times x[j]; that scale is 1 but
    for the user's `own` variables.
    """

    cost: Array
    offset: float
    sense: int
    matrix: Any
    row_lower: Array
    row_upper: Array
    row_scale: Array
    column_scale: Array
    lower: Array
    upper: Array
    integer: Array
    own: Array
    variables: list[Any]
    constraints: list[Any]

    @cached_property
    def _column_of(self) -> dict[int, int]:
        return {id(variable): column for column, variable in enumerate(self.variables)}

    def columns(self, variables: Any) -> Array:
        return np.array([self._column_of[id(variable)] for variable in variables], dtype=np.int32)

    def values(self, x: Array) -> Values:
        """Read the package's variables in a solution, without touching the model."""
        return lambda variable: float(x[self._column_of[id(variable)]])

    def score(self, x: Array) -> float:
        """The objective at a solution."""
        return float(self.cost @ x) + self.offset

    def load(self, x: Array) -> None:
        """Put a solution into the model's variables."""
        for variable, value in self.unscaled(x):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def unscaled(self, x: Array) -> Iterator[tuple[Any, float]]:
        """Each variable with its value in a solution."""
        return zip(self.variables, (x * self.column_scale + 0.0).tolist(), strict=True)

    def rows_of(self, names: Any) -> Array:
        """Whether each row belongs to one of the model's components with these names."""
        wanted = set(names)
        mask = np.zeros(len(self.row_lower), dtype=bool)
        mask[: len(self.constraints)] = [top_name(row) in wanted for row in self.constraints]
        return mask

    def without_rows(self, dropped: Array) -> "Program":
        return dataclasses.replace(
            self,
            row_lower=np.where(dropped, -np.inf, self.row_lower),
            row_upper=np.where(dropped, np.inf, self.row_upper),
        )

    def without_objective(self) -> "Program":
        return dataclasses.replace(self, cost=0 * self.cost, offset=0.0)

    def with_cut(self, columns: Array, most: float) -> "Program":
        """Add the row Σ x[columns] ≤ most."""
        row = sparse.csr_array(
            (np.ones(len(columns)), columns, [0, len(columns)]), shape=(1, len(self.cost))
        )
        return dataclasses.replace(
            self,
            matrix=sparse.vstack([self.matrix, row], format="csr"),
            row_lower=np.append(self.row_lower, -np.inf),
            row_upper=np.append(self.row_upper, most),
            row_scale=np.append(self.row_scale, 1),
        )

    @cached_property
    def _row_noise(self) -> Array:
        """By how much each row may miss: little enough that a big M hides no user's variable."""
        entries, noise = sparse.coo_array(self.matrix), np.full(self.matrix.shape[0], 1e-8)
        own = self.own[entries.col]
        np.minimum.at(noise, entries.row[own], 1e-6 * np.abs(entries.data[own]))
        return noise

    @cached_property
    def big_m(self) -> float:
        """By how many times another term of its row outweighs a user's variable, at most."""
        entries, (_, largest) = sparse.coo_array(abs(self.matrix)), row_scales(self.matrix)
        return float((largest[entries.row] / entries.data)[self.own[entries.col]].max(initial=1))

    def fault(self, x: Array) -> str | None:
        """The name of a variable or a constraint that a solution clearly breaks, if any."""
        slack = 1e-7 * (1 + np.abs(x))
        wrong = ~((self.lower - slack <= x) & (x <= self.upper + slack))
        wrong |= self.integer & (x != np.round(x))
        if wrong.any():
            return str(self.variables[int(wrong.argmax())].name)
        activity, slack = self.matrix @ x, 1e-7 * (abs(self.matrix) @ np.abs(x)) + self._row_noise
        wrong = (activity < self.row_lower - slack) | (activity > self.row_upper + slack)
        if wrong.any():
            row = int(wrong.argmax())
            return str(self.constraints[row].name) if row < len(self.constraints) else "a cut"
        return None


def top_name(component: Any) -> str:
    """The name of the model's own attribute under which a component, or a part of one, lives."""
    component = component.parent_component()
    while (block := component.parent_block()).parent_block() is not None:
        component = block.parent_component()
    return str(component.local_name)


def compile_model(model: Model) -> Program:
    """Vet a model and turn it into matrices. The model is left as it is."""
    _refuse_foreign_components(model)
    refuse_loose_constraints(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"the model has {len(objectives)} active objectives, but needs one; to use your own, "
            "call model.objective.deactivate() first"
        )
    variables = list(paced(model.component_data_objects(pyo.Var)))
    column_of = {id(variable): column for column, variable in enumerate(variables)}

    def linear(owner: Any, expression: Any) -> tuple[list[int], Any, float]:
        form = generate_standard_repn(expression, quadratic=False)
        if form.nonlinear_expr is not None:
            raise UnsupportedError(f"{owner.name} is not linear. {_BY_HAND}")
        try:
            return [column_of[id(x)] for x in form.linear_vars], form.linear_coefs, form.constant
        except KeyError:
            raise InputError(f"{owner.name} uses a variable that is not in this model") from None

    constraints = list(paced(model.component_data_objects(pyo.Constraint, active=True)))
    starts, columns, coefficients, limits = [0], [], [], []
    for constraint in constraints:
        checkpoint()
        least, body, most = constraint.to_bounded_expression()
        row_columns, row_coefficients, constant = linear(constraint, body)
        columns += row_columns
        coefficients += row_coefficients
        starts.append(len(columns))
        limits.append([_limit(least, -math.inf) - constant, _limit(most, math.inf) - constant])
    matrix = sparse.csr_array(
        (np.array(coefficients, dtype=float), columns, starts), (len(constraints), len(variables))
    )
    matrix.eliminate_zeros()
    matrix.sort_indices()
    row_limits = np.array(limits, dtype=float).reshape(-1, 2)
    owners = np.repeat(np.arange(len(constraints)), np.diff(matrix.indptr))
    for row in [*owners[~np.isfinite(matrix.data)], *np.nonzero(np.isnan(row_limits))[0]]:
        raise InputError(f"{constraints[row].name} has a coefficient that is not a finite number")

    cost, sense = np.zeros(len(variables)), 1 if objectives[0].sense == pyo.maximize else -1
    cost_columns, cost_coefficients, offset = linear(objectives[0], objectives[0].expr)
    cost[cost_columns] = cost_coefficients
    if not (np.isfinite(cost).all() and math.isfinite(offset)):
        raise InputError(f"{objectives[0].name} has a coefficient that is not a finite number")
    domains = np.array([_domain(x) for x in paced(variables)]).reshape(-1, 3)
    bounds, integer = domains[:, :2], domains[:, 2].astype(bool)

    own = np.array([top_name(x) not in model.origin.components for x in paced(variables)], bool)
    units = column_scales(matrix, row_limits, bounds, own & ~integer)
    matrix.data *= units[matrix.indices]
    cost *= units
    scale, largest = row_scales(matrix)
    for entry in np.flatnonzero(np.abs(matrix.data) * _WIDEST_ROW < largest[owners]):
        # The few units sold after a long wait may be tiny, and do no harm.
        if top_name(variable := variables[matrix.indices[entry]]) != "flow":
            raise _too_faint(constraints[owners[entry]], variable)
    faint = (cost != 0) & (np.abs(cost) * _WIDEST_ROW < np.abs(cost).max(initial=0))
    for column in np.flatnonzero(faint & own & integer & (bounds[:, 1] > bounds[:, 0] + 100)):
        raise _too_faint(objectives[0], variables[column])
    matrix.data *= scale[owners]
    return Program(
        cost=sense * cost,
        offset=sense * float(offset),
        sense=sense,
        matrix=matrix,
        row_lower=_within_reach(row_limits[:, 0] * scale),
        row_upper=_within_reach(row_limits[:, 1] * scale),
        row_scale=scale,
        column_scale=units,
        lower=bounds[:, 0] / units,
        upper=bounds[:, 1] / units,
        integer=integer,
        own=own,
        variables=variables,
        constraints=constraints,
    )


def _too_faint(row: Any, variable: Any) -> InputError:
    return InputError(
        f"{row.name} has a term in {variable.name} that is over {_WIDEST_ROW:.0e} times smaller "
        "than another, which a solver cannot tell from 0; rescale them"
    )


def _refuse_foreign_components(model: Model) -> None:
    """Special ordered sets, disjunctions and the like would otherwise be ignored in silence."""
    for kind in model.collect_ctypes(active=True):
        known = kind in (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
        if issubclass(kind, ActiveComponent) and not known:
            raise UnsupportedError(f"the model has an active {kind.__name__}. {_BY_HAND}")


def _limit(bound: Any, default: float) -> float:
    return default if bound is None else float(pyo.value(bound))


def _within_reach(limits: Array) -> Array:
    """A huge limit must not turn infinite on the side where that would make the row invalid."""
    return np.where(np.isinf(limits), limits, np.clip(limits, -_LARGEST_BOUND, _LARGEST_BOUND))


def _domain(variable: Any) -> tuple[float, float, bool]:
    least, most = variable.bounds
    lower, upper = -math.inf if least is None else least, math.inf if most is None else most
    if variable.fixed:
        if variable.value is None:
            raise InputError(f"{variable.name} is fixed, but has no value")
        lower, upper = max(lower, variable.value), min(upper, variable.value)
    integer = variable.is_integer()
    if not integer and not variable.is_continuous():
        raise UnsupportedError(f"{variable.name} is neither continuous nor integer. {_BY_HAND}")
    if integer:  # GLPK takes no other bounds
        lower, upper = np.ceil(lower - 1e-9), np.floor(upper + 1e-9)
    return lower, upper, integer
