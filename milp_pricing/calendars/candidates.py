"""Valuing many calendars at once, and offering the search those that could be its best."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from milp_pricing.calendars.forecasts import valuing_work
from milp_pricing.calendars.judge import Judge
from milp_pricing.calendars.restricted_master import RestrictedMaster
from milp_pricing.core.budget import checkpoint, chunks
from milp_pricing.core.numbers import Array
from milp_pricing.problem.policy import Policy, has_functions
from milp_pricing.rows.automaton import distinct
from milp_pricing.rows.classified import ClassifiedRows
from milp_pricing.rows.fixed_calendar import FixedCalendar
from milp_pricing.search import tuning
from milp_pricing.search.state import Search

_ON_PRICES = 1e6  # added to a breach of rows on prices, which ranks below any on sales alone
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Batch:
    """Calendars that meet the rows on prices.

    Attributes:
        most: No less than what each can score.
        breach: No more than the total by which each must break the other rows.
    """

    calendars: Array
    columns: Any
    most: Array
    breach: Array


class Candidates:
    """The calendars of one size. Floats only rule out what clearly cannot win.

    Attributes:
        best: The best calendar known to meet the rules, or else the nearest to doing so.
        found: Whether it meets them.
        work: Roughly, what valuing one calendar takes.
        rewards: They bound each calendar's score, where that is not simply its value.
        random: The source of chance for the searches that change these calendars.
    """

    def __init__(self, search: Search, rows: ClassifiedRows) -> None:
        self._search, self._rows, self.layout = search, rows, rows.layout
        self._on_prices = np.flatnonzero(~(rows.on_sales | rows.on_value | rows.on_free))
        self._on_sales = np.flatnonzero((rows.on_sales | rows.on_value) & ~rows.on_free)
        no_rows = rows.rows.only(np.zeros(0, dtype=int))
        (self.rewards,) = RestrictedMaster(no_rows).lagrangian(np.zeros(0)).rewards
        self.best, self.found = np.full(self.layout.size, self.layout.levels - 1), False
        self.work = valuing_work(search.problem, self.layout.size)
        self.random = np.random.default_rng(0)
        self._rank, self._offered = (-np.inf, -np.inf), set[bytes]()
        self._examined = set[bytes]()
        if search.policy and len(search.policy.cycle) == self.layout.size:
            self._keep(np.array(search.policy.cycle), 0, float(search.score))

    @property
    def score(self) -> float:
        """That of the best calendar, or −inf if none meets the rules."""
        return self._rank[1]

    @property
    def phase_gain(self) -> float:
        """The rough size of what one phase adds to the score."""
        score = abs(float(self._search.score)) if self._search.policy else 0
        size = max(score, self._search.terms / 4) or self._rows.rows.scale / 4
        return size / self.layout.size

    def offer(self, calendars: Array, most_offers: int = 8, in_full: bool = False) -> bool:
        """Offer the most promising. Says whether all have been dealt with, if asked `in_full`."""
        calendars = calendars[np.sort(distinct(calendars)[0])]
        for part in chunks(len(calendars), self.work):
            if (
                most_offers := self.offer_from(self.screened(calendars[part]), most_offers, in_full)
            ) < 0:
                return False
        return True

    def screened(self, calendars: Array) -> Batch:
        """What can be told of many calendars without solving for the user's variables."""
        breaches = self._rows.breaches(self.layout.columns(calendars), self._on_prices)
        self._keep_nearest(calendars, breaches + _ON_PRICES)
        if not len(calendars := calendars[breaches == 0]):
            return Batch(calendars, None, np.zeros(0), np.zeros(0))
        most, columns = self._rows.master.valued(calendars)
        if self._search.sense:
            most = self.rewards.of(columns)
            most += _ROUNDING * np.abs(most)
        batch = Batch(calendars, columns, most, self._rows.breaches(columns, self._on_sales))
        if self._judge:
            self._apply_cuts(batch, slice(None))
        else:
            self._keep_nearest(calendars, batch.breach + _ROUNDING)
        return batch

    def examine(self, batch: Batch, index: int) -> None:
        """Make one calendar's figures as sharp as an LP can, which also sharpens the others'."""
        key = _key(batch.calendars[index])
        if self._judge and key not in self._examined:
            self._examined.add(key)
            self._judge.examine(batch.columns[[index]])
            self._apply_cuts(batch, slice(-1, None))
            self._keep_nearest(batch.calendars[[index]], batch.breach[[index]] + _ROUNDING)

    def offer_from(self, batch: Batch, most_offers: int, in_full: bool = False) -> int:
        """Offer those that could be the best. Returns the offers left, or −1 if they ran out."""
        is_new = np.array([_key(each) not in self._offered for each in batch.calendars], dtype=bool)
        if self._judge and self._judge.has_integers:
            most_offers = most_offers if in_full else min(most_offers, tuning.MOST_MILP_OFFERS)
            if self._judge.has_blocks:
                by_blocks = self._limit_by_blocks if in_full else self._guess_by_blocks
                by_blocks(self._judge, batch, is_new)
        looks = tuning.LOOKS_PER_OFFER * most_offers
        while len(hopeful := self._hopeful(batch, is_new)):
            if min(looks, most_offers) <= 0:
                return -1
            index = int(hopeful[0])
            is_new[index], looks = False, looks - 1
            self.examine(batch, index)
            if batch.breach[index] == 0 and batch.most[index] > self._search.score:
                most_offers -= 1
                self._offered.add(_key(batch.calendars[index]))
                self._offer(batch.calendars[index])
        return most_offers

    def _limit_by_blocks(self, judge: Judge, batch: Batch, is_new: Array) -> None:
        """An LP cannot see fixed charges, and a MILP for each calendar is slow, so use blocks."""
        for cells, _ in tuning.JUDGINGS:
            if len(hopeful := self._hopeful(batch, is_new)):
                most = judge.most_by_blocks(
                    batch.columns[hopeful], float(self._search.score), cells, {}
                )
                batch.most[hopeful] = np.minimum(batch.most[hopeful], most)

    def _guess_by_blocks(self, judge: Judge, batch: Batch, is_new: Array) -> None:
        """The same for only the most hopeful, with sharper figures that are no longer limits."""
        search, of_best = self._search, self._rows.master.valued(self.best[None])[1]
        for turn, (cells, few) in enumerate(tuning.JUDGINGS):
            if not len(hopeful := self._hopeful(batch, is_new)):
                return
            is_new[hopeful[few:]], hopeful = False, hopeful[:few]
            if not turn:  # beside these, the others' figures would flatter them
                batch.most[np.setdiff1d(np.arange(len(is_new)), hopeful)] = -np.inf
            columns = sparse.vstack([batch.columns[hopeful], of_best], format="csr")
            most = judge.most_by_blocks(columns, float(search.score), cells, search.variables)
            if self.found and self.score < most[-1] < np.inf:
                most -= tuning.LIKE_THE_BEST * (most[-1] - self.score)
            batch.most[hopeful] = np.minimum(batch.most[hopeful], most[:-1])

    def _hopeful(self, batch: Batch, is_new: Array) -> Array:
        """The new calendars that could be the best, the most promising first."""
        hopeful = np.flatnonzero(is_new & (batch.breach == 0) & (batch.most > self._search.score))
        return hopeful[np.argsort(-batch.most[hopeful], kind="stable")]

    def _apply_cuts(self, batch: Batch, cuts: slice) -> None:
        assert self._judge
        most, breach = self._judge.estimates(batch.columns, cuts)
        np.minimum(batch.most, most if self._search.sense else np.inf, out=batch.most)
        np.maximum(batch.breach, breach, out=batch.breach)

    def _offer(self, calendar: Array) -> None:
        checkpoint()
        search, policy, before = self._search, Policy(tuple(calendar)), self._search.score
        if has_functions(search.problem):
            self._fixed.offer(search, policy)
        else:
            search.offer(policy)
        if search.score > before:
            self._keep(calendar, 0, float(search.score))

    def _keep_nearest(self, calendars: Array, breaches: Array) -> None:
        if not self.found and len(calendars):
            self._keep(calendars[breaches.argmin()], breaches.min(), -np.inf)

    def _keep(self, calendar: Array, breach: float, score: float) -> None:
        if (-breach, score) > self._rank:
            self.best, self.found, self._rank = calendar, not breach, (-breach, score)

    @cached_property
    def _judge(self) -> Judge | None:
        return Judge(self._rows) if self._rows.master.program.own.any() else None

    @cached_property
    def _fixed(self) -> FixedCalendar:
        return FixedCalendar(self._search.problem, self.layout.size)


def _key(calendar: Array) -> bytes:
    return calendar.astype(np.int16).tobytes()
