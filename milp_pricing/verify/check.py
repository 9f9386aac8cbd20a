"""A second opinion on a result, from code that had no part in finding it."""

import dataclasses
import math
import textwrap
import time
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, TypeAlias

from milp_pricing.core.budget import Budget, seconds_left, spending
from milp_pricing.core.errors import InputError, TooLargeError, shown
from milp_pricing.core.numbers import Number, positive
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.graph.de_bruijn.full import arc_count
from milp_pricing.problem.policy import Policy, needs_sales
from milp_pricing.results.report import cycle_text, figure
from milp_pricing.results.result import Result, Status
from milp_pricing.verify import certificates
from milp_pricing.verify.better_policies import Rivals, find_rivals, within
from milp_pricing.verify.claims import Claims
from milp_pricing.witnesses.reference.valuation import Valuer
from milp_pricing.witnesses.reference.workload import value_seconds

Outcome: TypeAlias = Literal["passed", "failed", "skipped"]
Finding: TypeAlias = tuple[Outcome, str]

_NO_TIME: Finding = ("skipped", "it needs more time than the check was given")
_NO_POLICY: Finding = ("skipped", "the result has no policy")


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
            certificate or by a complete enumeration.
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
    """Recompute a result's value, verify its certificate, and enumerate for about `seconds`."""
    if not isinstance(result, Result):
        raise InputError(f"check takes a Result, not {shown(result)}")
    started, seconds = time.monotonic(), float(positive(seconds, "seconds"))
    audit = _Audit(result)
    if faults := audit.claims.unreadable():
        steps = [CheckStep("fields", "failed", "; ".join(faults))]
    else:
        steps = [CheckStep("fields", *audit.fields())]
        with spending(Budget(started + seconds, result.options.memory_limit)):
            for step in (audit.value, audit.constraints, audit.certificate, audit.enumeration):
                steps.append(CheckStep(step.__name__, *step()))
    passed = all(step.outcome != "failed" for step in steps)
    return Check(
        passed=passed,
        proved=passed and audit.proves_status(),
        steps=tuple(steps),
        largest_size=audit.rivals.largest_size,
        seconds=time.monotonic() - started,
    )


