"""The whole question: a market, the seller's costs, and the constraints on a policy."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from milp_pricing.core import limits
from milp_pricing.core.errors import InputError, located, shown
from milp_pricing.core.numbers import (
    Vector,
    flag,
    items,
    number,
    positive,
    settle,
    vector,
    whole,
)
from milp_pricing.problem.market import Market, Segment
from milp_pricing.problem.rules import AnyRule, Pin, Rule, describe
from milp_pricing.problem.table import RewardTable


@dataclass(frozen=True)
class Problem:
    """Which repeating sequence of prices earns the most in this market?

    Attributes:
        market: The prices and the customers, or a table of rewards.
        pace: The periods for which a price holds (σ). That span is a phase.
        unit_cost: The cost of each unit sold.
        change_cost: The cost of each price change.
        discount_rate: If given (r), the value is Σ e^(−rt) × profit in period t, from an empty
            market. Otherwise it is the long-run average profit per period.
        size: The policy must repeat every n phases, or every n for some n in a range (a, b).
        simple: The strings of M consecutive phases around the cycle must all differ.
        season: A multiplier on the arrivals of each phase. Needs one `size` of that length.
        rules: Built-in rules, and functions that add to the Pyomo calendar model. Need `size`.
    """

    market: Market | RewardTable
    _: KW_ONLY
    pace: int = 1
    unit_cost: Any = 0
    change_cost: Any = 0
    discount_rate: Any = None
    size: int | Sequence[int] | None = None
    simple: bool = False
    season: Sequence[Any] | None = None
    rules: Sequence[AnyRule] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.market, Market | RewardTable):
            raise InputError(f"market is {shown(self.market)}, but must be a Market or RewardTable")
        settle(
            self,
            pace=whole(self.pace, "pace", 1, limits.MAX_PACE),
            unit_cost=number(self.unit_cost, "unit_cost"),
            change_cost=number(self.change_cost, "change_cost"),
            size=_size(self.size),
            simple=flag(self.simple, "simple"),
        )
        if self.discount_rate is not None:
            settle(self, discount_rate=positive(self.discount_rate, "discount_rate"))
            if self.discount_rate < limits.MIN_DISCOUNT_RATE:
                raise InputError(
                    f"discount_rate is below the limit of {limits.MIN_DISCOUNT_RATE}; "
                    "leave it out to get the long-run average"
                )
        if self.sizes and self.sizes[-1] * self.pace > limits.MAX_PERIODS:
            raise InputError(f"size × pace is above the limit of {limits.MAX_PERIODS:,} periods")
        if self.simple and self.unbounded:
            raise InputError("simple needs a finite memory, but a segment's patience is unbounded")
        if self.season is not None:
            self._check_season()
        if isinstance(self.market, RewardTable):
            self._check_table()
        rules = enumerate(items(self.rules, "rules", limits.MAX_RULES))
        settle(self, rules=tuple(self._checked_rule(rule, index) for index, rule in rules))

    @property
    def prices(self) -> Vector:
        """The price ladder."""
        return tuple(self.market.prices)

    @property
    def segments(self) -> tuple[Segment, ...]:
        """The market's segments. A reward table has none."""
        return tuple(self.market.segments) if isinstance(self.market, Market) else ()

    @property
    def unbounded(self) -> bool:
        """Whether any segment has unbounded patience."""
        return any(segment.unbounded for segment in self.segments)

    @property
    def memory(self) -> int:
        """M: how many later phases a customer can see. Unbounded segments are left out."""
        if isinstance(self.market, RewardTable):
            return max(1, int(self.market.table.ndim) - 1)
        waits = [segment.longest_wait for segment in self.segments if not segment.unbounded]
        return max(1, math.ceil(max(waits, default=0) / self.pace))

    @property
    def sizes(self) -> range:
        """The allowed numbers of phases in a cycle. Empty if `size` is not given."""
        if self.size is None:
            return range(0)
        least, most = (self.size, self.size) if isinstance(self.size, int) else self.size
        return range(least + -least % self.block, most + 1, self.block)

    @property
    def block(self) -> int:
        """The phases between the windows that earn a reward: 1 but for a table of blocks."""
        return self.market.block if isinstance(self.market, RewardTable) else 1

    def _check_season(self) -> None:
        season = vector(self.season, "season", limits.MAX_SIZE)
        if list(self.sizes) != [len(season)]:
            raise InputError(f"season has {len(season)} entries, so size must be {len(season)}")
        settle(self, season=season)

    def _check_table(self) -> None:
        if self.unit_cost or self.season:
            key = "unit_cost" if self.unit_cost else "season"
            raise InputError(f"{key} needs customers, and a reward table has none")
        if self.block > 1 and self.simple:
            raise InputError("simple is about strings of phases, but this table reads whole blocks")
        if self.size is not None and not self.sizes:
            raise InputError(f"size must allow a multiple of the table's block, {self.block}")

    def _checked_rule(self, rule: Any, index: int) -> AnyRule:
        if not isinstance(rule, Rule) and (isinstance(rule, type) or not callable(rule)):
            raise InputError(
                f"rules[{index}] is {shown(rule)}, but must be a rule or a function of the model"
            )
        with located(f"rules[{index}], {describe(rule)}: "):
            if not self.sizes:
                raise InputError("rules need a size, the number of phases in the calendar")
            if not isinstance(rule, Rule):
                return rule  # type: ignore[no-any-return]
            if rule.needs_sales and not self.segments:
                raise InputError("a reward table has no sales")
            if isinstance(rule, Pin) and max(rule.phases) > self.sizes[-1]:
                raise InputError(f"phase {max(rule.phases)} is outside 1 to {self.sizes[-1]}")
            if (prices := getattr(rule, "prices", None)) is None:
                return rule
            on_ladder = [self.prices[level] for level in levels_of(self.prices, prices, "prices")]
            return dataclasses.replace(rule, prices=on_ladder)  # type: ignore[call-arg]


def checked(problem: object) -> Problem:
    """Refuse anything else that is passed where a problem belongs, such as a bare market."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem is {shown(problem)}, but must be a Problem")
    return problem


def levels_of(ladder: Vector, prices: object, key: str) -> tuple[int, ...]:
    """The positions on the ladder, from 0, of prices that a user typed."""
    # The nearest float names a price too, so that a cycle read from JSON can be typed back.
    positions: dict[object, int] = {float(price): level for level, price in enumerate(ladder)}
    positions |= {price: level for level, price in enumerate(ladder)}
    levels = []
    for index, entry in enumerate(items(prices, key, limits.MAX_PERIODS)):
        price = number(entry, f"{key}[{index}]")
        if price not in positions:
            choices = ", ".join(map(str, ladder[:12])) + (", …" if len(ladder) > 12 else "")
            raise InputError(f"{key}[{index}] = {price} is not on the price ladder ({choices})")
        levels.append(positions[price])
    return tuple(levels)


def _size(size: object) -> int | tuple[int, int] | None:
    if size is None:
        return None
    if isinstance(size, str) or not hasattr(size, "__len__"):
        return whole(size, "size", 1, limits.MAX_SIZE)
    if isinstance(size, range) or len(ends := items(size, "size")) != 2:
        raise InputError(f"size is {shown(size)}, but must be a count or a pair [least, most]")
    least, most = (whole(end, f"size[{i}]", 1, limits.MAX_SIZE) for i, end in enumerate(ends))
    if least > most:
        raise InputError(f"size[0] = {least} is above size[1] = {most}")
    return least, most
