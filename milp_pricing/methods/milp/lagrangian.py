"""A bound on a calendar from pricing its rules, and what each arc loses against that bound.

With a multiplier on each row of the rules, the best calendar is at most the best walk
through the layers. Column generation over those walks finds good multipliers.
Any multipliers give a valid bound, so the search for them may stop when it likes.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from milp_pricing.core.numbers import Array
from milp_pricing.formulations.choices import timeline
from milp_pricing.formulations.magnitudes import largest_value
from milp_pricing.formulations.scenarios import market_problems
from milp_pricing.methods.milp.integer import Report
from milp_pricing.methods.milp.pricing_problem import Priced, Pricing
from milp_pricing.methods.multipliers import SMOOTHING, Mixture
from milp_pricing.methods.search import UNPROVED, Search

BYTES_PER_ARC = 96  # of each layer, at the peak

_MOST_ROUNDS = 60
_CLOSE_ENOUGH = 1e-6
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Relaxation:
    """No calendar scores above `bound`, less `losses[t, a]` if it takes arc a in layer t."""

    bound: float
    losses: Array
    multipliers: Array


def relax(search: Search, pricing: Pricing, report: Report) -> Relaxation:
    """Price the rules."""
    master = pricing.master
    mixture = Mixture(master.program, master.free, master.rules)
    none = Relaxation(-math.inf, np.zeros(pricing.possible.shape), np.zeros(mixture.rows))
    # Any calendar is worth at least this, so a bound below it proves that there is none.
    markets, phases = market_problems(master.model.problem), timeline(master.model)
    floor = -math.inf if search.sense else -1.001 * max(largest_value(m, phases) for m in markets)
    best: tuple[float, Array, Priced] | None = None
    multipliers, known = np.zeros(mixture.rows), set[bytes]()
    for _ in range(_MOST_ROUNDS):
        lagrangian = mixture.lagrangian(multipliers)
        if (priced := pricing.solve(lagrangian.prices)) is None:
            return none
        room = _ROUNDING * (mixture.unit + np.abs(multipliers).sum())
        bound = lagrangian.constant + priced.bound + room
        if best is None or bound < best[0]:
            best = bound, multipliers, priced
            if bound < floor:
                return none
            report(bound)
        column = pricing.column(priced.laps, lagrangian.prices)
        if is_new := column.tobytes() not in known:
            known.add(column.tobytes())
            mixture.add(sparse.csr_array(column[None]))
        better = mixture.better_than(best[0], _CLOSE_ENOUGH * mixture.unit)
        if better is None or best[0] <= search.target:
            break
        smoothing = SMOOTHING if is_new and best[0] < math.inf else 0
        multipliers = smoothing * best[1] + (1 - smoothing) * better[0]

    assert best is not None
    # An infinite bound proves nothing, so that no arc can be left out.
    return Relaxation(min(best[0], UNPROVED), best[2].losses(), best[1])
