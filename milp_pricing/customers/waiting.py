"""Patient customers who are waiting, and the step that takes them through a phase.

A *mass* counts one segment's waiting customers. It has a row for each number of prices still to be
seen, from 1, and a column for each state: a valuation of the chain, or one of the listed paths.
Both the units that a phase sells and the next mass are affine in the mass. Money plays no part.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from milp_pricing.core.budget import checkpoint, reserve
from milp_pricing.core.numbers import Array, Vector, array
from milp_pricing.customers.behaviours import affordable
from milp_pricing.customers.paths import path_reach, path_weights
from milp_pricing.problem.market import UNBOUNDED, Segment
from milp_pricing.problem.timeline import Timeline


@dataclass(frozen=True, eq=False, kw_only=True)
class Queue:
    """What a phase at each level k does to one segment of patient customers.

    With a discount rate, `sells` and `own_sales` are discounted to the phase's start. Masses always
    count real customers.

    Attributes:
        shift: The rows that a phase uses up. Endless patience has one row, and a shift of 0.
        carry: `[k, i, j]` is the chance of waiting through the phase, from state i to state j.
            Customers never leave a path for another, so for paths it is `[k, row, i]` instead.
        fresh: `[k]` is the mass that the phase's own arrivals leave.
        sells: `[k, row, i]` is the chance that a waiting customer buys during the phase.
        own_sales: `[k]` is what the phase's own arrivals buy during it.
        buying: `[k, period, i]` is the chance of buying in just that period of the phase, for one
            whose patience lasts until then. Only for a chain with bounded patience.
    """

    shift: int
    carry: Array
    fresh: Array
    sells: Array
    own_sales: Array
    buying: Array | None = None
    on_paths: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The rows and the states of a mass."""
        return tuple(self.fresh.shape[1:])

    def empty(self, *batch: int) -> Array:
        """The mass of an empty market, or an array of such masses."""
        return np.zeros((*batch, *self.shape), dtype=self.fresh.dtype)

    def step(self, masses: Array, levels: Any, arrivals: Any = 1) -> tuple[Array, Array]:
        """The units sold during a phase, and the masses after it.

        `masses` are shaped (..., rows, states). `levels` and the multiplier on `arrivals` are each
        one for all masses, or one for each.
        """
        return self.sold(masses, levels, arrivals), self.after(masses, levels, arrivals)

    def sold(self, masses: Array, levels: Any, arrivals: Any = 1) -> Any:
        """The units of `step` alone."""
        waited = (masses * self.sells[levels]).sum(axis=(-2, -1))
        return waited + self.own_sales[levels] * arrivals

    def after(self, masses: Array, levels: Any, arrivals: Any = 1) -> Array:
        """The masses of `step` alone."""
        later, kept = np.empty_like(masses), self.waited(masses, levels)[..., self.shift :, :]
        later[...] = self.fresh[levels]
        if isinstance(arrivals, np.ndarray):
            later *= arrivals[..., None, None]
        elif arrivals != 1:
            later *= arrivals
        later[..., : kept.shape[-2], :] += kept
        return later

    def waited(self, masses: Array, levels: Any) -> Array:
        """Those in each row who would wait through a phase, if their patience lasted."""
        if self.on_paths:
            return np.asarray(masses * self.carry[levels])
        if masses.dtype == object:
            return _sparse_product(masses, self.carry[levels], self._moves)
        if masses.ndim == 2 or isinstance(levels, np.ndarray):
            return np.asarray(masses @ self.carry[levels])
        moved: Array = masses.reshape(-1, masses.shape[-1]) @ self.carry[levels]
        return moved.reshape(masses.shape)

    def carried(self, worth: Array, level: int) -> Array:
        """What each customer of a chain will bring, if those left after a phase bring `worth`."""
        earlier = np.zeros(worth.shape)
        kept = earlier[self.shift :]
        kept[:] = worth[: len(kept)] @ self.carry[level].T
        return earlier

    def settled_mass(self, cycle: Sequence[int]) -> Array:
        """The mass between two laps of an endless cycle, without a season."""
        mass = self.empty()
        for level in self.within_reach(cycle, last=True):
            checkpoint()
            mass = self.after(mass, level)
        if self.shift:
            return mass
        return np.asarray(np.maximum(np.linalg.solve(self.loss(cycle).T, mass.T).T, 0))

    def within_reach(self, cycle: Sequence[int], last: bool = False) -> list[int]:
        """The first levels of an endless cycle that use up every row, or the `last` ones.

        For endless patience they are one lap.
        """
        count = -(-self.shape[0] // self.shift) if self.shift else len(cycle)
        laps = list(cycle) * -(-count // len(cycle))
        return laps[len(laps) - count :] if last else laps[:count]

    def loss(self, cycle: Sequence[int]) -> Array:
        """The identity, less a chain's chances of waiting through a whole lap."""
        lap = functools.reduce(np.matmul, (self.carry[level] for level in cycle))
        return np.asarray(np.eye(len(lap)) - lap)

    @cached_property
    def _moves(self) -> Array:
        return _nonzero_moves(self.carry)


def queue_of(
    segment: Segment,
    prices: Vector,
    pace: int,
    rate: float = 0.0,
    *,
    charged: Vector | None = None,
    patience: int | str | None = None,
    exact: bool = False,
) -> Queue:
    """Tabulate the phases of a patient segment.

    Args:
        prices: The market's ladder, which is also a chain's valuations by default.
        rate: The discount rate per period.
        charged: The price at each level, if not the ladder's. Any numbers, in any order.
        patience: For a chain, one to use in place of its own.
        exact: Work in Fractions.
    """
    charged = prices if charged is None else charged
    if segment.paths is not None:
        return _path_queue(segment, charged, pace, rate, exact)
    buys = affordable(charged, segment.valuations or prices)
    patience = segment.patience if patience is None else patience
    arrivals, endless = array(segment.arrivals, exact), patience == UNBOUNDED
    rows = patience if isinstance(patience, int) else 1
    reserve(8 * buys.size * (8 * rows + 3 * len(arrivals)), "the waiting customers")
    period = np.where(buys[:, :, None], 0, array(segment.transitions, exact))
    moves = _nonzero_moves(period) if exact else None
    span = pace if endless else min(pace, rows + 1)
    fresh, sells = np.zeros((2, len(buys), rows, len(arrivals)), dtype=period.dtype)
    buying = np.zeros((len(buys), 0 if endless else span, len(arrivals)), dtype=period.dtype)
    left = np.broadcast_to(arrivals, (len(buys), 1, len(arrivals)))
    now, bought, own = buys[:, None].astype(int).astype(period.dtype), 0, 0
    for seen in range(1, span + 1):
        checkpoint()
        bought = bought + (now[:, 0] * math.exp(-rate * (seen - 1)) if rate else now[:, 0])
        # Those who arrive `seen` periods before the phase ends.
        own = own + bought @ arrivals * (math.exp(-rate * (pace - seen)) if rate else 1)
        left = left @ period if moves is None else _sparse_product(left, period, moves)
        if endless:
            fresh += left
        else:
            buying[:, seen - 1] = now[:, 0]
            if seen <= rows:
                fresh[:, rows - seen], sells[:, seen - 1] = left[:, 0], bought
        now = now @ period.mT if moves is None else _sparse_product(now, period.mT, moves[:, ::-1])
    sells[:, 0 if endless else span :] = np.asarray(bought)[:, None]
    return Queue(
        shift=0 if endless else pace,
        carry=_power(period, pace) if endless or rows > pace else np.zeros_like(period),
        fresh=fresh,
        sells=sells,
        own_sales=own + bought @ arrivals * _discounted_count(pace - span, rate),
        buying=None if endless else buying,
    )


def opening_mass(segment: Segment, timeline: Timeline, exact: bool = False) -> Array:
    """Those who arrived during a plan's history, at its real prices, and are still waiting."""
    reach = math.inf if segment.unbounded else -(-segment.longest_wait // timeline.pace)
    phases = range(int(max(timeline.first, -reach)), 0)
    prices = [timeline.given_price(phase) for phase in phases]
    levels = {price: level for level, price in enumerate(dict.fromkeys(prices))}
    charged: Any = tuple(levels) or timeline.ladder[:1]
    queue = queue_of(segment, timeline.ladder, timeline.pace, charged=charged, exact=exact)
    mass = queue.empty()
    for phase, price in zip(phases, prices, strict=True):
        checkpoint()
        mass = queue.after(mass, levels[price], array(timeline.arrivals(phase), exact))
    return mass


def _path_queue(segment: Segment, prices: Vector, pace: int, rate: float, exact: bool) -> Queue:
    """A path's row gives its age, and so its valuation."""
    rows, weights = segment.longest_wait, path_weights(segment, exact)
    reserve(48 * len(prices) * (rows + 1) * len(weights), "the waiting customers")
    reach = path_reach(segment, prices).T
    ages, never = np.arange(rows + 1)[:, None], rows + pace + 1
    buys = reach >= affordable(prices, prices).sum(axis=0)[:, None, None]
    # By level, age and path: the periods until the customer would buy at that level.
    delay = np.minimum.accumulate(np.where(buys, ages, never)[:, ::-1], axis=1)[:, ::-1] - ages
    lasts = np.vstack([reach >= 0, np.zeros((min(pace, rows), len(weights)), dtype=bool)])
    sells = (delay < pace) * (np.exp(-rate * delay) if rate else 1)
    own = sells[:, 0] * _discounted_count(np.maximum(pace - delay[:, 0], 0), rate)
    carry = (delay >= pace) & lasts[min(pace, rows) :]
    fresh = weights * ((ages <= np.minimum(delay[:, :1], pace)) & (reach >= 0))
    return Queue(
        shift=pace,
        carry=carry[:, :0:-1],
        fresh=fresh[:, :0:-1],
        sells=sells[:, :0:-1].astype(weights.dtype),
        own_sales=own.astype(weights.dtype) @ weights,
        on_paths=True,
    )


def _discounted_count(periods: Any, rate: float) -> Any:
    """1 + e^(−r) + …, with a term for each period."""
    return np.expm1(-rate * periods) / math.expm1(-rate) if rate else periods


def _power(matrices: Array, exponent: int) -> Array:
    if matrices.dtype != object:
        return np.linalg.matrix_power(matrices, exponent)
    return np.array([np.linalg.matrix_power(matrix, exponent) for matrix in matrices])


def _nonzero_moves(matrices: Array) -> Array:
    return np.argwhere(matrices.astype(bool).any(axis=0))


def _sparse_product(rows: Array, matrices: Array, moves: Array) -> Array:
    """`rows @ matrices`, from the entries at `moves` alone, since Fractions are slow."""
    product = np.zeros(rows.shape, dtype=object)
    for source, target in moves:
        product[..., target] += rows[..., source] * matrices[..., source, target, None]
    return product
