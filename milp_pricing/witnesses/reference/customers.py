"""Following one period's arrivals through the prices that they see, in whole numbers.

Every exact quantity is an integer over a known denominator, which is many times quicker than
Fractions. Prices are given as levels from 0, so a lower level is a lower price. Prices that only
patient customers see, in a plan's `past`, get the levels beyond the ladder. Where selling ends, the
prices seen stop short of a customer's patience.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from operator import mul
from typing import TypeVar

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.errors import UnsupportedError
from milp_pricing.core.numbers import Number, Vector, rational
from milp_pricing.problem.market import Behaviour, Segment

_T = TypeVar("_T")


def numerators(values: Iterable[Number]) -> tuple[list[int], int]:
    """The numbers as integers over one denominator, and that denominator."""
    exact = [rational(value) for value in values]
    common = math.lcm(*(value.denominator for value in exact))
    return [value.numerator * (common // value.denominator) for value in exact], common


def matrix_numerators(rows: Sequence[Vector]) -> tuple[list[list[int]], int]:
    """The same for a square matrix."""
    flat, common = numerators(entry for row in rows for entry in row)
    return [flat[start : start + len(rows)] for start in range(0, len(flat), len(rows))], common


def _unknown(segment: Segment) -> UnsupportedError:
    return UnsupportedError(f'the reference does not know these "{segment.behaviour}" customers')


def _no_lower_later(seen: Sequence[int]) -> list[bool]:
    """For each age, whether none of the prices after it is lower."""
    lowest, answers = seen[-1], []
    for level in reversed(seen):
        answers.append(level <= lowest)
        lowest = min(lowest, level)
    return answers[::-1]


def by_period(by_phase: Sequence[_T], pace: int) -> list[_T]:
    """Each entry, once for each period of its phase."""
    return [entry for entry in by_phase for _ in range(pace)]


def follow_phase(
    customers: "PathCustomers | ChainCustomers", window: Sequence[int], pace: int
) -> list[int]:
    """What the arrivals in a window's first phase buy in each period from its start."""
    levels = by_period(window, pace)
    units = [0] * min(pace + customers.wait, len(levels))
    last_seen, bought = None, []
    for arrival in range(pace):
        checkpoint()
        if (seen := levels[arrival : arrival + customers.wait + 1]) != last_seen:
            last_seen, bought = seen, customers.purchases(seen)
        for period, amount in enumerate(bought, start=arrival):
            units[period] += amount
    return units


class PathCustomers:
    """Customers with listed valuations. Each waits for the length of their own path."""

    def __init__(self, segment: Segment, prices: Vector, past: Vector = ()) -> None:
        if segment.behaviour not in (Behaviour.PATIENT, Behaviour.LOWEST_PRICE):
            raise _unknown(segment)
        listed = segment.weighted_paths()
        self.wait = segment.longest_wait
        self._weights, self.denominator = numerators(weight for _, weight in listed)
        self._paths = []
        for path, _ in listed:
            checkpoint()
            self._paths.append([rational(valuation) for valuation in path])
        self._prices = [rational(price) for price in (*prices, *past)]
        self._picky = segment.behaviour == Behaviour.LOWEST_PRICE

    def purchases(self, seen: Sequence[int]) -> list[int]:
        """The units bought at each age, over `denominator`, given the price at each age."""
        bought = [0] * len(seen)
        for path, weight in zip(self._paths, self._weights, strict=True):
            checkpoint()
            timely = _no_lower_later(seen[: len(path)]) if self._picky and path else None
            for age, valuation in enumerate(path[: len(seen)]):
                if valuation >= self._prices[seen[age]] and (timely is None or timely[age]):
                    bought[age] += weight
                    break
        return bought


class ChainCustomers:
    """Customers with Markov valuations and a bounded patience."""

    def __init__(self, segment: Segment, prices: Vector, past: Vector = ()) -> None:
        self.wait = segment.longest_wait
        self._segment, self._behaviour = segment, segment.behaviour
        self._arrivals, self._arrival_scale = numerators(segment.arrivals)
        rows, self._scale = matrix_numerators(segment.transitions)
        self._columns = list(zip(*rows, strict=True))
        self._beliefs, self._belief_scale = matrix_numerators(
            segment.beliefs or segment.transitions
        )
        valuations, prices = segment.valuations or prices, (*prices, *past)
        money, _ = numerators([*prices, *valuations])
        self._surplus = [
            [valuation - price for valuation in money[len(prices) :]]
            for price in money[: len(prices)]
        ]
        self._affords = [[surplus >= 0 for surplus in row] for row in self._surplus]

    @property
    def denominator(self) -> int:
        return int(self._arrival_scale * self._scale**self.wait)

    def purchases(self, seen: Sequence[int]) -> list[int]:
        """The units bought at each age, over `denominator`, given the price at each age."""
        present, bought = self._arrivals, []
        ages_left = self._scale**self.wait  # brings each age's units to the common denominator
        for buyers in self._buyers(seen):
            checkpoint()
            bought.append(sum(map(mul, present, buyers)) * ages_left)
            waiting = [0 if buys else mass for mass, buys in zip(present, buyers, strict=True)]
            present = [sum(map(mul, waiting, column)) for column in self._columns]
            ages_left //= self._scale
        return bought

    def _buyers(self, seen: Sequence[int]) -> list[list[bool]]:
        """For each age, whether a customer in each state buys."""
        if self._behaviour == Behaviour.EXPECTED_SURPLUS:
            return self._surplus_seekers(seen)
        if self._behaviour == Behaviour.LOWEST_PRICE:
            nobody, timely = [False] * len(self._arrivals), _no_lower_later(seen)
            return [self._affords[k] if ok else nobody for k, ok in zip(seen, timely, strict=True)]
        if self._behaviour != Behaviour.PATIENT:
            raise _unknown(self._segment)
        return [self._affords[level] for level in seen]

    def _surplus_seekers(self, seen: Sequence[int]) -> list[list[bool]]:
        # outlook[state] is the distribution of the largest later surplus, which is at least 0,
        # with its chances over `certain`. It is built from the last age backwards.
        outlook, certain, buyers = [Counter({0: 1}) for _ in self._arrivals], 1, []
        for age in reversed(range(len(seen))):
            surplus = self._surplus[seen[age]]
            expected = [sum(best * chance for best, chance in one.items()) for one in outlook]
            buyers.append([s * certain >= e for s, e in zip(surplus, expected, strict=True)])
            if age:
                outlook = [self._outlook(row, surplus, outlook, certain) for row in self._beliefs]
                certain *= self._belief_scale
        return buyers[::-1]

    def _outlook(
        self, moves: list[int], surplus: list[int], later: list[Counter[int]], certain: int
    ) -> Counter[int]:
        """The outlook one period earlier, for a customer who expects these `moves`."""
        checkpoint()
        outlook = Counter({0: (self._belief_scale - sum(moves)) * certain})  # having left
        for move, on_offer, afterwards in zip(moves, surplus, later, strict=True):
            if move:
                for best, chance in afterwards.items():
                    outlook[max(best, on_offer)] += move * chance
        return outlook
