"""Solving one cycle or calendar model, and taking nothing in its answer on trust."""

from collections.abc import Callable
from itertools import compress
from typing import TypeAlias

import numpy as np

from milp_pricing.backends.answer import Answer
from milp_pricing.backends.dispatch import solve_program
from milp_pricing.backends.program import Program, compile_model
from milp_pricing.core.budget import Stopped
from milp_pricing.core.numbers import Array
from milp_pricing.formulations.common import Model
from milp_pricing.formulations.provenance import has_own_objective
from milp_pricing.formulations.reading import read_mixture, setting, subtours
from milp_pricing.methods.search import Search
from milp_pricing.problem.policy import Policy

# Takes a bound on the score of every policy in some part of the problem.
Report: TypeAlias = Callable[[float], None]

_MOST_CUTS = 200


def compiled(search: Search, model: Model) -> Program:
    """Compile a model, and tell the search if it has an objective of the user's own."""
    with search.building():
        program = compile_model(model)
    if has_own_objective(model):
        search.sense = program.sense
    return program


def solve_integer_model(
    search: Search,
    model: Model,
    report: Report,
    *,
    program: Program | None = None,
    loads: bool = False,
) -> None:
    """Offer the model's best policy and report its bound. `loads` puts the solution in the model.

    A calendar may break a rule by less than the solver's tolerance. It is then cut off, and the
    model is solved again.
    """
    program = uncut = program or compiled(search, model)

    def take(answer: Answer) -> None:
        if (x := answer.x) is not None and not subtours(model, uncut.values(x)):
            is_best = offer_solution(search, model, uncut, x)
            if is_best and loads:
                uncut.load(x)
        report(max(answer.bound, float(search.score)))

    cuts_left = _MOST_CUTS
    while True:
        magnitude = search.magnitude
        answer = solve_scaled(search, program, warm_start(search, model, program), take)
        take(answer)
        if answer.stopped:
            raise Stopped(answer.stopped)
        if answer.x is None or not answer.finished or answer.bound <= search.target:
            return
        if tours := subtours(model, program.values(answer.x)):
            for columns in map(program.columns, tours):
                program = program.with_cut(columns, answer.x[columns].sum() - 1)
            continue
        if search.magnitude < magnitude / 2:  # a poor start had made the scale too coarse
            continue
        claimed = program.score(answer.x)
        overstated = claimed > search.score + 1e-10 * search.magnitude
        if not (overstated and cuts_left and model.origin.formulation == "calendar"):
            return
        chosen, cuts_left = program.columns(model.choose.values()), cuts_left - 1
        program = program.with_cut(chosen[answer.x[chosen] == 1], len(model.phases) - 1)


def solve_scaled(
    search: Search,
    program: Program,
    start: tuple[Array, Array] | None = None,
    on_progress: Callable[[Answer], None] | None = None,
    gap: float | None = None,
) -> Answer:
    """Solve at the scale of the optimum, which may have to be found first."""

    def attempt(magnitude: float) -> Answer:
        return solve_program(
            search, program, magnitude, start=start, on_progress=on_progress, gap=gap
        )

    if search.sense is None and search.policy:
        return attempt(search.magnitude)
    # Constraints can force a loss far above the ceiling.
    least = 0 if search.sense else search.magnitude
    magnitude = max(least, float(np.abs(program.cost).max(initial=0)))
    answer = attempt(magnitude)
    if answer.x is None or not answer.finished:
        return answer
    terms = max(least, float(np.abs(program.cost) @ np.abs(answer.x)))
    if terms == 0:
        # No relative gap can be met at 0, so the smallest coefficient sets the scale of a tie.
        terms = float(np.abs(program.cost[program.cost != 0]).min(initial=magnitude))
    if not magnitude / 4 <= terms <= magnitude * 2**10:
        answer = attempt(terms)
    if search.sense and answer.x is not None and answer.finished:
        score = program.score(answer.x)
        if abs(score) <= 1e-12 * terms and answer.bound <= 1e-9 * terms:
            return Answer(x=answer.x, bound=score, finished=True, duals=answer.duals)
    return answer


def offer_solution(
    search: Search, model: Model, program: Program, x: Array, policy: Policy | None = None
) -> bool:
    """Offer the policy in a solution that meets the rows. Says whether it is now the best."""
    policy = policy or read_mixture(model, program.values(x))[0][1]
    score = program.score(x) if search.sense else None
    before = search.score
    if not search.offer(policy, vouched=True, score=score) or search.score == before:
        return False
    search.findings.variables = {
        variable.name: value for variable, value in compress(program.unscaled(x), program.own)
    }
    return True


def warm_start(search: Search, model: Model, program: Program) -> tuple[Array, Array] | None:
    """The best policy so far, as a start for the solver, if this model can hold it."""
    sizes = model.sizes if model.origin.formulation == "cycle" else [len(model.phases)]
    if search.policy is None or len(search.policy.cycle) not in sizes:
        return None
    pairs = setting(model, search.policy)
    return program.columns(x for x, _ in pairs), np.array([value for _, value in pairs])
