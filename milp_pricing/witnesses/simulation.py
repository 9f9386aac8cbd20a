"""A Monte Carlo witness: draw customers one by one, and watch what each of them does.

It shares no arithmetic with `evaluate`, so the two agreeing is evidence for both.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from milp_pricing.core.errors import InputError, UnsupportedError
from milp_pricing.core.numbers import Array, Vector, array, positive, whole
from milp_pricing.problem.market import Segment
from milp_pricing.problem.policy import Policy, read_prices
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.scenarios import Scenarios
from milp_pricing.witnesses.sampling import (
    Estimate,
    Sample,
    weighted_mean,
    within_stock,
    worst_share,
)
from milp_pricing.witnesses.shoppers import PricePath, Shoppers

_BATCH = 2**18  # customers in memory at once


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """An estimate of a policy's value.

    Attributes:
        value: The estimate, in the units of `Evaluation.value`.
        standard_error: Of the estimate, from the spread among the customers.
        interval: Holds the true value with about the chance `confidence`.
        customers, seed, prefix, cycle, plan: What is needed to repeat the run.
        scenario_values: With `Scenarios`, the estimate in each.
    """

    value: float
    standard_error: float
    interval: tuple[float, float]
    confidence: float
    customers: int
    seed: int
    cycle: Vector
    prefix: Vector = ()
    plan: Vector = ()
    scenario_values: Vector = ()

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, as plain numbers and lists."""
        return {
            key: list(map(float, entry)) if isinstance(entry, tuple) else entry
            for key, entry in dataclasses.asdict(self).items()
            if entry or key not in ("plan", "scenario_values")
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

    Args:
        problem: Any problem with customers.
        cycle: The price of each phase of a cycle, or of the plan.
        prefix: Prices played once before the cycle, with a discount rate.
        customers: How many to draw. Scenarios share them equally, with at least two each.
        seed: Makes the run repeatable.
        confidence: The chance that the interval should hold the true value. With a stock, or a
            `tail` below 1, the interval errs on the wide side.

    Returns:
        The estimate, with its standard error and interval.

    Raises:
        InputError: If a price is not on the ladder, or an argument is out of range.
        UnsupportedError: For a reward table, which has no customers.
        TooLargeError: If customers of unbounded patience stay too long to be followed.

    Examples:
        >>> import milp_pricing as mp
        >>> shop = mp.load("models/shop.toml")
        >>> low, high = mp.simulate(shop, [40, 30, 20], confidence=0.999).interval
        >>> low < mp.evaluate(shop, [40, 30, 20]).value < high
        True
    """
    policy = read_prices(problem, cycle, prefix)
    if not problem.segments:
        raise UnsupportedError("a reward table has no customers to simulate; evaluate values it")
    customers, seed = whole(customers, "customers", 2), whole(seed, "seed")
    confidence = float(positive(confidence, "confidence"))
    if confidence >= 1:
        raise InputError(f"confidence is {confidence:g}, but must be below 1, as 0.95 is")

    shop, random, market = _Shop.of(problem, policy), np.random.default_rng(seed), problem.market
    estimates = []
    if isinstance(market, Scenarios):
        count, tail = len(market.markets), float(market.tail)
        chances = _shares(array(market.weights or [1] * count))
        # The worst share is bounded only if every scenario's interval holds.
        each = confidence if tail == 1 else min(confidence ** (1 / count), math.nextafter(1, 0))
        for scenario in market.markets:
            drawn = max(2, customers // count)
            estimates.append(shop.estimate(scenario.segments, drawn, each, random))
        overall = (
            weighted_mean(estimates, chances)
            if tail == 1
            else worst_share(estimates, chances, tail)
        )
    else:
        overall = shop.estimate(problem.segments, customers, confidence, random)
    prices = tuple(problem.prices[level] for level in policy.cycle)
    return Simulation(
        value=overall.value,
        standard_error=overall.error,
        interval=(overall.low, overall.high),
        confidence=confidence,
        customers=customers,
        seed=seed,
        cycle=() if problem.horizon else prices,
        prefix=tuple(problem.prices[level] for level in policy.prefix),
        plan=prices if problem.horizon else (),
        scenario_values=tuple(estimate.value for estimate in estimates),
    )


@dataclass(frozen=True, eq=False)
class _Shop:
    """One policy, period by period along its `path`.

    Attributes:
        start: The first period whose sales count. Those before it are a plan's history.
        arrivals: The multiplier on each period's arrivals.
        weights: What money in each period adds to the value. In a cycle it stands for every lap.
        margins: What a sale earns in each period.
        charges: The value of the change costs.
    """

    problem: Problem
    path: PricePath
    start: int
    arrivals: Array
    weights: Array
    margins: Array
    charges: float

    @classmethod
    def of(cls, problem: Problem, policy: Policy) -> "_Shop":
        pace, rate, size = problem.pace, float(problem.discount_rate or 0), len(policy.cycle)
        ladder = array(problem.prices, exact=True)
        history = array(problem.history[0 if problem.unbounded else -problem.memory :], exact=True)
        after = array(problem.after, exact=True)
        own = ladder[list(policy.prefix + policy.cycle)]
        charged, past = np.concatenate([history, own, after]), len(history)
        prices = np.unique(np.concatenate([ladder, history]))
        levels = np.searchsorted(prices, charged)
        if problem.horizon and not problem.after:
            levels = np.append(levels, len(prices))
        loop = past + size if problem.horizon else len(policy.prefix)
        path = PricePath(prices, levels.repeat(pace), loop * pace)

        arrivals, margins = np.zeros((2, len(levels)))
        season = array(problem.season or [])[-(past + size) :]
        arrivals[: past + len(own)] = np.append(np.ones(past + len(own) - len(season)), season)
        costs = np.atleast_1d(array(problem.unit_cost, exact=True))
        costs = costs[np.minimum(np.arange(len(charged) - past), len(costs) - 1)]
        margins[past : len(charged)] = charged[past:] - costs
        weights = np.exp(-rate * np.maximum(np.arange(len(path.levels)) - past * pace, 0))
        if problem.horizon:
            last = ladder[[np.abs(ladder - history[-1]).argmin()]] if past else own[:1]
            known = np.concatenate([last, own, after[:1]])
            changes = weights[(past + np.flatnonzero(known[1:] != known[:-1])) * pace].sum()
        else:
            lap = size * pace
            weights[path.loop :] /= -math.expm1(-rate * lap) if rate else lap
            changed = path.levels != path.levels[path.at(np.arange(len(weights)) + 1)]
            changes = math.exp(-rate) * weights[changed].sum()
        charges = float(problem.change_cost) * float(changes)
        return cls(
            problem,
            path,
            past * pace,
            arrivals.repeat(pace),
            weights,
            margins.repeat(pace),
            charges,
        )

    def estimate(
        self,
        segments: Sequence[Segment],
        count: int,
        confidence: float,
        random: np.random.Generator,
    ) -> Estimate:
        """The policy's value in one market, from `count` customers."""
        problem, rate = self.problem, float(self.problem.discount_rate or 0)
        groups = [Shoppers(segment, problem.prices, self.path) for segment in segments]
        # A late buyer uses up as much stock as an early one, so then all are drawn alike.
        inflow = self.arrivals * (self.weights if problem.stock is None else 1)
        mass = float(inflow.sum()) * sum(group.mass for group in groups)
        purchases = self._purchases(groups, inflow, count if mass else 0, random)
        if problem.stock is not None:
            return self._with_stock(purchases, mass, confidence)
        # Profits are in units of the largest margin, so that their squares stay within floats.
        unit, sample = float(np.abs(self.margins).max()) or 1.0, Sample()
        for arrived, sold in purchases:
            waited = np.maximum(sold - np.maximum(arrived, self.start), 0)
            margins = self.margins[self.path.at(np.maximum(sold, 0))] / unit
            sample.add((sold >= 0) * margins * np.exp(-rate * waited))
        return sample.estimate(confidence, self.margins / unit).moved(mass * unit, -self.charges)

    def _with_stock(
        self, purchases: Iterator[tuple[Array, Array]], mass: float, confidence: float
    ) -> Estimate:
        stock, end = float(self.problem.stock), self.path.loop
        salvage = float(self.problem.salvage) * float(self.weights[end])
        gains = np.append((self.weights * self.margins)[self.start : end] - salvage, 0)
        unit, buyers = float(np.abs(gains).max()) or 1.0, np.zeros(len(gains), dtype=int)
        for _, sold in purchases:
            periods = np.where(sold >= self.start, sold, end) - self.start
            buyers += np.bincount(periods, minlength=len(gains))
        gained = Estimate(0, 0, 0, 0)
        if mass and stock:
            gained = within_stock(buyers, gains / unit, stock / mass, confidence)
        return gained.moved(mass * unit, stock * salvage - self.charges)

    def _purchases(
        self, groups: list[Shoppers], inflow: Array, count: int, random: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        """For batches of customers: when each arrives, and when they buy, or −1 for never."""
        for done in range(0, count, _BATCH):
            shares = _shares(np.array([group.mass for group in groups]))
            counts = random.multinomial(min(_BATCH, count - done), shares)
            for group, drawn in zip(groups, counts, strict=True):
                if drawn:
                    arrived = random.choice(len(inflow), drawn, p=_shares(inflow))
                    ages = group.buying_ages(arrived, random)
                    yield arrived, np.where(ages >= 0, arrived + ages, -1)


def _shares(masses: Array) -> Array:
    return np.asarray(masses / masses.sum())
