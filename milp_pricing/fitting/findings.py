"""The figures that a fit reports, each with how sure it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from milp_pricing.core.numbers import Array, Number, Vector, array
from milp_pricing.fitting.estimation import Estimate
from milp_pricing.fitting.holdout import Holdout
from milp_pricing.fitting.objective import Member

COVERAGE = 0.9


class Interval(NamedTuple):
    """An estimate, between the ends of its range."""

    low: float
    median: float
    high: float


def interval(values: Sequence[Number] | Array, coverage: float = COVERAGE) -> Interval:
    """The range in which one more draw would lie with that chance."""
    shares = (1 - coverage) / 2, 0.5, (1 + coverage) / 2
    return Interval(*np.quantile(array(values), shares, method="weibull").tolist())


@dataclass(frozen=True, eq=False)
class Findings:
    """An estimate, the markets drawn around it, its forecasts' errors, and the ladder."""

    estimate: Estimate
    draws: tuple[Member, ...]
    holdout: Holdout | None
    ladder: Vector

    @cached_property
    def stay(self) -> Interval:
        """The further periods for which a customer who does not buy keeps looking."""
        family = self.estimate.family
        return interval([family.mean_stay(draw.parameters, draw.patience) for draw in self.draws])

    @property
    def effects(self) -> list[Interval]:
        """For each covariate, what one unit more of it adds to log demand."""
        parameters = np.column_stack([draw.parameters for draw in self.draws])
        family = self.estimate.family
        return list(
            map(interval, family.values(parameters)["covariates"] / family.spreads[:, None])
        )
