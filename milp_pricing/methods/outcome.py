"""From a finished or interrupted search to a `Result`."""

import math
import platform
from fractions import Fraction
from functools import cache
from importlib import metadata

from milp_pricing.core.errors import SolverError
from milp_pricing.core.numbers import Number
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.methods.search import Search
from milp_pricing.results.result import Progress, Result, Status


def result_of(
    search: Search,
    method: str,
    seconds: float,
    stopped: str | None,
    fixed: tuple[Number, float] | None,
    history: list[Progress],
) -> Result:
    """Check and value the best policy once more, and state what was proved."""
    problem, options, findings = search.problem, search.options, search.findings
    evaluation, value = None, None
    if search.policy:
        evaluator = Evaluator(problem, options.exact) if search.exact != options.exact else None
        evaluation = (evaluator or search.evaluator).evaluate(search.policy)
        if evaluation.violations:
            raise SolverError(f"the policy found breaks {', '.join(evaluation.violations)}")
        value = evaluation.value if search.sense or options.exact else float(search.score)
    status = _status(search)
    return Result(
        status=status,
        value=value,
        bound=_bound(search, value),
        gap=search.gap if math.isfinite(search.gap) else None,
        prefix=tuple(problem.prices[k] for k in search.policy.prefix) if search.policy else (),
        cycle=tuple(problem.prices[k] for k in search.policy.cycle) if search.policy else (),
        levels=tuple(k + 1 for k in search.policy.cycle) if search.policy else (),
        pace=problem.pace,
        method=method,
        solver=findings.solver,
        seconds=seconds,
        objective=search.sense * float(search.score) if search.sense and search.policy else None,
        variables=search.variables,
        bound_for="objective" if search.sense else "value",
        stopped=stopped,
        fixed_price=fixed[0] if fixed else None,
        fixed_value=fixed[1] if fixed else None,
        conflict=findings.conflict,
        mixture=findings.mixture,
        shadow_prices=findings.shadow_prices,
        notes=tuple(dict.fromkeys(findings.notes)),
        evaluation=evaluation,
        certificate=search.certificate,
        history=tuple(history),
        effort=findings.effort,
        problem=problem,
        options=options,
        versions=_versions() | findings.versions,
    )


def _status(search: Search) -> Status:
    if search.policy is None:
        return Status.INFEASIBLE if search.closed else Status.UNKNOWN
    # A float proof that was cut short before its exact finish is not what was asked for.
    proved = search.closed and (search.exact or not search.options.exact)
    return Status.OPTIMAL if proved else Status.FEASIBLE


def _bound(search: Search, value: Number | None) -> Number | None:
    if not math.isfinite(search.bound):
        return None
    if search.sense:
        return search.sense * float(search.bound)
    bound = Fraction(search.bound) if search.options.exact else float(search.bound)
    return bound if value is None else max(bound, value)


@cache
def _versions() -> dict[str, str]:
    packages = ("milp-pricing", "numpy", "pyomo", "highspy")
    return {"python": platform.python_version()} | {
        name: package_version(name) for name in packages
    }


def package_version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # run from a checkout that was never installed
        return "unknown"
