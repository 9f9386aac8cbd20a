"""Finding good calendars of one size, and the multipliers that steer the search for them."""

import dataclasses
import itertools
import math
from typing import Any

import numpy as np

from milp_pricing.core.budget import Stopped, memory_limit
from milp_pricing.core.numbers import Array
from milp_pricing.methods.calendars.beam import Beam, Opening
from milp_pricing.methods.calendars.candidates import Candidates
from milp_pricing.methods.calendars.dynamics import Dynamics
from milp_pricing.methods.calendars.earnings import Earnings
from milp_pricing.methods.calendars.local_search import climb, patterns
from milp_pricing.methods.calendars.master import SortedMaster
from milp_pricing.methods.multipliers import SMOOTHING, Lagrangian
from milp_pricing.methods.programs import solve_program
from milp_pricing.methods.search import Search

NARROW = 48
_WIDEST_CELLS = 2**19  # in the masses of one beam
_OFFERED = 24  # of a beam's calendars
_CLOSE_ENOUGH = 1e-5
_GOLDEN = (math.sqrt(5) - 1) / 2  # steps of this share of a lap spread evenly around it


class Heuristics:
    """Without `dynamics`, only `climb` and `repair` do anything.

    Attributes:
        rows: The rows of the master that have multipliers.
        lagrangian: The best multipliers so far. Its constant is infinite while it bounds nothing.
    """

    def __init__(self, search: Search, master: SortedMaster, dynamics: Dynamics | None) -> None:
        self._search, self._master, self._dynamics = search, master, dynamics
        self.candidates, self._beam = Candidates(search, master), Beam(master)
        self.rows = master.priced(master.enforced)
        self.mixture = master.mixture(self.rows)
        self._random, self._turns = np.random.default_rng(0), itertools.count()
        lagrangian = self.mixture.lagrangian(np.zeros(len(self.rows)))
        if not np.delete(lagrangian.prices, master.free).any():
            # The objective sees a calendar only through rows, so at first the mean value guides.
            lagrangian.prices[master.values] = master.value_unit / len(master.values)
            lagrangian = dataclasses.replace(lagrangian, constant=math.inf)
        self._use(lagrangian)

    def beam(self, width: int, keeps_totals: bool = True) -> Array:
        """Search from the next place around the cycle, and offer the best calendars found."""
        master, found = self._master, np.zeros((0, self._master.timeline.size), dtype=int)
        if not self._earnings:
            return found
        multipliers = np.zeros(len(master.limit))
        multipliers[self.rows] = self.lagrangian.multipliers
        cells = self._earnings.dynamics.cells + 8 * master.choose.shape[1]
        width = max(min(width, min(_WIDEST_CELLS, memory_limit() // 256) // cells), 4)
        for opening in self._openings(self._earnings.dynamics.memory):
            found = self._beam.search(
                self._earnings, opening, width, multipliers if keeps_totals else None
            )
            if len(found):
                self.candidates.offer(found[:_OFFERED])
                break
        return found

    def price_rules(self, rounds: int, calendars: Array, width: int = NARROW) -> None:
        """Improve the multipliers by column generation, from these calendars and those known."""
        mixture = self.mixture
        if not mixture.rows:
            return
        mixture.add(self.candidates.columns(calendars, self._earnings))
        best: Any = None
        multipliers, mixed = self.lagrangian.multipliers, 0.0
        duals, is_bound = multipliers, self.lagrangian.constant < math.inf
        for _ in range(rounds):
            if is_bound:
                self._use(mixture.lagrangian(multipliers))
                if len(found := self.beam(width, keeps_totals=False)):
                    mixture.add(self.candidates.columns(found[:4], self._earnings))
                if best is None or mixture.best_known(multipliers) <= mixture.best_known(best):
                    best = multipliers
            is_new = mixture.best_known(duals) > mixed + 1e-9 * abs(mixed)
            bound = math.inf if best is None else mixture.best_known(best)
            if (better := mixture.better_than(bound, _CLOSE_ENOUGH * abs(mixed))) is None:
                break
            (duals, mixed), is_bound = better, True
            smoothed = is_new and best is not None
            multipliers = SMOOTHING * best + (1 - SMOOTHING) * duals if smoothed else duals
        if best is not None:
            self._use(mixture.lagrangian(best))

    def climb(self, patience: int, from_patterns: bool = False) -> None:
        """Local search, for what the beam only guesses at."""
        size, levels = self._master.choose.shape
        if from_patterns:
            self.candidates.offer(patterns(size, levels))
        climb(self.candidates, levels, patience, self._random)

    def repair(self) -> bool:
        """Offer a calendar that the master model allows. False proves that there is none."""
        program, choose = self._master.program, self._master.choose
        answer = solve_program(self._search, program.without_objective(), 1)
        if answer.x is not None:
            self.candidates.offer(answer.x[choose].argmax(axis=1)[None])
        if answer.stopped:
            raise Stopped(answer.stopped)
        return answer.bound > -math.inf

    def _use(self, lagrangian: Lagrangian) -> None:
        self.lagrangian = self.candidates.lagrangian = lagrangian
        dynamics = self._dynamics
        self._earnings = Earnings(self._master, dynamics, lagrangian) if dynamics else None

    def _openings(self, memory: int) -> list[Opening]:
        master, best, turn = self._master, self.candidates.best, next(self._turns)
        size, automaton = master.timeline.size, master.automaton
        if not master.timeline.repeats:
            return [Opening(0, 0, best)]
        phase = int(turn * _GOLDEN % 1 * size)
        if (walk := automaton.walk(best)) is None:
            states = self._random.permutation(len(automaton.last[phase]))[:8]
            return [Opening(phase, state, best) for state in states]
        # Sales just after the opening are only true if the phases just before it stay as they are.
        frozen = min(memory, size // 4) if master.on_sales.any() and turn % 2 else 0
        return [Opening(phase, walk[phase], best, frozen)]
