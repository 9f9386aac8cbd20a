"""Customers of unbounded patience, by an exact linear solve around the cycle."""

import math
from collections.abc import Sequence
from fractions import Fraction
from operator import mul

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Number, Vector, rational
from milp_pricing.problem.market import Segment
from milp_pricing.witnesses.reference.customers import matrix_numerators, numerators

Crowd = tuple[list[int], int]  # an integer for each state, and their denominator


class EndlessCustomers:
    """Patient customers who wait until they buy, or the chain lets them leave.

    A customer who has waited s periods counts as `decay`^s of one, which is how discounting
    enters.
    """

    def __init__(
        self, segment: Segment, prices: Vector, decay: Fraction, past: Vector = ()
    ) -> None:
        self._arrivals, self._arrival_scale = numerators(segment.arrivals)
        rows, scale = matrix_numerators(segment.transitions)
        self._scale = scale * decay.denominator
        self._columns = [[q * decay.numerator for q in to] for to in zip(*rows, strict=True)]
        valuations = [rational(valuation) for valuation in segment.valuations or prices]
        charged = map(rational, (*prices, *past))
        self._affords = [[v >= price for v in valuations] for price in charged]

    def sales(self, levels: Sequence[int], inflow: Sequence[Fraction], loop: int) -> list[Fraction]:
        """The units sold in each period, if the last period leads back to period `loop`.

        `inflow` multiplies each period's arrivals.
        """
        first, crowd = self.once(levels, inflow)
        again = [Fraction(0)] * loop + self.for_ever(crowd, levels[loop:])
        return [units + more for units, more in zip(first, again, strict=True)]

    def once(self, levels: Sequence[int], inflow: Sequence[Number]) -> tuple[list[Fraction], Crowd]:
        """The units sold in each period, starting from an empty market, and the crowd left."""
        weights, weight_scale = numerators(inflow)
        unit = weight_scale * self._arrival_scale
        sold, left = self._follow([0] * len(self._arrivals), levels, weights)
        return self._fractions(sold, unit), (left, unit * self._scale ** len(levels))

    def for_ever(self, crowd: Crowd, lap: Sequence[int]) -> list[Fraction]:
        """What a crowd buys in each period of a lap, summed over endless laps."""
        (masses, denominator), states, idle = crowd, range(len(self._arrivals)), [0] * len(lap)
        # Those who ever start a lap are x = x · survival + crowd.
        survival = [self._follow([int(i == j) for j in states], lap, idle)[1] for i in states]
        whole = self._scale ** len(lap)
        equations = [
            [whole * (i == j) - survival[i][j] for i in states] + [masses[j]] for j in states
        ]
        starters, divisor = _solve(equations)
        common = math.gcd(whole, denominator)
        sold, _ = self._follow([whole // common * mass for mass in starters], lap, idle)
        return self._fractions(sold, divisor * (denominator // common))

    def _fractions(self, sold: list[int], denominator: int) -> list[Fraction]:
        """Units by period, the first of which are over `denominator`."""
        fractions = []
        for units in sold:
            checkpoint()
            fractions.append(Fraction(units, denominator))
            denominator *= self._scale
        return fractions

    def _follow(
        self, crowd: list[int], levels: Sequence[int], weights: Sequence[int]
    ) -> tuple[list[int], list[int]]:
        """The units sold in each period, and the crowd left. Each period multiplies by `scale`."""
        sold, grown = [], 1
        for level, weight in zip(levels, weights, strict=True):
            checkpoint()
            buyers = self._affords[level]
            if weight:
                crowd = [m + a * weight * grown for m, a in zip(crowd, self._arrivals, strict=True)]
            sold.append(sum(map(mul, crowd, buyers)))
            waiting = [0 if buys else mass for mass, buys in zip(crowd, buyers, strict=True)]
            crowd = [sum(map(mul, waiting, column)) for column in self._columns]
            grown *= self._scale
        return sold, crowd


def _solve(rows: list[list[int]]) -> tuple[list[int], int]:
    """The solution of an augmented system, as integers over a divisor (Bareiss's elimination).

    No pivot is 0, because every customer may leave, which makes the diagonal dominant.
    """
    previous = 1
    for place in range(len(rows)):
        pivot_row, pivot = rows[place], rows[place][place]
        for index, row in enumerate(rows):
            checkpoint()
            if index != place:
                rows[index] = [
                    (entry * pivot - row[place] * above) // previous
                    for entry, above in zip(row, pivot_row, strict=True)
                ]
        previous = pivot
    return [row[-1] for row in rows], previous
