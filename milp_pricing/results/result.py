"""What a solve returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from milp_pricing.core.errors import InputError
from milp_pricing.core.numbers import Array, Number, Vector
from milp_pricing.problem.options import Options
from milp_pricing.problem.problem import Problem
from milp_pricing.results.evaluation import Evaluation

if TYPE_CHECKING:
    import pandas as pd

EDITED_NOTE = "This was solved from a Pyomo model, whose edits the recorded problem does not hold."
RANKED_NOTE = "The status and the bound are about the policies not ranked before this one."


class Status(StrEnum):
    """What a solve established."""

    OPTIMAL = "optimal"  # the gap is within the tolerance asked for
    FEASIBLE = "feasible"  # the policy is valid, and none beats the bound
    INFEASIBLE = "infeasible"  # no policy meets the constraints
    UNKNOWN = "unknown"  # no policy was found


@dataclass(frozen=True, eq=False)
class Certificate:
    """Node potentials h that prove a bound without a solver.

    A node is a string of M levels, numbered in base K with the earliest level first. Every arc
    from u to v has reward + h[v] − h[u] ≤ bound. Around any cycle the potentials cancel, so no
    cycle's mean reward exceeds the bound. With a discount factor β per phase, every arc has
    reward + β h[v] ≤ h[u] ≤ bound instead.
    """

    bound: Number
    potentials: Array = field(repr=False)


@dataclass(frozen=True)
class WeightedCycle:
    """One cycle of a constrained LP's optimum, with its share of the flow and its own value."""

    weight: float
    cycle: Vector
    value: float
    prefix: Vector = ()


@dataclass(frozen=True)
class Progress:
    """The state of a running solve. `value`, `bound` and `gap` are None until they are known."""

    seconds: float
    value: float | None
    bound: float | None
    gap: float | None


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The size of the largest model or graph solved, and the time spent on building them."""

    build_seconds: float = 0.0
    arcs: int | None = None
    variables: int | None = None
    constraints: int | None = None


@dataclass(frozen=True, kw_only=True)
class Result:
    """The best policy found, and what is proved about it.

    Attributes:
        status: "optimal", "feasible", "infeasible" or "unknown".
        value: What the policy earns, recomputed from its prices. None without a policy.
        bound: No policy does better. None if there is no bound.
        gap: (bound − value) / |value|. "optimal" means that this is at most `options.gap`.
        prefix, cycle: The prices, one for each phase. Empty without a policy.
        levels: The cycle as positions on the price ladder, from 1.
        solver: The LP or MILP solver, if one was used.
        objective: The value of the user's own objective, if the model has one.
        variables: The values of the user's own Pyomo variables, by name.
        bound_for: "value", or "objective" if `bound`, `gap` and `status` are about that.
        stopped: "time limit", "memory limit", "interrupt" or "callback", if one ended the work.
        fixed_price, fixed_value: The best single price, ignoring constraints, and its value.
        conflict: If infeasible, constraints that cannot all hold, though any fewer can.
        mixture: The cycles in a constrained LP's optimum, if it has several. Not a policy.
        shadow_prices: For each constraint added to the LP, the optimum's gain per unit of its
            right-hand side.
        notes: Anything else that a reader of the result should know.
        evaluation: The policy's sales and revenue by period.
        certificate: A proof of the bound, from the methods that give one.
        history: Each improvement of the value or the bound.
        problem, options, versions: What is needed to repeat the run.
    """

    status: Status
    value: Number | None = None
    bound: Number | None = None
    gap: float | None = None
    prefix: Vector = ()
    cycle: Vector = ()
    levels: tuple[int, ...] = ()
    pace: int = 1
    method: str
    solver: str | None = None
    seconds: float
    objective: float | None = field(default=None, repr=False)
    variables: Mapping[str, float] = field(default_factory=dict, repr=False)
    bound_for: str = field(default="value", repr=False)
    stopped: str | None = field(default=None, repr=False)
    fixed_price: Number | None = field(default=None, repr=False)
    fixed_value: float | None = field(default=None, repr=False)
    conflict: tuple[str, ...] = field(default=(), repr=False)
    mixture: tuple[WeightedCycle, ...] = field(default=(), repr=False)
    shadow_prices: Mapping[str, float] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    evaluation: Evaluation | None = field(default=None, repr=False)
    certificate: Certificate | None = field(default=None, repr=False, compare=False)
    history: tuple[Progress, ...] = field(default=(), repr=False)
    effort: Effort = field(default=Effort(), repr=False)
    problem: Problem = field(repr=False)
    options: Options = field(repr=False)
    versions: Mapping[str, str] = field(default_factory=dict, repr=False)

    def to_frame(self) -> "pd.DataFrame":
        """The calendar: a row for each period, with its price, units, revenue and profit."""
        if self.evaluation is None:
            raise InputError(f"a result that is {self.status} has no calendar")
        return self.evaluation.to_frame()

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, as plain lists and dictionaries."""
        from milp_pricing.results.document import result_to_dict

        return result_to_dict(self)

    def to_json(self) -> str:
        """The JSON form. `Result.from_json` reads it back."""
        from milp_pricing.results.document import result_to_json

        return result_to_json(self)

    @staticmethod
    def from_json(text: str) -> "Result":
        """Read what `to_json` wrote."""
        from milp_pricing.results.document import result_from_json

        return result_from_json(text)

    def __str__(self) -> str:
        from milp_pricing.results.report import result_text

        return result_text(self)

    def _repr_html_(self) -> str:
        from milp_pricing.results.report import result_html

        return result_html(self)
