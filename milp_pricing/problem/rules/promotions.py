"""The rules that shops and the law set for promotions."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from milp_pricing.core import limits
from milp_pricing.core.errors import InputError
from milp_pricing.core.numbers import flag, number, rational, settle, vector, whole
from milp_pricing.problem.rules.base import Calendar, Rule, SameInEveryPhase


@dataclass(frozen=True, kw_only=True)
class Promotion(Rule):
    """A promotion is a run of phases priced in `prices`, and must keep to these limits.

    Attributes:
        min_length, max_length: The phases that a promotion lasts.
        min_gap: The fewest other phases between two promotions.
        one_price: Whether the price must stay the same within each.
        exempt: Phases, by number or date, that count as outside `prices` whatever their price. In
            a plan, 0, −1, … name the last phases of its history.

    Examples:
        >>> import dataclasses, milp_pricing as mp
        >>> rule = mp.Promotion(prices=[20, 30], min_gap=2)
        >>> shop = dataclasses.replace(mp.load("models/shop.toml"), size=4, rules=[rule])
        >>> bool(mp.evaluate(shop, [20, 50, 30, 50]).violations)
        True
    """

    kind = "promotion"
    phase_key = "exempt"

    prices: Sequence[Any]
    min_length: int | None = None
    max_length: int | None = None
    min_gap: int | None = None
    one_price: bool = False
    exempt: Sequence[Any] | None = None

    def _check(self) -> None:
        for key in ("min_length", "max_length", "min_gap"):
            if (limit := getattr(self, key)) is not None:
                settle(self, **{key: whole(limit, key, 0, limits.MAX_PERIODS)})
        if self.max_length is not None and (self.min_length or 0) > self.max_length:
            raise InputError(
                f"min_length = {self.min_length} is above max_length = {self.max_length}"
            )
        settle(
            self,
            prices=vector(self.prices, "prices"),
            one_price=flag(self.one_price, "one_price"),
            exempt=self.exempt or None,
        )

    @property
    def depends_on_phase(self) -> bool:
        """Whether rotating a cycle can change the verdict, as it can with exempt phases."""
        return bool(self.exempt)

    def holds(self, calendar: Calendar) -> bool:
        chosen, size = set(map(rational, self.prices)), len(calendar.prices)
        exempt = calendar.timeline.phases_named(self.exempt or ())
        marks = [
            phase not in exempt and calendar.price(phase) in chosen
            for phase in calendar.known_phases
        ]
        for run in calendar.runs(marks):
            if run.mark and not calendar.lasts(run, self.min_length, self.max_length):
                return False
            # What comes before a launch's first promotion is no gap between two.
            between = not run.mark and run.start > size - len(marks)
            if between and not calendar.lasts(run, self.min_gap, None):
                return False
        goes_on = [last and mark for last, mark in itertools.pairwise([False, *marks])][-size:]
        return not (self.one_price and any(itertools.compress(calendar.moves(), goes_on)))

    def _remaining(self, played: Calendar) -> Self:
        return dataclasses.replace(self, exempt=self._names_moved(played))


@dataclass(frozen=True, kw_only=True)
class PriorLow(SameInEveryPhase):
    """A cut is measured from the lowest price of the previous `length` phases.

    Each price that is below the one before it is at most (1 − `min_cut`) times that lowest price.

    Examples:
        >>> import dataclasses, milp_pricing as mp
        >>> rule = mp.PriorLow(length=2, min_cut=0.1)
        >>> shop = dataclasses.replace(mp.load("models/shop.toml"), size=4, rules=[rule])
        >>> bool(mp.evaluate(shop, [50, 20, 50, 30]).violations)
        True
    """

    kind = "prior_low"

    length: int
    min_cut: Any = 0

    def _check(self) -> None:
        length = whole(self.length, "length", 1, limits.MAX_PERIODS)
        settle(self, length=length, min_cut=number(self.min_cut, "min_cut"))
        if self.min_cut >= 1:
            raise InputError(f"min_cut is {self.min_cut}, but must be a share below 1, as 0.1 is")

    def holds(self, calendar: Calendar) -> bool:
        prices = [calendar.price(phase) for phase in calendar.known_phases]
        kept, first = 1 - rational(self.min_cut), len(prices) - len(calendar.prices)
        return all(
            prices[now] <= kept * min(prices[max(now - self.length, 0) : now])
            for now, move in enumerate(calendar.moves(), start=first)
            if move < 0
        )
