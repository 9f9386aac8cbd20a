"""From a Pyomo model to checked, well-scaled matrices.

Solvers drop coefficients that are too large or too small without a word, and carry on with NaN.
So every model is vetted here before any solver sees it.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn
from scipy import sparse

from milp_pricing.backends.program import FIXING_NOISE, Program
from milp_pricing.backends.scaling import column_scales, row_scales
from milp_pricing.core.budget import checkpoint, chunks
from milp_pricing.core.components import by_component, name_in
from milp_pricing.core.errors import InputError, UnsupportedError
from milp_pricing.core.numbers import Array

_WIDEST_ROW = 1e10  # the largest coefficient of a row over its smallest, once columns are scaled
_NEGLIGIBLE = 1e-6  # of a row's largest coefficient, where terms may be moved into its limits
_LARGEST_BOUND = 1e19  # solvers read 1e20 as infinite
_INTEGER_NOISE = 1e-5  # how far solvers' own answers stray from a whole number, at their defaults


class Unsolvable(UnsupportedError):
    """Part of a model is not linear. `expression` is that part, if it is an expression."""

    def __init__(self, message: str, expression: Any = None) -> None:
        super().__init__(message)
        self.expression = expression


def to_program(
    model: Any,
    is_own: Callable[[Any], bool],
    may_be_faint: Callable[[Any], bool],
    may_widen: Callable[[Any], bool],
) -> Program:
    """Vet a model or a block, and turn it into matrices. The model is left as it is.

    Args:
        is_own: Whether a component is a user's. Only those variables are in unknown units.
        may_be_faint: Whether it does no harm if a solver drops a component's tiniest terms.
        may_widen: Whether a component's rows may give up their tiniest terms for wider limits.
    """
    _refuse_foreign_components(model)
    objective = _only_objective(model)
    reader = _Reader(model)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    cost_columns, cost_coefficients, offset = reader.linear(objective, objective.expr)
    matrix, row_limits = reader.rows(constraints)
    variables, is_own, may_be_faint = reader.variables, *map(by_component, (is_own, may_be_faint))
    cost, sense = np.zeros(len(variables)), 1 if objective.sense == pyo.maximize else -1
    cost[cost_columns] = cost_coefficients
    owners = np.repeat(np.arange(len(constraints)), np.diff(matrix.indptr))
    broken = [*owners[~np.isfinite(matrix.data)], *np.nonzero(~(row_limits * [1, -1] < np.inf))[0]]
    if broken or not (np.isfinite(cost).all() and math.isfinite(offset)):
        name = name_in(constraints[broken[0]] if broken else objective, model)
        raise InputError(f"{name} has a coefficient that is not a finite number")

    domains, own = np.empty((len(variables), 3)), np.empty(len(variables), dtype=bool)
    for part in chunks(len(variables), 128):
        domains[part] = list(map(_domain, variables[part]))
        own[part] = list(map(is_own, variables[part]))
    bounds, integer = domains[:, :2], domains[:, 2].astype(bool)
    units = column_scales(matrix, row_limits, bounds, own & ~integer)
    matrix.data *= units[matrix.indices]
    cost *= units
    widened = np.array(list(map(by_component(may_widen), constraints)), dtype=bool)
    stated = (matrix.copy(), row_limits.copy()) if widened.any() else None
    owners = _widen(matrix, row_limits, bounds / units[:, None], owners, widened)
    _, largest = row_scales(matrix)
    for entry in np.flatnonzero(np.abs(matrix.data) * _WIDEST_ROW < largest[owners]):
        if not may_be_faint(variable := variables[matrix.indices[entry]]):
            raise _too_faint(constraints[owners[entry]], variable)
    faint = (cost != 0) & (np.abs(cost) * _WIDEST_ROW < np.abs(cost).max(initial=0))
    for column in np.flatnonzero(faint & own & integer & (bounds[:, 1] > bounds[:, 0] + 100)):
        raise _too_faint(objective, variables[column])
    program = Program(
        cost=sense * cost,
        offset=sense * float(offset),
        sense=sense,
        **_scaled_rows(matrix, row_limits),
        column_scale=units,
        lower=bounds[:, 0] / units,
        upper=bounds[:, 1] / units,
        integer=integer,
        own=own,
        own_rows=np.array(list(map(is_own, constraints)), dtype=bool),
        model=model,
        variables=variables,
        constraints=constraints,
    )
    if stated is None or stated[0].nnz == matrix.nnz:
        return program
    unwidened = dataclasses.replace(program, **_scaled_rows(*stated))
    return dataclasses.replace(program, unwidened=unwidened)


def _scaled_rows(matrix: Any, limits: Array) -> dict[str, Any]:
    """The fields of a program for these rows, which are scaled in place."""
    scale, _ = row_scales(matrix)
    matrix.data *= np.repeat(scale, np.diff(matrix.indptr))
    lower, upper = _within_reach(limits.T * scale)
    return {"matrix": matrix, "row_lower": lower, "row_upper": upper, "row_scale": scale}


class _Reader:
    """Reads linear expressions, and gives each variable a column.

    A fixed variable keeps its column, so that a conflict can name it and then free it.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        self.variables = list(model.component_data_objects(pyo.Var))
        self._column_of = {id(x): column for column, x in enumerate(self.variables)}
        self._fixed = [x for x in self.variables if x.fixed]
        for variable in self._fixed:
            if variable.value is None:
                raise InputError(f"{variable.name} is fixed, but has no value")

    def rows(self, constraints: list[Any]) -> tuple[Any, Array]:
        """The matrix, and each row's two limits."""
        starts, columns, coefficients, limits = [0], [], [], []
        try:
            self._hold(False)
            for constraint in constraints:
                checkpoint()
                least, body, most = self._parts(constraint)
                row_columns, row_coefficients, constant = self._linear(constraint, body)
                columns += row_columns
                coefficients += row_coefficients
                starts.append(len(columns))
                limits.append([least - constant, most - constant])
        finally:
            self._hold(True)
        shape = len(constraints), len(self.variables)
        matrix = sparse.csr_array((np.array(coefficients, dtype=float), columns, starts), shape)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix, np.array(limits, dtype=float).reshape(-1, 2)

    def linear(self, owner: Any, expression: Any) -> tuple[list[int], Any, float]:
        """The columns, the coefficients and the constant of one expression."""
        try:
            self._hold(False)
            return self._linear(owner, expression)
        finally:
            self._hold(True)

    def _hold(self, fixed: bool) -> None:
        for variable in self._fixed:
            variable.fixed = fixed

    def _as_fixed(self, read: Callable[[], Any]) -> Any:
        """A fixed variable that serves as a factor or a limit can only be read as a number."""
        try:
            self._hold(True)
            return read()
        finally:
            self._hold(False)

    def _parts(self, constraint: Any) -> tuple[float, Any, float]:
        try:
            least, body, most = constraint.to_bounded_expression()
        except ValueError:
            least, body, most = self._as_fixed(constraint.to_bounded_expression)
        return _limit(least, -math.inf), body, _limit(most, math.inf)

    def _linear(self, owner: Any, expression: Any) -> tuple[list[int], Any, float]:
        form = generate_standard_repn(expression, quadratic=False)
        if form.nonlinear_expr is not None:
            form = self._as_fixed(lambda: generate_standard_repn(expression, quadratic=False))
        if form.nonlinear_expr is not None:
            raise Unsolvable(f"{name_in(owner, self._model)} is not linear", expression)
        try:
            columns = [self._column_of[id(x)] for x in form.linear_vars]
        except KeyError:
            columns = [self._column(owner, x) for x in form.linear_vars]
        return columns, form.linear_coefs, form.constant

    def _column(self, owner: Any, variable: Any) -> int:
        """A block's rows may use the variables of the model around it."""
        if id(variable) not in self._column_of:
            if variable.model() is not self._model.model():
                raise InputError(f"{owner.name} uses a variable that is not in this model")
            self._column_of[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._column_of[id(variable)]


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        raise InputError("the model has 0 active objectives, but needs one; activate or add one")
    if len(objectives) > 1:
        raise InputError(
            f"the model has {len(objectives)} active objectives, but needs one; to use your own, "
            "call model.objective.deactivate() first"
        )
    return objectives[0]


def _widen(matrix: Any, limits: Array, bounds: Array, owners: Array, rows: Array) -> Array:
    """Move these rows' tiniest terms into their limits, in place. Returns each entry's row.

    Beside big Ms, such terms lead solvers to false bounds. Without them a row only allows more.
    """
    ends = matrix.data[:, None] * bounds[matrix.indices]
    tiny = rows[owners] & (np.abs(ends).max(axis=1) < _NEGLIGIBLE * row_scales(matrix)[1][owners])
    np.subtract.at(limits, owners[tiny], -np.sort(-ends[tiny], axis=1))
    matrix.data[tiny] = 0
    matrix.eliminate_zeros()
    return np.asarray(owners[~tiny])


def _too_faint(row: Any, variable: Any) -> InputError:
    return InputError(
        f"{row.name} has a term in {variable.name} that is over {_WIDEST_ROW:.0e} times smaller "
        "than another, which a solver cannot tell from 0; rescale them"
    )


def _refuse_foreign_components(model: Any) -> None:
    """Special ordered sets, disjunctions and the like would otherwise be ignored in silence."""
    for kind in model.collect_ctypes(active=True):
        known = kind in (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
        if issubclass(kind, ActiveComponent) and not known:
            raise Unsolvable(f"the model has an active {kind.__name__}")


def _limit(bound: Any, default: float) -> float:
    return default if bound is None else float(pyo.value(bound))


def _within_reach(limits: Array) -> Array:
    """A huge limit must not turn infinite on the side where that would make the row invalid."""
    return np.where(np.isinf(limits), limits, np.clip(limits, -_LARGEST_BOUND, _LARGEST_BOUND))


def bounds_of(variable: Any) -> tuple[float, float]:
    """A variable's bounds, whether it is fixed or not."""
    least, most = variable.bounds
    lower, upper = -math.inf if least is None else least, math.inf if most is None else most
    if variable.is_integer():  # GLPK takes no other bounds
        return np.ceil(lower - 1e-9), np.floor(upper + 1e-9)
    return lower, upper


def _domain(variable: Any) -> tuple[float, float, bool]:
    integer = variable.is_integer()
    if not integer and not variable.is_continuous():
        raise Unsolvable(f"{variable.name} is neither continuous nor integer")
    lower, upper = bounds_of(variable)
    if not variable.fixed:
        return lower, upper, integer
    # A value that a solver gave back stands for the whole number or the bound that it just missed.
    value = float(variable.value)
    if not math.isfinite(value):
        raise InputError(f"{variable.name} is fixed at {value}, which is not a finite number")
    if integer:
        least, most = np.ceil(value - _INTEGER_NOISE), np.floor(value + _INTEGER_NOISE)
        return max(lower, least), min(upper, most), True
    if abs((nearest := min(max(value, lower), upper)) - value) <= FIXING_NOISE * max(1, abs(value)):
        value = nearest
    return max(lower, value), min(upper, value), False
