"""Beam search: go through the phases, and keep only the most promising partial calendars.

Each partial calendar has its true waiting mass, so its gains and its sales are true. In a cycle the
search opens with the mass of a known calendar, and must come back to that one's state in the rules.
"""

from dataclasses import dataclass

import numpy as np

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array
from milp_pricing.methods.calendars.automaton import BARRED
from milp_pricing.methods.calendars.earnings import Earnings
from milp_pricing.methods.calendars.master import SortedMaster

_MOST_TOTALS = 128
_BINNED = 2  # the totals by which partial calendars are kept diverse
_CROWDING = 4.0  # in phases' gains, the handicap of a beam that holds one kind of calendar only
_GRAIN = 0.5  # over the width: masses whose worths differ by less, in phases' gains, count as one


@dataclass(frozen=True, eq=False)
class Opening:
    """Where a search begins: before `phase`, in a `state` of the automaton.

    Attributes:
        known: A calendar that gives the mass there, and the worth of what a lap leaves.
        frozen: How many of the last phases before `phase` keep their `known` levels.
    """

    phase: int
    state: int
    known: Array
    frozen: int = 0


class Beam:
    """Searches that keep the automaton's rules, and the rows that a calendar alone decides."""

    def __init__(self, master: SortedMaster) -> None:
        self._master, size = master, master.timeline.size
        rows = np.flatnonzero(~(master.enforced | master.on_free | master.on_value))
        totals = rows[~master.limits[rows]][:_MOST_TOTALS]
        self.rows, self._totals = np.append(totals, np.flatnonzero(master.limits)), len(totals)
        self._parts, self._limit = master.by_phase(self.rows), master.limit[self.rows]
        # The least that each phase adds to each total.
        self._least = np.zeros((size, self._totals))
        for least, part in zip(self._least, self._parts, strict=True):
            lowest = part.moves.min(axis=(0, 1)) + np.minimum(part.units, 0).min(axis=0).sum(
                axis=0
            ) * (master.sales_unit)
            least[part.rows[part.rows < self._totals]] = lowest[part.rows < self._totals]

    def search(
        self, earnings: Earnings, opening: Opening, width: int, multipliers: Array | None
    ) -> Array:
        """Up to `width` calendars, the most promising first.

        `multipliers` on the master's rows say which totals are scarce. Without them, totals are
        ignored, and so is the stock.
        """
        master, dynamics, timeline = self._master, earnings.dynamics, self._master.timeline
        automaton, stock = master.automaton, None if multipliers is None else master.problem.stock
        phases = timeline.recent(opening.phase + timeline.size - 1, timeline.size)
        allowed = np.ones(master.choose.shape, dtype=bool)
        for phase in phases[len(phases) - opening.frozen :]:
            allowed[phase] = np.arange(dynamics.levels) == opening.known[phase]
        reach = automaton.can_reach(phases, opening.state, allowed)
        limit = self._limit + 1e-9 * (1 + np.abs(self._limit))
        limit[: self._totals] -= self._least.sum(axis=0) if multipliers is not None else -np.inf
        binned, grains = self._bins(limit, multipliers)

        masses = dynamics.mass_before(opening.phase, opening.known)[:, None]
        states, gained, totals = (
            np.array([opening.state]),
            np.zeros(1),
            np.zeros((1, self._totals + 1)),
        )
        left, trail = np.full((1, dynamics.markets), float(stock or 0)), []
        for phase, alive in zip(phases, reach[1:], strict=True):
            checkpoint()
            heads, last = automaton.successor[phase][states], automaton.last[phase][states]
            possible = (heads != BARRED) & alive[heads] & allowed[phase]
            gains, part = gained[:, None] + earnings.gains(phase, masses, last), self._parts[phase]
            sold = dynamics.demand(masses, phase) if part.units.any() else np.zeros((1, 1, 1))
            if stock is not None:
                missed = np.maximum(sold - left[:, None], 0)
                gains -= (missed * (earnings.paid[phase] + earnings.sold[phase])).sum(axis=2)
                sold = sold - missed
            # A limit on one phase has no running total, and shares a last column that stays 0.
            columns = np.minimum(part.rows, self._totals)
            least = np.append(self._least[phase], 0)[columns]
            used = totals[:, None, columns] + part.added(last, sold) - least
            possible &= (used <= limit[part.rows]).all(axis=2)
            tails, levels = np.nonzero(possible)
            if not len(tails):
                return np.zeros((0, timeline.size), dtype=int)
            totals = totals[tails]
            totals[:, columns] = used[tails, levels]
            totals[:, -1] = 0

            worths = _worths(earnings, phase, opening if phase == phases[-1] else None)
            ahead = masses.T @ dynamics.carried(worths, phase)
            ahead = (ahead + (dynamics.fresh_mass(phase) @ worths)[:, None])[levels, tails]
            kinds = heads[tails, levels] + _hashed(totals[:, binned] / grains, len(alive))
            scores = (gains[tails, levels] + ahead[:, 0]) / earnings.scale
            if phase == phases[-1] and multipliers is not None:
                # A total that has been kept costs nothing, however much of it was used.
                scores += totals[:, :-1] @ multipliers[self.rows[: self._totals]] / earnings.scale
            marks = kinds + _hashed(ahead * (width / _GRAIN / earnings.scale), 2**21)
            kept = _best(scores, kinds, marks, width, phase == phases[-1])
            kept = kept[np.argsort(levels[kept], kind="stable")]
            tails, levels, totals = tails[kept], levels[kept], totals[kept]
            states, gained = heads[tails, levels], gains[tails, levels]
            left = left[tails] - (0 if stock is None else sold[tails, levels])
            moved = [
                dynamics.after(masses.take(tails[levels == level], axis=1), phase, level)
                for level in np.unique(levels)
            ]
            masses = np.hstack(moved)
            trail.append((tails, levels))
        calendars, labels = (
            np.empty((len(states), timeline.size), dtype=int),
            np.argsort(-scores[kept]),
        )
        for phase, (tails, levels) in zip(phases[::-1], trail[::-1], strict=True):
            calendars[:, phase], labels = levels[labels], tails[labels]
        return calendars

    def _bins(self, limit: Array, multipliers: Array | None) -> tuple[Array, Array]:
        """The scarcest totals, and what a phase uses of each on average."""
        if multipliers is None:
            return np.zeros(0, dtype=int), np.zeros(0)
        room = limit[: self._totals]
        scarcity = multipliers[self.rows[: self._totals]] * room
        binned = np.argsort(-scarcity, kind="stable")[:_BINNED]
        binned = binned[(scarcity[binned] > 0) | (not scarcity.any())]
        return binned, np.maximum(room[binned], 1e-6) / self._master.timeline.size


