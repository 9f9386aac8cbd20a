"""A second opinion on a result, from code that had no part in finding it."""

import dataclasses
import textwrap
import time
from dataclasses import dataclass
from typing import Any

from milp_pricing.core.budget import Budget, spending
from milp_pricing.core.errors import InputError, UnsupportedError, shown
from milp_pricing.core.numbers import positive
from milp_pricing.results.result import Result
from milp_pricing.verify.audit import Audit, Outcome


@dataclass(frozen=True)
class CheckStep:
    """One step of a check: "fields", "value", "constraints", "certificate" or "enumeration"."""

    name: str
    outcome: Outcome
    detail: str


@dataclass(frozen=True, kw_only=True)
class Check:
    """What a check did, and what it found. It is true if it `passed`.

    Attributes:
        passed: No step failed. A step that was skipped says why.
        proved: The check itself established the status "optimal" or "infeasible", by a
            certificate or by a complete enumeration. A result of the method "reference" is
            compared with another method's instead, which is a second opinion and no proof.
        largest_size: Every allowed size up to this one was enumerated. 0 if none was.
    """

    passed: bool
    proved: bool
    steps: tuple[CheckStep, ...]
    largest_size: int
    seconds: float

    def __bool__(self) -> bool:
        return self.passed

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, as plain lists and dictionaries."""
        steps = [dataclasses.asdict(step) for step in self.steps]
        return dataclasses.asdict(self) | {"steps": steps}

    def __str__(self) -> str:
        if not self.passed:
            lines = ["Check FAILED: do not rely on this result."]
        elif self.proved:
            lines = ["Check passed, and proved the result."]
        else:
            lines = ["Check passed: it found no fault, but it is not a proof."]
        for step in self.steps:
            label = f"  {step.name:<12} {step.outcome:<8} "
            indent = " " * len(label)
            lines += textwrap.wrap(step.detail, 100, initial_indent=label, subsequent_indent=indent)
        return "\n".join(lines)


def check(result: Result, *, seconds: float = 3) -> Check:
    """Recompute a result's value, verify its certificate, and look for better policies.

    Rules given as functions are run afresh, with any variables and objective that they add.

    Args:
        result: What `solve` or `load_result` returned.
        seconds: About how long the check may take. A step that needs longer is skipped.

    Returns:
        Whether the result `passed`, whether the check `proved` it, and what each step found.

    Raises:
        InputError: `result` is no `Result`.

    Examples:
        >>> import milp_pricing as mp
        >>> mp.check(mp.solve(mp.load("models/shop.toml")), seconds=1).passed
        True
    """
    if not isinstance(result, Result):
        raise InputError(f"check takes a Result, not {shown(result)}")
    started, seconds = time.monotonic(), float(positive(seconds, "seconds"))
    audit = Audit(result)
    if faults := audit.claims.unreadable():
        steps = [CheckStep("fields", "failed", "; ".join(faults))]
    else:
        steps = [CheckStep("fields", *audit.fields())]
        with spending(Budget(started + seconds, result.options.memory_limit)):
            for step in (audit.value, audit.constraints, audit.certificate, audit.enumeration):
                try:
                    steps.append(CheckStep(step.__name__, *step()))
                except UnsupportedError as error:  # as when the user's rows do not fit in memory
                    steps.append(CheckStep(step.__name__, "skipped", str(error)))
    passed = all(step.outcome != "failed" for step in steps)
    return Check(
        passed=passed,
        proved=passed and audit.proves_status(),
        steps=tuple(steps),
        largest_size=audit.rivals.largest_size,
        seconds=time.monotonic() - started,
    )
