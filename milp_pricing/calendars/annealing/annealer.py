"""Simulated annealing: a random walk among calendars, which takes ever fewer steps downhill.

The kernel takes some steps, and knows the free variables only through cuts. An LP then finds what
they can really do, and so gives another cut. Steps that the cuts had flattered are mostly taken
back. The more often the cuts prove right, the more steps are taken between two LPs.

Rows on sales may be broken on the way. Each constraint has a penalty of its own, which rises while
the walk mostly breaks it, and otherwise falls.
"""

import math
from typing import Any

import numpy as np

from milp_pricing.calendars.annealing import kernel, tables
from milp_pricing.calendars.annealing.kernel import NOW
from milp_pricing.calendars.candidates import Candidates
from milp_pricing.calendars.diagrams.dynamics import Dynamics
from milp_pricing.calendars.elastic import ElasticLp
from milp_pricing.calendars.intervals.bounds import implied
from milp_pricing.core.background import compiled_in_background
from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array
from milp_pricing.rows.classified import ClassifiedRows
from milp_pricing.rows.pieces import ROW_ROOM
from milp_pricing.search import tuning

_NOISE = 1e-9  # of a merit


class Annealer:
    """For one size. Its penalties and its random numbers go on from one run to the next."""

    def __init__(self, rows: ClassifiedRows, dynamics: Dynamics, candidates: Candidates) -> None:
        self._automaton, self._candidates = rows.automaton, candidates
        stated = np.arange(rows.stated_count)
        on_free = stated[rows.on_free[stated]]
        chosen = np.append(on_free, stated[(~rows.on_free & ~rows.enforced)[stated]])
        self._market = tables.market_of(rows.master.problem, dynamics)
        self._rules = tables.rules_of(rows, chosen)
        self._state = tables.blank_state(rows, self._market, self._rules, dynamics.opening)
        self._lp = None
        if len(on_free):
            self._lp = ElasticLp(rows.rows.only(on_free), implied(rows.master, -np.inf))
        self._per_trial = max(tables.trial_work(self._market) / tuning.USUAL_TRIAL, 1)
        self._confirming = tuning.CONFIRMING_TRIALS + tuning.TRIALS_PER_ROW * len(on_free)

        # Each row's constraint. The score comes last, as one more.
        names, self._constraint = np.unique([*rows.rows.names[chosen], ""], return_inverse=True)
        self._penalties = np.full(len(names), tuning.FIRST_PENALTY)
        self._here, self._steps = self._state.levels[NOW].copy(), 1.0
        self._record = -math.inf  # the best merit of this run that breaks nothing
        self._holder: Array | None = None
        self._kernel = compiled_in_background(
            kernel.anneal, kernel.HELPERS, self._standstill, False
        )

    def explore(self) -> float:
        """Start from the best calendar, but hot enough to forget it. Returns the trials."""
        # Under low penalties a limit on a peak is soft, so the walk can lower many phases together.
        self._penalties = self._penalties / tuning.SOFTENING
        trials = tuning.EXPLORING_TRIALS * len(self._here)
        self._run(self._candidates.best, tuning.EXPLORING_HEAT, trials)
        return trials

    def polish(self, start: Array) -> float:
        """Keep the outline of a calendar. Returns the trials."""
        trials = tuning.POLISHING_TRIALS * len(self._here)
        self._run(start, tuning.POLISHING_HEAT, trials)
        return trials

    def _run(self, start: Array, heat: float, trials: float) -> None:
        """Cool down from `heat`, in phases' gains, and offer the best calendars on the way."""
        if (states := self._automaton.walk(start)) is None:
            return
        self._here, self._record = start.astype(np.intp), -math.inf
        self._state.states[:] = states
        self._state.heights[:] = math.inf if self._lp else 0
        phase_gain, charged = self._candidates.phase_gain, []
        for heats in np.split(np.geomspace(heat, tuning.LAST_HEAT, tuning.EPOCHS), tuning.OFFERS):
            for now in heats:
                self._charge(phase_gain * self._penalties[self._constraint])
                charged.append(self._penalties)
                before = self._here
                broken = self._epoch(phase_gain * now, trials / tuning.EPOCHS)
                self._adapt(broken, is_stuck=bool((self._here == before).all()))
            if self._holder is not None:
                self._candidates.offer(self._holder[None], in_full=True)
        self._penalties = np.median(charged, axis=0)
        if self._record == -math.inf:  # they are no guide, and could hold the next walk in place
            self._penalties[:] = tuning.FIRST_PENALTY

    def _adapt(self, broken: Array, is_stuck: bool) -> None:
        """Change each penalty, by the share of an epoch for which its constraint was `broken`."""
        factors = tuning.PENALTY_SWING ** (broken - tuning.BROKEN_SHARE)
        # A higher penalty would only hold the walk faster where it is.
        is_trapping = is_stuck & (broken == 1) & (self._penalties > tuning.TRAPPING_PENALTY)
        factors[is_trapping] = 1 / tuning.RELEASE
        self._penalties = np.clip(self._penalties * factors, *tuning.PENALTY_RANGE)

    def _epoch(self, heat: float, trials: float) -> Array:
        """Walk at one heat. Returns the share of the work for which each constraint was broken."""
        state, spent, broken = self._state, 0.0, np.zeros(len(self._penalties))
        self._kernel(*self._standstill())
        _, breaks = self._confirm()
        while spent < trials:
            checkpoint()
            states, most = state.states[NOW].copy(), min(trials - spent + 1, tuning.MOST_TRIALS)
            limits = heat, self._record, max(int(most / self._per_trial), 1), int(self._steps)
            tried = self._kernel(self._market, self._rules, state, self._here, *limits)
            work = tried * self._per_trial + self._confirming
            spent, broken = spent + work, broken + work * breaks

            flattery, new_breaks = self._confirm()
            merit, calendar = kernel.merit(state, NOW), state.levels[NOW].copy()
            if merit > self._record and not new_breaks.any():
                self._record, self._holder = merit + _NOISE * abs(merit), calendar
            elif flattery > tuning.LENIENCE * heat * self._candidates.random.exponential():
                state.states[NOW] = states
                self._steps = max(self._steps / tuning.STEP_GROWTH, 1)
                continue
            self._here, breaks = calendar, new_breaks
            self._steps = min(self._steps * tuning.STEP_GROWTH, tuning.MOST_STEPS)
        return broken / spent

    def _confirm(self) -> tuple[float, Array]:
        """By how much the cuts overstate the calendar, and whether it breaks each constraint."""
        state, count, flattery = self._state, len(self._state.slopes), 0.0
        is_broken = state.activity > self._rules.limit
        if self._lp:
            if (optimum := self._lp.solve(state.activity[:count])) is None:
                return math.inf, np.ones(len(self._penalties), dtype=bool)
            is_broken[:count] = optimum.breaches > ROW_ROOM
            flattery = state.totals[NOW, kernel.HEIGHT] - optimum.height
            if flattery > _NOISE * abs(optimum.height):
                cut = state.ages.argmax()
                state.slopes[:, cut], state.ages[cut] = -optimum.duals, 0
                state.heights[NOW, cut] = state.totals[NOW, kernel.HEIGHT] = optimum.height
        return flattery, np.bincount(self._constraint, is_broken) > 0

    def _charge(self, penalties: Array) -> None:
        """Set each row's penalty, and drop the cuts that rest on higher ones."""
        state, kind, count = self._state, self._rules.kind, len(self._state.slopes)
        state.penalties[:] = penalties * (kind == kernel.ON_SALES)
        if self._lp:
            self._lp.charge(penalties[:count])
            is_outdated = (-state.slopes > 1.001 * penalties[:count, None]).any(axis=0)
            state.heights[NOW, is_outdated] = math.inf
        breaches = np.maximum(state.activity - self._rules.limit, 0) * (kind != kernel.ON_FREE)
        state.totals[NOW, kernel.PRICE_BREACH] = breaches @ (kind == kernel.ON_PRICES)
        state.totals[NOW, kernel.BROKEN_ROWS] = np.count_nonzero(breaches)
        state.totals[NOW, kernel.NET_SCORE] = state.activity[-1] - breaches @ state.penalties

    def _standstill(self) -> tuple[Any, ...]:
        """The arguments with which the kernel only goes to where the walk is."""
        return self._market, self._rules, self._state, self._here, 0.0, math.inf, 0, 0
