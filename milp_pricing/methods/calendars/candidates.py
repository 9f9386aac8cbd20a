"""Valuing many calendars at once, and offering the search those that could be its best."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from milp_pricing.core.budget import checkpoint, chunks
from milp_pricing.core.numbers import Array, array
from milp_pricing.customers.evaluate import Evaluator
from milp_pricing.methods.calendars.automaton import distinct
from milp_pricing.methods.calendars.earnings import Earnings
from milp_pricing.methods.calendars.master import SortedMaster
from milp_pricing.methods.fixed_calendar import FixedCalendar
from milp_pricing.methods.search import Search
from milp_pricing.problem.policy import Policy, has_functions


class Candidates:
    """The calendars of one size. Floats only rule out what clearly cannot win.

    Attributes:
        best: The best calendar known to meet the rules, or else the nearest to doing so.
        found: Whether it meets them.
        work: Roughly, what valuing one calendar takes.
        lagrangian: A bound on each calendar's score, if that is not simply its value.
    """

    def __init__(self, search: Search, master: SortedMaster) -> None:
        self._search, self._master = search, master
        self._evaluator, size = Evaluator(search.problem), master.timeline.size
        self._on_prices = np.flatnonzero(~(master.on_sales | master.on_value | master.on_free))
        self._on_sales = np.flatnonzero((master.on_sales | master.on_value) & ~master.on_free)
        self.lagrangian = master.mixture(self._on_prices[:0]).lagrangian(np.zeros(0))
        self.best, self.found = np.full(size, len(search.problem.prices) - 1), False
        kinds = (
            len(s.paths or s.arrivals) * (1 if s.unbounded else s.longest_wait)
            for s in search.problem.segments
        )
        self.work = size * (2 * len(master.markets) + sum(kinds) // 64)
        self._rank, self._offered = (-np.inf, -np.inf), set[bytes]()
        if search.policy and len(search.policy.cycle) == size:
            self._keep(np.array(search.policy.cycle), 0, float(search.score))

    @property
    def score(self) -> float:
        """That of the best calendar, or −inf if none meets the rules."""
        return self._rank[1]

    def offer(self, calendars: Array, most_offers: int = 8) -> bool:
        """Offer the most promising. Says whether all of them have been dealt with."""
        master, search = self._master, self._search
        calendars = calendars[np.sort(distinct(calendars)[0])]
        for part in chunks(len(calendars), self.work):
            batch = calendars[part]
            breaches = master.breaches(master.settled(batch), self._on_prices)
            if not self.found:
                self._keep(batch[breaches.argmin()], breaches.min() + 1e6, -np.inf)
            if not len(batch := batch[breaches == 0]):
                continue
            values, settled = self._valued(batch)
            breaches = master.breaches(settled, self._on_sales)
            most = self.lagrangian.scores(settled) if search.sense else values
            most = most + (1e-12 * np.abs(most) if search.sense else 0)
            if not self.found:
                self._keep(batch[breaches.argmin()], breaches.min() + 1e-12, -np.inf)
            for index in np.argsort(-most):
                key = batch[index].astype(np.int16).tobytes()
                if most[index] <= search.score:
                    break
                if not breaches[index] and key not in self._offered:
                    if (most_offers := most_offers - 1) < 0:
                        return False
                    self._offered.add(key)
                    self._offer(batch[index])
        return True

    def columns(self, calendars: Array, earnings: Earnings | None) -> Any:
        """The variables of some calendars, which with a stock sell just what `earnings` would."""
        master, problem = self._master, self._master.problem
        if problem.stock is None or earnings is None:
            return self._valued(calendars)[1]
        batch, timeline = self._without_stock.batch(calendars), master.timeline
        phases = np.arange(timeline.size)
        wanted = (earnings.paid + earnings.sold > 0)[phases, calendars].transpose(0, 2, 1)
        weights = array([timeline.weight(phase) for phase in range(timeline.size + 1)])
        margins = weights[:-1] * (array(timeline.ladder)[calendars] - array(timeline.unit_costs))
        units = batch.units * wanted
        values = batch.scenario_values - ((batch.units - units) * margins[:, None]).sum(axis=2)
        values += weights[-1] * float(problem.salvage) * (float(problem.stock) - units.sum(axis=2))
        return master.settled(calendars, values, units)

    def _valued(self, calendars: Array) -> tuple[Array, Any]:
        batch, apart = self._evaluator.batch(calendars), len(self._master.markets) > 1
        values = batch.scenario_values if apart else batch.values[:, None]
        return batch.values, self._master.settled(calendars, values, batch.units)

    def _offer(self, calendar: Array) -> None:
        checkpoint()
        search, policy, before = self._search, Policy(tuple(calendar)), self._search.score
        if has_functions(search.problem):
            self._fixed.offer(search, policy)
        else:
            search.offer(policy)
        if search.score > before:
            self._keep(calendar, 0, float(search.score))

    def _keep(self, calendar: Array, breach: float, score: float) -> None:
        if (-breach, score) > self._rank:
            self.best, self.found, self._rank = calendar, not breach, (-breach, score)

    @cached_property
    def _fixed(self) -> FixedCalendar:
        return FixedCalendar(self._search.problem, self._master.timeline.size)

    @cached_property
    def _without_stock(self) -> Evaluator:
        return Evaluator(dataclasses.replace(self._master.problem, stock=None, salvage=0))