class _Audit:
    """The steps of one check, and what they have established for themselves."""

    def __init__(self, result: Result) -> None:
        self.result, self.problem = result, result.problem
        self.claims, self.valuer, self.rivals = Claims(result), Valuer(result.problem), Rivals()
        self.earned: Fraction | None = None  # the policy earns at least this
        self.allowed = False  # it meets the constraints
        self.bound: Number = math.inf  # no policy earns more

    def proves_status(self) -> bool:
        if self.claims.unseen:
            return False
        if self.result.status == Status.INFEASIBLE:
            return self.bound == -math.inf
        if self.result.status != Status.OPTIMAL or self.earned is None or not self.allowed:
            return False
        return self.bound <= self.earned + self.claims.tolerance(self.earned)

    def fields(self) -> Finding:
        if faults := self.claims.contradictions():
            return "failed", "; ".join(faults)
        return "passed", "the status, cycle, levels, value, bound and gap agree"

    def value(self) -> Finding:
        policy, claimed = self.claims.policy, self.result.value
        if policy is None or claimed is None:
            return _NO_POLICY
        if self.problem.season and len(policy.cycle) != len(self.problem.season):
            return "failed", "the cycle does not fill the season"
        if self._affords(policy):
            with within(0.7 * seconds_left()):
                how = "in rational arithmetic by the reference"
                return self._compare(claimed, self.valuer.value(policy), how)
        with within(0.7 * seconds_left()):
            how = "in floats by the solver's own evaluator, as the reference needs more time"
            return self._compare(claimed, Evaluator(self.problem).value(policy), how)
        return _NO_TIME

    def constraints(self) -> Finding:
        policy, unseen = self.claims.policy, self.claims.unseen
        if policy is None:
            return _NO_POLICY
        if needs_sales(self.problem) and not self._affords(policy):
            return _NO_TIME
        with within(0.7 * seconds_left()):
            if broken := self.valuer.violations(policy):
                return "failed", f"the policy breaks {', '.join(broken)}"
            self.allowed = True
            untested = f"; {unseen} could not be tested" if unseen else ""
            if self.problem.sizes or self.problem.simple:
                return (
                    "passed",
                    f"the policy meets the size, simplicity and built-in rules{untested}",
                )
            return "skipped", f"the problem states none{untested}"
        return _NO_TIME

    def certificate(self) -> Finding:
        problem, certificate = self.problem, self.result.certificate
        if certificate is None:
            return "skipped", "the result has none"
        if self.claims.unseen:
            return "skipped", f"it may rest on {self.claims.unseen}"
        if defect := certificates.defect(problem, certificate.potentials):
            return "failed", defect
        if not math.isfinite(certificate.bound):
            return "failed", f"its bound is {certificate.bound}"
        if certificates.rational_seconds(problem) <= 0.6 * seconds_left():
            with within(0.7 * seconds_left()):
                bound = certificates.rational_bound(self.valuer, certificate.potentials)
                how = "in rational arithmetic, with the reference's rewards"
                return self._judge(
                    bound, certificate.bound, self.claims.slack(certificate.bound), how
                )
        with within(0.9 * seconds_left()), suppress(TooLargeError):
            bound, noise = certificates.float_bound(problem, certificate.potentials)
            rounding = self.claims.rounding(certificate.bound)
            how = "in floats, with the solver's own rewards, as the reference needs more time"
            return self._judge(bound + rounding, certificate.bound, noise + 3 * rounding, how)
        return "skipped", "it needs more time or memory than the check was given"

    def enumeration(self) -> Finding:
        if self.claims.unseen:
            return "skipped", f"the reference knows nothing of {self.claims.unseen}"
        self.rivals = rivals = find_rivals(self.valuer, self.claims.policy)
        if rivals.best and (claim := self.claims.refuted_by(rivals.best.value)):
            policy, value = rivals.best
            return "failed", f"{self._text(policy)} earns {float(value)!r}, {claim}"
        best = rivals.best.value if rivals.best else -math.inf
        outcome = f"the best found earns {figure(best)}" if rivals.best else "none is allowed"
        if rivals.complete:
            self.bound = min(self.bound, best)
            kind = "cycles of the allowed sizes" if self.problem.sizes else "simple cycles"
            if self.valuer.discounted and not self.problem.sizes:
                kind += " and their prefixes"
            return "passed", f"complete: tried all {kind}; {outcome}"
        tried = [f"all policies up to size {rivals.largest_size}"] * bool(rivals.largest_size)
        tried += [f"{rivals.neighbours:,} changes to one phase"] * bool(rivals.neighbours)
        if not tried:
            return _NO_TIME
        return "passed", f"partial, so not a proof: tried {' and '.join(tried)}; {outcome}"

    def _affords(self, policy: Policy) -> bool:
        # One product of vast integers cannot be stopped, so it must not be started.
        return value_seconds(self.problem, len(policy.prefix + policy.cycle)) <= seconds_left()

    def _compare(self, claimed: Number, value: Number | None, how: str) -> Finding:
        if value is None or value == -math.inf:
            return "failed", "the policy uses a window that the table forbids"
        error = 0 if isinstance(value, Fraction) else self.claims.rounding(value)
        if (miss := abs(Fraction(value) - Fraction(claimed))) > self.claims.slack(claimed) + error:
            return "failed", f"the policy earns {float(value)!r}, {float(miss):.2g} from its value"
        self.earned = Fraction(value) - error
        return "passed", f"{figure(value)}, recomputed {how}"

    def _judge(self, bound: Number, claimed: Number, slack: Number, how: str) -> Finding:
        if bound > Fraction(claimed) + slack:
            return "failed", f"it proves only {float(bound)!r}, and not {float(claimed)!r}"
        self.bound = bound
        arcs, stated = arc_count(self.problem), self.result.bound
        detail = f"no policy earns over {figure(bound)}: {arcs:,} arcs verified {how}"
        if stated is not None and bound > Fraction(stated) + slack + self.claims.tolerance(stated):
            detail += f"; it does not prove the result's lower figure, {figure(stated)}"
        return "passed", detail

    def _text(self, policy: Policy) -> str:
        prefix, cycle = (
            cycle_text(tuple(self.problem.prices[level] for level in part))
            for part in (policy.prefix, policy.cycle)
        )
        return f"the cycle {cycle}" + (f" after {prefix}" if policy.prefix else "")
