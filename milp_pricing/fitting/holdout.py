"""How the fit forecasts periods that it has not seen, beside the usual regressions."""

from dataclasses import dataclass

import numpy as np

from milp_pricing.core.numbers import Array
from milp_pricing.fitting.drivers import Drift, Term, time_columns
from milp_pricing.fitting.estimation import estimate
from milp_pricing.fitting.sales import Sales

_SHARE = 0.25


@dataclass(frozen=True)
class Holdout:
    """Root mean squared errors in log units over the last `periods`, from fits to the rest.

    Attributes:
        market: The error of this package's fit.
        regression: That of a regression of log units on log price and the covariates.
        lagged_regression: The same with the two previous prices too.
    """

    periods: int
    market: float
    regression: float
    lagged_regression: float


def hold_out(sales: Sales) -> Holdout | None:
    """Fit all again without the last quarter of the periods. None if the rest has one price."""
    tested = sales.seen[-int(_SHARE * len(sales.seen)) :]
    earlier = sales.first(int(sales.seen[-len(tested) - 1]) + 1)
    if len(np.unique(earlier.prices[earlier.units > 0])) < 2:
        return None
    found = estimate(earlier)
    # The regressions get the same trend and seasons, so that only the prices' part differs.
    terms = tuple(term for term in found.family.terms if not isinstance(term, Drift))
    forecasts = [sales.logged(found.units(found.best, sales))]
    forecasts += [regression(sales, len(earlier), lags, terms) for lags in (0, 2)]
    return Holdout(len(tested), *(log_error(sales, logs, tested) for logs in forecasts))


def regression(sales: Sales, known: int, lags: int, terms: tuple[Term, ...] = ()) -> Array:
    """Log units in every period, by least squares on the first `known`."""
    times = np.arange(len(sales))
    logs = [np.log(sales.prices)[np.maximum(times - lag, 0)] for lag in range(lags + 1)]
    design = np.column_stack(
        [np.ones(len(sales)), *logs, sales.covariates, time_columns(terms, times, known)]
    )
    rows = sales.seen[(sales.seen >= lags) & (sales.seen < known)]
    forecast: Array = design @ np.linalg.lstsq(design[rows], sales.logged(sales.units[rows]))[0]
    return forecast


def log_error(sales: Sales, logs: Array, periods: Array) -> float:
    """The root mean squared error of forecast log units, in some periods."""
    return float(np.sqrt(np.mean((sales.logged(sales.units[periods]) - logs[periods]) ** 2)))
