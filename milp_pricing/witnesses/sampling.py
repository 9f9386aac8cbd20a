"""Estimates from a sample of customers, and intervals that hold the true value."""

import dataclasses
import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array

_BEYOND_DOUBT = 6  # standard deviations


class Estimate(NamedTuple):
    """A value, its standard error, and the ends of its confidence interval."""

    value: float
    error: float
    low: float
    high: float

    def moved(self, scale: float, shift: float) -> "Estimate":
        """The estimate of `scale` times the quantity, plus `shift`. The scale is not negative."""
        value, error, low, high = (float(scale * entry) for entry in self)
        return Estimate(value + shift, error, low + shift, high + shift)


@dataclass
class Sample:
    """The running mean and sum of squared deviations of the customers' profits."""

    count: float = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, profits: Array, counts: Array | None = None) -> None:
        """Add customers, each with one of the profits, or as many with each as `counts` says."""
        mean, count = (
            np.average(profits, weights=counts),
            len(profits) if counts is None else counts.sum(),
        )
        variance = np.average((profits - mean) ** 2, weights=counts)
        self._merge(float(count), float(mean), float(variance * count))

    def estimate(self, confidence: float, profits: Array) -> Estimate:
        """The mean, given the `profits` that are possible besides 0.

        The interval is the normal one, after adding z²/2 customers at each extreme (Agresti and
        Coull). Without them it would be far too narrow, or a point, whenever some outcome is rare.
        """
        z = -NormalDist().inv_cdf((1 - confidence) / 2)
        padded = dataclasses.replace(self)
        for extreme in (profits.min(initial=0), profits.max(initial=0)):
            padded._merge(z * z / 2, float(extreme), 0.0)
        margin = z * math.sqrt(padded.squares) / (padded.count or 1)
        error = math.sqrt(self.squares / (self.count - 1) / self.count) if self.count else 0.0
        return Estimate(self.mean, error, padded.mean - margin, padded.mean + margin)

    def _merge(self, count: float, mean: float, squares: float) -> None:
        if count:
            share, shift = count / (self.count + count), mean - self.mean
            self.squares += squares + shift**2 * self.count * share
            self.mean += shift * share
            self.count += count


def within_stock(buyers: Array, gains: Array, stock: float, confidence: float) -> Estimate:
    """The gain for each customer, if there is only `stock` for each and the earliest get it.

    `buyers` counts the sample by period of purchase, and its last entry those who never buy. A sale
    in each period gains `gains` over the salvage, and the last entry is 0. Given the period in
    which the stock runs out, the gain is a plain mean. The interval covers each that it may be.
    """
    count = int(buyers.sum())
    asked = np.cumsum(buyers[:-1]) / count

    def running_out_in(period: int) -> Estimate:
        checkpoint()
        # An earlier buyer takes a unit that would have been sold in that period.
        profits, sample = (
            np.where(np.arange(len(gains)) < period, gains - gains[period], 0),
            Sample(),
        )
        sample.add(profits, buyers)
        return sample.estimate(confidence, profits).moved(1, gains[period] * stock)

    share = min(stock, 1)
    doubt = _BEYOND_DOUBT * math.sqrt(share * (1 - share) / count) + _BEYOND_DOUBT**2 / count
    first, likeliest, last = np.searchsorted(asked, [stock - doubt, stock, stock + doubt]).tolist()
    # Periods in a row that gain the same give the same estimate.
    periods = [t for t in range(first, last + 1) if t == first or gains[t] != gains[t - 1]]
    others = list(map(running_out_in, periods))
    low, high = min(other.low for other in others), max(other.high for other in others)
    return running_out_in(likeliest)._replace(low=low, high=high)


def weighted_mean(estimates: list[Estimate], chances: Array) -> Estimate:
    """From independent estimates, whose intervals have the confidence that is wanted."""
    values, errors, lows, highs = np.array(estimates).T
    middle, margin = chances @ (lows + highs) / 2, math.hypot(*chances * (highs - lows) / 2)
    error = math.hypot(*chances * errors)
    return Estimate(float(chances @ values), error, float(middle - margin), float(middle + margin))


def worst_share(estimates: list[Estimate], chances: Array, tail: float) -> Estimate:
    """The mean of the worst `tail` share, from intervals that hold all at once."""

    def weights(values: Array) -> Array:
        order, shares = np.argsort(values), np.zeros(len(values))
        reached = np.minimum(np.cumsum(chances[order]) / tail, 1) if tail else np.ones(len(values))
        shares[order] = np.diff(reached, prepend=0)
        return shares

    values, errors, lows, highs = np.array(estimates).T
    value, low, high = (float(weights(each) @ each) for each in (values, lows, highs))
    return Estimate(value, math.hypot(*weights(values) * errors), low, high)
