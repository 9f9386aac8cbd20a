"""Solving a model that the user built, and may have edited."""

import dataclasses
import math
from typing import Any

import numpy as np

from milp_pricing.backends.answer import Answer
from milp_pricing.backends.program import Program
from milp_pricing.core.budget import Stopped
from milp_pricing.core.components import lineage
from milp_pricing.core.errors import InputError, UnsupportedError, shown
from milp_pricing.core.numbers import Array
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.formulations.common import Model
from milp_pricing.formulations.provenance import Origin, altered
from milp_pricing.formulations.reading import read_mixture, setting
from milp_pricing.graph.de_bruijn.full import full_graph
from milp_pricing.methods.lp import certify, dual_potentials
from milp_pricing.methods.milp import size_by_size
from milp_pricing.methods.milp.conflict import narrow_down
from milp_pricing.methods.milp.integer import (
    compiled,
    offer_solution,
    solve_integer_model,
    solve_scaled,
)
from milp_pricing.methods.programs import solve_program
from milp_pricing.methods.search import Search
from milp_pricing.problem.options import Options
from milp_pricing.problem.policy import Policy
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.rules import describe
from milp_pricing.results.evaluation import Evaluation
from milp_pricing.results.result import EDITED_NOTE, WeightedCycle


def problem_of(model: Any) -> Problem:
    """A built model's problem, less any rules whose rows the user has changed or switched off."""
    if not isinstance(getattr(model, "origin", None), Origin):
        raise InputError(f"expected a Problem or a model from build, not {shown(model)}")
    problem: Problem = model.problem
    changed = set(altered(model))
    for name in sorted(changed.difference(["simple"], *model.origin.rules)):
        raise InputError(f"model.{name} was changed or switched off, but defines the model")
    named = zip(problem.rules, model.origin.rules, strict=True)
    rules = [rule for rule, names in named if changed.isdisjoint(names)]
    simple = problem.simple and "simple" not in changed
    return dataclasses.replace(problem, rules=rules, simple=simple)


def method_for(model: Model, options: Options) -> str:
    """The method that solves this kind of model. Options that cannot apply are refused."""
    name = "lp" if model.origin.formulation == "lp" else "milp"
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


def run(search: Search, model: Model) -> None:
    """Solve the model as it stands, and leave the solution in its variables."""
    search.keeps_phases = model.origin.formulation == "calendar"
    search.findings.notes.append(EDITED_NOTE)
    program = compiled(search, model)
    if search.sense is None:
        search.tighten(search.ceiling)
    if model.origin.formulation == "lp":
        _solve_lp(search, model, program)
    elif hasattr(model, "value_by_size"):
        for size, report in size_by_size(search, list(model.sizes)):
            of_size = _of_one_size(model, program, size)
            solve_integer_model(search, model, report, program=of_size, loads=True)
    else:
        solve_integer_model(search, model, search.tighten, program=program, loads=True)
    if search.bound == -math.inf:
        _explain(search, model, program)


def _of_one_size(model: Model, program: Program, size: int) -> Program:
    """Fix a cycle model's size, and put the objective on the flows instead of on their mean.

    A solver knows the mean only to its tolerance times the largest reward, which may be far more
    than tells two cycles apart.
    """
    block, upper, cost = model.value_by_size, program.upper.copy(), program.cost.copy()
    upper[program.columns(model.has_size[n] for n in model.sizes if n != size)] = 0
    index = next(i for i, row in enumerate(program.constraints) if row is block.adds_up)
    adds_up, (mean,) = program.matrix[[index]].toarray()[0], program.columns([block.mean[size]])
    cost -= cost[mean] / adds_up[mean] * adds_up
    cost[program.columns(block.mean.values())] = 0
    return dataclasses.replace(program, upper=upper, cost=cost)


