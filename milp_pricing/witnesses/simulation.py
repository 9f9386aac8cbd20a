"""A Monte Carlo witness: draw customers one by one, and watch what each of them does.

It shares no arithmetic with `evaluate`, so the two agreeing is evidence for both.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from milp_pricing.core.errors import InputError, UnsupportedError
from milp_pricing.core.numbers import Array, Vector, array, positive, rational, whole
from milp_pricing.problem.policy import read_prices
from milp_pricing.problem.problem import Problem
from milp_pricing.witnesses.shoppers import Shoppers, Timeline

_BATCH = 2**18  # customers in memory at once


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """An estimate of a policy's value.

    Attributes:
        value: The estimate, in the units of `Evaluation.value`.
        standard_error: Of the estimate, from the spread among the customers.
        interval: Holds the true value with about the chance `confidence`.
        customers, seed, prefix, cycle: What is needed to repeat the run.
    """

    value: float
    standard_error: float
    interval: tuple[float, float]
    confidence: float
    customers: int
    seed: int
    cycle: Vector
    prefix: Vector = ()

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, as plain numbers and lists."""
        return {
            key: list(map(float, entry)) if isinstance(entry, tuple) else entry
            for key, entry in dataclasses.asdict(self).items()
        }

    def __str__(self) -> str:
        low, high = self.interval
        return (
            f"Simulated value {self.value:.7g}, standard error {self.standard_error:.2g}\n"
            f"{100 * self.confidence:.10g}% confidence interval: {low:.7g} to {high:.7g} "
            f"({self.customers:,} customers, seed {self.seed})"
        )


def simulate(
    problem: Problem,
    cycle: Sequence[Any],
    *,
    prefix: Sequence[Any] = (),
    customers: int = 200_000,
    seed: int = 0,
    confidence: float = 0.95,
) -> Simulation:
    """Estimate the value of a policy, given as for `evaluate`, from independent customers.

    Each is drawn with a segment, a period of arrival and a valuation in proportion to their
    share of the value, and is followed until they buy or go. The cost of changes is not random.
    """
    policy = read_prices(problem, cycle, prefix)
    if not problem.segments:
        raise UnsupportedError("a reward table has no customers to simulate; evaluate values it")
    customers, seed = whole(customers, "customers", 2), whole(seed, "seed")
    confidence = float(positive(confidence, "confidence"))
    if confidence >= 1:
        raise InputError(f"confidence is {confidence:g}, but must be below 1, as 0.95 is")

    levels = np.repeat(policy.prefix + policy.cycle, problem.pace)
    timeline = Timeline(levels, len(policy.prefix) * problem.pace)
    rate = float(problem.discount_rate or 0)
    weights = _period_weights(timeline, rate)
    inflow = weights * np.repeat(array(problem.season), problem.pace) if problem.season else weights
    margins = array([rational(price) - rational(problem.unit_cost) for price in problem.prices])
    groups = [Shoppers(segment, problem.prices, timeline) for segment in problem.segments]
    mass = float(inflow.sum()) * sum(group.mass for group in groups)

    # Profits are in units of the largest margin, so that their squares stay within floats.
    unit = float(np.abs(margins[levels]).max()) or 1.0
    profits = margins[levels] / unit
    sample, random = _Sample(), np.random.default_rng(seed)
    for done in range(0, customers if mass else 0, _BATCH):
        shares = _shares(np.array([group.mass for group in groups]))
        counts = random.multinomial(min(_BATCH, customers - done), shares)
        for group, count in zip(groups, counts, strict=True):
            if count:
                arrivals = random.choice(len(levels), count, p=_shares(inflow))
                ages = group.buying_ages(arrivals, random)
                bought, ages = ages >= 0, np.maximum(ages, 0)
                sample.add(bought * profits[timeline.at(arrivals + ages)] * np.exp(-rate * ages))

    changes = levels != levels[timeline.at(np.arange(len(levels)) + 1)]
    charges = float(problem.change_cost) * math.exp(-rate) * float(weights[changes].sum())
    scale = mass * unit
    error = scale * sample.standard_error
    value = scale * sample.mean - charges
    low, high = sample.interval(confidence, min(0, profits.min()), max(0, profits.max()))
    return Simulation(
        value=value,
        standard_error=error,
        interval=(scale * low - charges, scale * high - charges),
        confidence=confidence,
        customers=customers,
        seed=seed,
        cycle=tuple(problem.prices[level] for level in policy.cycle),
        prefix=tuple(problem.prices[level] for level in policy.prefix),
    )


def _period_weights(timeline: Timeline, rate: float) -> Array:
    """What money in each period adds to the value. A period of the lap stands for every lap."""
    periods = len(timeline.levels)
    if not rate:
        return np.full(periods, 1 / periods)
    weights: Array = np.exp(-rate * np.arange(periods))
    weights[timeline.loop :] /= -math.expm1(-rate * (periods - timeline.loop))
    return weights


def _shares(masses: Array) -> Array:
    return np.asarray(masses / masses.sum())


@dataclass
class _Sample:
    """The running mean and sum of squared deviations of the customers' profits."""

    count: float = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, profits: Array) -> None:
        self._merge(len(profits), float(profits.mean()), float(profits.var()) * len(profits))

    @property
    def standard_error(self) -> float:
        return math.sqrt(self.squares / (self.count - 1) / self.count) if self.count else 0.0

    def interval(self, confidence: float, least: float, most: float) -> tuple[float, float]:
        """The normal interval, after adding z²/2 customers at each extreme (Agresti and Coull).

        Without them it would be far too narrow, or a point, whenever some outcome is rare.
        """
        z = -NormalDist().inv_cdf((1 - confidence) / 2)
        padded = dataclasses.replace(self)
        for extreme in (least, most):
            padded._merge(z * z / 2, float(extreme), 0.0)
        margin = z * math.sqrt(padded.squares) / (padded.count or 1)
        return padded.mean - margin, padded.mean + margin

    def _merge(self, count: float, mean: float, squares: float) -> None:
        if count:
            share, shift = count / (self.count + count), mean - self.mean
            self.squares += squares + shift**2 * self.count * share
            self.mean += shift * share
            self.count += count
