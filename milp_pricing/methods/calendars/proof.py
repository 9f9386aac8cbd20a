"""Closing the gap with diagrams. Each round works on whatever keeps the highest bound up.

| The best walk is                            | So                                               |
|---------------------------------------------|--------------------------------------------------|
| overstated by merged masses                 | the tolerance falls                              |
| several laps, or stays overstated in a cycle  | the calendars are split by one phase's price     |
| off a total, such as a count of promotions  | the automaton counts that total, if it can       |
| over a limit on sales                       | the charge for that rises                        |
| none of these                               | more of the calendars near the best are valued   |
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from milp_pricing.core.budget import reserve
from milp_pricing.core.errors import SolverError
from milp_pricing.core.numbers import Array
from milp_pricing.methods.calendars.automaton import restricted
from milp_pricing.methods.calendars.diagram import Diagram, Layer, diagram_of
from milp_pricing.methods.calendars.dynamics import Dynamics
from milp_pricing.methods.calendars.earnings import Earnings
from milp_pricing.methods.calendars.heuristics import NARROW, Heuristics
from milp_pricing.methods.calendars.master import SortedMaster
from milp_pricing.methods.calendars.near_best import calendars_above
from milp_pricing.methods.search import Search
from milp_pricing.problem.policy import has_functions, rotations_are_alike

# Tolerances are in phases' gains.
FIRST_TOLERANCE = 0.05
_FINE, _FINEST = 3e-3, 1e-4
FIRST_LISTED = 2**10  # calendars that a round may value in order to finish
_MORE_LISTED = 2**16
_WIDEST = 2**11
_MOST_SEVERITY = 64.0
_HOPEFUL_ROUNDS = 16


@dataclass
class _Branch:
    """The calendars whose levels are all `allowed`, and how their next diagram is to be built."""

    allowed: Array
    tolerance: float
    listed: int
    bound: float = math.inf
    nodes: int = 0
    run_up: Layer | None = None


class Proof:
    def __init__(
        self, search: Search, master: SortedMaster, dynamics: Dynamics, heuristics: Heuristics
    ) -> None:
        self._search, self._master, self._dynamics = search, master, dynamics
        self._heuristics, self._candidates = heuristics, heuristics.candidates
        self._automaton, self._enforced = master.automaton, master.enforced
        everything = np.ones(master.choose.shape, dtype=bool)
        self._branches = [_Branch(everything, FIRST_TOLERANCE, FIRST_LISTED)]
        self._severity, self._may_count, self._rounds = 1.0, True, 0

    def rounds(self) -> Iterator[tuple[float, bool]]:
        """Ever lower bounds on the calendars not yet offered, and whether the end looks near."""
        while (branch := self._highest()).bound > self._search.target:
            earnings, before = self._earnings(), branch.bound
            diagram = self._bound(branch, earnings)
            yield self._highest().bound, True
            if diagram and branch.bound > self._search.target:
                self._list_the_rest(branch, diagram)
            self._rounds += 1
            yield self._highest().bound, branch.tolerance > 0 and self._rounds < _HOPEFUL_ROUNDS
            if diagram and branch.bound > self._search.target:
                self._search_again(diagram)
                self._plan(branch, diagram, earnings, before - branch.bound)

    def _highest(self) -> _Branch:
        return max(self._branches, key=lambda branch: branch.bound)

    def _earnings(self) -> Earnings:
        mixture, lagrangian = self._heuristics.mixture, self._heuristics.lagrangian
        needed = np.isin(self._heuristics.rows, self._master.priced(self._enforced))
        lagrangian = mixture.lagrangian(lagrangian.multipliers * needed)
        return Earnings(self._master, self._dynamics, lagrangian, self._severity)

    def _bound(self, branch: _Branch, earnings: Earnings) -> Diagram | None:
        automaton = restricted(self._automaton, branch.allowed)
        if automaton.empty:
            branch.bound = -math.inf
            return None
        diagram = diagram_of(earnings, automaton, branch.tolerance, branch.run_up)
        self._search.record_size(arcs=diagram.graph.reward.size)
        self._candidates.offer(diagram.calendars)
        best, score = self._candidates.best, self._candidates.score
        inside = branch.allowed[np.arange(len(best)), best].all()
        if inside and score > diagram.bound + 1e-7 * (earnings.scale * len(best) + abs(score)):
            raise SolverError(
                f"a calendar scores {score!r}, above the bound {diagram.bound!r} of its graph; "
                "please report this with the model"
            )
        branch.bound = min(branch.bound, diagram.bound)
        return diagram

    def _list_the_rest(self, branch: _Branch, diagram: Diagram) -> None:
        """Finish a branch by valuing the calendars that its diagram leaves open, if few."""
        target, most = self._search.target, branch.listed
        reserve(most * (60 * len(branch.allowed) + 400), "the calendars that are left to value")
        calendars = calendars_above(diagram, target, most)
        if calendars is not None and self._candidates.offer(calendars, most // 8):
            branch.bound = target

    def _search_again(self, diagram: Diagram) -> None:
        heuristics = self._heuristics
        if len(self._branches) == 1 and self._enforced is self._master.enforced:
            heuristics.price_rules(8, diagram.calendars, 2 * NARROW)
        is_priced = len(self._master.priced(self._enforced)) > 0
        if self._rounds <= 3 or is_priced:
            heuristics.beam(min(4 * NARROW << self._rounds, _WIDEST))
        if is_priced or not self._candidates.found:
            heuristics.climb(1)

    def _plan(self, branch: _Branch, diagram: Diagram, earnings: Earnings, progress: float) -> None:
        # A cycle's first diagram has only a guess at the masses that its laps end with.
        settled = branch.tolerance <= _FINE and (branch.run_up or not diagram.run_up)
        growth = diagram.graph.nodes / branch.nodes if branch.nodes else 2
        branch.run_up, branch.nodes, laps = diagram.run_up, diagram.graph.nodes, diagram.calendars
        gap, doubtful = branch.bound - self._search.target, (laps != laps[0]).any(axis=0)
        walked = self._candidates.columns(laps, None)
        overstated = diagram.bound - earnings.lagrangian.scores(walked).mean() > gap / 2
        stalled = branch.tolerance <= 8 * _FINEST and progress < gap / 4
        if diagram.run_up and overstated and stalled and not doubtful.any():
            doubtful = (branch.allowed & (np.arange(self._dynamics.levels) > laps[0, :, None])).any(
                1
            )
        if settled and doubtful.any():
            self._split(branch, np.where(doubtful, laps.min(axis=0), self._dynamics.levels))
        elif settled and self._may_count and self._count_totals():
            for each in self._branches:
                each.run_up, each.nodes = None, 0
        elif branch.tolerance > _FINEST:
            branch.tolerance /= 8 if growth < 1.6 else 3 if growth < 3 else 1.8
        else:
            # Below 0, calendars that nearly tie keep their own masses, so fewer are left open.
            branch.tolerance = max(
                min(4 * branch.tolerance, -16 * _FINEST), -gap / earnings.scale, -1
            )
            branch.listed += min(3 * branch.listed, _MORE_LISTED)
        limits = np.flatnonzero(self._master.limits)
        # A higher charge makes a diagram far larger, so it waits until the rest is done.
        if settled and self._master.breaches(walked, limits).any():
            self._severity = min(1.25 * self._severity, _MOST_SEVERITY)

    def _split(self, branch: _Branch, lowest: Array) -> None:
        """Split at the last of the `lowest` levels, since a low price leaves the fewest waiting."""
        phase = len(lowest) - 1 - int(lowest[::-1].argmin())
        low, high = branch.allowed.copy(), branch.allowed.copy()
        problem = self._search.problem
        # If any rotation will do, a calendar with such a price anywhere may as well have it here.
        alike = rotations_are_alike(problem) and not has_functions(problem)
        barred = slice(None) if alike and (high == high[0]).all() else phase
        low[phase, lowest[phase] + 1 :] = high[barred, : lowest[phase] + 1] = False
        self._branches = [each for each in self._branches if each is not branch] + [
            dataclasses.replace(branch, allowed=allowed, run_up=None, nodes=0)
            for allowed in (low, high)
        ]

    def _count_totals(self) -> bool:
        rows, multipliers = self._heuristics.rows, self._heuristics.lagrangian.multipliers
        scarce = rows[np.argsort(-multipliers)[: np.count_nonzero(multipliers)]]
        self._may_count = not len(scarce)
        if counting := self._master.with_totals(scarce):
            self._automaton, self._enforced = counting
        return counting is not None
