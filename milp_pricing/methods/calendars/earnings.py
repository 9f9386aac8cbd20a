"""What each phase adds to a calendar's score, once the priced rules are part of the objective."""

import math
from functools import cached_property

import numpy as np

from milp_pricing.core.budget import checkpoint
from milp_pricing.core.numbers import Array, array, rational
from milp_pricing.customers.margins import Margins
from milp_pricing.methods.calendars.dynamics import Dynamics
from milp_pricing.methods.calendars.master import PhaseRows, SortedMaster
from milp_pricing.methods.multipliers import Lagrangian

_ROUNDOFF = 2.0**-52


class Earnings:
    """A score that is affine in the mass, but for a charge on breaking a limit on sales.

    It is at least the true score of every calendar that meets the rules. With a stock, it lets the
    seller meet all demand where that gains, and none where it loses.

    Attributes:
        paid, sold: `[t, k, market]` is the gain from a unit, discounted within its phase, and not.
        moves: `[t, j, k]` is the gain from going from level j to level k.
        ending: The worth of those left when a plan ends.
        constant: What every calendar gains.
    """

    def __init__(
        self, master: SortedMaster, dynamics: Dynamics, lagrangian: Lagrangian, severity: float = 0
    ) -> None:
        """A unit beyond a limit is charged `severity` times the most that any unit gains."""
        self.dynamics, self.lagrangian = dynamics, lagrangian
        self._master, self._severity = master, severity
        problem, timeline, prices = master.problem, master.timeline, lagrangian.prices
        size, shares = timeline.size, prices[master.values] / master.value_unit
        weights = array([timeline.weight(phase) for phase in range(size + 1)])
        margins = array(timeline.ladder, True) - array(timeline.unit_costs, True)[:, None]
        salvage = float(weights[size] * rational(problem.salvage))
        self.paid = (weights[:size, None] * array(margins))[:, :, None] * shares
        self.sold = np.zeros(self.paid.shape) - salvage * shares
        if master.units.size:
            self.sold += prices[master.units] / master.sales_unit
        self._largest = float((np.abs(self.paid) + np.abs(self.sold)).max())
        if problem.stock is not None:
            last = self.paid * math.exp(-timeline.rate * (timeline.pace - 1))
            least, most = (self.sold + pick(self.paid, last) for pick in (np.minimum, np.maximum))
            self.sold = np.where(least < 0, np.maximum(most, 0), self.sold)
            self.paid = np.where(least < 0, 0, self.paid)
        self.ending = dynamics.ending * shares[dynamics.market]
        self.constant = lagrangian.constant + salvage * float(problem.stock or 0) * shares.sum()

        money = Margins(problem, timeline)
        changes = np.array([money.of_move(phase) + money.of_choice(phase) for phase in range(size)])
        self.moves = shares.sum() * changes + prices[master.choose][:, None]
        self.moves[master.launch :] += prices[master.move[master.launch :]]

    def of_cells(self, phase: int) -> Array:
        """By level, the gain from each waiting customer."""
        dynamics = self.dynamics
        paid, sold = (gain[phase][:, dynamics.market] for gain in (self.paid, self.sold))
        return np.asarray(paid * dynamics.pays + sold * dynamics.sells)

    def gains(self, phase: int, masses: Array, last: Array) -> Array:
        """`[n, k]`: a phase's gain at each level, after `last[n]` and with column n waiting."""
        dynamics = self.dynamics
        own = (self.paid[phase] * dynamics.own_pays + self.sold[phase] * dynamics.own_sells).sum(1)
        gains = masses.T @ self.of_cells(phase).T + dynamics.arrivals[phase] * own
        return np.asarray(gains + self.moves[phase][last] - self.charges(phase, masses, last))

    def charges(self, phase: int, masses: Array, last: Array) -> Array | float:
        """The part of the `gains` that is charged for breaking limits."""
        if not self._limits or not len((limits := self._limits[phase]).rows):
            return 0.0
        excess = limits.added(last, self.dynamics.demand(masses, phase))
        return np.asarray(np.maximum(excess, 0).sum(axis=2))

    def worth(self, phase: int, levels: Array) -> Array:
        """The worth before a phase, under one calendar. For endless patience, roughly."""
        dynamics, timeline, worth = self.dynamics, self._master.timeline, self.ending
        reach = dynamics.memory if timeline.repeats else timeline.size - phase
        for later in reversed(timeline.recent(phase + reach - 1, reach)):
            worth = (self.of_cells(later) + dynamics.carried(worth, later))[levels[later]]
        return np.asarray(worth)

    @cached_property
    def scale(self) -> float:
        """The rough size of one phase's gain."""
        dynamics = self.dynamics
        gains = (np.abs(self.paid + self.sold) * dynamics.own_sells).sum(axis=2).max(axis=1)
        return float(gains.mean() * dynamics.arrivals.mean()) or self._master.value_unit

    @cached_property
    def rounding(self) -> float:
        """Bounds what floats can lose of a lap's score, from the operations behind each term."""
        dynamics, timeline = self.dynamics, self._master.timeline
        fullest = self._fullest.max(axis=0)
        busiest = dynamics.arrivals.max() * (dynamics.own_sells + dynamics.own_pays).max(axis=0)
        unit = max(self._largest, *(np.abs(limits.units).sum() for limits in self._limits), 0)
        unit += float(np.abs(self.ending).sum())
        terms = unit * (4 * fullest.sum() + busiest.sum()) + np.abs(self.moves).max()
        operations = (timeline.pace + 1) * (dynamics.shape[1] + 3) + dynamics.cells + 16
        return float(_ROUNDOFF * operations * (timeline.size * terms + abs(self.constant)))

    @cached_property
    def worths(self) -> Array:
        """`[t, part, row, column]`: limits on the worth before each phase, and after the last.

        The parts are the most that a customer with that row's patience brings, the most that they
        cost, and the most that anyone in the column brings, and costs, from that row's price on.
        They come from prices that follow each customer's valuation, to gain or to do harm.
        """
        dynamics, timeline = self.dynamics, self._master.timeline
        tops = np.tile(dynamics.top, dynamics.shape[0])
        if timeline.repeats:
            # Coming from above, every iterate is a bound, so it is safe to stop at any of them.
            charged = [np.abs(limits.units).sum(axis=2).max(initial=0) for limits in self._limits]
            limits = np.full((dynamics.cells, 6), self._largest + max(charged, default=0))
        else:
            limits = self._summed(self.ending[None], self.ending[None])[0]
            own = np.maximum(np.outer(self.ending, [1, -1]), 0)
            limits = np.hstack([limits, limits[tops, 2:] - limits[:, 2:] + own])
        found = np.empty((timeline.size + 1, dynamics.cells, 4))
        found[-1], run_up = limits[:, [0, 1, 4, 5]], 3 * dynamics.memory * timeline.repeats
        for phase in reversed(timeline.recent(timeline.size + run_up - 1, timeline.size + run_up)):
            checkpoint()
            later = dynamics.carried(limits, phase)
            later[:, :, :4] += self._summed(*self._gain_range(phase))
            limits = later.max(axis=0)
            whole = limits[tops, 2:4]
            limits[:, 4:] = np.where(
                dynamics.soon[:, None], whole, np.minimum(limits[:, 4:], whole)
            )
            found[phase] = limits[:, [0, 1, 4, 5]]
        found[-1] = found[0] if timeline.repeats else found[-1]
        return found.transpose(0, 2, 1).reshape(-1, 4, *dynamics.shape)

    def _summed(self, least: Array, most: Array) -> Array:
        """The most that each patience gains and loses in a phase: net, and then gross."""
        parts = np.stack([most, -least, np.maximum(most, 0), np.maximum(-least, 0)], axis=-1)
        return np.cumsum(parts.reshape(len(parts), *self.dynamics.shape, 4), axis=1).reshape(
            parts.shape
        )

    def _gain_range(self, phase: int) -> tuple[Array, Array]:
        """The least and the most that one more waiting customer adds, whatever limits then bind."""
        gain, dynamics = self.of_cells(phase), self.dynamics
        if not self._limits:
            return gain, gain
        units = self._limits[phase].units
        least, most = (
            gain - pick(units, 0).sum(axis=2)[:, dynamics.market] * dynamics.sells
            for pick in (np.maximum, np.minimum)
        )
        return least, most

    @cached_property
    def _fullest(self) -> Array:
        """The mass before each phase under the highest price, which leaves the most waiting."""
        dynamics = self.dynamics
        highest = np.full(dynamics.timeline.size, dynamics.levels - 1)
        masses = [dynamics.mass_before(0, highest)]
        for phase, level in enumerate(highest):
            masses.append(dynamics.after(masses[-1], phase, level))
        return np.array(masses)

    @cached_property
    def _limits(self) -> list[PhaseRows]:
        """For each phase, rows whose positive part is the charge. Any such charge is valid."""
        master = self._master
        rows = np.flatnonzero(master.limits)
        # Demand may pass a limit that the sales keep, once a stock runs out.
        if not (self._severity and len(rows)) or master.problem.stock is not None:
            return []
        limits = []
        for phase, part in enumerate(master.by_phase(rows)):
            moves = part.moves - master.limit[rows[part.rows]]
            demand = self.dynamics.demand(self._fullest[phase, :, None], phase)[0]
            most = moves.max(axis=0) + (np.maximum(part.units, 0) * demand[:, :, None]).sum(axis=1)
            size = np.abs(part.units).max(axis=(0, 1))
            charge = (most > 0) * self._severity * self._largest / size
            limits.append(PhaseRows(part.rows, moves * charge, part.units * charge[:, None]))
        return limits
