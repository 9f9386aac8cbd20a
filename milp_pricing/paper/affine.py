"""The revenue pair (Θ, L) and its affine form (the paper's Section 5).

The paper counts waiting customers by valuation. With bounded patience their age matters too, so a
*waiting mass* θ here is an array: `[a − 1, i]` is the mass in state i that sees its next price at
age a, for a from 1 to the longest τ. The segments' states lie side by side, in order. A segment of
paths has one state for each path.
"""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from milp_pricing.core import limits
from milp_pricing.core.budget import reserve
from milp_pricing.core.errors import InputError, UnsupportedError, shown
from milp_pricing.core.numbers import (
    Array,
    Number,
    Vector,
    array,
    items,
    number,
    rational,
    whole,
)
from milp_pricing.customers.behaviours import acts_patiently
from milp_pricing.customers.waiting import queue_of
from milp_pricing.problem.problem import Problem, levels_of
from milp_pricing.problem.scenarios import Scenarios


class RevenuePair(NamedTuple):
    """The `waiting` mass Θ after a phase, and the `profit` L during it, before any change cost."""

    waiting: Array
    profit: Number


@dataclass(frozen=True, eq=False)
class AffineForm:
    """For a phase of t ≥ τ periods at `prices[k]`, whatever the waiting mass θ before it,

        Θ = theta_bar[k]   and   L = A[k] + B[k] (t − τ) + ⟨C[k], θ⟩.

    Money is net of the unit cost, and before any change cost.

    Attributes:
        patience: τ, the longest of any segment.
        theta_bar: Θ̄, the waiting mass that the phase leaves. Shaped (prices, τ, states).
        A: What the first τ periods earn from their own arrivals.
        B: What each further period adds. It is the value of the fixed price.
        C: What one waiting customer brings, by age and state. Shaped like Θ̄.
    """

    prices: Vector
    patience: int
    theta_bar: Array
    A: Array
    B: Array
    C: Array

    @property
    def T(self) -> Array:
        """`[k, j]` is ⟨C[j], Θ̄[k]⟩: what a phase at level j earns from those whom k left."""
        count = len(self.prices)
        return np.asarray(self.theta_bar.reshape(count, -1) @ self.C.reshape(count, -1).T)


def affine_form(problem: Problem, *, exact: bool = False) -> AffineForm:
    """The coefficients (Θ̄, A, B, C), for patient customers. With `exact`, in Fractions.

    Returns:
        The coefficients. For scenarios they are those of the mean market.

    Raises:
        UnsupportedError: For a reward table, strategic customers, unbounded patience, a tail below
            1, or anything that makes periods differ, such as a season or a horizon.

    Examples:
        >>> import milp_pricing as mp
        >>> shop = mp.load("models/shop.toml")
        >>> mp.paper.affine_form(shop, exact=True).B[0] == mp.evaluate(shop, [20], exact=True).value
        True
    """
    patience, columns = _layout(problem, "the affine form")
    count, states = len(problem.prices), columns[-1].stop
    reserve(count * (patience + 1) * states * (800 if exact else 32), "the affine form")
    left, buying = (_zeros((count, patience, states), exact) for _ in range(2))
    opening, each_period = _zeros((2, count), exact)
    for segment, own in zip(problem.segments, columns, strict=True):
        period = queue_of(segment, problem.prices, 1, exact=exact)
        each_period += period.own_sales
        if patience:
            phase = queue_of(segment, problem.prices, patience, exact=exact)
            opening += phase.own_sales
            each_period += (period.fresh * phase.sells).sum(axis=(1, 2))
            left[:, : segment.longest_wait, own] += _by_age(phase.fresh)
            buying[:, : segment.longest_wait, own] += _by_age(phase.sells)
    margins = _margins(problem, exact)
    return AffineForm(
        prices=problem.prices,
        patience=patience,
        theta_bar=left,
        A=margins * opening,
        B=margins * each_period,
        C=margins[:, None, None] * buying,
    )