def _solve_lp(search: Search, model: Model, program: Program) -> None:
    answer = solve_scaled(search, program)
    if answer.duals is not None and search.sense is None:
        _try_certificate(search, model, program, answer.duals, answer.bound)
    search.tighten(answer.bound)
    if answer.x is not None:
        program.load(answer.x)
        _read_shadow_prices(search, model, program, answer)
        parts = read_mixture(model, program.values(answer.x))
        for _, policy in parts:
            _offer_alone(search, model, program, policy)
        if not search.closed and len(parts) > 1:
            search.findings.mixture = tuple(_weighted(search, *part) for part in parts)
    if answer.stopped:
        raise Stopped(answer.stopped)


def _try_certificate(
    search: Search, model: Model, program: Program, duals: Array, bound: float
) -> None:
    """The duals certify the optimum only if no constraint of the user's has a price."""
    if not duals[~program.rows_of(model.origin.components)].any():
        graph = full_graph(search.problem)
        certify(search, graph, dual_potentials(model, program, duals, graph))
        if search.certificate and search.certificate.bound > bound + 1e-9 * abs(bound):
            search.certificate = None


def _read_shadow_prices(search: Search, model: Model, program: Program, answer: Answer) -> None:
    own = np.flatnonzero(~program.rows_of(model.origin.components))
    if answer.duals is not None:
        search.findings.shadow_prices = {
            program.constraints[row].name: program.sense * float(answer.duals[row]) + 0.0
            for row in own
        }
    elif len(own) and answer.finished:
        search.findings.notes.append(
            "There are no shadow prices: some variable is integer, or the solver gives no duals."
        )


def _offer_alone(search: Search, model: Model, program: Program, policy: Policy) -> None:
    """Offer one cycle of an LP's optimum, if it meets the user's constraints by itself."""
    variables, values = zip(*setting(model, policy), strict=True)
    columns, lower, upper = program.columns(variables), program.lower.copy(), program.upper.copy()
    flow = np.array(values)
    if (flow < lower[columns] - 1e-9).any() or (flow > upper[columns] + 1e-9).any():
        return
    lower[columns] = upper[columns] = flow
    answer = solve_scaled(search, dataclasses.replace(program, lower=lower, upper=upper))
    if answer.x is not None:
        offer_solution(search, model, program, answer.x, policy)


def _weighted(search: Search, weight: float, policy: Policy) -> WeightedCycle:
    evaluation = search.evaluator.evaluate(policy)
    return WeightedCycle(weight, evaluation.cycle, float(evaluation.value), evaluation.prefix)


def _explain(search: Search, model: Model, program: Program) -> None:
    """Name a minimal conflict among the rules, simplicity, and the user's rows and fixings."""
    origin = model.origin
    groups = [
        (describe(r), names) for r, names in zip(model.problem.rules, origin.rules, strict=True)
    ]
    taken = set(origin.components).union(*origin.rules) - {"simple"}
    loose = dict.fromkeys(
        name for row in program.constraints if (name := [*lineage(row, model)][-1]) not in taken
    )
    groups += [(name, [name]) for name in loose]
    rows = [program.rows_of(names) for _, names in groups]
    # Fixings and bounds that the user put on the package's variables count as one constraint.
    ours = np.array(
        [x.parent_component().local_name in ("choose", "flow") for x in program.variables]
    )
    most = np.inf if origin.formulation == "lp" else max(getattr(model, "sizes", [1]))
    freed = dataclasses.replace(
        program,
        lower=np.where(ours, 0, program.lower),
        upper=np.where(ours, most, program.upper),
    )

    def infeasible(kept: list[int]) -> bool:
        relaxed = program if len(groups) in kept else freed
        for index in set(range(len(groups))) - set(kept):
            relaxed = relaxed.without_rows(rows[index])
        answer = solve_program(search, relaxed.without_objective(), 1)
        if answer.stopped:
            raise Stopped(answer.stopped)
        return answer.bound == -math.inf

    names = [name for name, _ in groups]
    narrow_down(search, [*names, "the fixed values and bounds of choose or flow"], infeasible)
