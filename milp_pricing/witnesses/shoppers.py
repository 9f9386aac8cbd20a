"""The simulator's customers: each has one valuation at a time, and buys at most once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from milp_pricing.core import limits
from milp_pricing.core.budget import checkpoint, reserve
from milp_pricing.core.errors import TooLargeError, UnsupportedError
from milp_pricing.core.numbers import Array, Vector, array
from milp_pricing.problem.market import Behaviour, Segment

_CLOSE = 1e-7  # a relative difference that floats are not trusted with
_SMALL = 1e-150  # the product of two numbers above this does not underflow


@dataclass(frozen=True, eq=False)
class PricePath:
    """The level in each period: of those played once, and from period `loop` on, of an endless lap.

    Attributes:
        prices: The price at each level, in rising order. One level beyond, selling has ended.
    """

    prices: Array
    levels: Array
    loop: int

    def at(self, periods: Array) -> Array:
        """The place in `levels` of any periods."""
        lap = len(self.levels) - self.loop
        return np.where(periods < self.loop, periods, self.loop + (periods - self.loop) % lap)

    @cached_property
    def until_lower(self) -> Array:
        """For each place, the periods until the next lower price, which may never come."""
        twice = np.concatenate([self.levels, self.levels[self.loop :]])
        waits = np.full(len(self.levels), np.inf)
        for level in np.unique(self.levels):
            here = np.flatnonzero(self.levels == level)
            lower = np.append(np.flatnonzero(twice < level), np.inf)
            waits[here] = lower[np.searchsorted(lower, here)] - here
        return waits


class Shoppers:
    """One segment facing one policy. A customer's kind is their state, or their path."""

    def __init__(self, segment: Segment, prices: Vector, path: PricePath) -> None:
        self._segment, self._path = segment, path
        self._prices = path.prices
        if segment.paths:
            paths, weights = zip(*segment.weighted_paths(), strict=True)
            self._masses = array(weights)
            self._patience = np.array([len(path) - 1 for path in paths], dtype=float)
            self._first = np.cumsum([0, *map(len, paths)])
            self._valuations = array([valuation for path in paths for valuation in path], True)
        else:
            self._masses = array(segment.arrivals)
            patience = np.inf if segment.unbounded else segment.longest_wait
            self._patience = np.full(len(self._masses), patience, dtype=float)
            self._valuations = array(segment.valuations or prices, exact=True)
        # The highest level that each valuation affords, or −1.
        self._top = np.searchsorted(self._prices, self._valuations, side="right") - 1
        self._decided: dict[bytes, Array] = {}
        self.mass = float(self._masses.sum())

    def buying_ages(self, arrivals: Array, random: np.random.Generator) -> Array:
        """Draw a customer for each period of arrival. Returns when each buys, or −1 for never."""
        shown, paths = self._path, bool(self._segment.paths)
        ages, willing = np.full(len(arrivals), -1), self._willingness(arrivals)
        kinds = random.choice(len(self._masses), len(arrivals), p=self._masses / self.mass)
        who = np.flatnonzero(self._patience[kinds] >= 0)
        kinds = kinds[who]
        for age in range(limits.MAX_PATIENCE + 1):
            checkpoint()
            now = shown.at(arrivals[who] + age)
            top = self._top[self._first[kinds] + age if paths else kinds]
            buys = (shown.levels[now] <= top) & willing(who, kinds, now, age)
            ages[who[buys]] = age
            selling = shown.levels[now] < len(self._prices)
            stays = ~buys & selling & (age < self._patience[kinds])
            who, kinds = who[stays], kinds[stays]
            if not paths:
                kinds = self._moved(kinds, random)
                stays = self._may_buy[kinds]
                who, kinds = who[stays], kinds[stays]
            if not len(who):
                return ages
        raise TooLargeError(
            f"customers of unbounded patience still wait after {limits.MAX_PATIENCE:,} periods, "
            "which is too long to simulate; evaluate gives the value by a linear solve"
        )

    def _moved(self, states: Array, random: np.random.Generator) -> Array:
        """Each customer's next state. One past the last state is having left."""
        places = np.searchsorted(self._steps, 2 * states + random.random(len(states)), "right")
        return np.asarray(places - states * len(self._top))

    @cached_property
    def _steps(self) -> Array:
        """The running sums of all rows in one rising list, with row i raised by 2i."""
        sums = np.cumsum(array(self._segment.transitions), axis=1)
        return np.asarray(sums + 2 * np.arange(len(sums))[:, None]).ravel()

    @cached_property
    def _may_buy(self) -> Array:
        """For each state, and for having left, whether any price could yet become affordable."""
        moves, hopeful = (
            array(self._segment.transitions) > 0,
            self._top >= self._path.levels.min(),
        )
        while (more := (moves @ hopeful) & ~hopeful).any():
            hopeful |= more
        return np.append(hopeful, False)

    def _willingness(self, arrivals: Array) -> Callable[[Array, Array, Array, int], Array | bool]:
        """Whether customers who can afford the price take it, rather than wait for a better one."""
        shown = self._path
        if self._segment.behaviour == Behaviour.PATIENT:
            return lambda who, kinds, now, age: True
        if self._segment.behaviour == Behaviour.LOWEST_PRICE:
            return lambda who, kinds, now, age: shown.until_lower[now] > self._patience[kinds] - age
        if (behaviour := self._segment.behaviour) != Behaviour.EXPECTED_SURPLUS:
            raise UnsupportedError(f'the simulator does not know "{behaviour}" customers')
        starts, row = np.unique(arrivals, return_inverse=True)
        ages = np.arange(self._segment.longest_wait + 1)
        reserve(len(starts) * len(ages) * (2 * len(self._top) + 8), "the customers' decisions")
        table = np.array([self._decisions(shown.levels[shown.at(t + ages)]) for t in starts])
        return lambda who, kinds, now, age: table[row[who], age, kinds]

    def _decisions(self, seen: Array) -> Array:
        """By age and state, whether the surplus now is at least the expected best later one."""
        if (key := seen.tobytes()) not in self._decided:
            amounts, ranks = self._surpluses
            now, later, trusted = _compare(amounts.astype(float), ranks[seen], *self._beliefs[0])
            if not trusted or amounts[1:].min(initial=1) < _SMALL:
                now, later, _ = _compare(amounts, ranks[seen], *self._beliefs[1])
            self._decided[key] = np.asarray(now >= later, dtype=bool)
        return self._decided[key]

    @cached_property
    def _surpluses(self) -> tuple[Array, Array]:
        """The surpluses from 0 upwards, and which of them each level leaves to each state."""
        surplus = np.maximum(self._valuations[None, :] - self._prices[:, None], 0)
        surplus = np.vstack([surplus, 0 * surplus[:1]])  # nothing is gained once selling has ended
        amounts = np.unique(surplus)
        return amounts, np.searchsorted(amounts, surplus)

    @cached_property
    def _beliefs(self) -> list[tuple[Array, Array]]:
        """The believed moves and chances of leaving, in floats and then in Fractions."""
        moves = array(self._segment.beliefs or self._segment.transitions, exact=True)
        leaving = 1 - moves.sum(axis=1)
        return [(moves.astype(float), leaving.astype(float)), (moves, leaving)]


def _compare(
    amounts: Array, ranks: Array, moves: Array, leaving: Array
) -> tuple[Array, Array, bool]:
    """The surplus now, the expected best later surplus, and whether floats can tell them apart."""
    # chances[state, r] is the chance that the best later surplus is amounts[r].
    chances = np.zeros((len(moves), len(amounts)), dtype=amounts.dtype)
    chances[:, 0] = 1
    now, later = amounts[ranks], np.zeros(ranks.shape, dtype=amounts.dtype)
    every_rank, faint = np.arange(len(amounts)), False
    for age in range(len(ranks) - 1, 0, -1):
        checkpoint()
        rank = ranks[age][:, None]
        at_most = np.cumsum(chances, axis=1) * (every_rank == rank)
        chances = moves @ np.where(every_rank > rank, chances, at_most)
        chances[:, 0] += leaving
        later[age - 1] = chances @ amounts
        faint = faint or bool(((chances > 0) & (chances < _SMALL)).any())
    exact = amounts.dtype == object
    return now, later, exact or not (faint or (np.abs(now - later) < _CLOSE * later).any())
