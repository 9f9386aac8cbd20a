"""What a result claims, and the tests that need no search: do its own fields agree?"""

import math
from fractions import Fraction
from functools import cached_property

from milp_pricing.core.errors import InputError
from milp_pricing.core.numbers import Number
from milp_pricing.customers.ceiling import ceiling, relative_rounding
from milp_pricing.problem.policy import Policy, has_functions
from milp_pricing.problem.problem import levels_of
from milp_pricing.results.document import UnsavedRule
from milp_pricing.results.result import Result, Status

_SOLVER_NOISE = Fraction(1, 10**8)


class Claims:
    """A result, read as statements that could be false.

    Attributes:
        policy: The result's policy. None if it has none, or one with a price off the ladder.
        unseen: What the result answers to that a check cannot see, if anything.
        runs_functions: Whether the problem has functions that the result must obey as they are.
        sense: −1 if the user's own objective is minimised, and else 1.
        terms: The size of that objective's terms, as far as is known.
    """

    def __init__(self, result: Result) -> None:
        self.result, self.problem = result, result.problem
        self.policy, self._unreadable = None, ""
        try:
            if result.calendar:
                self.policy = Policy(
                    levels_of(
                        self.problem.prices, result.calendar, "plan" if result.plan else "cycle"
                    ),
                    levels_of(self.problem.prices, result.prefix, "prefix"),
                )
        except InputError as error:
            self._unreadable = str(error)
        self.sense, self.terms = result.sense or 1, 0.0
        unsaved = any(isinstance(rule, UnsavedRule) for rule in self.problem.rules)
        self.runs_functions = has_functions(self.problem) and not (unsaved or result.edited)
        self.unseen = None
        if result.bound_for != "value" and not self.runs_functions:
            self.unseen = "the model's own objective"
        elif result.edited:
            self.unseen = "the edits to the model"
        elif result.rank > 1:
            self.unseen = "the exclusion of the policies ranked above this one"
        elif unsaved:
            self.unseen = "the rules given as functions, whose code was not saved"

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

    def noise(self, score: Number) -> Fraction:
        """How far a value, or an objective of the user's own, may be from the truth."""
        if self.result.bound_for == "value":
            return self.slack(score)
        return _SOLVER_NOISE * (abs(Fraction(score)) + Fraction(self.terms))

    @property
    def score(self) -> Number | None:
        """What the status is about: the value, or else `sense` times the objective."""
        if self.result.bound_for == "value":
            return self.result.value
        return None if self.result.objective is None else self.sense * self.result.objective

    def refuted_by(self, score: Fraction) -> str | None:
        """The claim that is false if some allowed policy has this score."""
        result, better = self.result, "above" if self.sense > 0 else "below"
        if result.status == Status.INFEASIBLE:
            return "though the result says that no policy meets the constraints"
        bound = result.bound
        if bound is not None and score > self.sense * Fraction(bound) + self.noise(bound):
            return f"{better} the bound of {float(bound)!r}"
        if result.status == Status.OPTIMAL and (best := self.score) is not None:
            excess = score - Fraction(best)
            if excess > self.tolerance(best) + self.noise(best):
                return f"{better} the {float(self.sense * best)!r} that was called optimal"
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
        if result.cycle if problem.horizon else result.plan:
            faults.append(
                f"it has a {'cycle, and a' if problem.horizon else 'plan, but no'} horizon"
            )
        if (result.objective is not None) != (bool(cycle) and result.bound_for != "value"):
            faults.append("it must have an objective just if its bound is for one")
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
        if own:  # which does not round as a value does. Older files do not give its sense
            distance = result.sense * distance if result.sense else abs(distance)
            noise = abs(Fraction(score)) / 2**50
        else:
            noise = self.rounding(score)
        if distance < 0:
            return [f"its bound is {'above' if self.sense < 0 else 'below'} its {result.bound_for}"]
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
