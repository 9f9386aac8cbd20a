"""Testing given calendars against the rules that are functions of the Pyomo model.

The functions run once, on the model without flows. For each calendar, what it chooses, sells and
earns is put into their rows as numbers, and only the user's own variables are left to solve for.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn

from milp_pricing.backends.program import Program
from milp_pricing.core.budget import Stopped
from milp_pricing.core.errors import SolverError
from milp_pricing.core.numbers import Array
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.formulations.calendar import calendar_milp, calendar_outline
from milp_pricing.formulations.common import Model
from milp_pricing.formulations.provenance import has_own_objective, wants_flows
from milp_pricing.graph.de_bruijn.layers import Layers, earnings_graph
from milp_pricing.methods.programs import compile_model, solve_scaled
from milp_pricing.methods.search import Search
from milp_pricing.problem.options import Options
from milp_pricing.problem.policy import Policy
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.rules import Rule, describe

_TOLERANCE = 1e-9  # of a row, relative to the sizes of its terms: that of the solvers


@dataclass(frozen=True)
class Completion:
    """The best that the user's own variables can do with one calendar.

    Attributes:
        score: `sense` times the user's own objective. None if the objective is the value.
        variables: The values of those variables, by name.
    """

    score: float | None
    variables: dict[str, float]


class FixedCalendar:
    """Completes calendars of one size. Built-in rules are left to the `Evaluator`.

    Attributes:
        sense: None if the objective is the value; else 1 to maximise it, or −1 to minimise it.
    """

    def __init__(self, problem: Problem, size: int) -> None:
        self._problem, self._size = problem, size
        self._plain = dataclasses.replace(problem, rules=(), simple=False)
        try:
            model = calendar_outline(problem, size, *self._units)
            self._outline: _Pinned | None = _Pinned(model)
        except AttributeError as error:
            if not wants_flows(error):
                raise
            self._outline = None

    @cached_property
    def sense(self) -> int | None:
        return (self._outline or _Pinned(self._model_with_flows(Policy((0,) * self._size)))).sense

    @property
    def needs_flows(self) -> bool:
        """Whether a function uses `flow` or `arcs`, so that each calendar needs its own model."""
        return self._outline is None

    @property
    def needs_solver(self) -> bool:
        """Whether a calendar takes milliseconds to complete, rather than microseconds."""
        return self._outline is None or bool(self._outline.free.any())

    def complete(self, policy: Policy) -> Completion | None:
        """The score and the user's variables, or None if the calendar breaks the functions."""
        pinned, x = self._pinned(policy)
        return pinned.complete(x)

    def broken(self, policy: Policy) -> list[str]:
        """The functions that a calendar breaks: each alone, or else a few together."""
        pinned, x = self._pinned(policy)
        if pinned.allows(x):
            return []
        rules = zip(self._problem.rules, pinned.model.origin.rules, strict=True)
        functions = [(rule, names) for rule, names in rules if not isinstance(rule, Rule)]
        rows = [pinned.program.rows_of(names) for _, names in functions]

        def fail(kept: list[int]) -> bool:
            return not pinned.allows(x, np.any([rows[index] for index in kept], axis=0))

        everyone = list(range(len(functions)))
        guilty = [index for index in everyone if fail([index])]
        if not guilty:
            guilty = everyone
            for index in everyone:
                if (rest := [other for other in guilty if other != index]) and fail(rest):
                    guilty = rest
        return [describe(functions[index][0]) for index in guilty]

    def offer(self, search: Search, policy: Policy) -> bool:
        """Offer a calendar with its completion, and say whether it meets every rule."""
        search.sense = self.sense
        if search.evaluator.violations(policy) or (done := self.complete(policy)) is None:
            return False
        return search.offer(policy, vouched=True, score=done.score, variables=done.variables)

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self._plain)

    @cached_property
    def _units(self) -> tuple[float, float]:
        """Typical sizes of the value and of a phase's sales."""
        search = Search(self._plain, Options())
        cheapest = self._evaluator.evaluate(Policy((0,) * self._size))
        return search.magnitude, float(max(cheapest.phase_sales, default=0)) or 1.0

    def _pinned(self, policy: Policy) -> tuple["_Pinned", Array]:
        """The compiled model, and the values that a calendar gives the package's variables."""
        pinned = self._outline or _Pinned(self._model_with_flows(policy))
        levels = np.eye(len(self._problem.prices))
        choose = levels[list(policy.cycle)]
        x = np.zeros(len(pinned.program.cost))
        pinned.put(x, "choose", choose)
        if self._outline is None:
            return pinned, x
        if pinned.uses("move"):
            pinned.put(x, "move", np.roll(choose, 1, axis=0)[:, :, None] * choose[:, None, :])
        if pinned.uses("sales", "units", "revenue"):
            sales = np.array(self._evaluator.evaluate(policy).phase_sales, dtype=float)
            units = sales[:, None] * choose
            pinned.put(x, "sales", sales)
            pinned.put(x, "units", units)
            pinned.put(x, "revenue", units @ np.array(self._problem.prices, dtype=float))
        if pinned.uses("value"):
            pinned.put(x, "value", np.array(float(self._evaluator.value(policy))))
        return pinned, x

    def _model_with_flows(self, policy: Policy) -> Model:
        return calendar_milp(self._layers, list(self._layers.walk(policy.cycle)[:, None]))

    @cached_property
    def _layers(self) -> Layers:
        return Layers(self._problem, earnings_graph(self._problem), self._size)


