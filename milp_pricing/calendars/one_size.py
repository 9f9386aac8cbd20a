"""The stages that need no full graph, for calendars of one size."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from milp_pricing.backends.answer import Answer
from milp_pricing.calendars import forecasts
from milp_pricing.calendars.annealing.annealer import Annealer
from milp_pricing.calendars.branch_and_price import branch_and_price, generate_columns
from milp_pricing.calendars.candidates import Candidates
from milp_pricing.calendars.diagrams.pricer import DiagramPricer
from milp_pricing.calendars.diagrams.strategy import DiagramStrategy
from milp_pricing.calendars.intervals.opening import (
    defeats_multipliers,
    first_pricer,
    has_few_strings,
)
from milp_pricing.calendars.intervals.strategy import IntervalStrategy
from milp_pricing.calendars.local_search import climb, patterns
from milp_pricing.calendars.masters import Masters
from milp_pricing.calendars.open_gap import what_holds_it_open
from milp_pricing.calendars.pruned.strategy import HandOver
from milp_pricing.calendars.route import Stage, without_bounds
from milp_pricing.core.budget import Stopped, chunks
from milp_pricing.core.errors import TooLargeError
from milp_pricing.graph.graph import strings
from milp_pricing.rows.classified import ClassifiedRows
from milp_pricing.search import tuning
from milp_pricing.search.programs import solve_program
from milp_pricing.search.sizes import SizeBounds
from milp_pricing.search.state import Search


class OneSize:
    """The stages for one size, which share its rows, its pricer and its restricted master.

    Attributes:
        has_crude_bound: Whether it has come to a local search, with no diagram to bound it.
    """

    def __init__(
        self, search: Search, masters: Masters, bounds: SizeBounds, size: int, before_milp: bool
    ) -> None:
        self._search, self._masters, self._bounds = search, masters, bounds
        self._size, self._before_milp = size, before_milp
        self._has_generated = self.has_crude_bound = False

    def steps(self, stage: Stage) -> Iterator[None]:
        """Run a stage, and yield between its pieces of work."""
        stages = {
            Stage.BEAM: self._beam,
            Stage.ANNEALING: self._annealing,
            Stage.DIAGRAMS: self._diagrams,
            Stage.INTERVALS: self._intervals,
            Stage.ENUMERATION: self._enumeration,
            Stage.LOCAL_SEARCH: self._local_search,
        }
        return stages[stage]()

    def hand_over(self) -> HandOver | None:
        return self._strategy.hand_over() if self._has_generated and self._strategy else None

    def _beam(self) -> Iterator[None]:
        """A first calendar and a first bound, or the proof that there is no calendar."""
        search, master = self._search, self._rows.master
        if self._rows.automaton.empty:
            self._report(-math.inf)
            return
        self._report(master.bound_without_customers.bound if search.sense else search.ceiling)
        if self._strategy:
            self._strategy.beam(self._strategy.root, tuning.FIRST_WIDTH)
        if search.sense:
            self._take(master.bound_without_customers)
            yield
        if not self._candidates.found:
            # Any solution of the master model meets at least the rules on prices.
            answer = solve_program(search, master.program.without_objective(), 1)
            self._take(dataclasses.replace(answer, bound=math.inf))
            if answer.stopped:
                raise Stopped(answer.stopped)
            if answer.bound == -math.inf:
                self._report(-math.inf)

    def _annealing(self) -> Iterator[None]:
        if not self._annealer:
            return
        if not self._candidates.found:
            self._candidates.offer(patterns(self._size, self._rows.layout.levels))
            yield
        # The user's variables make the diagrams slow to find calendars, so more runs then pay.
        most_idle = tuning.IDLE_RUNS if self._rows.master.program.own.any() else 0
        idle = 0
        for _ in range(tuning.MOST_FIRST_RUNS):
            score = self._candidates.score
            self._annealer.explore()
            idle = 0 if self._candidates.score > score else idle + 1
            if idle >= most_idle:
                return
            yield

    def _diagrams(self) -> Iterator[None]:
        """To a proof, or else until the next stage is likely to do better."""
        if not (strategy := self._strategy):
            return
        self._has_generated, rows = True, self._rows
        self._search.findings.open_gap = what_holds_it_open(rows, rows.dualised(rows.enforced))
        strategy.is_brief = self._defeats_multipliers and self._has_few_strings
        strategy.start_from_the_best()
        for bound in branch_and_price(strategy.root, strategy):
            self._report(bound)
            if not strategy.has_bounds or self._is_time_to_move_on(strategy):
                return
            yield

    def _is_time_to_move_on(self, strategy: DiagramStrategy) -> bool:
        if self._before_milp and strategy.has_stalled:
            return True
        if not strategy.rounds or not self._suits_intervals:
            return False
        if self._defeats_multipliers:
            return self._has_few_strings or strategy.is_slow
        return strategy.rounds >= tuning.ROUNDS_BEFORE_INTERVALS

    def _intervals(self) -> Iterator[None]:
        search, rows, diagrams = self._search, self._rows, self._strategy
        dynamics = diagrams.dynamics if diagrams and diagrams.dynamics.gives_bounds else None
        if dynamics and self._before_milp and not self._suits_intervals:
            return
        multipliers = diagrams.multipliers if diagrams else np.zeros(len(rows.limit))
        if pricer := first_pricer(
            rows, dynamics, search.target, multipliers, self._candidates.best
        ):
            strategy = IntervalStrategy(
                search, pricer, self._candidates, self._annealer, multipliers
            )
            search.findings.open_gap = what_holds_it_open(rows, pricer.kept.dualised, pricer.kept)
            for bound in branch_and_price(strategy.root, strategy):
                self._report(bound)
                self.has_crude_bound &= bound == math.inf
                if self._before_milp and strategy.has_stalled:
                    return
                yield
        # Customers with a mass have had no local search yet.
        for stage in without_bounds(search.problem, self._before_milp):
            if forecasts.has_masses(search.problem) and self._bounds.is_open(self._size):
                yield from self.steps(stage)

    def _enumeration(self) -> Iterator[None]:
        problem, size = self._search.problem, self._size
        if not forecasts.can_value_all(problem, size):
            return
        yield from self._guided_beams()
        levels = len(problem.prices)
        for part in chunks(levels**size, self._candidates.work):
            calendars = strings(np.arange(part.start, part.stop), levels, size)
            self._candidates.offer(calendars, len(calendars), in_full=True)
        self._report(-math.inf)

    def _local_search(self) -> Iterator[None]:
        self.has_crude_bound = not self._before_milp
        yield from self._guided_beams()
        self._candidates.offer(patterns(self._size, self._rows.layout.levels))
        idle_steps = tuning.IDLE_STEPS_BEFORE_MILP if self._before_milp else tuning.IDLE_STEPS
        climb(self._candidates, idle_steps)

    def _guided_beams(self) -> Iterator[None]:
        """Multipliers give no bound here, but they still steer a beam to calendars that obey."""
        if (strategy := self._strategy) and not self._has_generated:
            self._has_generated = True
            strategy.start_from_the_best()
            yield from generate_columns(strategy.root, strategy)
            strategy.find_calendars(strategy.root)

    def _take(self, answer: Answer) -> None:
        """Offer the calendar in an answer to the master model, and report its bound."""
        if answer.x is not None:
            self._candidates.offer(self._rows.master.calendar_in(answer.x)[None])
        self._report(answer.bound)

    def _report(self, bound: float) -> None:
        is_impossible = bound < self._rows.master.least_score
        self._bounds.report(self._size, -math.inf if is_impossible else bound)

    @property
    def _suits_intervals(self) -> bool:
        return self._defeats_multipliers or (self._has_few_strings and not self._before_milp)

    @cached_property
    def _defeats_multipliers(self) -> bool:
        return defeats_multipliers(self._rows)

    @cached_property
    def _has_few_strings(self) -> bool:
        assert self._strategy
        return has_few_strings(self._rows, self._strategy.dynamics.memory)

    @cached_property
    def _rows(self) -> ClassifiedRows:
        return ClassifiedRows(self._masters.of_size(self._size))

    @cached_property
    def _candidates(self) -> Candidates:
        return Candidates(self._search, self._rows)

    @cached_property
    def _annealer(self) -> Annealer | None:
        """None where beams, under multipliers, find good calendars sooner."""
        if self._size < tuning.LEAST_ANNEALED or not (strategy := self._strategy):
            return None
        if not (strategy.dynamics.gives_bounds and self._defeats_multipliers):
            return None
        return Annealer(self._rows, strategy.dynamics, self._candidates)

    @cached_property
    def _strategy(self) -> DiagramStrategy | None:
        """None for a reward table, and for customers whose mass would not fit in memory."""
        if self._search.problem.segments:
            with suppress(TooLargeError):
                return DiagramStrategy(self._search, DiagramPricer(self._rows), self._candidates)
        return None