def _worths(earnings: Earnings, phase: int, closing: Opening | None) -> Array:
    """Two worths after a phase: the likeliest, and another that tells more masses apart."""
    gains, losses = earnings.worths[phase + 1, :2]
    likely, spread = np.diff([gains - losses, gains + losses], axis=1, prepend=0) / 2
    spread *= np.cos(np.arange(spread.shape[1]) * 2.0)
    if closing and earnings.dynamics.timeline.repeats:
        likely = earnings.worth(closing.phase, closing.known)
    return np.column_stack([likely.ravel(), spread.ravel()])


def _hashed(amounts: Array, factor: int) -> Array:
    """A multiple of `factor` for each row, which is rarely the same for rows that round apart."""
    mixers = np.array([1, 1_000_003], dtype=np.int64)[: amounts.shape[1]]
    return np.asarray(np.clip(amounts, -1e15, 1e15).round().astype(np.int64) @ mixers * factor)


def _best(scores: Array, kinds: Array, marks: Array, width: int, is_last: bool) -> Array:
    """The best of each mark, and of those the `width` best, with a handicap on crowded kinds."""
    order = np.argsort(-scores)
    if not is_last:
        order = order[np.sort(np.unique(marks[order], return_index=True)[1])]
    if len(order) <= width:
        return order
    order = order[np.argsort(kinds[order], kind="stable")]
    places = np.arange(len(order))
    firsts = np.where(np.diff(kinds[order], prepend=kinds[order[0]] - 1), places, 0)
    rank = places - np.maximum.accumulate(firsts)
    handicap = _CROWDING * np.sqrt(rank / width)
    return np.asarray(order[np.argpartition(handicap - scores[order], width)[:width]])
