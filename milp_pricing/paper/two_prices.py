"""Two prices and unbounded patience in closed form (the paper's Appendix B, corrected)."""

import math
from dataclasses import dataclass
from fractions import Fraction

from milp_pricing.core.errors import InputError, UnsupportedError, shown
from milp_pricing.core.numbers import rational, whole
from milp_pricing.problem.problem import Problem

_EXACT_BITS = 10_000  # a power of q₁₁ up to this long is taken exactly, so that ties are seen


@dataclass(frozen=True)
class TwoPrices:
    """The policies that hold the high price for t phases, then reset with one phase at the low one.

    For t ≥ 1 and a pace of σ, their value R(t) is given by

        σ (t + 1) R(t) = σ V + σ B t + C (1 − stay^(σ t)) − 2 change_cost.

    Attributes:
        V: The value of the fixed low price, R(0).
        B: The value of the fixed high price, R(∞).
        C: What a reset after an endless wait earns from the waiting customers, less what they
            would have paid at the high price.
        stay: q₁₁, the chance that a low valuation stays low for a period.
    """

    V: Fraction
    B: Fraction
    C: Fraction
    stay: Fraction
    pace: int
    change_cost: Fraction

    def value(self, wait: float) -> float:
        """R(t) for t = `wait`, which is a whole number of phases or `math.inf`."""
        return float(self.B if wait == math.inf else self._value(whole(wait, "wait")))

    @property
    def best_wait(self) -> int | float:
        """t*: 0 or `math.inf` if a fixed price is optimal, and otherwise the least best t."""
        fixed = 0 if self.V >= self.B else math.inf
        # The numerator of R(t) − B is concave and rises to this limit. So R has a single peak.
        if self.C <= 0 or self.pace * (self.V - self.B) + self.C <= 2 * self.change_cost:
            return fixed
        low, high = 0, 1
        while self._rises_after(high):
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self._rises_after(middle) else (low, middle)
        return high if self._value(high) > self.V else fixed

    @property
    def resets(self) -> bool:
        """Whether 0 < t* < ∞, so that a cycle beats both fixed prices.

        At a pace of 1 and without a change cost, that holds exactly if −C (1 − q₁₁) < B − V < C.
        """
        return 0 < self.best_wait < math.inf

    def _value(self, wait: int) -> Fraction:
        return self.B + self._lead(wait) / (self.pace * (wait + 1)) if wait else self.V

    def _lead(self, wait: int) -> Fraction:
        """What one cycle earns above the fixed high price."""
        cleared = self.C * (1 - self._power(self.pace * wait))
        return self.pace * (self.V - self.B) + cleared - 2 * self.change_cost

    def _rises_after(self, wait: int) -> bool:
        """Whether R(t + 1) > R(t), in a form that does not subtract one from the other."""
        gain = self.C * self._power(self.pace * wait) * (1 - self._power(self.pace))
        return (wait + 1) * gain > self._lead(wait)

    def _power(self, periods: int) -> Fraction:
        if not self.stay or periods * self.stay.denominator.bit_length() <= _EXACT_BITS:
            return self.stay**periods
        log = math.log1p(self.stay - 1) if self.stay > 0.5 else math.log(self.stay)
        exponent = periods * log
        return 1 + Fraction(math.expm1(exponent)) if exponent > -1 else Fraction(math.exp(exponent))


def two_prices(problem: Problem) -> TwoPrices:
    """The closed form for one segment with unbounded patience, valued at the two prices.

    Returns:
        The coefficients, with the best wait and each wait's value.

    Raises:
        UnsupportedError: For any other market, or with a size, a horizon or a discount rate.

    Examples:
        >>> import milp_pricing as mp
        >>> mp.paper.two_prices(mp.load("models/appendix-b.toml")).resets
        True
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem is {shown(problem)}, but must be a Problem")
    if reason := _obstacle(problem):
        raise UnsupportedError(f"the two-price closed form {reason}; solve needs no closed form")
    (segment,) = problem.segments
    low_margin, high_margin = (rational(p) - rational(problem.unit_cost) for p in problem.prices)
    low, high = map(rational, segment.arrivals)
    stay, rise = map(rational, segment.transitions[0])
    rises_ever = rise / (1 - stay)
    return TwoPrices(
        V=low_margin * (low + high),
        B=high_margin * (high + low * rises_ever),
        C=low * (low_margin * (stay + rise) - high_margin * rises_ever) / (1 - stay),
        stay=stay,
        pace=problem.pace,
        change_cost=rational(problem.change_cost),
    )


def _obstacle(problem: Problem) -> str | None:
    if len(problem.prices) != 2:
        return f"needs 2 prices, not {len(problem.prices)}"
    if len(problem.segments) != 1 or not problem.unbounded:
        return 'needs a single segment, with patience = "unbounded"'
    if problem.segments[0].valuations not in (None, problem.prices):
        return "needs the valuations to be the prices"
    if problem.sizes or problem.discount_rate is not None:
        return "is for the long-run average over all cycles, without size, horizon or discount_rate"
    return None
