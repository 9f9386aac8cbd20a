"""Branch and price on interval diagrams.

Each round prunes the arcs that no better calendar can take. It then takes whichever of these steps
promises to lower the branch's bound the most:

| Step                                      | Its promise is judged by                         |
|-------------------------------------------|--------------------------------------------------|
| Split the diagram's nodes                 | What the last splitting gained                   |
| Double the cells of the carried variables | The bound with half as many                      |
| Halve the interval of a shared variable   | The bound with that variable fixed at its middle |

A step that is passed over counts for more the next time, so none waits for ever. If none can be
taken, the branch is split by one phase's price. A branch is closed once every calendar that its
diagram leaves open has been valued. None of these choices can make a bound false, since each
diagram bounds its branch however coarse it is.
"""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from milp_pricing.calendars.annealing.annealer import Annealer
from milp_pricing.calendars.branch_and_price import Branch, Generation, Relaxation
from milp_pricing.calendars.candidates import Candidates
from milp_pricing.calendars.intervals.bounds import implied
from milp_pricing.calendars.intervals.diagram import arc_count, node_counts
from milp_pricing.calendars.intervals.dive import dive
from milp_pricing.calendars.intervals.pricer import IntervalPriced, IntervalPricer
from milp_pricing.calendars.intervals.steering import Steering
from milp_pricing.calendars.pricing import Effort
from milp_pricing.core.budget import memory_limit, reserve
from milp_pricing.core.numbers import Array
from milp_pricing.search import tuning
from milp_pricing.search.state import Search

_Relaxation: TypeAlias = Relaxation[IntervalPriced]
_Step: TypeAlias = str | int  # one of these two, or the number of a shared variable
_NODES, _CELLS = "nodes", "cells"


@dataclass(eq=False)
class IntervalBranch(Branch):
    """A branch of one product's calendars. It has its own diagram, in its one pricer.

    Attributes:
        tolerance, total_weight: Those of its last splitting.
        most_listed: The calendars that its next round may value in order to close it.
        waited: The rounds since each step was last taken.
        split_gain: By how much its last splitting lowered the bound.
        split_from: The bound before that splitting, until the gain is known.
    """

    tolerance: float = math.inf
    total_weight: float = 0.0
    most_listed: int = 0
    waited: dict[_Step, int] = field(default_factory=dict)
    split_gain: float = math.inf
    split_from: float | None = None

    @property
    def pricer(self) -> IntervalPricer:
        (pricer,) = self.pricers
        assert isinstance(pricer, IntervalPricer)
        return pricer


