"""Solving a model that the user built, and may have edited."""

import dataclasses
import math
from functools import cached_property, partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from milp_pricing.backends.answer import Answer
from milp_pricing.backends.program import Program
from milp_pricing.calendars.open_gap import what_a_milp_relaxes
from milp_pricing.core import limits
from milp_pricing.core.budget import Stopped
from milp_pricing.core.components import is_inside
from milp_pricing.core.errors import InputError, UnsupportedError, shown
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.formulations.common import Model
from milp_pricing.formulations.names import inner, inner_name
from milp_pricing.formulations.provenance import altered, has_additions, is_built, origin_of
from milp_pricing.formulations.reading import read_mixture
from milp_pricing.methods.edited import conflicts, duals
from milp_pricing.methods.edited.linear import solve_lp
from milp_pricing.problem.options import Options
from milp_pricing.problem.policy import Policy
from milp_pricing.problem.problem import Problem
from milp_pricing.results.evaluation import Evaluation
from milp_pricing.results.result import EDITED_NOTE
from milp_pricing.search.integer import (
    as_stated,
    columns_for,
    is_relaxed,
    offer_solution,
    solve_integer_model,
)
from milp_pricing.search.programs import compiled, solve_scaled
from milp_pricing.search.sizes import SizeBounds
from milp_pricing.search.state import Search


def problem_of(model: Any) -> Problem:
    """A built model's problem, less any rules whose rows the user has changed or switched off."""
    if not is_built(model):
        raise _not_built(model)
    problem: Problem = model.problem
    changed = set(altered(model))
    for name in sorted(changed.difference([inner_name(model, "simple")], *origin_of(model).rules)):
        raise InputError(f"model.{name} was changed or switched off, but defines the model")
    named = zip(problem.rules, origin_of(model).rules, strict=True)
    rules = [rule for rule, names in named if changed.isdisjoint(names)]
    simple = problem.simple and inner_name(model, "simple") not in changed
    size = problem.size
    if _has_hidden_size(model) and inner(model, "sizes").last() * problem.pace <= limits.MAX_SIZE:
        size = (1, inner(model, "sizes").last())
    return dataclasses.replace(problem, rules=rules, simple=simple, size=size)


def method_for(model: Model, options: Options) -> str:
    """The method that solves this kind of model. Options that cannot apply are refused."""
    name = "lp" if origin_of(model).formulation == "lp" else "milp"
    if options.method not in ("auto", name):
        raise UnsupportedError(
            f'method "{options.method}" cannot see a Pyomo model; method="{name}" solves this one'
        )
    if options.exact:
        raise UnsupportedError("exact cannot prove a Pyomo model's optimum; solve the Problem")
    return name


def evaluate_loaded(model: Any) -> Evaluation:
    problem, parts = problem_of(model), read_mixture(model)
    if len(parts) > 1 or parts[0][0] < 1 - 1e-6:
        raise InputError(
            "the model's flow is a mixture of cycles, which no single policy attains; "
            "solve(model).mixture lists them"
        )
    return Evaluator(problem).evaluate(parts[0][1])


