"""The settings of one solve. A result records them, so that the run can be repeated."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from milp_pricing.core.choices import DEFAULT_GAP, METHODS
from milp_pricing.core.errors import InputError, shown, unknown
from milp_pricing.core.numbers import flag, number, positive, settle, whole

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `solve` that affect its answer. They are described there."""

    method: str = "auto"
    solver: str = "highs"
    time_limit: float | None = None
    gap: float = DEFAULT_GAP
    exact: bool = False
    epsilon: float | None = None
    memory_limit: Any = None
    prune: bool = True
    solver_options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or self.method.lower() not in METHODS:
            raise unknown("method", self.method, METHODS)
        if not isinstance(self.solver, str):
            raise InputError(f"solver is {shown(self.solver)}, but must be a solver's name")
        if not isinstance(self.solver_options, Mapping):
            raise InputError("solver_options must map the solver's option names to values")
        endless = self.time_limit in (None, math.inf)
        settle(
            self,
            method=self.method.lower(),
            solver=self.solver.lower(),
            time_limit=None if endless else float(number(self.time_limit, "time_limit")),
            gap=float(number(self.gap, "gap")),
            exact=flag(self.exact, "exact"),
            epsilon=None if self.epsilon is None else check_epsilon(self.epsilon),
            memory_limit=None if self.memory_limit is None else _bytes(self.memory_limit),
            prune=flag(self.prune, "prune"),
            solver_options=dict(self.solver_options),
        )


def check_epsilon(value: object) -> float:
    """Check the chance with which a customer may outlast a truncated patience."""
    epsilon = float(positive(value, "epsilon"))
    if epsilon >= 1:
        raise InputError(f"epsilon is {epsilon}, but must be below 1")
    return epsilon


def _bytes(limit: object) -> int:
    if isinstance(limit, str):
        parts = re.fullmatch(r"\s*(\d{1,15}(?:\.\d+)?)\s*([kmgt]?)b?\s*", limit.lower())
        if not parts:
            raise InputError(f'memory_limit is {shown(limit)}, but must be bytes, or like "4GB"')
        limit = round(float(parts[1]) * _UNITS[parts[2]])
    if (size := whole(limit, "memory_limit")) < _UNITS["m"]:
        raise InputError(f'memory_limit is only {size} bytes; give a unit, as in "4GB"')
    return size