class IntervalStrategy:
    """See `Strategy`.

    Attributes:
        root: The branch of all calendars.
        has_stalled: Whether a proof no longer looks near.
    """

    def __init__(
        self,
        search: Search,
        pricer: IntervalPricer,
        candidates: Candidates,
        annealer: Annealer | None,
        multipliers: Array,
    ) -> None:
        """`multipliers`, on all the rows, are those to start from."""
        self._search, self._candidates, self._kept = search, candidates, pricer.kept
        self._steering = steering = Steering(search, pricer.kept, candidates, annealer)
        self.has_stalled, self._rounds = False, 0
        self._next_dive, self._dive_pause = 0.0, tuning.FIRST_DIVE_PAUSE
        self._open: list[IntervalBranch] = []
        start = multipliers[self._kept.dualised]
        if pricer.customers.memory or not pricer.customers.sells_by_cohort:  # it has no boxes yet
            tolerance = tuning.FIRST_TOLERANCE * steering.phase_gain
            fineness = steering.fineness(
                start, tolerance, tuning.FIRST_NODES, tuning.FIRST_TOTAL_WEIGHT
            )
            pricer = steering.split(pricer, start, fineness)
        self.root = IntervalBranch(
            master=steering.master(pricer, start),
            pricers=[pricer],
            allowed=[self._kept.layout.everything()],
            multipliers=start,
            total_weight=tuning.FIRST_TOTAL_WEIGHT,
            most_listed=tuning.FIRST_LISTED,
        )

    @property
    def target(self) -> float:
        return max(self._search.target, self._kept.rows.master.least_score)

    def generation(self, branch: IntervalBranch) -> Generation:
        """A bound need only be sharp to within a small share of the gap."""
        slack = tuning.SLACK_SHARE * self._steering.gap(branch.bound)
        branch.effort = Effort(tolerance=slack / 2)
        precision = slack / (self._kept.layout.size * self._steering.phase_gain)
        rounds = tuning.LATER_ROUNDS if self._rounds else 2 * tuning.LATER_ROUNDS
        return Generation(rounds, max(precision, tuning.GRAPH_PRECISION / 100), branch.effort)

    def offer(self, branch: IntervalBranch, relaxation: _Relaxation) -> None:
        self._steering.work += branch.pricer.work
        self._search.record_size(arcs=arc_count(branch.pricer.layers))
        self._candidates.offer(relaxation.priced[0].calendars)

    def find_calendars(self, branch: IntervalBranch) -> None:
        """A dive needs the arcs' losses, and so waits for `close`."""

    def bounding_multipliers(self, branch: IntervalBranch) -> Array:
        return branch.multipliers

    def close(self, branch: IntervalBranch, relaxation: _Relaxation) -> None:
        """Value the calendars that the diagram leaves open, if they are few."""
        (priced,), most = relaxation.priced, branch.most_listed
        self._rounds += 1
        self.has_stalled |= self._rounds >= tuning.HOPEFUL_INTERVAL_ROUNDS
        if priced.walks is None or priced.bound == math.inf:
            return
        near = tuning.LISTING_GAP * self._steering.phase_gain
        # A diagram that is still far looser than an earlier stage's is a poor guide.
        is_behind = priced.bound > self._search.target + near > self._search.bound
        if self._steering.work >= self._next_dive and not is_behind:
            self._dive(branch, priced)

        target = self._search.target
        branch.most_listed = max(most, min(2 * most, tuning.MOST_MORE_LISTED // 4))
        is_near = priced.bound - target < near
        if not (is_near or arc_count(branch.pricer.layers) < tuning.ARCS_PER_LISTED * most):
            return
        reserve(most * 60 * self._kept.layout.size, "the calendars that are left to value")
        calendars = priced.walks.near_best(priced.bound - target, most, all_of_them=True)
        if calendars is not None and self._candidates.offer(calendars, most // 8 + 1, in_full=True):
            branch.bound = target

    def successors(self, branch: IntervalBranch, relaxation: _Relaxation) -> list[IntervalBranch]:
        (priced,), target = relaxation.priced, self._search.target
        if priced.walks is None or priced.bound == math.inf:
            return []
        if branch.split_from is not None:
            branch.split_gain, branch.split_from = branch.split_from - priced.bound, None
        gap, reduced_costs = priced.bound - target, relaxation.lagrangian.reduced_costs
        pricer = branch.pricer.within(priced.walks.losses, gap)
        bounds = pricer.bounds.within(self._kept.unsettled, reduced_costs, gap)
        pricer = pricer.changed(
            floor=target, bounds=implied(self._kept.rows.master, target, bounds)
        )

        self._open = [each for each in self._open if each is not branch]
        self._forget_the_closed()
        successors = [
            dataclasses.replace(
                branch, master=self._steering.master(part, branch.multipliers), pricers=[part]
            )
            for part in self._after_a_step(branch, pricer, priced)
        ]
        self._open += successors
        return successors

    def _after_a_step(
        self, branch: IntervalBranch, pricer: IntervalPricer, priced: IntervalPriced
    ) -> list[IntervalPricer]:
        if not (promises := self._promises(branch, pricer, priced.bound)):
            self.has_stalled = True
            branch.most_listed += min(3 * branch.most_listed, tuning.MOST_MORE_LISTED)
            return pricer.halves_by_level(priced.calendars)
        least = tuning.LEAST_PROMISE * self._steering.gap(priced.bound)
        waited = {step: branch.waited.get(step, 0) + 1 for step in promises}
        step = max(waited, key=lambda s: max(promises[s], least) * tuning.IMPATIENCE ** waited[s])
        branch.waited = waited | {step: 0}
        if step == _NODES:
            return [self._split(branch, pricer, priced.bound)]
        if step == _CELLS:
            return [pricer.changed(cells=2 * pricer.cells)]
        return self._steering.halves(pricer, int(step))

    def _promises(
        self, branch: IntervalBranch, pricer: IntervalPricer, bound: float
    ) -> dict[_Step, float]:
        """For each step that can be taken, about how much it would lower the bound."""
        steering, promises = self._steering, dict[_Step, float]()
        others = {id(each.pricer.layers): each.pricer.stored_bytes for each in self._open}
        room = min(tuning.MOST_INTERVAL_BYTES, memory_limit() // 2) - sum(others.values())
        is_finest = branch.tolerance < tuning.FINEST_INTERVAL * steering.phase_gain
        if tuning.NODE_GROWTH * pricer.working_bytes < room and not is_finest:
            promises[_NODES] = branch.split_gain
        if (
            pricer.has_cells
            and 2 * pricer.working_bytes < room
            and pricer.cells < tuning.MOST_CELLS
        ):
            coarser = branch.pricer.changed(cells=pricer.cells // 2)
            promises[_CELLS] = (steering.priced(coarser, branch).bound - bound) / 2

        lower, upper = pricer.bounds.lower, pricer.bounds.upper
        shared = self._kept.blocks.shared
        wide = shared[(upper - lower)[shared] > tuning.FINEST_INTERVAL * np.abs(upper[shared])]
        for variable in np.roll(wide, self._rounds)[: tuning.MOST_PROBED].tolist():
            middle = (lower[variable] + upper[variable]) / 2
            fixed = pricer.changed(bounds=pricer.bounds.narrowed(variable, middle, middle))
            fall = bound - steering.priced(fixed, branch).bound
            promises[variable] = min(fall, steering.gap(bound))
        return promises

    def _split(
        self, branch: IntervalBranch, pricer: IntervalPricer, bound: float
    ) -> IntervalPricer:
        steering, multipliers = self._steering, branch.multipliers
        branch.tolerance = min(branch.tolerance / 2, steering.gap(bound) / self._kept.layout.size)
        nodes = int(tuning.NODE_GROWTH * max(*node_counts(pricer.layers), tuning.FIRST_NODES))
        fineness = steering.fineness(multipliers, branch.tolerance, nodes, branch.total_weight)
        finer = steering.split(pricer, multipliers, fineness)
        if arc_count(finer.layers) < tuning.LEAST_GROWTH * arc_count(pricer.layers):
            branch.tolerance /= 2
            branch.total_weight = min(4 * branch.total_weight, 1)
        branch.split_from = bound
        return finer

    def _dive(self, branch: IntervalBranch, priced: IntervalPriced) -> None:
        """The pause before the next one grows with each that finds nothing."""
        steering, work, score = self._steering, self._steering.work, self._search.score
        dive(steering, branch, branch.pricer, priced)
        if self._search.score <= score:
            self._dive_pause *= tuning.DIVE_PAUSE_GROWTH
        self._next_dive = steering.work + self._dive_pause * (steering.work - work)

    def _forget_the_closed(self) -> None:
        """The loop keeps them for their bounds, but their diagrams can go."""
        for branch in self._open:
            if branch.bound <= self.target:
                branch.pricers = []
        self._open = [branch for branch in self._open if branch.pricers]
