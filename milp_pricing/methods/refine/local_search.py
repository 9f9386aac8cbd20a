"""Good price cycles for patient customers, by splicing a cycle until that no longer pays."""

from typing import TypeAlias

import numpy as np

from milp_pricing.core.budget import checkpoint
from milp_pricing.customers.worths import Waiting
from milp_pricing.problem.policy import Policy, rotations

Cycle: TypeAlias = tuple[int, ...]

_TRIED = 6  # splices valued exactly at each step
_TIE = 1e-12  # a smaller relative gain may be rounding, and would only lengthen the cycle
_MOST_CELLS = 2**22  # in the tables that rank the splices of one cycle


class LocalSearch:
    """Climbs from any cycle, and remembers the `best`. Its values only guide the search."""

    def __init__(self, waiting: Waiting, start: Cycle) -> None:
        self._waiting, self.best = waiting, _standard(start)
        self._values: dict[Cycle, float] = {}
        self._visited: set[Cycle] = set()

    def value(self, cycle: Cycle) -> float:
        cycle = _standard(cycle)
        if cycle not in self._values:
            self._values[cycle] = self._waiting.value(cycle)
        return self._values[cycle]

    def improve(self, cycle: Cycle) -> Cycle:
        """Splice a new cycle once, and again for as long as that gives the best cycle yet."""
        cycle = _standard(cycle)
        while cycle not in self._visited:
            self._visited.add(cycle)
            for spliced in map(_standard, self._splices(cycle)):
                cycle = spliced if self._beats(spliced, cycle) else cycle
            if not self._beats(cycle, self.best):
                break
            self.best = cycle
        return cycle

    def _beats(self, cycle: Cycle, other: Cycle) -> bool:
        value = self.value(other)
        return self.value(cycle) > value + _TIE * abs(value)

    def _splices(self, cycle: Cycle) -> list[Cycle]:
        """The most promising ways to leave the cycle, set one price, and rejoin it anywhere.

        They include changing, inserting and deleting a price, and dropping or repeating a stretch.
        Each is ranked by its gain if it were made in one lap only, which a dot product gives.
        """
        waiting, size, levels = self._waiting, len(cycle), np.array(cycle)
        if size * (size * waiting.levels + waiting.cells) > _MOST_CELLS:
            return []
        masses, worths = waiting.masses(cycle), waiting.worths(cycle)
        last, charge = np.roll(levels, 1), waiting.change_charge
        rewards = waiting.rewards(masses, last)
        earned = rewards[np.arange(size), levels]
        rewards, earned = rewards - earned.mean(), earned - earned.mean()
        ahead = earned - np.cumsum(earned)  # the relative value of standing before each phase
        rejoining = ahead - (masses * worths).sum(axis=1) + charge * (last != levels)
        gains = np.empty((waiting.levels, size, size))
        for level in range(waiting.levels):
            checkpoint()
            gains[level] = waiting.after(masses, level) @ worths.T
            gains[level] += (rewards[:, level] - ahead)[:, None]
            gains[level] += rejoining - charge * (levels != level)
        gains[levels, np.arange(size), (np.arange(size) + 1) % size] = -np.inf  # no change at all
        best = np.argsort(-gains, axis=None)[:_TRIED]
        splices = []
        for level, leave, rejoin in zip(*np.unravel_index(best, gains.shape), strict=True):
            lap = cycle[rejoin:] + cycle[:rejoin]
            detour = (*lap[: (leave - rejoin) % size], int(level))
            splices += [detour, lap + detour]
        return splices


def _standard(cycle: Cycle) -> Cycle:
    return max(rotations(Policy(cycle).shortest().cycle))
