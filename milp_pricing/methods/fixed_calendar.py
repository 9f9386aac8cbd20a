"""Testing given calendars against the rules that are functions of the Pyomo model.

The functions run once, on the model without flows. For each calendar, what it chooses, sells and
earns is put into their rows as numbers, and only the user's own variables are left to solve for.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn

from milp_pricing.backends.program import Program
from milp_pricing.core.budget import Stopped
from milp_pricing.core.errors import SolverError, UnsupportedError
from milp_pricing.core.numbers import Array
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.formulations.calendar import calendar_on
from milp_pricing.formulations.choices import markets
from milp_pricing.formulations.common import Model, NeedsFlows
from milp_pricing.formulations.master import master_model
from milp_pricing.formulations.provenance import has_own_objective
from milp_pricing.methods.programs import compile_model, solve_scaled
from milp_pricing.methods.search import Search
from milp_pricing.problem.options import Options
from milp_pricing.problem.policy import Policy
from milp_pricing.problem.problem import Problem, timeline_of
from milp_pricing.problem.rules import AnyRule, Rule, describe
from milp_pricing.problem.scenarios import Scenarios, tail_weights

_TOLERANCE = 1e-9  # of a row, relative to the sizes of its terms: that of the solvers


@dataclass(frozen=True)
class Completion:
    """The best that the user's own variables can do with one calendar.

    Attributes:
        score: `sense` times the user's own objective. None if the objective is the value.
        variables: The values of those variables, by name.
        terms: The total size of the objective's terms, which sets the noise in the score.
    """

    score: float | None
    variables: dict[str, float]
    terms: float = 0.0


class FixedCalendar:
    """Completes calendars of one size. Built-in rules are left to the `Evaluator`.

    Attributes:
        sense: None if the objective is the value; else 1 to maximise it, or −1 to minimise it.
    """

    def __init__(self, problem: Problem, size: int) -> None:
        self._problem, self._size = problem, size
        self._evaluator = Evaluator(problem)
        try:
            self._master: _Pinned | None = _Pinned(master_model(problem, size))
        except NeedsFlows:
            if problem.unbounded:
                raise UnsupportedError(
                    "a function uses the arcs or their flows, and unbounded patience has no graph; "
                    "solve truncate(problem, epsilon) instead, or use move, units and sales"
                ) from None
            self._master = None

    @cached_property
    def sense(self) -> int | None:
        return (
            self._master or _Pinned(calendar_on(self._problem, Policy((0,) * self._size)))
        ).sense

    @property
    def needs_flows(self) -> bool:
        """Whether a function uses `flow` or `arcs`, so that each calendar needs its own model."""
        return self._master is None

    @property
    def needs_solver(self) -> bool:
        """Whether a calendar takes milliseconds to complete, rather than microseconds."""
        return self._master is None or bool(self._master.free.any())

    @property
    def sees_only_prices(self) -> bool:
        """Whether the functions leave the objective alone, and involve no sales and no value."""
        return not (self._master is None or self._master.sees_market or self.sense)

    def complete(self, policy: Policy) -> Completion | None:
        """The score and the user's variables, or None if the calendar breaks the functions."""
        pinned, x = self._pinned(policy)
        return pinned.complete(x)

    def broken(self, policy: Policy) -> list[str]:
        """The functions that a calendar breaks: each alone, or else a few together."""
        pinned, x = self._pinned(policy)
        if pinned.allows(x):
            return []
        if not np.isfinite(x).all():  # a forbidden window, on which no function has a say
            return []
        if not pinned.allows(x, np.zeros(len(pinned.program.own_rows), dtype=bool)):
            return [describe(self._first_to_bound_it_out(policy))]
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
        search.score_scale = max(search.score_scale, done.terms)
        return search.offer(policy, vouched=True, score=done.score, variables=done.variables)

    def _pinned(self, policy: Policy) -> tuple["_Pinned", Array]:
        """The compiled model, and the values that a calendar gives the package's variables."""
        pinned = self._master or _Pinned(calendar_on(self._problem, policy))
        model, columns = pinned.model, pinned.columns
        choose = np.eye(len(self._problem.prices))[list(policy.cycle)]
        x = np.zeros(len(pinned.program.cost))
        x[columns["choose"]] = choose.ravel()
        if self._master is None:
            return pinned, x
        before = np.vstack([np.zeros(choose.shape[1]), choose[:-1]])
        if (level := timeline_of(self._problem, self._size).level(policy.cycle, -1)) is not None:
            before[0, level] = 1
        x[columns["move"]] = (before[:, :, None] * choose[:, None, :]).ravel()
        if pinned.sees_market:
            values = np.array(self._evaluator.values(policy), dtype=float)
            x[columns["free_value"]] = values / model.value_unit
            if len(columns["free_units"]):
                units = self._evaluator.phase_units(policy)[:, :, None] * choose
                x[columns["free_units"]] = units.ravel() / model.sales_unit
            if len(columns["tail"]):
                x[columns["tail"]] = self._tail(values) / pinned.tail_unit
        return pinned, x

    def _tail(self, values: Array) -> Array:
        """The best value that counts in the scenarios' tail, and each one's shortfall from it."""
        assert isinstance(self._problem.market, Scenarios)
        counts = np.array(tail_weights(self._problem.market, values.tolist())) > 0
        threshold = values[counts].max()
        return np.append(threshold, np.maximum(threshold - values, 0))

    def _first_to_bound_it_out(self, policy: Policy) -> AnyRule:
        """The function whose fixings or bounds rule a calendar out. These carry no author."""
        rules = self._problem.rules
        for count, rule in enumerate(rules[:-1], start=1):
            if not isinstance(rule, Rule):
                earlier = dataclasses.replace(self._problem, rules=rules[:count])
                pinned, x = FixedCalendar(earlier, self._size)._pinned(policy)
                if not pinned.allows(x, np.zeros(len(pinned.program.own_rows), dtype=bool)):
                    return rule
        return rules[-1]


