"""The data of a result. Reports and JSON are made from these, and `Result` offers both."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from milp_pricing.core.numbers import Array, Number, Vector
from milp_pricing.problem.options import Options
from milp_pricing.problem.problem import Problem
from milp_pricing.results.evaluation import Evaluation


class Status(StrEnum):
    """What a solve established. A member equals its text.

    Examples:
        >>> import milp_pricing as mp
        >>> mp.solve(mp.load("models/shop.toml")).status == "optimal"
        True
    """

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

    Examples:
        >>> import milp_pricing as mp
        >>> result = mp.solve(mp.load("models/shop.toml"), method="howard")
        >>> len(result.certificate.potentials)  # 4 prices, and a memory of 3
        64
    """

    bound: Number
    potentials: Array = field(repr=False)


@dataclass(frozen=True)
class WeightedCycle:
    """One cycle of a constrained LP's optimum, with its share of the flow and its own value.

    Examples:
        >>> import milp_pricing as mp
        >>> mp.WeightedCycle(weight=0.25, cycle=(40, 20), value=1800.0).cycle
        (40, 20)
    """

    weight: float
    cycle: Vector
    value: float
    prefix: Vector = ()


@dataclass(frozen=True)
class Progress:
    """The state of a running solve. `value`, `bound` and `gap` are None until they are known.

    Examples:
        >>> import milp_pricing as mp
        >>> result = mp.solve(mp.load("models/shop.toml"), callback=lambda now: now.seconds > 60)
        >>> result.history[-1].gap < 1e-9
        True
    """

    seconds: float
    value: float | None
    bound: float | None
    gap: float | None


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The size of the largest model or graph solved, and the time spent on building them.

    Examples:
        >>> import milp_pricing as mp
        >>> mp.solve(mp.load("models/shop.toml"), method="howard").effort.arcs
        256
    """

    build_seconds: float = 0.0
    arcs: int | None = None
    variables: int | None = None
    constraints: int | None = None


@dataclass(frozen=True, kw_only=True)
class Record:
    """The fields of a `Result`, which describes them."""

    status: Status
    value: Number | None = None
    bound: Number | None = None
    gap: float | None = None
    prefix: Vector = ()
    cycle: Vector = ()
    plan: Vector = ()
    levels: tuple[int, ...] = ()
    pace: int = 1
    method: str
    solver: str | None = None
    seconds: float
    objective: float | None = field(default=None, repr=False)
    sense: int | None = field(default=None, repr=False)
    variables: Mapping[str, float] = field(default_factory=dict, repr=False)
    bound_for: str = field(default="value", repr=False)
    stopped: str | None = field(default=None, repr=False)
    fixed_price: Number | None = field(default=None, repr=False)
    fixed_value: float | None = field(default=None, repr=False)
    start: Vector = field(default=(), repr=False)
    start_value: Number | None = field(default=None, repr=False)
    start_objective: float | None = field(default=None, repr=False)
    start_violations: tuple[str, ...] = field(default=(), repr=False)
    scenario_values: Vector = field(default=(), repr=False)
    edited: bool = field(default=False, repr=False)
    rank: int = field(default=1, repr=False)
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

    @property
    def calendar(self) -> Vector:
        """The plan, or else the cycle. Empty without a policy."""
        return self.plan or self.cycle