class _Pinned:
    """A compiled model, split into the variables that a calendar settles and the `free` ones."""

    def __init__(self, model: Model) -> None:
        self.model, self.program = model, compile_model(model)
        program = self.program
        self.sense = program.sense if has_own_objective(model) else None
        # With flows, the package's own rows work out the rest from `choose`.
        has_flows = any(x.parent_component().local_name == "flow" for x in program.variables)
        names = (
            ("choose",) if has_flows else ("choose", "move", "sales", "units", "revenue", "value")
        )
        self._stand_ins = {name: self._columns(name) for name in names}
        settled = np.zeros(len(program.cost), dtype=bool)
        for _, columns, _ in self._stand_ins.values():
            settled[columns] = True
        self._used = abs(program.matrix[program.own_rows]).sum(axis=0) > 0
        self._used |= (program.cost != 0) & (self.sense is not None)
        if (self._used & ~settled & ~program.own).any() or has_flows:
            rules = program.rows_of(name for names in model.origin.rules for name in names)
            self._rows = program.own_rows | ~(rules | program.rows_of(["simple"]))
            self._used[:], self.free = True, ~settled
        else:
            self._rows, self.free = program.own_rows, program.own
            # A function may also bound or fix one of the package's variables.
            self._used |= (program.lower > 0) | (program.lower == program.upper)
        self._settled = settled & self._used
        self._settled[self._stand_ins["choose"][1]] = True
        self._open = abs(program.matrix) @ self.free > 0
        self._last: tuple[bytes, Array | None] | None = None

    def uses(self, *names: str) -> bool:
        """Whether the functions depend on any of these components."""
        return any(self._used[self._stand_ins[name][1]].any() for name in names)

    def put(self, x: Array, name: str, values: Array) -> None:
        """Set the variables behind a component so that its entries have these values."""
        entries, columns, factors = self._stand_ins[name]
        x[columns] = values.ravel()[entries] / factors

    def allows(self, x: Array, rows: Array | None = None) -> bool:
        """Whether the user's rows can be met, or only these of them."""
        kept = self._rows if rows is None else self._rows & (rows | ~self.program.own_rows)
        rest = self._rest(x, kept)
        return rest is not None and self._solve(rest.without_objective()) is not None

    def complete(self, x: Array) -> Completion | None:
        if (rest := self._rest(x, self._rows)) is None:
            return None
        solution = self._solve(rest if self.sense else rest.without_objective())
        if solution is None:
            return None
        x = x.copy()
        x[self.free] = solution
        values = (x * self.program.column_scale + 0.0)[self.program.own].tolist()
        score = self.program.score(x) if self.sense else None
        return Completion(score, dict(zip(self._own_names, values, strict=True)))

    @cached_property
    def _own_names(self) -> list[str]:
        program = self.program
        return [program.name(program.variables[i]) for i in np.flatnonzero(program.own)]

    @cached_property
    def _sizes(self) -> Any:
        return abs(self.program.matrix)

    @cached_property
    def _free_part(self) -> Program:
        return self.program.restricted(np.flatnonzero(self._open), np.flatnonzero(self.free))

    def _columns(self, name: str) -> tuple[Array, Array, Array]:
        """The entries of a component that are multiples of one variable, its column, the factor."""

        def single_terms() -> Iterator[tuple[int, Any, float]]:
            component = self.model.component(name)
            for index, entry in enumerate(() if component is None else component.values()):
                if entry.is_variable_type():
                    yield index, entry, 1.0
                elif len((form := generate_standard_repn(entry)).linear_vars) == 1:
                    yield index, form.linear_vars[0], form.linear_coefs[0]

        terms = list(single_terms())
        entries, factors = np.array([t[0] for t in terms], int), np.array([t[2] for t in terms])
        return entries, self.program.columns(t[1] for t in terms), factors

    def _rest(self, x: Array, rows: Array) -> Program | None:
        """The program that is left for the free variables. None if a row without any is broken."""
        program = self.program
        if not np.isfinite(x).all():  # the calendar uses a forbidden window
            return None
        margin = _TOLERANCE * (1 + np.abs(x))
        if (((x < program.lower - margin) | (x > program.upper + margin)) & self._settled).any():
            return None
        taken, slack = program.matrix @ x, _TOLERANCE * (1 + self._sizes @ np.abs(x))
        least = np.where(rows, program.row_lower - taken, -math.inf)
        most = np.where(rows, program.row_upper - taken, math.inf)
        if (((least > slack) | (most < -slack)) & ~self._open).any():
            return None
        return dataclasses.replace(
            self._free_part,
            row_lower=least[self._open],
            row_upper=most[self._open],
            offset=program.score(x),
        )

    def _solve(self, rest: Program) -> Array | None:
        if not len(rest.cost):
            return rest.cost
        # Variables that have nothing to do with the prices are solved for only once.
        key = np.concatenate([rest.row_lower, rest.row_upper, rest.cost]).tobytes()
        if self._last is None or self._last[0] != key:
            search = Search(self.model.problem, Options(gap=0))
            search.sense = rest.sense
            answer = solve_scaled(search, rest)
            if answer.stopped:
                raise Stopped(answer.stopped)
            if not answer.finished:
                raise SolverError("HiGHS could not solve for the variables that the rules add")
            self._last = key, answer.x
        return self._last[1]
