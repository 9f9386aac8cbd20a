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
from milp_pricing.core.budget import checkpoint, reserve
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
from milp_pricing.customers.behaviours import affordable
from milp_pricing.customers.cohorts import path_reach
from milp_pricing.problem.market import Behaviour, Segment
from milp_pricing.problem.problem import Problem, levels_of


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
    """The coefficients (Θ̄, A, B, C), for patient customers. With `exact`, in Fractions."""
    chains, patience = _chains(problem, exact, "the affine form")
    count, states = len(problem.prices), sum(len(chain.arrivals) for chain in chains)
    reserve(count * (patience + 1) * states * (800 if exact else 32), "the affine form")
    left, buying = (_zeros((count, patience, states), exact) for _ in range(2))
    sold = _zeros((count, patience + 1), exact)  # of one period's arrivals, by age
    for chain in chains:
        present = np.tile(chain.arrivals, (count, 1))
        for age in range(chain.patience + 1):
            checkpoint()
            if age:
                left[:, age - 1, chain.states] = present
            sold[:, age] += (present * chain.buys(age)).sum(axis=1)
            present = chain.moved(present * ~chain.buys(age), age)
        chance = _zeros(present.shape, exact)
        for age in range(chain.patience, 0, -1):
            checkpoint()
            chance = np.where(chain.buys(age), 1, chain.expected(chance))
            buying[:, age - 1, chain.states] = chance
    margins = _margins(problem, exact)
    earned = margins[:, None] * np.cumsum(sold, axis=1)
    return AffineForm(
        prices=problem.prices,
        patience=patience,
        theta_bar=left,
        A=earned[:, :-1].sum(axis=1),
        B=earned[:, -1],
        C=margins[:, None, None] * buying,
    )


def revenue_pair(
    problem: Problem, price: Any, periods: int, waiting: Any = None, *, exact: bool = False
) -> RevenuePair:
    """(Θ, L) for a phase of any length at `price`, from the `waiting` mass or an empty market."""
    chains, patience = _chains(problem, exact, "the revenue pair")
    (level,) = levels_of(problem.prices, [price], "price")
    periods = whole(periods, "periods", 0, limits.MAX_PERIODS)
    shape = patience, sum(len(chain.arrivals) for chain in chains)
    reserve(shape[0] * shape[1] * (800 if exact else 32), "the waiting mass")
    mass = _zeros(shape, exact) if waiting is None else _read_mass(waiting, shape, exact)
    units = _zeros((1,), exact)
    for index, chain in enumerate(chains):
        if mass[chain.patience :, chain.states].any():
            raise InputError(f"waiting has customers beyond the patience of segments[{index}]")
        ages = np.arange(chain.patience + 1)
        buys = chain.buys(ages, level)
        for _ in range(periods):
            checkpoint()
            present = np.vstack([chain.arrivals, mass[: chain.patience, chain.states]])
            units += (present * buys).sum()
            mass[: chain.patience, chain.states] = chain.moved(present * ~buys, ages)[:-1]
    return RevenuePair(mass, (units * _margins(problem, exact)[level]).item())


def check_stationary(problem: Problem, what: str) -> None:
    """Refuse a problem in which a phase's earnings depend on more than the prices near it."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem is {shown(problem)}, but must be a Problem")
    if not problem.segments:
        raise UnsupportedError(f"{what} needs customers, and a reward table has none")
    if problem.unbounded:
        raise UnsupportedError(f"{what} needs a bounded patience; truncate the problem first")
    if problem.discount_rate is not None or problem.season:
        key = "season" if problem.season else "discount_rate"
        raise UnsupportedError(f"{what} cannot go with a {key}, under which periods differ")


class _Chain:
    """One segment of patient customers, whose `states` are some columns of the waiting mass."""

    def __init__(self, segment: Segment, prices: Vector, first: int, exact: bool) -> None:
        self.patience, self.transitions = segment.longest_wait, None
        if segment.paths is None:
            self.arrivals = array(segment.arrivals, exact)
            self.transitions = array(segment.transitions, exact)
            reach = affordable(prices, segment.valuations or prices).sum(axis=0)
            self.reach = np.broadcast_to(reach, (self.patience + 2, len(reach)))
        else:
            self.arrivals = array([weight for _, weight in segment.weighted_paths()], exact)
            self.reach = np.vstack([path_reach(segment, prices).T, [-1] * len(self.arrivals)])
        self.levels = np.arange(len(prices))[:, None]
        self.states = slice(first, first + len(self.arrivals))

    def buys(self, age: Any, level: int | None = None) -> Array:
        """Who buys, by state: at one age for every level, or at many ages for one level."""
        return np.asarray(self.reach[age] > (self.levels if level is None else level))

    def moved(self, mass: Array, age: Any) -> Array:
        """The mass of this age, one period later."""
        if self.transitions is None:
            return np.asarray(mass * (self.reach[age + 1] >= 0))
        return np.asarray(mass @ self.transitions)

    def expected(self, worth: Array) -> Array:
        """The expectation, by state, of the next period's `worth`."""
        return worth if self.transitions is None else np.asarray(worth @ self.transitions.T)


def _chains(problem: Problem, exact: bool, what: str) -> tuple[list[_Chain], int]:
    check_stationary(problem, what)
    chains: list[_Chain] = []
    for index, segment in enumerate(problem.segments):
        if segment.behaviour != Behaviour.PATIENT and segment.longest_wait:
            raise UnsupportedError(
                f'{what} needs patient customers, but segments[{index}] is "{segment.behaviour}": '
                "what they buy in a phase depends on the prices after it"
            )
        first = chains[-1].states.stop if chains else 0
        chains.append(_Chain(segment, problem.prices, first, exact))
    return chains, max(chain.patience for chain in chains)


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