def revenue_pair(
    problem: Problem, price: Any, periods: int, waiting: Any = None, *, exact: bool = False
) -> RevenuePair:
    """(Θ, L) for a phase of any length at `price`, from the `waiting` mass or an empty market.

    Returns:
        The mass that the phase leaves, by age and state, and its profit.

    Raises:
        InputError: If the price is not on the ladder, or `waiting` has the wrong shape.
        UnsupportedError: For the problems that `affine_form` refuses.

    Examples:
        >>> import milp_pricing as mp
        >>> shop = mp.load("models/shop.toml")
        >>> left, _ = mp.paper.revenue_pair(shop, 50, 3)
        >>> mp.paper.revenue_pair(shop, 20, 1, left).profit > mp.evaluate(shop, [20]).value
        True
    """
    patience, columns = _layout(problem, "the revenue pair")
    (level,) = levels_of(problem.prices, [price], "price")
    periods = whole(periods, "periods", 0, limits.MAX_PERIODS)
    shape = patience, columns[-1].stop
    reserve(shape[0] * shape[1] * (800 if exact else 32), "the waiting mass")
    mass = _zeros(shape, exact) if waiting is None else _read_mass(waiting, shape, exact)
    units = _zeros((1,), exact)
    for index, (segment, own) in enumerate(zip(problem.segments, columns, strict=True)):
        if mass[segment.longest_wait :, own].any():
            raise InputError(f"waiting has customers beyond the patience of segments[{index}]")
        if periods:
            charged, before = problem.prices[level : level + 1], mass[: segment.longest_wait, own]
            queue = queue_of(segment, problem.prices, periods, charged=charged, exact=exact)
            sold, after = queue.step(_by_age(before), 0)
            units += sold
            before[:] = array(_by_age(after), exact)
    return RevenuePair(mass, (units * _margins(problem, exact)[level]).item())


def check_stationary(problem: Problem, what: str) -> None:
    """Refuse a problem in which a phase's earnings depend on more than the prices near it."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem is {shown(problem)}, but must be a Problem")
    if not problem.segments:
        raise UnsupportedError(f"{what} needs customers, and a reward table has none")
    if problem.unbounded:
        raise UnsupportedError(f"{what} needs a bounded patience; truncate the problem first")
    differing = {
        "horizon": problem.horizon,
        "season": problem.season,
        "discount_rate": problem.discount_rate,
        "unit_cost for each phase": isinstance(problem.unit_cost, tuple),
    }
    for key in filter(differing.get, differing):
        raise UnsupportedError(f"{what} cannot go with a {key}, under which periods differ")
    if isinstance(problem.market, Scenarios) and problem.market.tail < 1:
        raise UnsupportedError(f"{what} takes the mean of scenarios, and so needs a tail of 1")


def _layout(problem: Problem, what: str) -> tuple[int, list[slice]]:
    """The rows of a waiting mass, and each segment's columns."""
    check_stationary(problem, what)
    for index, segment in enumerate(problem.segments):
        if not acts_patiently(segment):
            raise UnsupportedError(
                f'{what} needs patient customers, but segments[{index}] is "{segment.behaviour}": '
                "what they buy in a phase depends on the prices after it"
            )
    ends = itertools.accumulate((len(s.paths or s.arrivals) for s in problem.segments), initial=0)
    columns = list(itertools.starmap(slice, itertools.pairwise(ends)))
    return max(segment.longest_wait for segment in problem.segments), columns


def _by_age(masses: Array) -> Array:
    """A queue's rows count the prices still to be seen, which is the order of ages reversed."""
    return masses[..., ::-1, :]


def _read_mass(waiting: Any, shape: tuple[int, int], exact: bool) -> Array:
    rows = [items(row, f"waiting[{age}]") for age, row in enumerate(items(waiting, "waiting"))]
    if len(rows) != shape[0] or any(len(row) != shape[1] for row in rows):
        raise InputError(f"waiting must have {shape[0]} rows (ages) of {shape[1]} entries (states)")
    mass = _zeros(shape, exact)
    for age, state in itertools.product(*map(range, shape)):
        entry = rows[age][state]
        # An earlier result may hold masses smaller or finer than the limits on inputs.
        if not (isinstance(entry, float | Fraction) and 0 <= entry < math.inf):
            entry = number(entry, f"waiting[{age}][{state}]")
        mass[age, state] = rational(float(entry) if isinstance(entry, float) else entry)
    return mass


def _margins(problem: Problem, exact: bool) -> Array:
    return array(array(problem.prices, exact=True) - rational(problem.unit_cost), exact)


def _zeros(shape: tuple[int, ...], exact: bool) -> Array:
    return array(np.zeros(shape, dtype=int), exact)
