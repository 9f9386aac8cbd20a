"""The member of the family that fits best, and others that the data cannot tell from it.

There is one fit for each patience, and Laplace's approximation says how probable each is. A draw
repeats a fit with new noise on the data and a new centre from the prior (randomised maximum
likelihood), so that the draws spread over all that the data leave open.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from milp_pricing.core.numbers import Array
from milp_pricing.fitting.detection import LEVEL, chance_without_waiting
from milp_pricing.fitting.family import Family
from milp_pricing.fitting.noise import Noise, noise_of
from milp_pricing.fitting.objective import Member, Objective, Optimum
from milp_pricing.fitting.sales import Sales
from milp_pricing.fitting.selection import supported_terms, without_collapses

PATIENCES = (0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 18, 26)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The best fit at each of `PATIENCES`, and the p-value of the test for waiting."""

    family: Family
    noise: Noise
    optima: tuple[Optimum, ...]
    p_value: float

    @property
    def waiting_shown(self) -> bool:
        """Whether the test rejects a market in which nobody waits."""
        return self.p_value < LEVEL

    @property
    def chances(self) -> Array:
        """How probable each patience is. Beforehand, none is as probable as all others together."""
        evidence = np.array([optimum.log_evidence for optimum in self.optima])
        evidence[0] += -np.inf if self.waiting_shown else np.log(len(evidence) - 1)
        chances: Array = softmax(evidence)
        return chances

    @property
    def best(self) -> Member:
        """The most probable market, in which nobody waits unless that is shown."""
        return self.optima[int(self.chances.argmax()) if self.waiting_shown else 0].member

    def units(self, member: Member, sales: Sales) -> Array:
        """The units that a member expects in each period of `sales`."""
        forecast = self.family.forecaster(sales, member.patience, quick=False)
        return member.scale * forecast(member.parameters)[:, 0]

    def draws(self, count: int, random: np.random.Generator) -> Iterator[Member]:
        """Markets from the approximate posterior."""
        size, seen = self.family.size, len(self.family.sales.seen)
        objectives: dict[int, Objective] = {}
        for index in random.choice(len(self.optima), count, p=self.chances):
            start = self.optima[index].member
            if index not in objectives:
                objectives[index] = Objective(self.family, start.patience)
            # The noise's own size is uncertain too.
            spread = np.sqrt(seen / random.chisquare(seen))
            shifts = np.append(spread * random.standard_normal(seen), random.standard_normal(size))
            parameters, _ = objectives[index].descend(self.noise, start.parameters, shifts)
            yield Member(parameters, start.patience, start.scale)


def estimate(sales: Sales) -> Estimate:
    """Fit the family to a history."""
    sales = without_collapses(sales)
    terms, noise = supported_terms(sales)
    family = Family(sales, terms)
    objectives = [Objective(family, patience) for patience in PATIENCES]
    optima: list[Optimum] = []
    for objective in objectives:
        start = optima[-1].member.parameters if len(optima) > 1 else np.zeros(family.size)
        optima.append(objective.minimise(noise, start))
    # The pilot's patience may have been far off, and its noise too large.
    leader = max(optima, key=lambda optimum: optimum.log_evidence)
    noise = noise_of(leader.errors, leader.jacobian, leader.member.parameters, sales)
    for index, objective in enumerate(objectives):
        # With two starts, a patience is less likely to lose by ending in a poor local optimum.
        found = (objective.minimise(noise, at.member.parameters) for at in (optima[index], leader))
        optima[index] = min(found, key=lambda optimum: optimum.objective)
    return Estimate(family, noise, tuple(optima), chance_without_waiting(family))
