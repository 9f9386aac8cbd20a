"""A linear or mixed-integer program as matrices, tied to the Pyomo model that it came from."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from milp_pricing.backends.scaling import row_scales
from milp_pricing.core.components import by_component, lineage, name_in
from milp_pricing.core.numbers import Array

FIXING_NOISE = 1e-6  # how far solvers' own answers miss a bound or a row, at their defaults


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise cost·x + offset, with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper.

    The Pyomo objective is `sense` times that. Row i is `row_scale[i]` times `constraints[i]`, and
    any rows after those are cuts. Variable j is `column_scale[j]` times x[j]; that scale is 1 but
    for the user's `own` variables. `own_rows` marks the constraints that the user wrote. If tiny
    terms were moved into some rows' limits, `unwidened` is the program as the model states it.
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
    own_rows: Array
    model: Any
    variables: list[Any]
    constraints: list[Any]
    unwidened: "Program | None" = None

    @cached_property
    def _column_of(self) -> dict[int, int]:
        return {id(variable): column for column, variable in enumerate(self.variables)}

    def columns(self, variables: Any) -> Array:
        return np.array([self._column_of[id(variable)] for variable in variables], dtype=np.int32)

    def values(self, x: Array) -> Callable[[Any], float]:
        """Read the unscaled variables in a solution, without touching the model."""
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
        inside = by_component(lambda part: not wanted.isdisjoint(lineage(part, self.model)))
        mask[: len(self.constraints)] = list(map(inside, self.constraints))
        return mask

    def name(self, item: Any) -> str:
        """The name of a variable or a row, as seen from the model."""
        return name_in(item, self.model)

    def restricted(self, rows: Array, columns: Array) -> "Program":
        """The program on these row and column numbers alone, with the other variables at 0."""
        by_row = ("row_lower", "row_upper", "row_scale", "own_rows")
        by_column = ("cost", "column_scale", "lower", "upper", "integer", "own")
        return dataclasses.replace(
            self,
            matrix=self.matrix[rows][:, columns],
            variables=[self.variables[column] for column in columns],
            constraints=[self.constraints[row] for row in rows],
            **{field: getattr(self, field)[rows] for field in by_row},
            **{field: getattr(self, field)[columns] for field in by_column},
        )

    def without_rows(self, dropped: Array) -> "Program":
        return dataclasses.replace(
            self,
            row_lower=np.where(dropped, -np.inf, self.row_lower),
            row_upper=np.where(dropped, np.inf, self.row_upper),
        )

    def with_values(self, columns: Array, values: Array) -> "Program":
        """Fix some variables. A value outside its bounds leaves them crossed."""
        lower, upper = self.lower.copy(), self.upper.copy()
        nearest = np.clip(values, lower[columns], upper[columns])
        values = np.where(np.abs(nearest - values) <= 1e-9, nearest, values)
        lower[columns] = np.maximum(lower[columns], values)
        upper[columns] = np.minimum(upper[columns], values)
        return dataclasses.replace(self, lower=lower, upper=upper)

    def without_objective(self) -> "Program":
        return dataclasses.replace(self, cost=0 * self.cost, offset=0.0)

    def with_ceiling(self, bound: float) -> "Program":
        """Tell the solver of a bound that was proved elsewhere, so that it knows when to stop."""
        columns, unit = np.flatnonzero(self.cost), float(np.abs(self.cost).max(initial=0))
        if not (unit and np.isfinite(bound)):
            return self
        most = (bound - self.offset) / unit
        return self.with_cut(columns, most + 1e-7 * (1 + abs(most)), self.cost[columns] / unit)

    def with_cut(self, columns: Array, most: float, factors: Array | float = 1.0) -> "Program":
        """Add the row Σ factors · x[columns] ≤ most."""
        row = sparse.csr_array(
            (factors * np.ones(len(columns)), columns, [0, len(columns)]), shape=(1, len(self.cost))
        )
        return dataclasses.replace(
            self,
            matrix=sparse.vstack([self.matrix, row], format="csr"),
            row_lower=np.append(self.row_lower, -np.inf),
            row_upper=np.append(self.row_upper, most),
            row_scale=np.append(self.row_scale, 1),
            own_rows=np.append(self.own_rows, False),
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
            return self.name(self.variables[int(wrong.argmax())])
        activity, slack = self.matrix @ x, 1e-7 * (abs(self.matrix) @ np.abs(x)) + self._row_noise
        wrong = (activity < self.row_lower - slack) | (activity > self.row_upper + slack)
        if wrong.any():
            row = int(wrong.argmax())
            return self.name(self.constraints[row]) if row < len(self.constraints) else "a cut"
        return None
