"""The search for one size of calendar, from the first good one to the proof."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from milp_pricing.core.budget import chunks, reserve
from milp_pricing.core.errors import SolverError, TooLargeError
from milp_pricing.core.numbers import Array
from milp_pricing.formulations.magnitudes import largest_value
from milp_pricing.graph.graph import strings
from milp_pricing.methods.calendars.diagram import Diagram, diagram_of
from milp_pricing.methods.calendars.dynamics import Dynamics
from milp_pricing.methods.calendars.earnings import Earnings
from milp_pricing.methods.calendars.heuristics import NARROW, Heuristics
from milp_pricing.methods.calendars.master import Master
from milp_pricing.methods.calendars.near_best import calendars_above
from milp_pricing.methods.search import Search

FIRST_TOLERANCE = 0.05  # in phases' gains
FIRST_LISTED = 2**10  # calendars that a round may value in order to finish
_LEAST_TOLERANCE = 1e-4
_MOST_LISTED = 2**20  # where there is no diagram to rule any out
_MOST_SEVERITY = 64.0

_CRUDE = (
    "The bound is crude: it lets the seller charge every customer their best price. A closer one "
    "needs patient customers, or a graph that fits in memory. The calendar comes from a local search."
)
_UNBOUNDED = (
    "No bound on the model's own objective is known. The calendar comes from a local search."
)


class Rounds:
    """`steps` yields between pieces of work, with whether more are likely to bring a proof soon."""

    def __init__(self, search: Search, size: int, report: Callable[[float], None]) -> None:
        self._search, self._report, self._bound = search, report, math.inf
        master = self._master = Master(search, size)
        try:
            self._dynamics: Dynamics | None = None
            if search.problem.segments:
                self._dynamics = Dynamics(master.markets, master.timeline, master.units.size > 0)
        except TooLargeError:
            pass
        self._automaton, self._enforced = master.automaton, master.enforced

    @property
    def closed(self) -> bool:
        return self._bound <= self._search.target

    def steps(self) -> Iterator[bool]:
        search, master, dynamics = self._search, self._master, self._dynamics
        if master.automaton.empty:
            self._tighten(-math.inf)
            return
        if search.sense is None:
            self._tighten(search.ceiling)
        heuristics = self._heuristics = Heuristics(search, master, dynamics)
        candidates, faithful = heuristics.candidates, bool(dynamics and dynamics.faithful)
        heuristics.beam(NARROW)
        if not candidates.found and not heuristics.repair():
            self._tighten(-math.inf)
            return
        yield True
        heuristics.price_rules(40, candidates.best[None])
        heuristics.beam(4 * NARROW)
        if faithful and heuristics.lagrangian.constant < math.inf:
            yield True
            yield from self._diagrams()
        else:
            heuristics.climb(3, from_patterns=True)
            yield False
            self._without_diagrams()

    def _diagrams(self) -> Iterator[bool]:
        """Each round works on whatever keeps the gap open."""
        search, master, heuristics = self._search, self._master, self._heuristics
        tolerance, severity, listed, width = FIRST_TOLERANCE, 1.0, FIRST_LISTED, 4 * NARROW
        diagram, nodes, may_count, idle = None, 0, True, 0
        while not self.closed:
            earnings, gap = self._earnings(severity), self._bound - search.target
            diagram = diagram_of(earnings, self._automaton, tolerance, diagram)
            search.record_size(arcs=diagram.graph.reward.size)
            heuristics.candidates.offer(diagram.calendars)
            if heuristics.candidates.score > diagram.bound + 1e-7 * earnings.scale * len(
                master.choose
            ):
                raise SolverError(
                    f"a calendar scores {heuristics.candidates.score!r}, above the bound "
                    f"{diagram.bound!r} of its graph; please report this with the model"
                )
            self._tighten(diagram.bound)
            if self.closed or self._list_the_rest(diagram, listed):
                return
            idle = 0 if self._bound - search.target < 0.8 * gap else idle + 1
            yield idle < 2

            width, gap = min(2 * width, 2**12), self._bound - search.target
            if self._enforced is master.enforced:
                heuristics.price_rules(8, diagram.calendars, 2 * NARROW)
            heuristics.beam(width)
            if master.has_priced_variables or not heuristics.candidates.found:
                heuristics.climb(1)
            walked = heuristics.candidates.columns(diagram.calendars, None)
            overstated = diagram.bound - earnings.lagrangian.scores(walked).mean()
            # A higher charge makes the diagram far larger, so it comes last.
            if tolerance < 0.002 and master.breaches(walked, np.flatnonzero(master.limits)).any():
                severity = min(1.25 * severity, _MOST_SEVERITY)
            growth, nodes = diagram.graph.nodes / max(nodes, 1), diagram.graph.nodes
            if may_count and (overstated < gap / 3 or tolerance <= 0):
                # The rest of the gap is the multipliers', which the rules' own states would close.
                may_count = False
                if counting := master.with_totals(self._scarce_rows()):
                    (self._automaton, self._enforced), diagram, idle = counting, None, 0
                    continue
            if tolerance > _LEAST_TOLERANCE:
                tolerance /= 8 if growth < 1.6 else 3 if growth < 3 or growth == nodes else 1.8
            else:
                # Below 0, calendars that nearly tie keep their own masses, so fewer are left open.
                tolerance = max(min(4 * tolerance, -_LEAST_TOLERANCE * 16), -gap / earnings.scale)
                listed *= 2
            listed *= 2

    def _earnings(self, severity: float) -> Earnings:
        assert self._dynamics
        mixture, lagrangian = self._heuristics.mixture, self._heuristics.lagrangian
        needed = np.isin(mixture.rows, self._master.priced(self._enforced))
        lagrangian = mixture.lagrangian(lagrangian.multipliers * needed)
        return Earnings(self._master, self._dynamics, lagrangian, severity)

    def _scarce_rows(self) -> Array:
        rows, multipliers = self._heuristics.mixture.rows, self._heuristics.lagrangian.multipliers
        return rows[np.argsort(-multipliers)[: np.count_nonzero(multipliers)]]

    def _list_the_rest(self, diagram: Diagram, most: int) -> bool:
        """Finish by valuing all the calendars that the diagram leaves open, if they are few."""
        target = self._search.target
        reserve(most * (40 * self._master.timeline.size + 400), "the calendars left to value")
        calendars = calendars_above(diagram, target, most)
        if calendars is None or not self._heuristics.candidates.offer(calendars, most // 8):
            return False
        self._tighten(target)
        return True

    def _without_diagrams(self) -> None:
        search, heuristics = self._search, self._heuristics
        size, levels = self._master.choose.shape
        if levels**size * size <= _MOST_LISTED * 8:
            for part in chunks(levels**size, size):
                calendars = strings(np.arange(part.start, part.stop), levels, size)
                heuristics.candidates.offer(calendars, len(calendars))
            self._tighten(-math.inf)
        elif not self.closed:
            search.findings.notes.append(_UNBOUNDED if search.sense else _CRUDE)
            heuristics.climb(12)

    def _tighten(self, bound: float) -> None:
        """Record a bound on the calendars of this size that have not been offered."""
        master = self._master
        # Any calendar is worth at least this, so a lower bound proves that there is none.
        least = -max(largest_value(market, master.timeline) for market in master.markets)
        if self._search.sense is None and bound < least * (1 + 1e-6):
            bound = -math.inf
        self._bound = min(self._bound, bound)
        self._report(bound)
