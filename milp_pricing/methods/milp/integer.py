"""Solving one cycle or calendar model, and taking nothing in its answer on trust."""

from collections.abc import Callable
from itertools import compress
from typing import TypeAlias

import numpy as np

from milp_pricing.backends.answer import Answer
from milp_pricing.backends.program import Program
from milp_pricing.core.budget import Stopped
from milp_pricing.core.numbers import Array
from milp_pricing.formulations.common import Model
from milp_pricing.formulations.reading import read_mixture, setting, subtours
from milp_pricing.methods.programs import compiled, solve_scaled
from milp_pricing.methods.search import Search
from milp_pricing.problem.policy import Policy

# Takes a bound on the score of every policy in some part of the problem.
Report: TypeAlias = Callable[[float], None]

_MOST_CUTS = 200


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


def offer_solution(
    search: Search, model: Model, program: Program, x: Array, policy: Policy | None = None
) -> bool:
    """Offer the policy in a solution that meets the rows. Says whether it is now the best."""
    policy = policy or read_mixture(model, program.values(x))[0][1]
    score = program.score(x) if search.sense else None
    own = compress(program.unscaled(x), program.own)
    variables = {program.name(variable): value for variable, value in own}
    before = search.score
    search.offer(policy, vouched=True, score=score, variables=variables)
    return search.score > before


def warm_start(search: Search, model: Model, program: Program) -> tuple[Array, Array] | None:
    """The best policy so far, as a start for the solver, if this model can hold it."""
    sizes = model.sizes if model.origin.formulation == "cycle" else [len(model.phases)]
    if search.policy is None or len(search.policy.cycle) not in sizes:
        return None
    pairs = setting(model, search.policy)
    return program.columns(x for x, _ in pairs), np.array([value for _, value in pairs])
