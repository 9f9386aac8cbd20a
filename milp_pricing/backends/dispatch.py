"""The one way from a program to a solver and back: scaling, tolerances and checks."""

import dataclasses
import math
from contextlib import suppress
from functools import cache, partial

import numpy as np

from milp_pricing.backends import highs
from milp_pricing.backends.answer import Answer, Request, overtime
from milp_pricing.backends.big_m import tightened
from milp_pricing.backends.program import FIXING_NOISE, Program
from milp_pricing.backends.settings import family, translated
from milp_pricing.core.budget import Stopped
from milp_pricing.core.errors import SolverError
from milp_pricing.core.numbers import Array

# Solvers' tolerances are absolute, about 1e-7. With the optimum scaled to about a million, they
# tell apart objectives that differ by a relative 1e-12. Bounds get room for ten times that.
_SCALED_OPTIMUM = 2.0**20
_LARGEST_COST = 2.0**33  # rounding in larger ones would pass that room
_RESOLUTION = {"highs": 1e-11}
_OTHERS_RESOLUTION = 1e-10


@cache
def solver_version(name: str) -> str:
    """The version of a solver. One that is unknown or not installed is refused."""
    if family(name) == "highs":
        return highs.version()
    from milp_pricing.backends import external

    return external.version(family(name))


def solve(name: str, program: Program, request: Request, magnitude: float) -> Answer:
    """Solve with the named solver. `magnitude` is the rough size of the optimum.

    A solution that comes back has whole integers and meets every row, and a bound has room for
    the solver's tolerances. The caller records both, and then honours `stopped`.
    """
    attempt = partial(_solve_checked, family(name), request=request, magnitude=magnitude)
    eased = _with_fixings_eased(program)
    try:
        if eased is None:
            return attempt(program)
        with suppress(SolverError):  # a solver may accept fixings that just miss a row
            if (answer := attempt(program)).bound > -math.inf:
                return answer
        return attempt(eased)
    except Stopped as stop:
        return Answer(stopped=str(stop))


def _solve_checked(name: str, program: Program, request: Request, magnitude: float) -> Answer:
    scale = _scale(program.cost, magnitude)
    options = translated(name, request.options, scale)
    if _contradicts_itself(program):
        return Answer(bound=-math.inf, finished=True)
    room = _RESOLUTION.get(name, _OTHERS_RESOLUTION) * _SCALED_OPTIMUM if program.cost.any() else 0
    listener, attained, proved = request.on_progress, -math.inf, math.inf

    def unscaled(answer: Answer) -> Answer:
        nonlocal attained, proved
        x = None if answer.x is None else _checked(answer, program, name)
        bound = (answer.bound + room) / scale
        proved = min(proved, bound)
        if x is not None:
            noise = 1e-6 * (magnitude + float(np.abs(program.cost) @ np.abs(x)))
            attained = max(attained, program.score(x) - noise)
        if attained > proved:
            raise SolverError(f"{name} reported a bound that one of its own solutions beats")
        duals = None if answer.duals is None else answer.duals * program.row_scale / scale
        return dataclasses.replace(answer, x=x, bound=bound, duals=duals)

    request = dataclasses.replace(
        request,
        gap=min(request.gap, 1) / 2 if request.gap > 1e-8 else 0.0,
        guess=scale * request.guess,
        options=options,
        on_progress=(lambda answer: listener(unscaled(answer))) if listener else None,
    )
    scaled = dataclasses.replace(
        tightened(program), cost=scale * program.cost, offset=scale * program.offset
    )
    if name == "highs":
        return unscaled(highs.solve(scaled, request))
    from milp_pricing.backends import external

    answer = external.solve(name, scaled, request)
    if name == "cbc" and request.all_digits and answer.x is not None:
        answer = dataclasses.replace(answer, x=_with_all_digits(scaled, answer.x))
    return unscaled(answer)


def _with_fixings_eased(program: Program) -> Program | None:
    """Let fixed variables move as far as the solver that gave their values may have been off."""
    narrow = np.flatnonzero((program.lower == program.upper) & ~program.integer)
    fixed = [column for column in narrow if program.variables[column].fixed]
    if not fixed:
        return None
    reach = np.zeros(len(program.cost))
    reach[fixed] = FIXING_NOISE * np.maximum(1, np.abs(program.lower[fixed]))
    return dataclasses.replace(program, lower=program.lower - reach, upper=program.upper + reach)


def _with_all_digits(program: Program, x: Array) -> Array:
    """Restore what printing eight digits lost, since a user's objective is computed from `x`."""
    reach = np.where(program.integer, 0, 1e-7 * (np.abs(x) + 0.1))
    whole = np.where(program.integer, np.round(x), x)
    nearby = dataclasses.replace(
        program,
        lower=np.maximum(program.lower, whole - reach),
        upper=np.minimum(program.upper, whole + reach),
        integer=np.zeros(len(x), dtype=bool),
    )
    with overtime():
        restored = highs.solve(nearby, Request()).x
    return x if restored is None else restored


def _contradicts_itself(program: Program) -> bool:
    """Crossed limits and false rows without variables, which some solvers reject as errors."""
    empty = np.diff(program.matrix.indptr) == 0
    false = empty & ((program.row_lower > 1e-9) | (program.row_upper < -1e-9))
    crossed = program.row_lower > program.row_upper
    return bool((false | crossed).any() or (program.lower > program.upper).any())


def _scale(cost: Array, magnitude: float) -> float:
    largest = float(np.abs(cost).max(initial=0))
    if not largest:
        return 1.0
    wanted = min(_SCALED_OPTIMUM / (magnitude or largest), _LARGEST_COST / largest)
    return float(2.0 ** math.floor(math.log2(wanted)))


def _checked(answer: Answer, program: Program, name: str) -> Array | None:
    assert answer.x is not None
    rounded = np.round(answer.x)
    x = np.where(program.integer & (np.abs(answer.x - rounded) <= 1e-4), rounded, answer.x)
    fault = program.fault(x)
    if fault and answer.finished:
        raise SolverError(
            f"{name} called a solution optimal that breaks {fault}; very large coefficients, "
            "such as a big M, can cause this"
        )
    # A solver that was cut short may hand back a relaxation as its solution.
    return None if fault else x
