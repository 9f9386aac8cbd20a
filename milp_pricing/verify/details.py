"""The figures that a result gives besides its value: each must follow from its prices."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from milp_pricing.core.errors import InputError
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.problem.policy import Policy, phases_differ, read_prices
from milp_pricing.verify.claims import Claims

_SERIES = ("sales", "revenue", "profit", "sales_by_segment", "stock_left", "scenario_values")


def wrong_details(claims: Claims) -> Iterator[str]:
    """How the evaluation, the scenarios' values, the fixed price or the start are misstated."""
    evaluator = Evaluator(claims.problem)
    yield from _wrong_evaluation(claims, evaluator)
    yield from _wrong_fixed_price(claims, evaluator)
    yield from _wrong_start(claims, evaluator)


def _wrong_evaluation(claims: Claims, evaluator: Evaluator) -> Iterator[str]:
    result, stated = claims.result, claims.result.evaluation
    if claims.policy is None:
        if stated is not None:
            yield "it has an evaluation, but no policy"
        return
    true = evaluator.evaluate(claims.policy)
    if not _same(result.scenario_values, true.scenario_values):
        yield "its scenario_values are not those of its policy"
    if stated is None:
        return
    if not (_same(stated.calendar, true.calendar) and _same(stated.prefix, true.prefix)):
        yield "its evaluation is of other prices"
    elif not _near(claims, stated.value, true.value):
        yield f"its evaluation has the value {float(stated.value)!r}, and not {float(true.value)!r}"
    else:
        wrong = [key for key in _SERIES if not _same(getattr(stated, key), getattr(true, key))]
        wrong += [
            key for key in ("pace", "violations") if getattr(stated, key) != getattr(true, key)
        ]
        if wrong:
            yield f"its evaluation has the wrong {' and '.join(wrong)}"


def _wrong_fixed_price(claims: Claims, evaluator: Evaluator) -> Iterator[str]:
    result, problem = claims.result, claims.problem
    if result.fixed_price is None and result.fixed_value is None:
        return
    size = problem.sizes[0] if phases_differ(problem) else 1
    values = {
        float(price): evaluator.value(Policy((level,) * size))
        for level, price in enumerate(problem.prices)
    }
    best = max(values.values())
    if result.fixed_value is None or not _near(claims, result.fixed_value, best):
        yield f"its fixed_value is {result.fixed_value}, but the best fixed price earns {best!r}"
    elif not _near(claims, values.get(float(result.fixed_price or "nan"), math.nan), best):
        yield f"its fixed_price of {result.fixed_price} is not the best one"


def _wrong_start(claims: Claims, evaluator: Evaluator) -> Iterator[str]:
    result = claims.result
    if not result.start:
        return
    try:
        policy = read_prices(claims.problem, result.start)
    except InputError as error:
        yield f"its start is no policy: {error}"
        return
    value, stated = evaluator.value(policy), result.start_value
    if (value > -math.inf) if stated is None else not _near(claims, stated, value):
        yield f"its start_value is {stated}, but the start earns {float(value)!r}"
    elif evaluator.violations(policy) and not result.start_violations:
        yield "its start breaks a rule, and it does not say so"
    elif stated is not None and not result.start_violations and result.rank == 1:
        scores = result.objective, result.start_objective
        ours, theirs = (result.value, stated) if result.bound_for == "value" else scores
        if ours is None or theirs is None:
            yield "it has lost its start, which obeys the rules"
        elif claims.sense * (theirs - ours) > 2 * claims.noise(ours):
            yield "it is worse than its start, which obeys the rules"


def _near(claims: Claims, stated: Any, true: Any) -> bool:
    finite = math.isfinite(stated) and math.isfinite(true)
    return finite and abs(float(stated) - float(true)) <= 2 * claims.rounding(true)


def _same(stated: Any, true: Any) -> bool:
    try:
        given, found = (np.array(series, dtype=float) for series in (stated, true))
    except (TypeError, ValueError):
        return False
    scale = np.abs(found[np.isfinite(found)]).max(initial=0)
    return given.shape == found.shape and np.allclose(given, found, rtol=1e-9, atol=1e-9 * scale)
