"""Branch and price: branch and bound, in which each branch is bounded by column generation.

A *branch* is the calendars that have only some levels in each phase. The open branches always cover
every calendar that could still beat the best one known. So the highest of their bounds, which each
come from the pricing step under some multipliers, is a bound on all such calendars.

The method is that of Barnhart, Johnson, Nemhauser, Savelsbergh and Vance (1998).
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from milp_pricing.calendars.pricing import Effort, Priced, Pricer
from milp_pricing.calendars.restricted_master import Lagrangian, RestrictedMaster
from milp_pricing.core.numbers import Array
from milp_pricing.search import tuning

P = TypeVar("P", bound=Priced)


@dataclass(eq=False)
class Branch:
    """Some of the calendars, and what is known about them so far.

    Attributes:
        master, pricers: Its restricted master, and each product's pricer. Branches may share them.
        allowed: For each product, `[phase, level]` is whether it may have that level there.
        multipliers: The best so far, on the rows of the restricted master.
        effort: With which the branch is to be bounded next.
        bound: No calendar in it scores more, unless that one has been offered.
    """

    master: RestrictedMaster
    pricers: Sequence[Pricer[Any]]
    allowed: Sequence[Array]
    multipliers: Array
    effort: Effort = dataclasses.field(default_factory=Effort)
    bound: float = math.inf


B = TypeVar("B", bound=Branch)


@dataclass(frozen=True, eq=False)
class Relaxation(Generic[P]):
    """A Lagrangian, and what the pricing step found under it for each product."""

    lagrangian: Lagrangian
    priced: Sequence[P]

    @property
    def bound(self) -> float:
        bounds = [each.bound for each in self.priced]
        return -math.inf if -math.inf in bounds else math.fsum(bounds)


@dataclass(frozen=True)
class Generation:
    """How to generate columns: the most `rounds`, and the relative gain that is worth another."""

    rounds: int
    precision: float
    effort: Effort = dataclasses.field(default_factory=Effort)


class Strategy(Protocol[B, P]):
    """The choices that the textbook leaves open. Each way to price comes with its own."""

    @property
    def target(self) -> float:
        """A branch whose bound is no higher than this is of no more interest."""

    def generation(self, branch: B) -> Generation:
        """How to generate the branch's columns."""

    def offer(self, branch: B, relaxation: Relaxation[P]) -> None:
        """Look for a new best calendar among those that pricing found."""

    def find_calendars(self, branch: B) -> None:
        """Run the primal heuristics."""

    def bounding_multipliers(self, branch: B) -> Array:
        """The branch's multipliers, less those on any rows that the bound keeps by itself."""

    def close(self, branch: B, relaxation: Relaxation[P]) -> None:
        """Try to offer every calendar that the relaxation leaves open, and so lower the bound."""

    def successors(self, branch: B, relaxation: Relaxation[P]) -> list[B]:
        """Its parts, or itself with more effort. An empty list gives up the whole search."""


def branch_and_price(root: B, strategy: Strategy[B, P]) -> Iterator[float]:
    """Yield ever lower bounds on the calendars not yet offered, until they reach the target."""
    branches = [root]

    def bound() -> float:
        return max(branch.bound for branch in branches)

    while bound() > strategy.target:
        branch = max(branches, key=lambda branch: branch.bound)
        for _ in generate_columns(branch, strategy):
            yield bound()
        if branch.bound > strategy.target:
            strategy.find_calendars(branch)
        if branch.bound <= strategy.target:
            yield bound()
            continue

        lagrangian = branch.master.lagrangian(strategy.bounding_multipliers(branch))
        relaxation = _price(branch, lagrangian, branch.effort, strategy)
        yield bound()

        if branch.bound > strategy.target:
            strategy.close(branch, relaxation)
        if branch.bound > strategy.target:
            if not (successors := strategy.successors(branch, relaxation)):
                return
            branches.remove(branch)
            branches += successors
        yield bound()


def generate_columns(branch: B, strategy: Strategy[B, P]) -> Iterator[None]:
    """Improve a branch's multipliers, and its bound if pricing gives one. Yields each round."""
    master, generation = branch.master, strategy.generation(branch)
    if not (master.row_count and generation.rounds):
        return
    master.restrict(branch.allowed)
    best = trial = master.lagrangian(branch.multipliers)
    duals = None
    for _ in range(generation.rounds):
        _price(branch, trial, generation.effort, strategy)
        if master.estimate(trial) <= master.estimate(best):
            best, branch.multipliers = trial, trial.multipliers
        yield
        if branch.bound <= strategy.target:
            return

        # Smoothing is dropped for a round if it led to no column that the LP can use.
        is_smoothed = best.is_bounded and (duals is None or master.improves_on(duals))
        if (duals := master.duals_below(master.estimate(best), generation.precision)) is None:
            return
        weight = tuning.SMOOTHING if is_smoothed else 0
        trial = master.lagrangian(weight * best.multipliers + (1 - weight) * duals.multipliers)


def _price(
    branch: B, lagrangian: Lagrangian, effort: Effort, strategy: Strategy[B, P]
) -> Relaxation[P]:
    """Run each product's pricing step, and take its calendars, its columns and its bound."""
    products = zip(branch.pricers, lagrangian.rewards, branch.allowed, strict=True)
    priced = [pricer.price(rewards, allowed, effort) for pricer, rewards, allowed in products]
    relaxation = Relaxation(lagrangian, priced)
    strategy.offer(branch, relaxation)
    for product, each in enumerate(priced if branch.master.row_count else ()):
        branch.master.add(product, each.columns)
    branch.bound = min(branch.bound, relaxation.bound)
    return relaxation