class EditedModel:
    """One solve of a model as it stands. The solution is left in its variables."""

    def __init__(self, search: Search, model: Model) -> None:
        self._search, self._model = search, model
        search.keeps_phases, search.findings.edited = origin_of(model).has_phases, True
        search.findings.notes += [EDITED_NOTE, *_scope_notes(model)]

    def try_start(self, policy: Policy) -> tuple[float | None, list[str]]:
        """Offer a policy. Returns its own objective's score, or else the edits that it breaks."""
        if (score := self._complete(policy)) is None:
            return None, conflicts.broken_by(self._search, self._model, self._program, policy)
        return score if self._search.sense else None, []

    def run(self) -> None:
        search, model, program = self._search, self._model, self._program
        relaxed = origin_of(model).formulation != "lp" and is_relaxed(model, program)
        if origin_of(model).has_phases and not relaxed:
            search.findings.open_gap = what_a_milp_relaxes(program)
        if search.sense is None:
            search.tighten(search.ceiling)
        if relaxed:
            search.findings.notes.append(
                "Integer variables were relaxed, so the bound is the relaxation's. Its solution is "
                "in the model, and counts as a policy only if it is whole."
            )
        elif origin_of(model).formulation == "compact" and search.options.prune:
            from milp_pricing.methods.edited.head_start import search_first

            search_first(search, model, program, self._complete)
            if search.closed:
                return
            program = program.with_ceiling(float(search.bound))
        read_duals = partial(self._read_duals, relaxed)
        solve = partial(solve_integer_model, search, model, loads=True, on_answer=read_duals)
        if origin_of(model).formulation == "lp":
            solve_lp(search, model, program)
        elif inner(model, "value_by_size") is not None and not relaxed:
            for size, report in SizeBounds(search, list(inner(model, "sizes"))).one_by_one():
                solve(report, program=_of_one_size(model, program, size))
        else:
            solve(search.tighten, program=program)
        if search.bound == -math.inf:
            conflicts.explain(search, model, self._program, _has_hidden_size(model))

    def _complete(self, policy: Policy) -> float | None:
        """Solve for the rest of the model under a policy, and offer that. None if ruled out."""
        search, model = self._search, self._model
        held = self._program.with_values(*columns_for(model, self._program, policy))
        answer = solve_scaled(search, held)
        if (x := as_stated(search, model, held, answer.x)) is None:
            if answer.stopped:
                raise Stopped(answer.stopped)
            return None
        if offer_solution(search, model, held, x, policy):
            held.load(x)
        return held.score(x)

    def _read_duals(self, relaxed: bool, answer: Answer) -> None:
        if answer.finished and answer.x is not None and (relaxed or duals.suffixes(self._model)):
            duals.record(self._search, self._model, self._program, answer)

    @cached_property
    def _program(self) -> Program:
        return compiled(self._search, self._model)


def _not_built(model: Any) -> InputError:
    is_block = hasattr(model, "block_data_objects") and hasattr(model, "component")
    if is_block and (inside := [b.name for b in model.block_data_objects() if is_built(b)]):
        return InputError(
            f"this model holds a built one, {inside[0]}. Pass that block to solve it alone. For "
            "the whole model, use pyo.SolverFactory, and then call read_policy on each such block"
        )
    return InputError(f"expected a Problem or a model from build, not {shown(model)}")


def _has_hidden_size(model: Model) -> bool:
    """Some simple cycle is best of all, but only as long as the user has added nothing."""
    unsized = origin_of(model).formulation == "cycle" and not model.problem.sizes
    kept_simple = model.problem.simple and inner_name(model, "simple") not in altered(model)
    return unsized and not kept_simple and (has_additions(model) or bool(conflicts.narrowed(model)))


def _scope_notes(model: Model) -> list[str]:
    """Where the verdict is about less than the user may think."""
    notes = []
    if _has_hidden_size(model):
        longest = inner(model, "sizes").last()
        notes.append(
            f"The status and the bound are about cycles of at most {longest} phases, "
            "which is all that this model holds. Build it with a size to allow longer ones."
        )
    if model.parent_block() is not None:
        for row in model.model().component_data_objects(pyo.Constraint, active=True):
            outside = not is_inside(row, model)
            if outside and any(is_inside(x, model) for x in identify_variables(row.expr)):
                notes.append(
                    f"Only the block {model.name} was solved. {row.name}, which uses its "
                    "variables, was left out, as was every other row outside it."
                )
                break
    return notes


def _of_one_size(model: Model, program: Program, size: int) -> Program:
    """Fix a cycle model's size, and put the objective on the flows instead of on their mean.

    A solver knows the mean only to its tolerance times the largest reward, which may be far more
    than tells two cycles apart.
    """
    block, upper, cost = inner(model, "value_by_size"), program.upper.copy(), program.cost.copy()
    upper[
        program.columns(inner(model, "has_size")[n] for n in inner(model, "sizes") if n != size)
    ] = 0
    index = next(i for i, row in enumerate(program.constraints) if row is block.adds_up)
    adds_up, (mean,) = program.matrix[[index]].toarray()[0], program.columns([block.mean[size]])
    cost -= cost[mean] / adds_up[mean] * adds_up
    cost[program.columns(block.mean.values())] = 0
    return dataclasses.replace(program, upper=upper, cost=cost)
