"""The steps of a check."""

import math
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeAlias

from milp_pricing.core.budget import INTERRUPT, seconds_left
from milp_pricing.core.errors import TooLargeError
from milp_pricing.core.numbers import Number
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.graph.de_bruijn.full import arc_count
from milp_pricing.problem.policy import Policy, needs_sales, phases_differ
from milp_pricing.results.report import cycle_text, figure
from milp_pricing.results.result import Result, Status
from milp_pricing.verify import certificates
from milp_pricing.verify.better_policies import (
    Rivals,
    find_rivals,
    find_rivals_under_functions,
    within,
)
from milp_pricing.verify.claims import Claims
from milp_pricing.verify.details import wrong_details
from milp_pricing.verify.second_method import solved_otherwise
from milp_pricing.witnesses.reference.valuation import Valuer
from milp_pricing.witnesses.reference.workload import value_seconds

if TYPE_CHECKING:
    from milp_pricing.verify.functions import Functions

Outcome: TypeAlias = Literal["passed", "failed", "skipped"]
Finding: TypeAlias = tuple[Outcome, str]

_NO_TIME: Finding = ("skipped", "it needs more time than the check was given")
_NO_POLICY: Finding = ("skipped", "the result has no policy")


class Audit:
    """The steps of one check, and what they have established for themselves."""

    def __init__(self, result: Result) -> None:
        self.result, self.problem = result, result.problem
        self.claims, self.valuer, self.rivals = Claims(result), Valuer(result.problem), Rivals()
        self.earned: Fraction | None = None  # the policy earns at least this
        self.allowed = False  # it meets the constraints
        self.bound: Number = math.inf  # no policy scores more

    def proves_status(self) -> bool:
        if self.claims.unseen:
            return False
        if self.result.status == Status.INFEASIBLE:
            return self.bound == -math.inf
        if self.result.status != Status.OPTIMAL or self.earned is None or not self.allowed:
            return False
        if self.result.bound_for != "value":
            score = self.claims.score
            assert score is not None
            return self.bound <= score + self.claims.tolerance(score) + self.claims.noise(score)
        return self.bound <= self.earned + self.claims.tolerance(self.earned)

    def fields(self) -> Finding:
        if faults := self.claims.contradictions():
            return "failed", "; ".join(faults)
        return "passed", "the status, cycle, levels, value, bound and gap agree"

    def value(self) -> Finding:
        outcome, detail = self._value_itself()
        if outcome == "failed":
            return outcome, detail
        with within(0.5 * seconds_left()):
            if faults := list(wrong_details(self.claims)):
                return "failed", "; ".join(faults)
            return outcome, detail + "; the other figures follow from it" * (outcome == "passed")
        return outcome, f"{detail}; there was no time for the other figures"

    def _value_itself(self) -> Finding:
        policy, claimed = self.claims.policy, self.result.value
        if policy is None or claimed is None:
            return _NO_POLICY
        if phases_differ(self.problem) and len(policy.cycle) not in self.problem.sizes:
            whole = "horizon" if self.problem.horizon else "season or the list of unit costs"
            return "failed", f"the prices do not fill the {whole}"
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
        if phases_differ(self.problem) and len(policy.cycle) not in self.problem.sizes:
            return (
                "failed",
                f"the policy has {len(policy.cycle)} phases, of {self.problem.sizes[0]}",
            )
        if needs_sales(self.problem) and not self._affords(policy):
            return _NO_TIME
        with within(0.7 * seconds_left()):
            if broken := self.valuer.violations(policy):
                return "failed", f"the policy breaks {', '.join(broken)}"
            if self._functions and (fault := self._functions.fault(policy)):
                return "failed", fault
            self.allowed = True
            untested = f"; {unseen} could not be tested" if unseen else ""
            if self.problem.sizes or self.problem.simple:
                met = "the size, simplicity and built-in rules"
                met += ", and with its variables the functions" * bool(self._functions)
                return "passed", f"the policy meets {met}{untested}"
            return "skipped", f"the problem states none{untested}"
        return _NO_TIME

    def certificate(self) -> Finding:
        problem, certificate = self.problem, self.result.certificate
        if certificate is None:
            return "skipped", "the result has none"
        if self.claims.unseen or self.result.bound_for != "value":
            return "skipped", f"it may rest on {self.claims.unseen or 'an objective of its own'}"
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
        if self.result.method == "reference":
            return self._against_another_method()
        self.rivals = rivals = self._find_rivals()
        if rivals.best and (fault := self._refutation(*rivals.best)):
            return "failed", fault
        best = rivals.best.value if rivals.best else -math.inf
        outcome = f"the best found {self._earns} {figure(self.claims.sense * best)}"
        outcome = outcome if rivals.best else "none is allowed"
        if rivals.complete:
            self.bound = min(self.bound, best)
            kind = "cycles of the allowed sizes" if self.problem.sizes else "simple cycles"
            kind = "plans" if self.problem.horizon else kind
            if self.valuer.discounted and not self.problem.sizes:
                kind += " and their prefixes"
            return "passed", f"complete: tried all {kind}; {outcome}"
        tried = [f"all policies up to size {rivals.largest_size}"] * bool(rivals.largest_size)
        tried += [f"{rivals.neighbours:,} changes to one phase"] * bool(rivals.neighbours)
        if not tried:
            return _NO_TIME
        return "passed", f"partial, so not a proof: tried {' and '.join(tried)}; {outcome}"

    @cached_property
    def _functions(self) -> "Functions | None":
        if not self.claims.runs_functions:
            return None
        from milp_pricing.verify.functions import Functions

        return Functions(self.claims)

    @property
    def _earns(self) -> str:
        return "earns" if self.result.bound_for == "value" else "has an objective of"

    def _find_rivals(self) -> Rivals:
        policy, problem = self.claims.policy, self.problem
        if policy and problem.sizes and len(policy.cycle) not in problem.sizes:
            policy = None
        if self._functions:
            own = self.result.bound_for != "value"
            return find_rivals_under_functions(self.valuer, policy, self._functions.score, own)
        return find_rivals(self.valuer, policy)

    def _refutation(self, policy: Policy, score: Fraction) -> str | None:
        claim = self.claims.refuted_by(score)
        amount = float(self.claims.sense * score)
        return claim and f"{self._text(policy)} {self._earns} {amount!r}, {claim}"

    def _against_another_method(self) -> Finding:
        why = "the reference found this result, so its enumeration would prove nothing"
        if (other := solved_otherwise(self.result)) is None or other.status == Status.UNKNOWN:
            return "skipped", f"{why}, and no other method gave an answer in time"
        if other.stopped == INTERRUPT:
            raise KeyboardInterrupt
        if (policy := Claims(other).policy) and other.value is not None:
            least = Fraction(other.value) - self.claims.rounding(other.value)
            if fault := self._refutation(policy, least):
                return "failed", fault
        if (value := self.result.value) is not None and (
            other.status == Status.INFEASIBLE
            or (other.bound is not None and value > other.bound + self.claims.rounding(value))
        ):
            return "failed", f'method "{other.method}" finds that no policy earns its value'
        agrees = "agrees" if other.status != Status.FEASIBLE else "found nothing better"
        return "passed", f'{why}; method "{other.method}" {agrees}, which is a second opinion only'

    def _affords(self, policy: Policy) -> bool:
        # One product of vast integers cannot be stopped, so it must not be started.
        return value_seconds(self.problem, len(policy.prefix + policy.cycle)) <= seconds_left()

    def _compare(self, claimed: Number, value: Number | None, how: str) -> Finding:
        if value is None or value == -math.inf:
            return "failed", "the policy uses a string of prices that the table forbids"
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
        return f"the {'plan' if self.problem.horizon else 'cycle'} {cycle}" + (
            f" after {prefix}" if policy.prefix else ""
        )
