"""What moves demand apart from the price: covariates, a trend and seasons."""

from dataclasses import dataclass

import numpy as np

from milp_pricing.core.numbers import Array
from milp_pricing.fitting.sales import Sales

PERIODS_IN_A_YEAR = {"day": 365.25, "week": 365.25 / 7, "month": 12.0}

_MOST_DRIFT_STEPS = 12
_YEARLY_WAVES = 3
_YEARS_FOR_A_SEASON = 1.5  # with less, a season cannot be told from a passing swing


@dataclass(frozen=True)
class Trend:
    """A steady rise or fall. Beyond the data it fades, rather than run for ever."""

    name = "trend"

    def columns(self, times: Array, known: int) -> list[Array]:
        """The regressor at `times`, of which the first `known` were fitted. It is 0 at the last."""
        ahead = (times - (known - 1)) / known
        return [np.where(ahead > 0, -np.expm1(-np.maximum(ahead, 0)), ahead)]


@dataclass(frozen=True)
class Wave:
    """A sine and a cosine that repeat every `length` periods."""

    name: str
    length: float

    def columns(self, times: Array, known: int) -> list[Array]:
        """The two regressors at `times`."""
        angle = 2 * np.pi * times / self.length
        return [np.cos(angle), np.sin(angle)]


@dataclass(frozen=True)
class Drift:
    """A level that wanders as a random walk, of a `size` that scales the prior of each step."""

    size: float
    name = "wandering level"

    def columns(self, times: Array, known: int) -> list[Array]:
        """A ramp for each stretch of the fitted periods. All are 0 from the last period on."""
        steps = min(_MOST_DRIFT_STEPS, known // 10)
        along = (times + 1) / known * steps
        return [self.size * np.clip(along - step, -1, 0) for step in range(1, steps + 1)]


Term = Trend | Wave | Drift


def candidate_terms(sales: Sales) -> tuple[Term, ...]:
    """The patterns that a history of this length could show."""
    terms: list[Term] = [Trend()]
    year = PERIODS_IN_A_YEAR[sales.period]
    if len(sales.seen) >= _YEARS_FOR_A_SEASON * year:
        terms += [Wave("yearly season", year / wave) for wave in range(1, _YEARLY_WAVES + 1)]
    if sales.period == "day":
        terms += [Wave("weekly pattern", 7 / wave) for wave in (1, 2, 3)]
    return tuple(terms)


def time_columns(terms: tuple[Term, ...], times: Array, known: int) -> Array:
    """The terms' regressors, with a row for each time."""
    columns = [column for term in terms for column in term.columns(times, known)]
    return np.array(columns).reshape(len(columns), len(times)).T


def covariate_scales(sales: Sales) -> tuple[Array, Array]:
    """Each covariate's usual level, which is its mean, and its standard deviation."""
    values = sales.covariates[sales.seen]
    return values.mean(axis=0), np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), np.inf)


def width(term: Term, known: int) -> int:
    """How many coefficients a term has."""
    return len(term.columns(np.zeros(0), known))
