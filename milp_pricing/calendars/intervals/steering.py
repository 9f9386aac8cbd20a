"""What the search on interval diagrams and its dives share: their scales, and their small steps.

Nothing here can make a bound false. It only says where the effort goes.
"""

import math

import numpy as np

from milp_pricing.calendars.annealing.annealer import Annealer
from milp_pricing.calendars.branch_and_price import Branch
from milp_pricing.calendars.candidates import Candidates
from milp_pricing.calendars.intervals.bounds import implied
from milp_pricing.calendars.intervals.kept import Kept
from milp_pricing.calendars.intervals.pricer import IntervalPriced, IntervalPricer
from milp_pricing.calendars.intervals.splitting import Fineness
from milp_pricing.calendars.pricing import Rewards
from milp_pricing.calendars.restricted_master import RestrictedMaster
from milp_pricing.core.numbers import Array
from milp_pricing.search import tuning
from milp_pricing.search.state import Search


class Steering:
    """For one size of one search.

    Attributes:
        work: Of all the pricing so far, in arcs. Time would make one run differ from the next.
    """

    def __init__(
        self, search: Search, kept: Kept, candidates: Candidates, annealer: Annealer | None
    ) -> None:
        self.annealer = annealer
        self.search, self.kept, self.candidates = search, kept, candidates
        self.work = 0.0

    @property
    def phase_gain(self) -> float:
        return self.candidates.phase_gain

    def gap(self, bound: float) -> float:
        """How far a bound is above the target. A very wide gap is no guide, and counts as less."""
        widest = tuning.WIDEST_GAP * self.kept.layout.size * self.phase_gain
        return min(bound - self.search.target, widest)

    def master(self, pricer: IntervalPricer, multipliers: Array) -> RestrictedMaster:
        """A new one, since a finer diagram no longer has the columns of a coarser one."""
        return RestrictedMaster(self.kept.master_rows(pricer.bounds), around=multipliers)

    def rewards(self, pricer: IntervalPricer, multipliers: Array) -> Rewards:
        return self.master(pricer, multipliers).lagrangian(multipliers).rewards[0]

    def priced(self, pricer: IntervalPricer, branch: Branch) -> IntervalPriced:
        """Another pricer's answer under a branch's multipliers."""
        self.work += pricer.work
        rewards = self.rewards(pricer, branch.multipliers)
        return pricer.price(rewards, branch.allowed[0], branch.effort)

    def halves(self, pricer: IntervalPricer, variable: int) -> list[IntervalPricer]:
        """With a shared variable in the lower half of its interval, and in the upper."""
        lower, upper = pricer.bounds.lower[variable], pricer.bounds.upper[variable]
        below = above = (lower + upper) / 2
        if self.kept.integer[variable]:
            below, above = math.floor(below), math.floor(below) + 1
        master, target = self.kept.rows.master, self.search.target
        return [
            pricer.changed(bounds=implied(master, target, pricer.bounds.narrowed(variable, *ends)))
            for ends in ((lower, below), (above, upper))
        ]

    def split(
        self, pricer: IntervalPricer, multipliers: Array, fineness: Fineness
    ) -> IntervalPricer:
        finer = pricer.split(self.rewards(pricer, multipliers), fineness)
        self.work += tuning.SPLITTING_WORK * finer.changed(cells=0).work
        return finer

    def fineness(
        self, multipliers: Array, tolerance: float, most_nodes: int, total_weight: float
    ) -> Fineness:
        """A long sum counts for `total_weight` times its multiplier."""
        units = self.kept.rows.master.evaluator.batch(self.candidates.best[None]).units
        per_unit = self.phase_gain / (float(units.mean()) * self.kept.layout.markets or 1)
        of_sums = self._weights_of_sums(multipliers, per_unit, total_weight)
        return Fineness(tolerance, tuning.LOSS_SHARE, per_unit, of_sums, most_nodes)

    def _weights_of_sums(self, multipliers: Array, per_unit: float, total_weight: float) -> Array:
        """A short sum counts by the sales that it stands for, and a long one by its multiplier."""
        sums, on_sales = self.kept.sums, np.zeros(len(self.kept.sums.rows))
        for part in sums.terms:
            largest = np.abs(part.units).max(axis=(0, 1), initial=0)
            on_sales[part.rows] = np.maximum(on_sales[part.rows], largest)
        width = np.ptp(sums.ranges, axis=0)
        weights = np.divide(self.phase_gain, width, out=np.zeros(len(width)), where=width > 0)
        np.divide(per_unit, on_sales, out=weights, where=on_sales > 0)

        on_all_rows = self.kept.rows.spread(multipliers, self.kept.dualised)
        of_totals = np.maximum(on_all_rows[sums.rows], tuning.LEAST_TOTAL_WEIGHT * weights)
        is_long = sums.length > tuning.SHORT_ROW
        return np.asarray(np.where(is_long, total_weight * of_totals, weights))
