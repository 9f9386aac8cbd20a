"""Business rules, each with a plain test on a calendar. Their Pyomo forms are stated apart."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, TypeAlias

from milp_pricing.core import limits
from milp_pricing.core.errors import InputError, located
from milp_pricing.core.numbers import Number, items, number, rational, settle, vector, whole


@dataclass(frozen=True)
class Calendar:
    """One lap of a policy in exact numbers, as the rules see it.

    Attributes:
        prices: The price of each phase.
        sales: The units sold during each phase. Empty unless some rule `needs_sales`.
        pace: The periods in a phase.
    """

    prices: Sequence[Fraction]
    sales: Sequence[Fraction] = ()
    pace: int = 1

    def moves(self) -> list[Fraction]:
        """The change of price into each phase, around the cycle."""
        return [price - self.prices[phase - 1] for phase, price in enumerate(self.prices)]

    def priced_in(self, prices: Sequence[Number]) -> list[bool]:
        """Whether each phase has one of `prices`."""
        chosen = set(map(rational, prices))
        return [price in chosen for price in self.prices]


@dataclass(frozen=True, kw_only=True)
class Rule(ABC):
    """A built-in rule. Its fields are its keys in a model file."""

    kind: ClassVar[str]
    needs_sales: ClassVar[bool] = False

    def __post_init__(self) -> None:
        with located(f"{self.kind} rule: "):
            self._check()

    def _check(self) -> None:  # noqa: B027 (a rule without fields has nothing to check)
        pass

    @abstractmethod
    def holds(self, calendar: Calendar) -> bool:
        """Whether the calendar, repeated for ever, obeys this rule."""

    def __str__(self) -> str:
        settings = [
            f"{key} = [{', '.join(map(str, value))}]"
            if isinstance(value, tuple)
            else f"{key} = {value}"
            for key, value in sorted(vars(self).items(), key=lambda item: item[0] in ("min", "max"))
            if value is not None
        ]
        return f"{self.kind} ({', '.join(settings)})" if settings else self.kind


@dataclass(frozen=True, kw_only=True)
class RangeRule(Rule):
    """A rule that keeps a quantity between `min` and `max`, both inclusive and optional."""

    counts: ClassVar[bool] = False

    min: Any = None
    max: Any = None

    def _check(self) -> None:
        for key in ("min", "max"):
            if (limit := getattr(self, key)) is not None:
                settle(self, **{key: whole(limit, key) if self.counts else number(limit, key)})
        if None not in (self.min, self.max) and rational(self.min) > rational(self.max):
            raise InputError(f"min = {self.min} is above max = {self.max}")

    def _allows(self, quantity: int | Fraction) -> bool:
        """Whether `quantity` is in range."""
        return (self.min is None or quantity >= rational(self.min)) and (
            self.max is None or quantity <= rational(self.max)
        )


@dataclass(frozen=True, kw_only=True)
class Count(RangeRule):
    """The number of phases priced in `prices` is in range."""

    kind = "count"
    counts = True

    prices: Sequence[Any]

    def _check(self) -> None:
        super()._check()
        settle(self, prices=vector(self.prices, "prices"))

    def holds(self, calendar: Calendar) -> bool:
        return self._allows(sum(calendar.priced_in(self.prices)))


@dataclass(frozen=True, kw_only=True)
class Window(RangeRule):
    """In every `length` consecutive phases, the number priced in `prices` is in range."""

    kind = "window"
    counts = True

    prices: Sequence[Any]
    length: int

    def _check(self) -> None:
        super()._check()
        length = whole(self.length, "length", 1, limits.MAX_PERIODS)
        settle(self, prices=vector(self.prices, "prices"), length=length)

    def holds(self, calendar: Calendar) -> bool:
        marks = calendar.priced_in(self.prices)
        laps, rest = divmod(self.length, len(marks))
        before = [0, *itertools.accumulate(marks * 2)]
        return all(
            self._allows(laps * before[len(marks)] + before[start + rest] - before[start])
            for start in range(len(marks))
        )


@dataclass(frozen=True, kw_only=True)
class Hold(RangeRule):
    """Each run of one price (of `prices`, if given) lasts a number of phases in range.

    A fixed price is an endless run: it meets any `min`, and no `max`.
    """

    kind = "hold"
    counts = True

    prices: Sequence[Any] | None = None

    def _check(self) -> None:
        super()._check()
        if self.prices is not None:
            settle(self, prices=vector(self.prices, "prices"))

    def holds(self, calendar: Calendar) -> bool:
        covered = calendar.priced_in(self.prices or calendar.prices)
        starts = [phase for phase, move in enumerate(calendar.moves()) if move]
        if not starts:
            return self.max is None or not covered[0]
        runs = itertools.pairwise([*starts, starts[0] + len(covered)])
        return all(self._allows(end - start) for start, end in runs if covered[start])


@dataclass(frozen=True, kw_only=True)
class Step(Rule):
    """No price change rises by more than `max_rise` or drops by more than `max_drop`, in money."""

    kind = "step"

    max_rise: Any = None
    max_drop: Any = None

    def _check(self) -> None:
        for key in ("max_rise", "max_drop"):
            if (limit := getattr(self, key)) is not None:
                settle(self, **{key: number(limit, key)})

    def holds(self, calendar: Calendar) -> bool:
        moves = calendar.moves()
        return (self.max_rise is None or max(moves) <= rational(self.max_rise)) and (
            self.max_drop is None or -min(moves) <= rational(self.max_drop)
        )


@dataclass(frozen=True, kw_only=True)
class Changes(RangeRule):
    """The number of price changes in a cycle is in range."""

    kind = "changes"
    counts = True

    def holds(self, calendar: Calendar) -> bool:
        return self._allows(sum(move != 0 for move in calendar.moves()))


@dataclass(frozen=True, kw_only=True)
class Markdown(Rule):
    """The price rises at most once in a cycle."""

    kind = "markdown"

    def holds(self, calendar: Calendar) -> bool:
        return sum(move > 0 for move in calendar.moves()) <= 1


@dataclass(frozen=True, kw_only=True)
class AveragePrice(RangeRule):
    """The mean of the phases' prices is in range."""

    kind = "average_price"

    def holds(self, calendar: Calendar) -> bool:
        return self._allows(Fraction(sum(calendar.prices), len(calendar.prices)))


