"""How real log units scatter around a market's: in runs, and now and then far."""

from dataclasses import dataclass

import numpy as np

from milp_pricing.core.numbers import Array
from milp_pricing.fitting.sales import Sales

_LEAST_DEVIATION = 0.01  # no market of the family is trusted to match real customers more closely
_CORRELATIONS = np.linspace(0, 0.9, 19)  # a negative one would be misfitted waiting, not noise
_OUTLYING = 2.5  # deviations, beyond which an error pulls no harder (Huber's loss)
_MEDIAN_TO_DEVIATION = 1.4826


@dataclass(frozen=True)
class Noise:
    """First-order autoregressive errors, at the periods whose units are known.

    Attributes:
        carried: The share of the error before that each error inherits.
        deviations: The standard deviation of what is new in each error. An outlier's is larger.
    """

    carried: Array
    deviations: Array

    def whiten(self, errors: Array) -> Array:
        """Errors, or columns of them, made independent and of variance 1."""
        fresh = errors.T.copy()
        fresh[..., 1:] -= self.carried[1:] * errors.T[..., :-1]
        white: Array = (fresh / self.deviations).T
        return white


def independent(count: int, deviation: float) -> Noise:
    """Noise to begin with, before there are errors to learn from."""
    return Noise(np.zeros(count), np.full(count, deviation))


def noise_of(
    errors: Array, jacobian: Array, parameters: Array, sales: Sales, correlated: bool = True
) -> Noise:
    """The noise under which the data are most probable, with the fit linearised where it ended.

    The errors' own autocorrelation would be too low, since a trend or a season absorbs some.
    """

    def judged(correlation: float) -> tuple[float, Noise]:
        carried = np.append(0, correlation ** np.diff(sales.seen))
        noise = _sized(carried, errors, len(errors), sales)
        slopes, white = noise.whiten(jacobian), noise.whiten(errors)
        covariance = np.linalg.inv(slopes.T @ slopes + np.eye(len(parameters)))
        step = -covariance @ (slopes.T @ white + parameters)
        cost = np.sum((white + slopes @ step) ** 2) + np.sum((parameters + step) ** 2)
        cost += 2 * np.log(noise.deviations).sum() - np.linalg.slogdet(covariance)[1]
        free = max(len(errors) - len(parameters) + np.trace(covariance), len(errors) / 4)
        return cost, _sized(carried, errors + jacobian @ step, free, sales)

    return min(map(judged, _CORRELATIONS if correlated else [0.0]), key=lambda pair: pair[0])[1]


def _sized(carried: Array, errors: Array, free: float, sales: Sales) -> Noise:
    """The noise with this correlation, for errors that have `free` degrees of freedom."""
    shape = np.sqrt(1 - carried**2)
    sizes = np.abs(Noise(carried, shape).whiten(errors))
    limit = _outlying(sales) * max(_MEDIAN_TO_DEVIATION * float(np.median(sizes)), _LEAST_DEVIATION)
    widening = np.sqrt(np.maximum(1, sizes / limit))
    deviation = np.sqrt(np.sum((sizes / widening) ** 2) / free)
    return Noise(carried, shape * widening * max(deviation, _LEAST_DEVIATION))


def smearing(errors: Array, sales: Sales) -> float:
    """Expected units over the typical ones that a fit to logs finds (Duan's estimate).

    Outliers count as if at the edge of the rest, so that one freak period does not lift them all.
    """
    middle, real, offset = np.median(errors), sales.units[sales.seen], sales.offset
    limit = _outlying(sales) * max(robust_deviation(errors), _LEAST_DEVIATION)
    offsets = offset * np.exp(errors) / (real + offset)  # as shares of the fitted units plus offset
    ratios = np.exp(np.clip(errors, middle - limit, middle + limit))
    return float(np.sum(ratios - offsets) / np.sum(1 - offsets))


def robust_deviation(errors: Array) -> float:
    """The standard deviation of the errors that are not outliers."""
    return _MEDIAN_TO_DEVIATION * float(np.median(np.abs(errors - np.median(errors))))


def _outlying(sales: Sales) -> float:
    """Among many periods without sales, each sale would pass for an outlier."""
    return np.inf if sales.sparse else _OUTLYING
