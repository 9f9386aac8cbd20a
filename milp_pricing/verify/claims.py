"""What a result claims, and the tests that need no search: do its own fields agree?"""

import math
from fractions import Fraction
from functools import cached_property

from milp_pricing.core.errors import InputError
from milp_pricing.core.numbers import Number
from milp_pricing.customers.ceiling import ceiling, relative_rounding
from milp_pricing.problem.policy import Policy, has_functions
from milp_pricing.problem.problem import levels_of
from milp_pricing.results.result import EDITED_NOTE, RANKED_NOTE, Result, Status


class Claims:
    """A result, read as statements that could be false.

    Attributes:
        policy: The result's policy. None if it has none, or one with a price off the ladder.
        unseen: What the result answers to besides its problem's data, if anything.
    """

    def __init__(self, result: Result) -> None:
        self.result, self.problem = result, result.problem
        self.policy, self._unreadable = None, ""
        try:
            if result.cycle:
                self.policy = Policy(
                    levels_of(self.problem.prices, result.cycle, "cycle"),
                    levels_of(self.problem.prices, result.prefix, "prefix"),
                )
        except InputError as error:
            self._unreadable = str(error)
        self.unseen = None
        if result.bound_for != "value":
            self.unseen = "the model's own objective"
        elif EDITED_NOTE in result.notes:
            self.unseen = "the edits to the model"
        elif RANKED_NOTE in result.notes:
            self.unseen = "the exclusion of the policies ranked above this one"
        elif has_functions(self.problem):
            self.unseen = "the rules given as functions"

    def rounding(self, value: Number) -> Fraction:
        """How far floats may misstate the value of a policy that earns about `value`."""
        relative, scale = self._precision
        return relative * (2 * scale + abs(Fraction(value)))

    def slack(self, claimed: Number) -> Fraction:
        """How far a number in the result may be from the truth. A Fraction claims to be exact."""
        return Fraction(0) if isinstance(claimed, Fraction) else self.rounding(claimed)

    def tolerance(self, value: Number) -> Fraction:
        """How much more than `value` another policy may earn, if this one is optimal."""
        options = self.result.options
        return Fraction(0 if options.exact else options.gap) * abs(Fraction(value))

    def refuted_by(self, value: Fraction) -> str | None:
        """The claim that is false if some allowed policy earns `value`."""
        result = self.result
        if result.status == Status.INFEASIBLE:
            return "though the result says that no policy meets the constraints"
        if result.bound is not None and value > Fraction(result.bound) + self.slack(result.bound):
            return f"above the bound of {float(result.bound)!r}"
        if result.status == Status.OPTIMAL and (best := result.value) is not None:
            excess = value - Fraction(best)
            if excess > self.tolerance(best) + self.slack(best):
                return f"above the {float(best)!r} that was called optimal"
        return None

    def unreadable(self) -> list[str]:
        """The faults that leave nothing to check."""
        faults = [self._unreadable] if self._unreadable else []
        for key in ("value", "bound", "gap", "objective"):
            if (number := getattr(self.result, key)) is not None and not math.isfinite(number):
                faults.append(f"{key} is {number}")
        return faults

    def contradictions(self) -> list[str]:
        """The ways in which the result's fields disagree."""
        result, problem, faults = self.result, self.problem, []
        cycle = self.policy.cycle if self.policy else ()
        if bool(cycle) != (result.status in (Status.OPTIMAL, Status.FEASIBLE)):
            faults.append(f"the status is {result.status}, with {'a' if cycle else 'no'} cycle")
        if bool(cycle) != (result.value is not None):
            faults.append("it has only one of a cycle and a value")
        if tuple(result.levels) != tuple(level + 1 for level in cycle):
            faults.append("its levels are not those of its cycle")
        if result.prefix and not (cycle and problem.discount_rate):
            faults.append("it has a prefix, which needs a cycle and a discount_rate")
        if result.pace != problem.pace:
            faults.append(f"its pace is {result.pace}, and the problem's is {problem.pace}")
        if result.status == Status.INFEASIBLE and result.bound is not None:
            faults.append("it is infeasible, and yet has a bound")
        return faults + self._gap_faults()

    def _gap_faults(self) -> list[str]:
        result, own = self.result, self.result.bound_for != "value"
        score, optimal = result.objective if own else result.value, result.status == Status.OPTIMAL
        if score is None or result.bound is None:
            claimed = optimal or result.gap is not None
            return [f"it claims a gap, without a {result.bound_for} and a bound"] if claimed else []
        distance = Fraction(result.bound) - Fraction(score)
        if own:  # which may have been minimised, and does not round as a value does
            distance, noise = abs(distance), abs(Fraction(score)) / 2**50
        else:
            noise = self.rounding(score)
        if distance < 0:
            return ["its bound is below its value"]
        faults = []
        stated = None if result.gap is None else Fraction(result.gap) * abs(Fraction(score))
        agrees = stated is not None and abs(stated - distance) <= noise + distance / 10**9
        if not agrees and abs(Fraction(score)) > noise:  # relative to 0, a gap means nothing
            faults.append(
                f"its gap of {result.gap} is not that of its {result.bound_for} and bound"
            )
        if optimal and distance > self.tolerance(score) + (0 if result.options.exact else noise):
            faults.append("it is called optimal, with a gap above the one asked for")
        return faults

    @cached_property
    def _precision(self) -> tuple[Fraction, Fraction]:
        return Fraction(relative_rounding(self.problem)), Fraction(max(ceiling(self.problem), 0))
