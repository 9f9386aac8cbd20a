"""What a solve returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from milp_pricing.core.errors import InputError
from milp_pricing.problem.document import laid_out
from milp_pricing.results.document import result_from_json, result_to_dict
from milp_pricing.results.record import Certificate, Effort, Progress, Record, Status, WeightedCycle
from milp_pricing.results.report import result_html, result_text

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Certificate", "Effort", "Progress", "Result", "Status", "WeightedCycle"]

# These are for people. Programs read `edited` and `rank`.
EDITED_NOTE = "This was solved from a Pyomo model, whose edits the recorded problem does not hold."
RANKED_NOTE = "The status and the bound are about the policies not ranked before this one."


@dataclass(frozen=True, kw_only=True)
class Result(Record):
    """The best policy found, and what is proved about it.

    Attributes:
        status: "optimal", "feasible", "infeasible" or "unknown".
        value: What the policy earns, recomputed from its prices: a cycle's profit per period, a
            plan's total, or a discounted total. None without a policy.
        bound: No policy does better. None if there is no bound.
        gap: (bound − value) / |value|. "optimal" means that this is at most `options.gap`.
        prefix, cycle: The prices, one for each phase. Empty without a policy.
        plan: With a `horizon`, the prices of its phases. `cycle` is then empty.
        levels: The cycle or the plan as positions on the price ladder, from 1.
        solver: The LP or MILP solver, if one was used.
        objective: The value of the user's own objective, if the model has one.
        sense: 1 if that objective is maximised, and -1 if it is minimised.
        variables: The values of the user's own Pyomo variables, by name.
        bound_for: "value", or "objective" if `bound`, `gap` and `status` are about that.
        stopped: "time limit", "memory limit", "interrupt" or "callback", if one ended the work.
        fixed_price, fixed_value: The best single price, ignoring constraints, and its value.
        start, start_value: The calendar that was given as `start`, and what it earns.
        start_objective: Its value of the user's own objective, if the model has one.
        start_violations: The constraints that it breaks.
        scenario_values: With `Scenarios`, what the policy earns in each.
        edited: Whether a Pyomo model was solved, whose edits `problem` does not hold.
        rank: The place in `best_policies`, from 1. The status and the bound are about the policies
            not ranked before.
        conflict: If infeasible, constraints that cannot all hold, though any fewer can.
        mixture: The cycles in a constrained LP's optimum, if it has several. Not a policy.
        shadow_prices: For each constraint added to the LP, the optimum's gain per unit of its
            right-hand side.
        notes: Anything else that a reader of the result should know.
        evaluation: The policy's sales and revenue by period.
        certificate: A proof of the bound, from the methods that give one.
        history: Each improvement of the value or the bound.
        problem, options, versions: What is needed to repeat the run.

    Examples:
        >>> import milp_pricing as mp
        >>> result = mp.solve(mp.load("models/shop.toml"))
        >>> print(result.status, result.cycle, round(result.value, 2))
        optimal (40, 40, 30, 20) 1960.05
    """

    def to_frame(self) -> "pd.DataFrame":
        """The calendar: a row for each period, with its price, units, revenue and profit.

        Raises:
            InputError: If there is no policy.
        """
        if self.evaluation is None:
            raise InputError(f"a result that is {self.status} has no calendar")
        return self.evaluation.to_frame()

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, as plain lists and dictionaries."""
        return result_to_dict(self)

    def to_json(self) -> str:
        """The JSON form. `Result.from_json` reads it back."""
        return laid_out(result_to_dict(self))

    @staticmethod
    def from_json(text: str) -> "Result":
        """Read what `to_json` wrote.

        Raises:
            InputError: If the text is not a result. The message names the key at fault.
        """
        return result_from_json(text, Result)

    def __str__(self) -> str:
        return result_text(self)

    def _repr_html_(self) -> str:
        return result_html(self)