class _Pinned:
    """A compiled model, split into the variables that a calendar settles and the `free` ones.

    Attributes:
        columns: Those of each kind of variable that a calendar settles.
        sees_market: Whether the user's rows or objective involve sales or the value.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.program = model, compile_model(model)
        program = self.program
        self.sense = program.sense if has_own_objective(model) else None
        self.columns = {"choose": program.columns(model.choose.values())}
        if "flow" in model.origin.components:
            # The package's own rows work out the rest from `choose`.
            rules = program.rows_of(["simple", *chain.from_iterable(model.origin.rules)])
            self._rows, self.sees_market = program.own_rows | ~rules, True
            self.free = ~np.isin(np.arange(len(program.cost)), self.columns["choose"])
        else:
            self._rows, self.free = program.own_rows, program.own
            self.columns["move"] = program.columns(model.move.values())
            self.sees_market = self._find_market_columns()
        self._open = self._sizes @ self.free > 0
        self._last: tuple[bytes, Array | None] | None = None

    @cached_property
    def tail_unit(self) -> float:
        """The value that a `threshold` of 1 stands for."""
        form = generate_standard_repn(self.model.value)
        terms = zip(form.linear_vars, form.linear_coefs, strict=True)
        return next(float(factor) for x, factor in terms if x is self.model.tail.threshold)

    def _find_market_columns(self) -> bool:
        """Note the columns that stand in for the customers, and say whether any is in use."""
        model, program, blocks = self.model, self.program, markets(self.model)
        tail = model.tail if "tail" in model.origin.components else None
        kinds = {
            "free_value": [block.free_value for block in blocks],
            "free_units": [
                x for block in blocks for x in getattr(block, "free_units", {}).values()
            ],
            "tail": [] if tail is None else [tail.threshold, *tail.shortfall.values()],
        }
        self.columns |= {kind: program.columns(variables) for kind, variables in kinds.items()}
        used = self._sizes[program.own_rows].sum(axis=0) > 0
        used |= (program.cost != 0) & (self.sense is not None)
        return any(used[self.columns[kind]].any() for kind in kinds)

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
        terms = float(np.abs(self.program.cost) @ np.abs(x))
        return Completion(score, dict(zip(self._own_names, values, strict=True)), terms)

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

    def _rest(self, x: Array, rows: Array) -> Program | None:
        """The program that is left for the free variables. None if a row without any is broken."""
        program = self.program
        if not np.isfinite(x).all():  # the calendar uses a forbidden window
            return None
        margin = _TOLERANCE * (1 + np.abs(x))
        if (((x < program.lower - margin) | (x > program.upper + margin)) & ~self.free).any():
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
