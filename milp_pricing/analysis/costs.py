"""What each rule costs."""

import dataclasses
from typing import TYPE_CHECKING, Any

from milp_pricing.core.budget import INTERRUPT
from milp_pricing.core.errors import InputError, UnsupportedError
from milp_pricing.problem.policy import has_functions
from milp_pricing.problem.problem import Problem, checked
from milp_pricing.problem.rules import describe
from milp_pricing.results.result import Result, Status
from milp_pricing.solving import solve

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("rule", "status", "value_without", "regained", "binds")


def rule_costs(problem: Problem, **options: Any) -> "pd.DataFrame":
    """Solve again without each rule in turn. `options` go to each call of `solve`.

    A row has the `rule`, the `status` and `value_without` it, the value `regained`, and whether it
    `binds`: True if dropping it gains more than the gap, False if that is proved not to, and None
    if a limit left it open. In an infeasible problem, a rule binds if dropping it admits a policy.

    Returns:
        A table with those columns, and a row for each rule.

    Raises:
        UnsupportedError: A function sets an objective of its own.
        InputError: One function cannot be dropped, because another uses what it adds.

    Examples:
        >>> import dataclasses, milp_pricing as mp
        >>> shop, never = mp.load("models/shop.toml"), mp.Count(prices=[20], max=0)
        >>> list(mp.rule_costs(dataclasses.replace(shop, size=4, rules=[never]))["binds"])
        [True]
    """
    import pandas as pd

    rows = costs_beside(solve(checked(problem), **options), options)
    return pd.DataFrame(rows, columns=list(COLUMNS))


def costs_beside(result: Result, options: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows of `rule_costs`, given the result with every rule."""
    problem, rows = result.problem, []
    if result.bound_for != "value":
        raise UnsupportedError("rule costs are in value, but a rule sets an objective of its own")
    interrupted = result.stopped == INTERRUPT
    # What obeys every rule obeys the rest, so a limit cannot leave a later solve with less.
    options = options | {"start": result.calendar or None}
    for index, rule in enumerate(problem.rules):
        rest = [*problem.rules[:index], *problem.rules[index + 1 :]]
        row = dict.fromkeys(COLUMNS) | {"rule": describe(rule), "status": str(Status.UNKNOWN)}
        if not interrupted:
            without = _solve_without(dataclasses.replace(problem, rules=rest), row["rule"], options)
            interrupted = without.stopped == INTERRUPT
            row |= _comparison(result, without)
        rows.append(row)
    return rows


def _solve_without(problem: Problem, dropped: object, options: dict[str, Any]) -> Result:
    try:
        return solve(problem, **options)
    except AttributeError as error:
        if has_functions(problem):
            raise InputError(
                f"{dropped} cannot be dropped alone, since another rule uses what it adds: {error}"
            ) from error
        raise


def _comparison(base: Result, without: Result) -> dict[str, Any]:
    binds: bool | None = None
    regained = None
    if without.status == Status.INFEASIBLE:
        binds = False
    elif without.value is not None and base.status == Status.INFEASIBLE:
        binds = True
    elif without.value is not None and base.value is not None:
        # A policy that obeys every rule still counts once one is dropped.
        regained = max(without.value, base.value) - base.value
        scale = 0 if base.options.exact else abs(float(base.value))
        tolerance = max(base.options.gap, 1e-12) * scale
        if base.bound is not None and regained > tolerance and without.value > base.bound:
            binds = True
        elif without.bound is not None and without.bound - base.value <= tolerance:
            binds = False
        if not base.options.exact and regained <= 1e-13 * scale:
            regained = 0.0  # two tied policies, added up in different orders
    return {
        "status": str(without.status),
        "value_without": without.value,
        "regained": regained,
        "binds": binds,
    }
