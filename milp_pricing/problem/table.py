"""Revenue stated directly, as a reward for each string of prices (the paper's Section 4)."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from milp_pricing.core import limits
from milp_pricing.core.errors import InputError, TooLargeError
from milp_pricing.core.numbers import (
    Array,
    Number,
    Vector,
    items,
    number,
    rational,
    settle,
    stored,
    whole,
)
from milp_pricing.problem.market import ladder

_MAX_WINDOW = 32  # NumPy's limit on the axes that it iterates over


@dataclass(frozen=True, eq=False)
class RewardTable:
    """Any weakly coupled revenue function.

    Attributes:
        prices: The price ladder, in rising order.
        table: `table[k0, …, kM]`, indexed from 0, is the reward per period of a phase at level
            k0 that is followed by k1, …, kM. −inf forbids the string. Kept as a read-only array.
        block: If above 1, rewards are earned only every `block` phases, from the first. Strings are
            then two blocks long, and their reward counts for each phase of the first block.

    Raises:
        InputError: If an axis has another length than the prices, or an entry is not a number.
        TooLargeError: If the table has too many cells.

    Examples:
        >>> import milp_pricing as mp
        >>> mp.evaluate(mp.Problem(mp.RewardTable([1, 2], [[1, 4], [2, 1]])), [1, 2]).value
        3.0
    """

    prices: Sequence[Any]
    table: Any
    block: int = 1

    def __post_init__(self) -> None:
        settle(self, prices=ladder(self.prices), block=whole(self.block, "block", 1, _MAX_WINDOW))
        table = _cells(self.table, len(self.prices))
        if self.block > 1 and table.ndim != 2 * self.block:
            raise InputError(
                f"table has {table.ndim} axes, but block = {self.block} needs {2 * self.block}"
            )
        table.flags.writeable = False
        settle(self, table=table)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, RewardTable)
            and (self.prices, self.block) == (other.prices, other.block)
            and np.array_equal(self.table, other.table)
        )

    def __hash__(self) -> int:
        return hash((tuple(self.prices), self.block, self.table.shape))

    @classmethod
    def from_function(
        cls, prices: Sequence[Any], reward: Callable[[Vector], Any], memory: int
    ) -> "RewardTable":
        """Tabulate a function of each tuple of `memory` + 1 prices.

        Returns:
            The table of every string's reward.

        Raises:
            TooLargeError: If there are too many strings of prices.

        Examples:
            >>> import milp_pricing as mp
            >>> mp.RewardTable.from_function([1, 2], min, memory=1).table.tolist()
            [[1.0, 1.0], [1.0, 2.0]]
        """
        length = whole(memory, "memory", 0, _MAX_WINDOW - 1) + 1
        return cls(prices, _tabulate(ladder(prices), reward, length))

    @classmethod
    def from_blocks(
        cls, prices: Sequence[Any], reward: Callable[[Vector, Vector], Any], block: int
    ) -> "RewardTable":
        """Tabulate the paper's f(w, w′), for consecutive tuples of `block` prices.

        A policy's value is then the paper's R: the mean of f over its blocks, divided by `block`.

        Returns:
            A table whose strings of prices are two blocks long.

        Raises:
            TooLargeError: If there are too many strings of prices.

        Examples:
            >>> import milp_pricing as mp
            >>> mp.RewardTable.from_blocks([1, 2], lambda now, then: sum(now), block=2).table.shape
            (2, 2, 2, 2)
        """
        block = whole(block, "block", 1, _MAX_WINDOW // 2)

        def per_phase(window: Vector) -> Number:
            total = _reward(reward(window[:block], window[block:]), f"the reward of {window}")
            return total if total == -math.inf else stored(rational(total) / block)

        return cls(prices, _tabulate(ladder(prices), per_phase, 2 * block), block)


def _tabulate(prices: Vector, reward: Callable[[Vector], Any], length: int) -> Array:
    _check_size(len(prices), length)
    cells = (reward(window) for window in itertools.product(prices, repeat=length))
    return np.fromiter(cells, dtype=object).reshape((len(prices),) * length)


def _check_size(levels: int, length: int) -> None:
    if length > _MAX_WINDOW or levels**length > limits.MAX_TABLE_CELLS:
        raise TooLargeError(
            f"table has {length} axes of {levels} prices, above the limits of {_MAX_WINDOW} axes "
            f"and {limits.MAX_TABLE_CELLS:,} cells; use fewer prices or a shorter memory"
        )


def _reward(value: object, key: str) -> Number:
    spelt = str(value) if isinstance(value, str | float | np.floating | Decimal) else ""
    if spelt.strip().lower() in ("-inf", "-infinity"):
        return -math.inf
    return number(value, key, signed=True)


def _cells(table: Any, levels: int) -> Array:
    """A private copy: floats where they hold every cell exactly, and objects otherwise."""
    if type(table) is np.ndarray and table.dtype == float and set(table.shape) == {levels}:
        _check_size(levels, table.ndim)
        size = np.abs(table)
        in_range = (size >= float(limits.MIN_MAGNITUDE)) & (size <= float(limits.MAX_MAGNITUDE))
        sound = in_range | (table == 0) | (table == -math.inf)
        if not sound.all():
            place = np.unravel_index(np.argmin(sound), table.shape)
            _reward(table[place], "table" + "".join(f"[{index}]" for index in place))
        return np.array(table)
    layer, length = [("table", table)], 0
    while length == 0 or _is_nested(layer[0][1]):
        length += 1
        _check_size(levels, length)
        layer = [entry for key, values in layer for entry in _axis(values, key, levels)]
    cells = [_reward(value, key) for key, value in layer]
    plain = all(isinstance(cell, float) or rational(float(cell)) == cell for cell in cells)
    return np.array(cells, dtype=float if plain else object).reshape((levels,) * length)


def _is_nested(value: object) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _axis(values: object, key: str, levels: int) -> list[tuple[str, Any]]:
    entries = items(values, key)
    if len(entries) != levels:
        raise InputError(f"{key} has {len(entries)} entries, but prices has {levels}")
    return [(f"{key}[{index}]", entry) for index, entry in enumerate(entries)]
