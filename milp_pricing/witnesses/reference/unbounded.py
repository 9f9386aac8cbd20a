"""Customers of unbounded patience, by an exact linear solve around the cycle."""

from collections.abc import Sequence
from fractions import Fraction
from operator import mul

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Vector, rational
from milp_pricing.problem.market import Segment
from milp_pricing.witnesses.reference.customers import matrix_numerators, numerators


class EndlessCustomers:
    """Patient customers who wait until they buy, or the chain lets them leave.

    A customer who has waited s periods counts as `decay`^s of one, which is how discounting
    enters. A crowd is a list of integers, one for each state, over a denominator kept beside it.
    """

    def __init__(self, segment: Segment, prices: Vector, decay: Fraction) -> None:
        self._arrivals, self._arrival_scale = numerators(segment.arrivals)
        rows, scale = matrix_numerators(segment.transitions)
        self._scale = scale * decay.denominator
        self._columns = [[q * decay.numerator for q in to] for to in zip(*rows, strict=True)]
        valuations = [rational(valuation) for valuation in segment.valuations or prices]
        self._affords = [[v >= price for v in valuations] for price in map(rational, prices)]

    def sales(self, levels: Sequence[int], inflow: Sequence[Fraction], loop: int) -> list[Fraction]:
        """The units sold in each period, if the last period leads back to period `loop`.

        `inflow` multiplies each period's arrivals.
        """
        weights, weight_scale = numerators(inflow)
        unit, states = weight_scale * self._arrival_scale, len(self._arrivals)
        nobody = [0] * states
        # Those who come round to `loop` are x = x · survival + newcomers.
        _, newcomers = self._follow(nobody, levels, weights)
        lap, idle = levels[loop:], [0] * (len(levels) - loop)
        survival = [
            self._follow([int(i == j) for j in range(states)], lap, idle)[1] for i in range(states)
        ]
        whole = self._scale ** len(lap)
        equations = [
            [whole * (i == j) - survival[i][j] for i in range(states)] + [newcomers[j]]
            for j in range(states)
        ]
        returning, divisor = _solve(equations)
        # `returning` is over divisor × unit × scale^loop, so the first pass is brought to that.
        first, _ = self._follow(nobody, levels, [weight * divisor for weight in weights])
        again, _ = self._follow(returning, lap, idle)
        sold, denominator = [], divisor * unit
        for units, more in zip(first, [0] * loop + again, strict=True):
            checkpoint()
            sold.append(Fraction(units + more, denominator))
            denominator *= self._scale
        return sold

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
