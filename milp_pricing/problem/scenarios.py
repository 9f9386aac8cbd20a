"""Several markets that one calendar must serve."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from milp_pricing.core import limits
from milp_pricing.core.errors import InputError, shown
from milp_pricing.core.numbers import Number, Vector, items, number, positive, rational, settle
from milp_pricing.problem.market import Market, Segment


@dataclass(frozen=True)
class Scenarios:
    """Markets on the same ladder, any of which may be the true one.

    A calendar's value is the weighted mean of the worst `tail` share of its values in them.

    Attributes:
        markets: The scenarios.
        weights: How likely each is, in any unit. By default, all are equal.
        names: For reports. Any of them may be None.
        tail: 1 for the mean, 0 for the worst case, or any share between.

    Raises:
        InputError: If the ladders differ, or a list has another length than `markets`.

    Examples:
        >>> import milp_pricing as mp
        >>> slow, busy = (
        ...     mp.Market([20], [mp.Segment(arrivals=[count], transitions=[[0]], patience=0)])
        ...     for count in (10, 30)
        ... )
        >>> mp.evaluate(mp.Problem(mp.Scenarios([slow, busy], tail=0), size=1), [20]).value
        200.0
    """

    markets: Sequence[Market]
    weights: Sequence[Any] | None = None
    names: Sequence[str | None] | None = None
    tail: Any = 1

    def __post_init__(self) -> None:
        markets = tuple(items(self.markets, "scenarios", limits.MAX_SCENARIOS))
        if not markets:
            raise InputError("scenarios is empty")
        for index, market in enumerate(markets):
            if not isinstance(market, Market):
                raise InputError(f"scenarios[{index}] is {shown(market)}, but must be a Market")
            if market.prices != markets[0].prices:
                raise InputError(f"scenarios[{index}] has other prices than scenarios[0]")
        settle(self, markets=markets, tail=number(self.tail, "tail"))
        if self.tail > 1:
            raise InputError(f"tail is {self.tail}, but must be a share from 0 to 1")
        weights = tuple(
            positive(weight, f"weights[{index}]")
            for index, weight in enumerate(self._one_each("weights", 1))
        )
        names = tuple(self._one_each("names", None))
        for index, name in enumerate(names):
            if name is not None and not (isinstance(name, str) and name.isprintable()):
                raise InputError(f"names[{index}] is {shown(name)}, but must be a line of text")
        # Defaults have one spelling, so that a saved model loads as an equal one.
        settle(
            self,
            weights=None if set(weights) == {1} else weights,
            names=None if set(names) == {None} else names,
        )

    @property
    def prices(self) -> Vector:
        """The price ladder that the markets share."""
        return tuple(self.markets[0].prices)

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        """The mean market: every scenario's segments, scaled by that scenario's chance."""
        return tuple(
            _scaled(segment, chance)
            for market, chance in zip(self.markets, chances(self), strict=True)
            for segment in market.segments
        )

    def _one_each(self, key: str, default: object) -> list[Any]:
        given = getattr(self, key)
        entries = [default] * len(self.markets) if given is None else items(given, key)
        if len(entries) != len(self.markets):
            raise InputError(f"{key} has {len(entries)} entries, for {len(self.markets)} scenarios")
        return entries


def chances(scenarios: Scenarios) -> list[Fraction]:
    """The weights, scaled to sum to 1."""
    weights = [rational(weight) for weight in scenarios.weights or [1] * len(scenarios.markets)]
    total = sum(weights)
    return [weight / total for weight in weights]


def labels(scenarios: Scenarios) -> list[str]:
    """Each scenario's name, or else its number."""
    names = scenarios.names or [None] * len(scenarios.markets)
    return [name or f"scenario {index}" for index, name in enumerate(names, start=1)]


def most_weights(scenarios: Scenarios) -> list[Fraction]:
    """The most that each scenario can weigh in the value.

    The value is the least mean of the scenarios' values over all weights up to these that sum to 1.
    """
    tail = rational(scenarios.tail)
    return [chance / tail if chance < tail else Fraction(1) for chance in chances(scenarios)]


def tail_weights(scenarios: Scenarios, values: Sequence[Number]) -> list[Fraction]:
    """What each scenario weighs in the value, if these are their own values."""
    weights, left = most_weights(scenarios), Fraction(1)
    for index in sorted(range(len(values)), key=values.__getitem__):
        weights[index] = min(weights[index], left)
        left -= weights[index]
    return weights


def tail_mean(scenarios: Scenarios, values: Sequence[Number]) -> Number:
    """The value, from that in each scenario. It is exact if they are."""
    weights = tail_weights(scenarios, values)
    return sum(weight * value for weight, value in zip(weights, values, strict=True))


def _scaled(segment: Segment, factor: Fraction) -> Segment:
    if segment.paths is None:
        arrivals = [factor * rational(count) for count in segment.arrivals]
        return dataclasses.replace(segment, arrivals=arrivals)
    weights = [factor * rational(weight) for _, weight in segment.weighted_paths()]
    return dataclasses.replace(segment, weights=weights)