@dataclass(frozen=True, kw_only=True)
class Pin(Rule):
    """The `phases`, counted from 1, are priced in `prices`."""

    kind = "pin"

    phases: Sequence[int]
    prices: Sequence[Any]

    def _check(self) -> None:
        phases = tuple(
            whole(phase, f"phases[{index}]", 1)
            for index, phase in enumerate(items(self.phases, "phases"))
        )
        if not phases:
            raise InputError("phases is empty")
        settle(self, phases=phases, prices=vector(self.prices, "prices"))

    def holds(self, calendar: Calendar) -> bool:
        marks = calendar.priced_in(self.prices)
        return all(marks[(phase - 1) % len(marks)] for phase in self.phases)


@dataclass(frozen=True, kw_only=True)
class AverageSales(RangeRule):
    """The mean units sold per period are in range."""

    kind = "average_sales"
    needs_sales = True

    def holds(self, calendar: Calendar) -> bool:
        return self._allows(Fraction(sum(calendar.sales), len(calendar.sales) * calendar.pace))


@dataclass(frozen=True, kw_only=True)
class PhaseSales(RangeRule):
    """The units sold during each phase, to all customers, are in range."""

    kind = "phase_sales"
    needs_sales = True

    def holds(self, calendar: Calendar) -> bool:
        return all(map(self._allows, calendar.sales))


@dataclass(frozen=True, kw_only=True)
class Exclude(Rule):
    """The calendar is none of `calendars`. Used inside the package, to reach the next best."""

    kind = "exclude"

    calendars: tuple[tuple[Fraction, ...], ...]

    def holds(self, calendar: Calendar) -> bool:
        return tuple(calendar.prices) not in self.calendars


# A function gets the Pyomo calendar model, and adds whatever it likes to it.
AnyRule: TypeAlias = Rule | Callable[[Any], object]

RULE_KINDS: dict[str, type[Rule]] = {
    "count": Count,
    "window": Window,
    "hold": Hold,
    "step": Step,
    "changes": Changes,
    "markdown": Markdown,
    "average_price": AveragePrice,
    "pin": Pin,
    "average_sales": AverageSales,
    "phase_sales": PhaseSales,
}


def describe(rule: AnyRule) -> str:
    """A rule in the user's terms: its kind and settings, or its function's name."""
    if isinstance(rule, Rule):
        return str(rule)
    function = getattr(rule, "func", rule)  # look through functools.partial
    return str(getattr(function, "__name__", type(function).__name__))
