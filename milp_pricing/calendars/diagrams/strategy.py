"""Branch and price on diagrams. Each round mends whatever keeps the highest bound up.

| If the diagram's best walk                    | Then                                           |
|-----------------------------------------------|------------------------------------------------|
| is overstated by merged masses                | the tolerance falls                            |
| takes several laps, or stays overstated       | the branch is split by one phase's price       |
| breaks a total, such as a count of promotions | the automaton counts that total, if it can     |
| breaks a limit on sales                       | the penalty for that rises                     |
| does none of these                            | more of the calendars near the best are valued |

A branch is closed once every calendar that its diagram leaves open has been valued. None of these
choices can make a bound false, since each diagram bounds its branch whatever its effort.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from milp_pricing.calendars.branch_and_price import Branch, Generation, Relaxation
from milp_pricing.calendars.candidates import Candidates
from milp_pricing.calendars.diagrams.near_best import calendars_above
from milp_pricing.calendars.diagrams.pricer import DiagramPriced, DiagramPricer
from milp_pricing.calendars.local_search import climb
from milp_pricing.calendars.pricing import Effort
from milp_pricing.calendars.pruned.strategy import HandOver
from milp_pricing.calendars.restricted_master import RestrictedMaster
from milp_pricing.core.budget import reserve
from milp_pricing.core.errors import SolverError
from milp_pricing.core.numbers import Array
from milp_pricing.problem.policy import has_functions, rotations_are_alike
from milp_pricing.search import tuning
from milp_pricing.search.state import Search

_Relaxation: TypeAlias = Relaxation[DiagramPriced]


@dataclass(eq=False)
class DiagramBranch(Branch):
    """A branch of one product's calendars.

    Attributes:
        most_listed: The calendars that its next round may value in order to close it.
        earlier_bound: Its bound a round ago.
        is_new: Whether it still has its parent's multipliers.
    """

    most_listed: int = 0
    earlier_bound: float = math.inf
    is_new: bool = True


@dataclass(frozen=True, eq=False)
class _Diagnosis:
    """Why a branch's bound is above the target.

    Attributes:
        laps: The calendars that the diagram's best walk spells.
        gap: By how much the bound is too high.
        is_fine: Whether the diagram is fine enough for its best walk to be taken seriously.
        is_stuck: Whether that walk is overstated, and finer diagrams no longer help.
        breaks_a_limit: Whether it sells more, or less, than some phase allows.
    """

    laps: Array
    gap: float
    is_fine: bool
    is_stuck: bool
    breaks_a_limit: bool


class DiagramStrategy:
    """See `Strategy`.

    Attributes:
        root: The branch of all calendars.
        rounds: The diagrams that it has built.
        is_brief: Set if another stage is to take over soon, so that rough multipliers will do.
        is_slow: Whether the last of them did little for its branch.
        has_stalled: Whether a proof no longer looks near.
        has_bounds: False once no multipliers have been found that bound the user's variables.
    """

    def __init__(self, search: Search, pricer: DiagramPricer, candidates: Candidates) -> None:
        self._search, self._pricer, self._candidates = search, pricer, candidates
        self._rows = rows = pricer.rows
        self._dualised = rows.dualised(rows.enforced)
        self.master = RestrictedMaster(rows.rows.only(self._dualised))
        self.root = DiagramBranch(
            master=self.master,
            pricers=[pricer],
            allowed=[rows.layout.everything()],
            multipliers=np.zeros(len(self._dualised)),
            effort=Effort(tolerance=tuning.FIRST_TOLERANCE),
            most_listed=tuning.FIRST_LISTED,
        )
        self.dynamics, self.is_brief = pricer.dynamics, False
        self.is_slow, self.has_stalled, self.has_bounds = False, False, True
        self.rounds, self._may_count = 0, True

    @property
    def target(self) -> float:
        return max(self._search.target, self._rows.master.least_score)

    def start_from_the_best(self) -> None:
        """Give the restricted master the best calendar so far."""
        if self.master.row_count:
            self.master.add(0, self._rows.master.valued(self._candidates.best[None])[1])

    @property
    def multipliers(self) -> Array:
        """The root's, on all the classified rows."""
        return self._rows.spread(self.root.multipliers, self._dualised)

    def hand_over(self) -> HandOver:
        multipliers = self._rows.two_sided(self.multipliers)
        return HandOver(multipliers, self.master.known(0)[-tuning.COLUMNS_HANDED_OVER :])

    def generation(self, branch: DiagramBranch) -> Generation:
        rounds, width = tuning.LATER_ROUNDS, 2 * tuning.FIRST_WIDTH
        if not self.rounds:
            width = tuning.FIRST_WIDTH
            rounds = (
                tuning.FIRST_ROUNDS if self.dynamics.gives_bounds and not self.is_brief else rounds
            )
        elif not (self._needs_multipliers and (branch.is_new or branch is self.root)):
            rounds = 0
        return Generation(rounds, tuning.BEAM_PRECISION, Effort(width=width))

    def offer(self, branch: DiagramBranch, relaxation: _Relaxation) -> None:
        (priced,) = relaxation.priced
        if priced.diagram:
            self._search.record_size(arcs=priced.diagram.graph.reward.size)
        else:
            (self._candidates.rewards,) = relaxation.lagrangian.rewards
        self._candidates.offer(priced.calendars)
        self._refuse_a_false_bound(branch, priced)

    def find_calendars(self, branch: DiagramBranch) -> None:
        if self.rounds < tuning.ROUNDS_WITH_BEAMS or self._needs_multipliers:
            self.beam(branch, tuning.BEAM_WIDTHS[: self.rounds + 1][-1])
        may_be_short = self._needs_multipliers or not self._candidates.found
        if self.rounds and may_be_short and branch.bound > self.target:
            climb(self._candidates, idle_steps=1)

    def beam(self, branch: DiagramBranch, width: int) -> None:
        """Offer what a beam search finds that keeps every row that it can."""
        (rewards,) = self.master.lagrangian(branch.multipliers).rewards
        self._candidates.rewards = rewards
        calendars = self._pricer.obedient_calendars(
            rewards,
            branch.allowed[0],
            near=self._candidates.best,
            width=width,
            multipliers=self._rows.spread(branch.multipliers, self._dualised),
        )
        self._candidates.offer(calendars)

    def bounding_multipliers(self, branch: DiagramBranch) -> Array:
        still_dualised = np.isin(self._dualised, self._rows.dualised(self._pricer.enforced))
        return np.asarray(branch.multipliers * still_dualised)

    def close(self, branch: DiagramBranch, relaxation: _Relaxation) -> None:
        """Value the calendars that the diagram leaves open, if they are few."""
        if (diagram := relaxation.priced[0].diagram) is None:
            self.has_bounds = False
            return
        self.rounds += 1
        self.has_stalled = branch.effort.margin > 0 or self.rounds >= tuning.HOPEFUL_ROUNDS
        target, most = self._search.target, branch.most_listed
        self.is_slow = branch.earlier_bound - branch.bound < (branch.bound - target) / 4
        reserve(most * (60 * self._rows.layout.size + 400), "the calendars that are left to value")
        calendars = calendars_above(diagram, target, most)
        if calendars is not None and self._candidates.offer(calendars, most // 8, in_full=True):
            branch.bound = target

    def successors(self, branch: DiagramBranch, relaxation: _Relaxation) -> list[DiagramBranch]:
        (priced,) = relaxation.priced
        if priced.diagram is None:
            return [branch]
        why = self._diagnosis(branch, relaxation)
        branch.earlier_bound, branch.is_new = branch.bound, False
        # A higher penalty makes a diagram far larger, so it waits until the rest is done.
        if why.is_fine and why.breaks_a_limit:
            penalty = min(tuning.PENALTY_GROWTH * branch.effort.penalty, tuning.MOST_PENALTY)
            branch.effort = dataclasses.replace(branch.effort, penalty=penalty)

        if why.is_fine and (place := _place_to_split(branch.allowed[0], why)):
            return self._split(branch, *place)
        if why.is_fine and self._count_totals(branch):
            return [branch]
        if branch.effort.tolerance > tuning.FINEST_TOLERANCE:
            _lower_the_tolerance(branch, priced.growth)
        else:
            _list_more(branch, why.gap / priced.phase_gain)
        return [branch]

    def _diagnosis(self, branch: DiagramBranch, relaxation: _Relaxation) -> _Diagnosis:
        (priced,), (rewards,) = relaxation.priced, relaxation.lagrangian.rewards
        is_cycle, tolerance = self._rows.layout.timeline.repeats, branch.effort.tolerance
        gap, progress = branch.bound - self._search.target, branch.earlier_bound - branch.bound
        _, columns = self._rows.master.valued(priced.calendars)
        is_overstated = priced.bound - rewards.of(columns).mean() > gap / 2
        is_slow = tolerance <= tuning.STALLING_TOLERANCE and progress < gap / 4
        # A cycle's first diagram has only a guess at the masses that its laps end with.
        is_first_guess = is_cycle and priced.growth is None
        limits = np.flatnonzero(self._rows.limits)
        return _Diagnosis(
            laps=priced.calendars,
            gap=gap,
            is_fine=tolerance <= tuning.FINE_TOLERANCE and not is_first_guess,
            is_stuck=bool(is_cycle and is_overstated and is_slow),
            breaks_a_limit=bool(self._rows.breaches(columns, limits).any()),
        )

    def _split(self, branch: DiagramBranch, phase: int, level: int) -> list[DiagramBranch]:
        """The calendars with at most this level in this phase, and the others."""
        (allowed,), problem = branch.allowed, self._search.problem
        low, high = allowed.copy(), allowed.copy()
        low[phase, level + 1 :] = False
        # If any rotation will do, a calendar with such a price anywhere may as well have it here.
        can_rotate = rotations_are_alike(problem) and not has_functions(problem)
        if can_rotate and (allowed == allowed[0]).all():
            high[:, : level + 1] = False
        else:
            high[phase, : level + 1] = False
        self._pricer.forget(allowed)
        return [dataclasses.replace(branch, allowed=[part], is_new=True) for part in (low, high)]

    def _count_totals(self, branch: DiagramBranch) -> bool:
        """Once only, move the rows with the highest multipliers into the automaton."""
        if not (self._may_count and branch.multipliers.any()):
            return False
        self._may_count = False
        scarce = np.argsort(-branch.multipliers)[: np.count_nonzero(branch.multipliers)]
        return self._pricer.count(self._dualised[scarce])

    def _refuse_a_false_bound(self, branch: DiagramBranch, priced: DiagramPriced) -> None:
        best, score = self._candidates.best, self._candidates.score
        is_inside = branch.allowed[0][np.arange(len(best)), best].all()
        room = 1e-7 * (priced.phase_gain * len(best) + abs(score))
        if priced.diagram and is_inside and score > priced.bound + room:
            raise SolverError(
                f"a calendar scores {score!r}, above the bound {priced.bound!r} of its graph; "
                "please report this with the model"
            )

    @property
    def _needs_multipliers(self) -> bool:
        return len(self._rows.dualised(self._pricer.enforced)) > 0


def _place_to_split(allowed: Array, why: _Diagnosis) -> tuple[int, int] | None:
    """A phase and a level that set the walk's laps apart, or else its one lap from the rest."""
    lowest = why.laps.min(axis=0)
    is_splittable = (why.laps != lowest).any(axis=0)
    if why.is_stuck and not is_splittable.any():
        is_higher = np.arange(allowed.shape[1]) > lowest[:, None]
        is_splittable = (allowed & is_higher).any(axis=1)
    if not is_splittable.any():
        return None
    # The last of the lowest prices leaves the fewest waiting when the lap ends.
    level = lowest[is_splittable].min()
    return int(np.flatnonzero(is_splittable & (lowest == level))[-1]), int(level)


def _lower_the_tolerance(branch: DiagramBranch, growth: float | None) -> None:
    """By more, the less that the diagram grew last time."""
    grown = 2 if growth is None else growth
    divisor = next(divisor for most, divisor in tuning.REFINEMENTS if grown < most)
    branch.effort = dataclasses.replace(branch.effort, tolerance=branch.effort.tolerance / divisor)


def _list_more(branch: DiagramBranch, gap: float) -> None:
    """Calendars that nearly tie keep their own masses, so that fewer are left open."""
    wider = max(tuning.MARGIN_GROWTH * branch.effort.margin, tuning.FIRST_MARGIN)
    branch.effort = dataclasses.replace(branch.effort, tolerance=0, margin=min(wider, gap, 1))
    branch.most_listed += min(3 * branch.most_listed, tuning.MOST_MORE_LISTED)
